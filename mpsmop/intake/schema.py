"""What a table may hold, and the nine tables of a portfolio."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, Literal

from mpsmop.intake.limits import MAX_ACTIVITIES, MAX_MODES, MAX_NUMBER, MAX_PERIODS, MAX_PROJECTS, MAX_ROWS, MAX_SPAN

REQUIRED: Any = ...


@dataclass(frozen=True)
class Column:
    """One column. `blank` is the value of an empty cell (None for NaN); an `optional` column may be absent.

    Kinds: `id` and `text` give str; `number` and `money` give floats, and money is never a percentage;
    `periods` gives whole numbers; `any` gives a float where the cell reads as one, and otherwise str.
    """

    name: str
    kind: Literal["id", "text", "number", "money", "periods", "any"] = "id"
    low: float = 0.0
    high: float = MAX_NUMBER
    blank: Any = REQUIRED
    optional: bool = False
    about: str = ""

    @property
    def textual(self) -> bool:
        """Whether every cell is read as text."""
        return self.kind in ("id", "text")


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


NOTE = Column("note", "text", blank="", optional=True, about="Free text. The word 'assumed' marks a row as assumed.")
USE = Column("use", "number", blank=0.0, optional=True)  # The pattern of each resource and material in `modes`.

_PROJECT = Column("project", about="A project, as named in 'projects'.")
_MATERIAL = Column("material", about="A material, as named in 'materials'.")
_SUPPLIER = Column("supplier", about="A supplier of that material, as named in 'offers'.")


def _money(name: str, about: str, optional: bool = False) -> Column:
    return Column(name, "money", blank=0.0, optional=optional, about=f"{about} Blank is 0.")


_SETTINGS = (
    Column("setting", about="interest_rate, quality_weight or (optional) environment."),
    Column(
        "value",
        "any",
        about="interest_rate: per period, not per year. quality_weight: 0 to 1, the weight of a project's worst "
        "activity against its mean. environment: score (the default) or footprint.",
    ),
)
_PROJECTS = (
    Column("project", about="Your name for the project."),
    Column("due", "periods", high=MAX_SPAN, about="The period by which it should end. Time starts at period 0."),
    _money("penalty", "Paid for each period late."),
    _money("bonus", "Earned for each period early."),
    Column("horizon", "periods", high=MAX_SPAN, blank=None, optional=True, about="It must end by then. Blank: none."),
)
_ACTIVITIES = (
    _PROJECT,
    Column("activity", about="Your identifier for the activity, unique within its project."),
    Column("name", "text", blank="", optional=True, about="A description for charts and exports."),
    Column("predecessors", blank="", about="Activities of this project that must finish first, joined by ';'."),
    _money("revenue", "Received when the activity finishes.", optional=True),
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

_ACTIVITY, _OFFER = ("project", "activity"), ("material", "supplier")
TABLES = {
    table.name: table
    for table in (
        Table("settings", _SETTINGS, ("setting",)),
        Table("projects", _PROJECTS, ("project",), max_rows=MAX_PROJECTS),
        Table("activities", _ACTIVITIES, _ACTIVITY, fill=("project",), max_rows=MAX_ACTIVITIES),
        Table("modes", _MODES, (*_ACTIVITY, "mode"), fill=_ACTIVITY, max_rows=MAX_MODES),
        Table("resources", _RESOURCES, ("project", "resource"), fill=("project",)),
        Table("materials", _MATERIALS, ("material",)),
        Table("offers", _OFFERS, _OFFER, fill=("material",)),
        Table("prices", _PRICES, (*_OFFER, "above"), fill=_OFFER),
        Table("lead_times", _LEAD_TIMES, (*_OFFER, "project"), fill=_OFFER),
    )
}
OPTIONAL_TABLES = ("resources", "materials", "offers", "prices", "lead_times")


def modes_table(uses: list[str]) -> Table:
    """Return the schema of `modes` with a column for each of these resources and materials."""
    return replace(TABLES["modes"], columns=(*_MODES, *(replace(USE, name=name) for name in uses)))
