"""How a portfolio's tables become `Arrays`."""

from __future__ import annotations

import itertools
from typing import Any

import numpy as np
import pandas as pd

from mpsmop.engine.arrays import ALWAYS, FROM_FINISH, LINK_TYPES, NEVER, NONE, TOLERANCE, Arrays, firsts
from mpsmop.engine.packing import pack
from mpsmop.errors import InputError
from mpsmop.io.checks.limits import MAX_SPAN
from mpsmop.model.portfolio import Portfolio
from mpsmop.timing.network import serial_end, serial_lengths, topological_order
from mpsmop.timing.working_time import WorkingTime

# The input checks count the lags into one activity once. Here each has its own turn, which can come to far more.
LONGEST_DERIVED_SPAN = 5 * MAX_SPAN


def positions(table: pd.DataFrame, rows: pd.DataFrame, *keys: str) -> np.ndarray:
    """Return, for each of `rows`, the position in `table` of the row with the same keys."""
    position = {key: i for i, key in enumerate(zip(*(table[k].tolist() for k in keys), strict=True))}
    return np.array([position[key] for key in zip(*(rows[k].tolist() for k in keys), strict=True)], np.int64)


class Flattening:
    """Builds `arrays`, and keeps the table row that each index stands for. Each step adds to `_fields`.

    `ends` are periods, by project, that a derived horizon must reach, and `periods` is the least length of the arrays
    that are indexed by period.
    """

    def __init__(self, portfolio: Portfolio, ends: Any = 0, periods: int = 0) -> None:
        self.portfolio = portfolio
        self.projects = portfolio.complete("projects")
        self.materials = portfolio.materials
        self.offers = portfolio.offers
        self.budgets = portfolio.budgets
        self._fields: dict[str, Any] = {}
        self._calendar_numbers = {"": ALWAYS}
        self._activities()
        self._links()
        self._market()
        self._modes()
        self._lines()
        self._budgets()
        self._periods(max(periods, self._horizons(ends)))
        self._money()
        # Writable and C-ordered: every portfolio then has the same numba type and shares the compiled kernels.
        self.arrays = Arrays(
            **{name: np.require(v, None, ["C", "W"]) if np.ndim(v) else v for name, v in self._fields.items()}
        )

    def _activities(self) -> None:
        """List the activities project by project, with their time limits and calendars."""
        rows = self.portfolio.complete("activities")
        project = positions(self.projects, rows, "project")
        self.activities = rows.iloc[np.argsort(project, kind="stable")].reset_index(drop=True)
        project.sort()
        project_start = self.projects["start"].to_numpy(np.int64)[project]
        self._fields |= {
            "project": project,
            "first_activity": firsts(project, len(self.projects)),
            "release": np.maximum(project_start, self.activities["earliest_start"].to_numpy(np.int64)),
            "deadline": self.activities["latest_finish"].to_numpy(np.int64, na_value=NEVER),
            "calendar": self._number_calendars(self.activities["calendar"]),
        }

    def _number_calendars(self, names: Any) -> np.ndarray:
        """Return the index of each named calendar. One that is new gets the next index."""
        known = self._calendar_numbers
        return np.array([known.setdefault(name, len(known)) for name in list(names)], np.int64)

    def _links(self) -> None:
        """List each link twice: among the predecessors of one activity, and among the successors of the other."""
        links = self.portfolio.all_links
        project = self._fields["project"]
        predecessors = links.assign(project=links["predecessor_project"], activity=links["predecessor"])
        successor = positions(self.activities, links, "project", "activity")
        predecessor = positions(self.activities, predecessors, "project", "activity")
        kind = links["type"].map(LINK_TYPES).to_numpy(np.int64)
        lag = links["lag"].to_numpy(np.int64)
        calendar = self._number_calendars(np.where(lag != 0, links["calendar"], "").tolist())
        for side, owner, other in (("predecessor", successor, predecessor), ("successor", predecessor, successor)):
            order = np.lexsort((other, owner))
            self._fields |= {
                f"first_{side}": firsts(owner, len(project)),
                f"{side}s": other[order],
                f"{side}_type": kind[order],
                f"{side}_lag": lag[order],
                f"{side}_calendar": calendar[order],
            }

        listed = self._fields["predecessors"].tolist()
        ranges = itertools.pairwise(self._fields["first_predecessor"].tolist())
        order = np.array(topological_order([listed[first:last] for first, last in ranges]), np.int64)
        crosses_projects = bool((project[successor] != project[predecessor]).any())
        if not crosses_projects:
            order = order[np.argsort(project[order], kind="stable")]
        self._fields |= {"topological": order, "coupled": crosses_projects}

    def _market(self) -> None:
        """Tabulate the offers by material: their terms, their price tiers and their lead times to each project."""
        f = positions(self.materials, self.offers, "material")
        s = self.offers.groupby("material").cumcount().to_numpy(np.int64)
        shape = len(self.materials), s.max(initial=0) + 1
        self.offer = np.full(shape, NONE)  # [f, s] the row of `offers`
        self.offer[f, s] = np.arange(len(f))
        order_cost, grade = np.zeros((2, *shape))
        order_cost[f, s] = self.offers["order_cost"]
        grade[f, s] = self.offers["grade"] - (self.portfolio.environment == "footprint")

        prices = self.portfolio.prices.sort_values("above")
        offer = positions(self.offers, prices, "material", "supplier")
        k = prices.groupby(["material", "supplier"]).cumcount().to_numpy(np.int64)
        tiers = k.max(initial=0) + 1
        above = np.full((*shape, tiers), np.inf)
        price = np.zeros((*shape, tiers))
        above[f[offer], s[offer], k] = prices["above"]
        price[f[offer], s[offer], k] = prices["unit_price"]

        lead = np.full((len(self.projects), *shape), NONE)
        times = self.portfolio.lead_times
        general = times[times["project"] == ""]
        own = times[times["project"] != ""]
        offer = positions(self.offers, general, "material", "supplier")
        lead[:, f[offer], s[offer]] = general["lead_time"].to_numpy()
        offer = positions(self.offers, own, "material", "supplier")
        lead[positions(self.projects, own, "project"), f[offer], s[offer]] = own["lead_time"].to_numpy()
        self._fields |= {
            "holding": self.materials["holding_cost"].to_numpy(float),
            "order_cost": order_cost,
            "grade": grade,
            "above": above,
            "price": price,
            "lead": lead,
            "reach": (lead != NONE).sum(axis=2, dtype=np.int64),
            "reaching": np.argsort(lead == NONE, axis=2, kind="stable"),
        }

    def _capacities(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the projects' own capacities as [p, r], and the shared ones as [r]."""
        own = self.portfolio.resources
        shared = self.portfolio.shared_resources
        self.resources = pd.Index(list(dict.fromkeys([*own["resource"], *shared["resource"]])))  # [r]
        shared_capacity = np.full(len(self.resources), np.inf)
        shared_capacity[self.resources.get_indexer(shared["resource"])] = shared["capacity"]
        capacity = np.tile(np.where(np.isinf(shared_capacity), 0, np.inf), (len(self.projects), 1))
        p = positions(self.projects, own, "project")
        r = self.resources.get_indexer(own["resource"])
        capacity[p, r] = own["capacity"]
        return capacity, shared_capacity

    def _modes(self) -> None:
        """Keep the modes that fit the capacities and whose materials can reach their project."""
        fields = self._fields
        modes = self.portfolio.modes
        capacity, shared_capacity = self._capacities()
        activity = positions(self.activities, modes, "project", "activity")
        project = fields["project"][activity]
        duration = modes["duration"].to_numpy(np.int64)
        demand = _amounts(modes, self.resources) * (duration > 0)[:, None]
        need = _amounts(modes, self.materials["material"])

        ready = fields["release"][activity]
        fastest = np.where(fields["lead"] == NONE, NEVER, fields["lead"]).min(axis=2)
        m, f = np.nonzero(need)
        np.maximum.at(ready, m, fastest[project[m], f])
        usable = ready < NEVER
        m, r = np.nonzero(demand)
        available = np.minimum(capacity[project[m], r], shared_capacity[r])
        usable[m[demand[m, r] > available + TOLERANCE]] = False

        kept = np.flatnonzero(usable)[np.argsort(activity[usable], kind="stable")]
        self.modes = modes[["project", "activity", "mode", "cost"]].iloc[kept].reset_index(drop=True)
        self._budget_amounts = _amounts(modes, self.budgets["item"].unique())[kept]
        fields |= {
            "first_mode": firsts(activity[kept], len(self.activities)),
            "mode_activity": activity[kept],
            "duration": duration[kept],
            "mode_calendar": np.where(duration > 0, fields["calendar"][activity], ALWAYS)[kept],
            "quality": modes["quality"].to_numpy(float)[kept],
            "ready": ready[kept],
            "demand": demand[kept],
            "need": need[kept],
            "capacity": capacity,
            "shared_capacity": shared_capacity,
        }
        fields |= pack(fields["demand"], capacity, shared_capacity, fields["first_mode"][fields["first_activity"]])
        fields["coupled"] |= len(self.projects) > 1 and NONE in fields["row_project"]

    def _lines(self) -> None:
        """Give a line to each pair of an activity and a material that any of its modes needs."""
        materials = len(self.materials)
        m, f = np.nonzero(self._fields["need"])
        activity, material = np.divmod(np.unique(self._fields["mode_activity"][m] * materials + f), max(1, materials))
        self._fields |= {
            "first_line": firsts(activity, len(self.activities)),
            "line_activity": activity,
            "line_material": material,
            "first_material_line": firsts(material, materials),
            "material_lines": np.argsort(material, kind="stable"),
        }

    def _budgets(self) -> None:
        """List, for each mode, what it takes of each budget."""
        fields = self._fields
        amounts = self._budget_amounts
        owner = pd.Index(self.projects["project"]).get_indexer(self.budgets["project"])  # A blank gives NONE.
        mode_range = fields["first_mode"][fields["first_activity"]]
        spends = [np.zeros((3, 0), np.int64)]  # A column for each: its mode, its budget, and its item.
        for b, (p, item) in enumerate(zip(owner, pd.factorize(self.budgets["item"])[0], strict=True)):
            first, last = (0, len(amounts)) if p == NONE else mode_range[p : p + 2]
            users = first + np.flatnonzero(amounts[first:last, item])
            spends.append(np.stack(np.broadcast_arrays(users, b, item)))
        mode, budget, item = np.hstack(spends)
        order = np.argsort(mode, kind="stable")
        fields |= {
            "budget_limit": self.budgets["limit"].to_numpy(float),
            "budget_project": owner.astype(np.int64),
            "first_spend": firsts(mode, len(amounts)),
            "spend_budget": budget[order],
            "spend_amount": amounts[mode, item][order],
        }

    def _horizons(self, ends: Any) -> int:
        """Where no horizon is given, allow the later of the due date and a slowest, one-at-a-time schedule.

        After the last release and delivery, a period in which no activity runs and no lag elapses can be cut out
        of any feasible plan. So some feasible plan fits, if any exists. With calendars, the schedule also waits
        whenever any of them is off. Return how many periods hold such a schedule, even if it begins at a horizon.
        """
        fields = self._fields
        first_activity = fields["first_activity"][:-1]
        longest = np.maximum.reduceat(fields["duration"], fields["first_mode"][:-1])
        from_finish = fields["predecessor_type"] & FROM_FINISH > 0
        lengths = serial_lengths(longest, fields["predecessors"], from_finish, fields["predecessor_lag"])
        length = np.add.reduceat(lengths, first_activity)
        last_release = np.maximum.reduceat(fields["release"], first_activity)
        begin = np.maximum(last_release, fields["lead"].max(axis=(1, 2), initial=0))
        if fields["coupled"]:  # The projects may have to run one after another.
            length = length.sum(keepdims=True)
            begin = begin.max(keepdims=True)
        if length.max() > LONGEST_DERIVED_SPAN:
            raise InputError(
                f"links: their lags, end to end, come to {length.max():,} periods. A solver can hold at most "
                f"{LONGEST_DERIVED_SPAN:,}. Use a longer period, or shorter lags."
            )
        calendars = self._named_calendars()
        slowest = np.array([serial_end(*each, calendars) for each in zip(begin.tolist(), length.tolist(), strict=True)])

        due = self.projects["due"].to_numpy(np.int64)
        given = self.projects["horizon"].to_numpy(np.int64, na_value=NONE)
        horizon = np.where(given != NONE, given, np.maximum(np.maximum(due, ends), slowest))
        interval = self.projects["payment_interval"].to_numpy(np.int64)
        fields |= {"due": due, "horizon": horizon, "horizon_given": given != NONE, "payment_interval": interval}
        last_begin = int(np.maximum(horizon, slowest).max())
        return serial_end(last_begin, int(length.max()), calendars) + int(interval.max()) + 1

    def _named_calendars(self) -> list[WorkingTime]:
        return [self.portfolio.working_time(name) for name in self._calendar_numbers if name]

    def _periods(self, periods: int) -> None:
        """Tabulate the discount factors and the calendars."""
        discount = (1 / (1 + self.portfolio.interest_rate)) ** np.arange(periods)
        annuity = np.concatenate(([0.0], np.cumsum(discount[:-1])))
        # Stock falls evenly, so the u-th of its d shares is held for u periods.
        duration = np.arange(periods)
        held = np.cumsum(annuity)[np.maximum(duration - 1, 0)] / np.maximum(duration, 1)

        calendars = self._named_calendars()
        points = np.arange(periods + 1 if calendars else 1)
        worked_before = np.tile(points.astype(np.int32), (1 + len(calendars), 1))
        working_period = worked_before.copy()
        for row, calendar in enumerate(calendars, ALWAYS + 1):
            worked_before[row] = calendar.between(0, points)
            working = np.flatnonzero(np.diff(worked_before[row]))
            working_period[row] = np.concatenate((working, periods + np.arange(len(points) - len(working))))
        self._fields |= {
            "discount": discount,
            "annuity": annuity,
            "held": held,
            "has_calendars": bool(calendars),
            "worked_before": worked_before,
            "working_period": working_period,
        }

    def _money(self) -> None:
        """Split each activity's revenue by when it is paid, and work out what each mode is worth at its start."""
        fields = self._fields
        project = fields["project"]
        duration = fields["duration"]
        delay = (1 / (1 + self.portfolio.interest_rate)) ** self.projects["payment_delay"].to_numpy(float)
        retention = self.projects["retention"].to_numpy(float)
        revenue = self.activities["revenue"].to_numpy(float) * delay[project]
        unretained = revenue * (1 - retention[project])
        certified_at_once = fields["payment_interval"][project] == 1
        paid_at_finish = np.where(certified_at_once, unretained, 0.0)
        cost = self.modes["cost"].to_numpy(float)
        stock_cost = fields["need"] @ fields["holding"]
        outlay = cost + fields["held"][duration] * stock_cost
        fields |= {
            "quality_weight": float(self.portfolio.quality_weight),
            "penalty": self.projects["penalty"].to_numpy(float),
            "bonus": self.projects["bonus"].to_numpy(float),
            "paid_at_finish": paid_at_finish,
            "certified": np.where(certified_at_once, 0.0, unretained),
            "retained": retention * np.add.reduceat(revenue, fields["first_activity"][:-1]),
            "cost": cost,
            "stock_cost": stock_cost,
            "value": paid_at_finish[fields["mode_activity"]] * fields["discount"][duration] - outlay,
        }


def _amounts(modes: pd.DataFrame, columns: Any) -> np.ndarray:
    """Return these columns of `modes`, with 0 for a blank or a missing one."""
    return modes.reindex(columns=list(columns)).to_numpy(float, na_value=0.0)
