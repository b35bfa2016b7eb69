"""What a table may hold, and the tables of a portfolio."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, Literal

from mpsmop.io.checks.limits import (
    MAX_ACTIVITIES,
    MAX_CALENDARS,
    MAX_MODES,
    MAX_NUMBER,
    MAX_PERIODS,
    MAX_PROJECTS,
    MAX_RISKS,
    MAX_ROWS,
    MAX_SPAN,
)

REQUIRED: Any = ...
WBS_SEPARATOR = " > "  # Between the levels of a heading in the column `wbs`.


@dataclass(frozen=True)
class Column:
    """One column. `blank` is the value of an empty cell (None for NaN); an `optional` column may be absent.

    Kinds: `id` and `text` give str; `number` and `money` give floats, and money is never a percentage;
    `periods` gives whole numbers; `date` gives year-month-day as str; `any` gives a float where the cell reads
    as one, and otherwise str. A `dated` column also takes dates: each the "first" or the "last" day of work.
    A column that is `omitted_if_blank` is left out of the clean table unless some row uses it. A number that
    `may_be_periods` may have such a unit, and another column says whether it should.
    """

    name: str
    kind: Literal["id", "text", "number", "money", "periods", "date", "any"] = "id"
    low: float = 0.0
    high: float = MAX_NUMBER
    blank: Any = REQUIRED
    optional: bool = False
    about: str = ""
    dated: Literal["first", "last"] | None = None
    omitted_if_blank: bool = False
    may_be_periods: bool = False

    @property
    def textual(self) -> bool:
        """Whether every cell is read as text."""
        return self.kind in ("id", "text", "date")

    @property
    def adds_up(self) -> bool:
        """Whether it holds money, a quantity or a duration, which count again in each row that repeats them."""
        return self.kind == "money" or self.name == "duration" or (self.kind == "number" and self.high > 1)


@dataclass(frozen=True)
class Table:
    """A table's columns. No two rows share a `key`; a blank in a `fill` column repeats the cell above.

    Further columns are refused, ignored, or read like the Column given as `others`. `note` is always allowed.
    """

    name: str
    columns: tuple[Column, ...]
    key: tuple[str, ...] = ()
    fill: tuple[str, ...] = ()
    others: Literal["refuse", "ignore"] | Column = "refuse"
    max_rows: int = MAX_ROWS
    merges_within: tuple[str, ...] = ()  # Rows alike in these are never summed, so may share a merged amount.
    known_by_headings: bool = False  # A sheet of its name that lacks its headings is the user's own.

    @property
    def needed(self) -> list[str]:
        """The headings by which a sheet or file is known to be this table."""
        return [column.name for column in self.columns if not column.optional or column.name in self.key]


NOTE = Column("note", "text", blank="", optional=True, about="Free text. The word 'assumed' marks a row as assumed.")
USE = Column("use", "number", blank=0.0, optional=True)  # The pattern of each resource and material in `modes`.

_PROJECT = Column("project", about="A project, as named in 'projects'.")
_MATERIAL = Column("material", about="A material, as named in 'materials'.")
_SUPPLIER = Column("supplier", about="A supplier of that material, as named in 'offers'.")


def _money(name: str, about: str, optional: bool = False) -> Column:
    return Column(name, "money", blank=0.0, optional=optional, about=f"{about} Blank is 0.")


def _rule(name: str, kind: Any, blank: Any, about: str, **more: Any) -> Column:
    """Return a column of the contract rules, which a portfolio without them does not have."""
    high = 1 if kind == "number" else MAX_SPAN if "dated" in more else MAX_PERIODS
    return Column(name, kind, high=high, blank=blank, optional=True, about=about, omitted_if_blank=True, **more)


_SETTINGS = (
    Column("setting", about="interest_rate and quality_weight; optionally environment, start_date and work_days."),
    Column(
        "value",
        "any",
        dated="first",
        about="interest_rate: per period or, with a start_date, as '8% a year'. quality_weight: 0 to 1, the weight "
        "of a project's worst activity against its mean. environment: score (the default) or footprint. "
        "start_date: such as 2027-03-01; a period is then a working day. work_days: such as Mon Tue Wed Thu Fri.",
    ),
)
_PROJECTS = (
    Column("project", about="Your name for the project."),
    Column("due", "periods", high=MAX_SPAN, dated="last", about="The period, from 0, or date by which it should end."),
    _money("penalty", "Paid for each period late."),
    _money("bonus", "Earned for each period early."),
    Column("horizon", "periods", 0, MAX_SPAN, None, True, "It must end by then. Blank: no limit.", dated="last"),
    _rule("start", "periods", 0, "No activity of it starts earlier, though orders may be placed.", dated="first"),
    _rule("payment_interval", "periods", 1, "Finished work is certified every so many periods. Blank is 1.", low=1),
    _rule("payment_delay", "periods", 0, "Periods from a certificate to its payment. Blank is 0."),
    _rule("retention", "number", 0, "The share of revenue, 0 to 1, held back until the project ends. Blank is 0."),
)
_ACTIVITIES = (
    _PROJECT,
    Column("activity", about="Your identifier for the activity, unique within its project."),
    Column("name", "text", blank="", optional=True, about="A description for charts and exports."),
    Column(
        "predecessors",
        blank="",
        about="Activities of this project that must finish first, joined by ';'. Other links: 2SS+3 or 7FF-1.",
    ),
    _money("revenue", "Earned when the activity finishes.", optional=True),
    _rule("earliest_start", "periods", 0, "It starts in this period, or on this date, or later.", dated="first"),
    _rule("latest_finish", "periods", None, "It must finish by this period or date. Blank: no limit.", dated="last"),
    _rule("wbs", "id", "", "Your own heading for the activity. Charts and exports group by it."),
    _rule("calendar", "id", "", "The days on which it works, as named in 'calendars'. Blank: every period."),
)
_MODES = (
    _PROJECT,
    Column("activity", about="An activity of that project, as named in 'activities'."),
    Column("mode", about="Your name for this way of doing the activity. A plan chooses one."),
    Column("duration", "periods", high=MAX_PERIODS, about="Whole periods; 0 for a milestone."),
    _money("cost", "Paid when the activity starts, materials apart.", optional=True),
    Column("quality", "number", high=1, blank=None, optional=True, about="0 to 1. Blank: left out of the score."),
)
_RESOURCES = (
    _PROJECT,
    Column("resource", about="A crew or machine. A column of this name in 'modes' gives its use."),
    Column("capacity", "number", about="Units that this project has in every period."),
)
_MATERIALS = (
    Column("material", about="A material. A column of this name in 'modes' gives its use."),
    _money("holding_cost", "Paid for each unit in stock, each period."),
)
_OFFERS = (
    _MATERIAL,
    Column("supplier", about="Your name for a supplier of that material."),
    _money("order_cost", "Paid once for each order, whatever its size."),
    Column("grade", "number", high=1, about="The environmental grade, from 0 (worst) to 1 (best)."),
)
_PRICES = (
    _MATERIAL,
    _SUPPLIER,
    Column("above", "number", blank=0.0, about="The price holds for orders larger than this. Each offer needs a 0."),
    Column("unit_price", "money", about="The price of every unit of such an order."),
)
_LEAD_TIMES = (
    _MATERIAL,
    _SUPPLIER,
    Column("project", blank="", optional=True, about="The project delivered to. Blank: every project."),
    Column("lead_time", "periods", high=MAX_PERIODS, about="Periods from order to arrival. No row: no delivery."),
)
_LINKS = (
    _PROJECT,
    Column("activity", about="The activity that waits, as named in 'activities'."),
    Column("predecessor", about="The activity that it waits for."),
    Column("predecessor_project", blank="", optional=True, about="The predecessor's project. Blank: the same."),
    Column("type", blank="FS", optional=True, about="FS (or blank), SS, FF or SF: from Start or Finish, to either."),
    Column("lag", "periods", -MAX_PERIODS, MAX_PERIODS, 0, True, "Least periods between the two; may be negative."),
    _rule("calendar", "id", "", "The calendar whose working days the lag counts. Blank: every period."),
)
_SHARED_RESOURCES = (
    Column("resource", about="A crew or machine that all projects share. Its column in 'modes' gives its use."),
    Column("capacity", "number", about="Units that all projects together have in every period."),
)
_BUDGETS = (
    Column("project", blank="", optional=True, about="The project that it limits. Blank: the whole portfolio."),
    Column("item", about="cost, a material, or a further column of 'modes', such as carbon."),
    Column("limit", "number", about="The most that the item may come to, over the chosen modes."),
)
_HOLIDAYS = (
    Column("date", "date", about="A day without work, such as 2027-12-25. Needs the setting start_date."),
    _rule("until", "date", "", "The last day of a longer break, such as a closed season. Blank: the one day."),
    _rule("calendar", "id", "", "The calendar that rests, as named in 'calendars'. Blank: the whole portfolio."),
    _rule("name", "text", "", "What the day is called."),
)
_CALENDARS = (
    Column("calendar", about="Your name for a calendar of some activities or lags. Needs the setting start_date."),
    Column("work_days", about="Its weekdays, such as Mon-Fri. The setting work_days must have each of them."),
)


def _selector(name: str, about: str) -> Column:
    return Column(name, blank="", optional=True, about=f"{about} Blank: all.")


def _estimate(name: str, about: str) -> Column:
    return Column(name, "number", -MAX_PERIODS, MAX_PERIODS, about=about, may_be_periods=True)


_RISKS = (
    Column("risk", about="Your name for the risk. Rows that share one are reported together."),
    Column("affects", about="duration or cost, of activities; lead_time or price, of orders."),
    _selector("project", "Only this project's activities."),
    _selector("wbs", "Only the activities under this heading."),
    _selector("activity", "Only this activity."),
    _selector("mode", "Only activities done in this mode."),
    _selector("material", "Only orders of this material."),
    _selector("supplier", "Only orders from this supplier."),
    _estimate("low", "The least that it can be, such as 0.9 for a tenth less than planned."),
    _estimate("likely", "The most likely value, such as 1. The three make a triangular distribution."),
    _estimate("high", "The most that it can be, such as 1.5 for half as much again."),
    Column(
        "effect",
        blank="factor",
        optional=True,
        about="factor (or blank) multiplies the planned value. add adds periods to a duration or a lead time.",
    ),
    Column("chance", "number", high=1, blank=1.0, optional=True, about="That it occurs at all, 0 to 1. Blank is 1."),
    Column(
        "draw",
        blank="each",
        optional=True,
        about="each (or blank): anew for every activity or order. project: once for a project. once: once for all.",
    ),
)

_ACTIVITY = ("project", "activity")
_OFFER = ("material", "supplier")
TABLES = {
    table.name: table
    for table in (
        Table("settings", _SETTINGS, ("setting",)),
        Table("projects", _PROJECTS, ("project",), max_rows=MAX_PROJECTS),
        Table("activities", _ACTIVITIES, _ACTIVITY, fill=("project",), max_rows=MAX_ACTIVITIES),
        Table("modes", _MODES, (*_ACTIVITY, "mode"), fill=_ACTIVITY, max_rows=MAX_MODES, merges_within=_ACTIVITY),
        Table("resources", _RESOURCES, ("project", "resource"), fill=("project",)),
        Table("materials", _MATERIALS, ("material",)),
        Table("offers", _OFFERS, _OFFER, fill=("material",)),
        Table("prices", _PRICES, (*_OFFER, "above"), fill=_OFFER),
        Table("lead_times", _LEAD_TIMES, (*_OFFER, "project"), fill=_OFFER),
        Table("links", _LINKS, fill=_ACTIVITY, known_by_headings=True),
        Table("shared_resources", _SHARED_RESOURCES, ("resource",), known_by_headings=True),
        Table("budgets", _BUDGETS, ("project", "item"), known_by_headings=True),
        Table("holidays", _HOLIDAYS, known_by_headings=True),
        Table("calendars", _CALENDARS, ("calendar",), max_rows=MAX_CALENDARS, known_by_headings=True),
        Table("risks", _RISKS, fill=("risk",), max_rows=MAX_RISKS, known_by_headings=True),
    )
}
CONTRACT_TABLES = ("links", "shared_resources", "budgets", "holidays", "calendars")
ADDED_TABLES = (*CONTRACT_TABLES, "risks")  # Those beyond the paper's nine. They are not saved unless they have rows.
OPTIONAL_TABLES = ("resources", "materials", "offers", "prices", "lead_times", *ADDED_TABLES)


def modes_table(uses: list[str]) -> Table:
    """Return the schema of `modes` with a column for each of these resources, materials and budget items."""
    return replace(TABLES["modes"], columns=(*_MODES, *(replace(USE, name=name) for name in uses)))
