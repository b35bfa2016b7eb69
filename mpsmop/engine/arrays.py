"""A portfolio as flat arrays for the solvers, and the way back from indices to the user's names."""

from __future__ import annotations

import functools
import graphlib
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from mpsmop.engine.packing import pack
from mpsmop.model.portfolio import Portfolio

NONE = -1
TOLERANCE = 1e-9  # On capacities and on the quantity that a price tier must exceed.


class Arrays(NamedTuple):
    """A portfolio in numbers. Treat it as read-only.

    Indices: p project, a activity, m mode (usable ones only), r resource, f material, s the s-th offer of a
    material, k price tier, t period. `first_x[i]` to `first_x[i + 1]` are the x that belong to i.
    """

    discount: np.ndarray  # [t] v**t, for more periods than any solver reaches
    annuity: np.ndarray  # [t] the sum of v**u for u < t
    quality_weight: float
    first_activity: np.ndarray  # [p + 1]
    due: np.ndarray  # [p]
    penalty: np.ndarray  # [p]
    bonus: np.ndarray  # [p]
    horizon: np.ndarray  # [p] as given, or else derived
    horizon_given: np.ndarray  # [p]
    capacity: np.ndarray  # [p, r]
    project: np.ndarray  # [a]
    topological: np.ndarray  # [a] each project's activities, predecessors first
    first_predecessor: np.ndarray  # [a + 1]
    predecessors: np.ndarray
    first_successor: np.ndarray  # [a + 1]
    successors: np.ndarray
    first_mode: np.ndarray  # [a + 1]
    duration: np.ndarray  # [m]
    value: np.ndarray  # [m] revenue - cost - holding from the start on, discounted to the start
    quality: np.ndarray  # [m] NaN where blank
    ready: np.ndarray  # [m] the first period in which all its materials can be on site
    demand: np.ndarray  # [m, r] 0 for a mode that takes no time
    need: np.ndarray  # [m, f]
    packed: np.ndarray  # [word, m] see packing.py
    headroom: np.ndarray  # [word, p]
    guard: np.ndarray  # [word, p]
    holding: np.ndarray  # [f]
    order_cost: np.ndarray  # [f, s]
    grade: np.ndarray  # [f, s] what a unit adds to the environment objective, under either setting
    above: np.ndarray  # [f, s, k] ascending from 0, padded with infinity
    price: np.ndarray  # [f, s, k]
    lead: np.ndarray  # [p, f, s] NONE where the offer does not reach the project
    reach: np.ndarray  # [p, f] how many offers reach the project
    reaching: np.ndarray  # [p, f, :reach] those offers


class Decisions(NamedTuple):
    """One plan in indices. `supplier` and `order_time` mean nothing where the mode needs none of the material."""

    mode: np.ndarray  # [a]
    start: np.ndarray  # [a]
    supplier: np.ndarray  # [a, f]
    order_time: np.ndarray  # [a, f]

    @classmethod
    def blank(cls, arrays: Arrays) -> Decisions:
        """Return zeros of the shapes and type that the kernels expect."""
        shape = len(arrays.project), len(arrays.holding)
        return cls(*(np.zeros(size, np.int32) for size in (shape[0], shape[0], shape, shape)))

    def copy(self) -> Decisions:
        return Decisions(*(part.copy() for part in self))


def _positions(table: pd.DataFrame, rows: pd.DataFrame, *keys: str) -> np.ndarray:
    """Return, for each of `rows`, the position in `table` of the row with the same keys."""
    position = {key: i for i, key in enumerate(zip(*(table[k].tolist() for k in keys), strict=True))}
    return np.array([position[key] for key in zip(*(rows[k].tolist() for k in keys), strict=True)], np.int64)


def _grouped(rows: pd.DataFrame, owner: np.ndarray, owners: int) -> tuple[pd.DataFrame, np.ndarray, np.ndarray]:
    """Sort rows by owner. Return them, their owners, and the first row of each owner."""
    order = np.argsort(owner, kind="stable")
    return rows.iloc[order].reset_index(drop=True), owner[order], np.searchsorted(owner[order], np.arange(owners + 1))


def _adjacency(source: np.ndarray, target: np.ndarray, nodes: int) -> tuple[np.ndarray, np.ndarray]:
    order = np.argsort(source, kind="stable")
    return np.searchsorted(source[order], np.arange(nodes + 1)), target[order]


class Layout:
    """The `arrays` of a portfolio, with the table row that each index stands for."""

    def __init__(self, portfolio: Portfolio) -> None:
        self.projects, self.materials, self.offers = portfolio.projects, portfolio.materials, portfolio.offers
        rows = portfolio.activities
        self.activities, project, first_activity = _grouped(
            rows, _positions(self.projects, rows, "project"), len(self.projects)
        )
        fields = self._network() | self._market(portfolio)
        fields |= {"project": project, "first_activity": first_activity, "quality_weight": portfolio.quality_weight}
        fields |= self._modes(portfolio, project, fields["lead"])
        fields |= self._time_and_money(portfolio.interest_rate, fields)
        packed = pack(fields["demand"], fields["capacity"], fields["first_mode"][first_activity])
        fields |= dict(zip(("packed", "headroom", "guard"), packed, strict=True))
        # Fresh C-ordered copies: every portfolio then has the same numba type and shares the compiled kernels.
        self.arrays = Arrays(**{k: np.array(v, order="C") if np.ndim(v) else float(v) for k, v in fields.items()})  # type: ignore[arg-type]

    def _network(self) -> dict:
        keys = list(zip(self.activities["project"].tolist(), self.activities["activity"].tolist(), strict=True))
        index = {key: a for a, key in enumerate(keys)}
        before = {
            a: sorted({index[keys[a][0], name] for name in names.split(";") if name})
            for a, names in enumerate(self.activities["predecessors"].tolist())
        }
        tail, head = np.array([(b, a) for a in before for b in before[a]], np.int64).reshape(-1, 2).T
        order = np.fromiter(graphlib.TopologicalSorter(before).static_order(), np.int64)
        project = pd.factorize(self.activities["project"])[0]
        first_predecessor, predecessors = _adjacency(head, tail, len(keys))
        first_successor, successors = _adjacency(tail, head, len(keys))
        return {
            "topological": order[np.argsort(project[order], kind="stable")],
            "first_predecessor": first_predecessor,
            "predecessors": predecessors,
            "first_successor": first_successor,
            "successors": successors,
        }

    def _market(self, portfolio: Portfolio) -> dict:
        f = _positions(self.materials, self.offers, "material")
        s = self.offers.groupby("material").cumcount().to_numpy(np.int64)
        shape = len(self.materials), s.max(initial=0) + 1
        self.offer = np.full(shape, NONE)  # [f, s] the row of `offers`
        self.offer[f, s] = np.arange(len(f))
        order_cost, grade = np.zeros((2, *shape))
        order_cost[f, s] = self.offers["order_cost"]
        grade[f, s] = self.offers["grade"] - (portfolio.environment == "footprint")

        prices = portfolio.prices.sort_values("above")
        o = _positions(self.offers, prices, "material", "supplier")
        k = prices.groupby(["material", "supplier"]).cumcount().to_numpy(np.int64)
        above, price = np.full((*shape, k.max(initial=0) + 1), np.inf), np.zeros((*shape, k.max(initial=0) + 1))
        above[f[o], s[o], k], price[f[o], s[o], k] = prices["above"], prices["unit_price"]

        lead = np.full((len(self.projects), *shape), NONE)
        times = portfolio.lead_times
        general, own = times[times["project"] == ""], times[times["project"] != ""]
        o = _positions(self.offers, general, "material", "supplier")
        lead[:, f[o], s[o]] = general["lead_time"].to_numpy()
        o = _positions(self.offers, own, "material", "supplier")
        lead[_positions(self.projects, own, "project"), f[o], s[o]] = own["lead_time"].to_numpy()
        return {
            "holding": self.materials["holding_cost"].to_numpy(float),
            "order_cost": order_cost,
            "grade": grade,
            "above": above,
            "price": price,
            "lead": lead,
            "reach": (lead != NONE).sum(axis=2, dtype=np.int64),
            "reaching": np.argsort(lead == NONE, axis=2, kind="stable"),
        }

    def _modes(self, portfolio: Portfolio, project: np.ndarray, lead: np.ndarray) -> dict:
        modes, resources = portfolio.modes, portfolio.resources
        r, names = pd.factorize(resources["resource"])
        capacity = np.zeros((len(self.projects), len(names)))
        capacity[_positions(self.projects, resources, "project"), r] = resources["capacity"]
        activity = _positions(self.activities, modes, "project", "activity")
        demand = modes[list(names)].to_numpy(float) * (modes["duration"].to_numpy() > 0)[:, None]
        need = modes[self.materials["material"].tolist()].to_numpy(float)
        fastest = np.where(lead == NONE, np.inf, lead).min(axis=2)
        ready = np.where(need > 0, fastest[project[activity]], 0).max(axis=1, initial=0)
        usable = np.isfinite(ready) & (demand <= capacity[project[activity]] + TOLERANCE).all(axis=1)
        self.modes, _, first_mode = _grouped(modes[usable], activity[usable], len(project))
        kept = np.flatnonzero(usable)[np.argsort(activity[usable], kind="stable")]
        return {
            "capacity": capacity,
            "first_mode": first_mode,
            "duration": self.modes["duration"].to_numpy(np.int64),
            "quality": self.modes["quality"].to_numpy(float),
            "ready": ready[kept].astype(np.int64),
            "demand": demand[kept],
            "need": need[kept],
        }

    def _time_and_money(self, interest_rate: float, fields: dict) -> dict:
        """Where no horizon is given, allow the later of the due date and a slowest, one-at-a-time schedule."""
        duration, first_mode = fields["duration"], fields["first_mode"]
        serial = np.add.reduceat(np.maximum.reduceat(duration, first_mode[:-1]), fields["first_activity"][:-1])
        slowest = fields["lead"].max(axis=(1, 2), initial=0) + serial
        due = self.projects["due"].to_numpy(np.int64)
        given = self.projects["horizon"].notna().to_numpy()
        horizon = np.where(given, self.projects["horizon"].fillna(0).to_numpy(np.int64), np.maximum(due, slowest))

        discount = (1 / (1 + interest_rate)) ** np.arange((np.maximum(horizon, slowest) + serial).max() + 2)
        annuity = np.concatenate(([0.0], np.cumsum(discount[:-1])))
        # Stock falls evenly, so the u-th of its d shares is held for u periods.
        held = np.cumsum(annuity)[np.maximum(duration - 1, 0)] / np.maximum(duration, 1)
        revenue = np.repeat(self.activities["revenue"].to_numpy(), np.diff(first_mode))
        cost = self.modes["cost"].to_numpy() + held * (fields["need"] @ fields["holding"])
        return {
            "discount": discount,
            "annuity": annuity,
            "due": due,
            "penalty": self.projects["penalty"].to_numpy(float),
            "bonus": self.projects["bonus"].to_numpy(float),
            "horizon": horizon,
            "horizon_given": given,
            "value": revenue * discount[duration] - cost,
        }

    def tables(self, plans: Sequence[Decisions]) -> tuple[pd.DataFrame, pd.DataFrame]:
        """Return the schedule and order tables of plans numbered from 1. Names are categorical, to save memory."""

        def names(table: pd.DataFrame, column: str, rows: np.ndarray) -> pd.Categorical:
            return pd.Categorical(table[column]).take(rows)

        blank = Decisions.blank(self.arrays)
        mode, start, supplier, order_time = (
            np.array([plan[i] for plan in plans], np.int32).reshape(len(plans), *part.shape)
            for i, part in enumerate(blank)
        )
        n, a = np.indices(mode.shape).reshape(2, -1)
        schedule = {"plan": n + 1, **{key: names(self.activities, key, a) for key in ("project", "activity")}}
        schedule |= {"mode": names(self.modes, "mode", mode.ravel()), "start": start.ravel().astype(np.int64)}
        schedule["finish"] = schedule["start"] + self.arrays.duration[mode.ravel()]
        n, a, f = np.nonzero((self.arrays.need > 0)[mode])
        orders = {"plan": n + 1, **{key: names(self.activities, key, a) for key in ("project", "activity")}}
        orders |= {key: names(self.offers, key, self.offer[f, supplier[n, a, f]]) for key in ("material", "supplier")}
        orders |= {"order_time": order_time[n, a, f].astype(np.int64), "quantity": self.arrays.need[mode[n, a], f]}
        return pd.DataFrame(schedule, copy=False), pd.DataFrame(orders, copy=False)

    def decisions(self, schedule: pd.DataFrame, orders: pd.DataFrame) -> Decisions:
        """Return the indices of one feasible plan's tables."""
        plan = Decisions.blank(self.arrays)
        a = _positions(self.activities, schedule, "project", "activity")
        plan.mode[a], plan.start[a] = _positions(self.modes, schedule, "project", "activity", "mode"), schedule["start"]
        a = _positions(self.activities, orders, "project", "activity")
        f = _positions(self.materials, orders, "material")
        offer = _positions(self.offers, orders, "material", "supplier")
        plan.supplier[a, f] = (self.offer[f] == offer[:, None]).argmax(axis=1)
        plan.order_time[a, f] = orders["order_time"]
        return plan


@functools.lru_cache(maxsize=4)
def _cached_layout(portfolio: Portfolio, identity: int) -> Layout:
    return Layout(portfolio)


def layout_of(portfolio: Portfolio) -> Layout:
    """Return a portfolio's layout. Equal portfolios may list their rows differently, so each object has its own."""
    return _cached_layout(portfolio, id(portfolio))
