"""A portfolio and its risks as the arrays that a simulation needs, and the risks that stand in when it has none."""

from __future__ import annotations

import copy
import functools
import os
import warnings
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mpsmop.engine.arrays import FROM_FINISH, NONE, Arrays, Decisions, firsts, owners
from mpsmop.engine.flattening import positions
from mpsmop.engine.layout import Layout, layout_of
from mpsmop.engine.packing import pack
from mpsmop.errors import InputError, InputWarning, warn
from mpsmop.io.checks import limits
from mpsmop.io.checks.risks import matching_rows
from mpsmop.io.checks.schema import TABLES
from mpsmop.io.files.bundled import bundled
from mpsmop.io.files.tables import read_raw, read_table
from mpsmop.model.plan import Plan
from mpsmop.model.portfolio import Portfolio
from mpsmop.risk.dispatching import NOBODY, Queues
from mpsmop.risk.draws import AFFECTS, DRAWS, DURATION, LEAD_TIME, Risks
from mpsmop.timing.network import components, serial_end, serial_lengths

CASE = "mianeh-tabriz"  # Its assumed risks are no part of the bundled portfolio, which so keeps its fingerprint.
FIRST_ROOM = 8  # The arrays first make room for draws up to this many times the plan. Longer ones enlarge them.


def default_risks() -> pd.DataFrame:
    """Return the assumed risks that stand in for a missing `risks` table. They concern durations only.

    The factor that a project's activities share was fitted to the ends of 61 finished projects of Ghent University's
    empirical project database (Batselier and Vanhoucke 2015). docs/risk.md says how, and how well it does.

    Returns
    -------
    DataFrame
        A `risks` table to edit, and to give to `simulate`, `protect` or `Portfolio.replace`.

    Examples
    --------
    >>> import mpsmop.risk
    >>> mpsmop.risk.default_risks()["draw"].tolist()
    ['project', 'each']
    """
    columns = ["risk", "affects", "low", "likely", "high", "chance", "draw", "note"]
    rows = [
        ("pace of the project", "duration", 1.0, 1.0, 2.0, 0.4, "project", "assumed: fitted to 61 other projects"),
        ("each activity", "duration", 0.8, 1.0, 1.2, 1.0, "each", "assumed"),
    ]
    return pd.DataFrame(rows, columns=columns)


def risks_for(portfolio: Portfolio, given: Any) -> pd.DataFrame:
    """Return the clean table of the risks in force: those given, or else the portfolio's, or else the default."""
    if given is None:
        own = portfolio.risks
        return own if len(own) else read_table(default_risks(), TABLES["risks"])
    if isinstance(given, str) and given == CASE and not Path(CASE, "risks.csv").exists():
        given = bundled("data") / f"{CASE}-risks.csv"
    if isinstance(given, str | os.PathLike):
        given = read_raw(given, [TABLES["risks"]])["risks"]  # Uncleaned, so that its units and row numbers are checked.
    with warnings.catch_warnings(record=True, action="always", category=InputWarning) as caught:
        checked = portfolio.replace(risks=given).risks
    for warning in caught:
        if "risks" in str(warning.message):  # The others were given when the portfolio was read.
            warn(str(warning.message))
    return checked


class Terms(NamedTuple):
    """The payment terms before discounting, for the cash position."""

    unretained: np.ndarray  # [a] the revenue that is paid after its certificate
    retained: np.ndarray  # [p] the revenue that is paid after the project's end
    delay: np.ndarray  # [p]


class RiskModel:
    """The `arrays`, `risks`, `queues` and `terms` of a portfolio under a clean table of risks.

    It holds any plan that starts its work and places its orders by `last_order`: the period given, or else the
    latest horizon.
    """

    def __init__(self, portfolio: Portfolio, table: pd.DataFrame, last_order: int = 0, room: int = FIRST_ROOM) -> None:
        self.portfolio = portfolio
        self.table = table
        self.layout = layout_of(portfolio)
        self.last_order = max(last_order, int(self.layout.arrays.horizon.max()))
        self.size = len(self.layout.arrays.project) + len(self.layout.arrays.line_activity)
        self._room = room
        modes = portfolio.modes
        self.mode_rows = positions(modes, self.layout.modes, "project", "activity", "mode")  # [m]
        offers = self.layout.offer.ravel()
        self.offer_target = np.argsort(offers)[(offers == NONE).sum() :]  # By row of `offers`: see `draws.offer_of`.
        self.risks = self._risks(modes)
        self.terms = self._terms()

        # The engine leaves out the demands of a mode that takes no time, but an added delay gives it some.
        arrays = self.layout.arrays
        demand = modes.reindex(columns=self.layout.resources).to_numpy(float, na_value=0.0)[self.mode_rows]
        demand = demand * (self.risks.longest > 1)[:, None]
        first_mode = arrays.first_mode[arrays.first_activity]
        packed: dict[str, Any] = pack(demand, arrays.capacity, arrays.shared_capacity, first_mode)
        self.queues = self._queues(demand, packed["row_project"])
        periods = self._periods_needed()
        if periods > len(arrays.discount):
            arrays = _longer_arrays(portfolio, id(portfolio), periods)
        self.arrays: Arrays = arrays._replace(**packed)

    @classmethod
    def of(cls, plan: Plan, risks: Any) -> tuple[RiskModel, Decisions]:
        """Return the model of a user's plan under the `risks` argument of `simulate`, and the plan in indices."""
        if not isinstance(plan, Plan):
            raise InputError(f"This needs a Plan, such as result.plan(1), not {type(plan).__name__}.")
        _require_complete(plan)
        try:
            decisions = layout_of(plan.portfolio).decisions(plan.schedule, plan.orders)
        except KeyError as error:
            raise InputError(f"{plan.name} cannot be simulated: mode {error} exceeds a capacity.") from None
        last_order = max(plan.projects["end"].max(), decisions.order_time.max(initial=0))
        return cls(plan.portfolio, risks_for(plan.portfolio, risks), int(last_order)), decisions

    @property
    def assumed(self) -> tuple[str, ...]:
        """The tables in which some `note` has the word "assumed", the risks in force among them."""
        tables = [name for name in self.portfolio.assumed if name != "risks"]
        notes = self.table.get("note", pd.Series(dtype="str"))
        return (*tables, "risks") if notes.str.contains(r"(?i)\bassumed\b").any() else tuple(tables)

    def moments(self, affects: int, planned: np.ndarray, target: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the mean and the standard deviation of planned values, before any rounding.

        `target` has the mode or the offer of each. The rows are independent, so the moments of their factors
        multiply, and the means and variances of their additions add up.
        """
        risks = self.risks
        mean = (risks.low + risks.likely + risks.high) / 3
        square = mean**2 + ((risks.low - mean) ** 2 + (risks.likely - mean) ** 2 + (risks.high - mean) ** 2) / 12
        otherwise = np.where(risks.adds, 0.0, 1 - risks.chance)  # A factor that does not occur is 1.
        mean = risks.chance * mean + otherwise
        square = risks.chance * square + otherwise

        first = risks.first_row[affects]
        rows = risks.rows[first[0] : first[-1]]
        owner = owners(first)
        adds = risks.adds[rows]
        factor, factor_square = np.ones((2, len(first) - 1))
        np.multiply.at(factor, owner[~adds], mean[rows[~adds]])
        np.multiply.at(factor_square, owner[~adds], square[rows[~adds]])
        added = np.bincount(owner[adds], mean[rows[adds]], len(factor))
        added_variance = np.bincount(owner[adds], (square - mean**2)[rows[adds]], len(factor))
        variance = planned**2 * (factor_square - factor**2)[target] + added_variance[target]
        return np.maximum(0, planned * factor[target] + added[target]), np.sqrt(np.maximum(0, variance))

    def no_orders(self) -> np.ndarray:
        """Return the room that `draws.find_orders` works in."""
        return np.full((self.arrays.order_cost.shape[1], self.last_order + 1), NONE, np.int32)

    def with_more_room(self) -> RiskModel:
        return RiskModel(self.portfolio, self.table, self.last_order, 4 * self._room)

    def without(self, name: str) -> RiskModel:
        """Return the model with a named risk switched off. All other draws stay the same."""
        model = copy.copy(self)
        model.table = self.table.assign(chance=self.table["chance"].where(self.table["risk"] != name, 0.0))
        model.risks = self.risks._replace(chance=np.array(model.table["chance"], float))
        return model

    def _risks(self, modes: pd.DataFrame) -> Risks:
        layout = self.layout
        table = self.table
        mode_target = np.full(len(modes), NONE)  # A mode that is never usable is no target.
        mode_target[self.mode_rows] = np.arange(len(self.mode_rows))
        targets = max(len(self.mode_rows), layout.offer.size)

        matches = matching_rows(table, layout.activities, modes, layout.offers)
        if sum(map(len, matches)) > limits.MAX_ARRAY:
            raise InputError(f"risks: its rows apply to more than {limits.MAX_ARRAY:,} modes and offers in all.")
        affects = [AFFECTS.index(word) for word in table["affects"]]
        slots = [np.zeros(0, np.int64)]  # For each row, `affects * targets + target` of all that it applies to.
        for kind, matched in zip(affects, matches, strict=True):
            target = (mode_target if kind < LEAD_TIME else self.offer_target)[matched]
            slots.append(kind * targets + target[target != NONE])
        slot = np.concatenate(slots)
        row = np.repeat(np.arange(len(table)), [len(own) for own in slots[1:]])
        first = firsts(slot, len(AFFECTS) * targets)

        low, likely, high, chance = (np.array(table[name], float) for name in ("low", "likely", "high", "chance"))
        adds = np.array(table["effect"] == "add", bool)
        factor, added = self._worst_cases(slot, high[row], adds[row], (len(AFFECTS), targets))
        duration = layout.arrays.duration
        longest = duration * factor[DURATION, : len(duration)] + added[DURATION, : len(duration)]
        longest_lead = layout.arrays.lead.max(initial=0) * factor[LEAD_TIME].max() + added[LEAD_TIME].max()
        return Risks(
            low=low,
            likely=likely,
            high=high,
            chance=chance,
            adds=adds,
            draw=np.array([DRAWS.index(word) for word in table["draw"]], np.int64),
            first_row=np.array([first[kind * targets :][: targets + 1] for kind in range(len(AFFECTS))]),
            rows=row[np.argsort(slot, kind="stable")],
            # One period more than the worst case, so that a draw which reaches it is known to have been cut short.
            longest=np.ceil(np.minimum(longest, limits.MAX_BY_PERIOD)).astype(np.int64) + 1,
            longest_lead=int(np.ceil(min(longest_lead, limits.MAX_BY_PERIOD))) + 1,
        )

    def _worst_cases(
        self, slot: np.ndarray, high: np.ndarray, adds: np.ndarray, shape: tuple[int, int]
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the largest factor and addition by [affects, target], or as much of them as there is room for.

        Many unlikely risks together have a worst case that no run comes near, and that no memory would hold.
        """
        factor = np.ones(shape)
        added = np.zeros(shape)
        largest = np.zeros(shape)
        with np.errstate(over="ignore"):
            np.multiply.at(factor.ravel(), slot[~adds], np.maximum(high[~adds], 1))
        np.add.at(added.ravel(), slot[adds], np.maximum(high[adds], 0))
        np.maximum.at(largest.ravel(), slot[adds], high[adds])
        return np.minimum(factor, self._room), np.minimum(added, self._room * largest)

    def _terms(self) -> Terms:
        arrays = self.layout.arrays
        revenue = self.layout.activities["revenue"].to_numpy(float)
        retention = self.layout.projects["retention"].to_numpy(float)
        return Terms(
            unretained=revenue * (1 - retention[arrays.project]),
            retained=retention * np.add.reduceat(revenue, arrays.first_activity[:-1]),
            delay=np.array(self.layout.projects["payment_delay"], np.int64),
        )

    def _queues(self, demand: np.ndarray, row_project: np.ndarray) -> Queues:
        arrays = self.layout.arrays
        projects = len(arrays.due)
        mode, resource = np.nonzero(demand)
        activity = arrays.mode_activity[mode]
        shared = np.isfinite(arrays.shared_capacity[resource])
        owner = np.where(shared, NONE, arrays.project[activity])
        queue = np.unique(owner * demand.shape[1] + resource, return_inverse=True)[1]

        sharers = np.unique(arrays.project[activity[shared]])
        tied = np.concatenate((arrays.project[arrays.predecessors], sharers[:-1]))
        tied_to = np.concatenate((arrays.project[owners(arrays.first_predecessor)], sharers[1:]))
        project_component = components(projects, tied, tied_to).astype(np.int64)
        count = project_component.max() + 1
        component = project_component[arrays.project]
        row_component = project_component[np.where(row_project == NONE, sharers.max(initial=0), row_project)]
        rank = positions(self.portfolio.activities, self.layout.activities, "project", "activity")
        return Queues(
            first_ticket=firsts(mode, len(demand)) + NOBODY + 1,
            ticket_queue=np.concatenate(([0], queue)),
            ticket_activity=np.concatenate(([NONE], activity)),
            rank=rank,
            ranked=np.argsort(rank),
            component=component,
            first_member=firsts(component, count),
            members=np.argsort(component, kind="stable"),
            first_load_row=firsts(row_component, count),
            load_rows=np.argsort(row_component, kind="stable"),
        )

    def _periods_needed(self) -> int:
        """Return how many periods hold any run: the last delivery, and then the longest draws one at a time."""
        arrays = self.layout.arrays
        longest = np.maximum.reduceat(self.risks.longest, arrays.first_mode[:-1])
        from_finish = arrays.predecessor_type & FROM_FINISH > 0
        lengths = serial_lengths(longest, arrays.predecessors, from_finish, arrays.predecessor_lag)
        length = int(np.bincount(self.queues.component, lengths).max())
        begin = max(self.last_order + self.risks.longest_lead, int(arrays.release.max()))
        most = 5 * limits.MAX_SPAN
        names = {*self.layout.activities["calendar"], *self.portfolio.links.get("calendar", [])}
        calendars = [self.portfolio.working_time(name) for name in names]
        end = serial_end(begin, length, calendars, most) if begin + length < most else most
        if end >= most:
            raise InputError(f"risks: together they could delay the work by more than {most:,} periods. Check `high`.")
        return end + int(arrays.payment_interval.max()) + 2


@functools.lru_cache(maxsize=2)
def _longer_arrays(portfolio: Portfolio, identity: int, periods: int) -> Arrays:
    """`identity` tells equal portfolios apart, as they may list their rows differently."""
    return Layout(portfolio, periods=periods).arrays


def _require_complete(plan: Plan) -> None:
    """Raise an InputError if a mode, a start or an order is missing. Other broken rules only get a warning."""
    if plan.feasible:
        return
    violations = plan.violations
    incomplete = violations[(violations["rule"] == "completeness") | violations["detail"].str.contains("not deliver")]
    if len(incomplete):
        faults = (f"{row.project} / {row.activity} {row.detail}" for row in incomplete.itertuples())
        raise InputError(*(f"{plan.name} cannot be simulated: {fault}" for fault in faults))
    warn(
        f"{plan.name} breaks rules (see its violations). In every run, work waits for its links, materials and "
        "resources, so part of the delay is the plan's own."
    )
