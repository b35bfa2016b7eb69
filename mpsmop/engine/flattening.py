"""How a portfolio's tables become `Arrays`."""

from __future__ import annotations

import graphlib
from typing import Any

import numpy as np
import pandas as pd

from mpsmop.engine.arrays import FROM_FINISH, NEVER, NONE, TO_FINISH, TOLERANCE, Arrays, firsts
from mpsmop.engine.packing import pack
from mpsmop.model.portfolio import Portfolio

LINK_TYPES = {"SS": 0, "FS": FROM_FINISH, "SF": TO_FINISH, "FF": FROM_FINISH | TO_FINISH}


def positions(table: pd.DataFrame, rows: pd.DataFrame, *keys: str) -> np.ndarray:
    """Return, for each of `rows`, the position in `table` of the row with the same keys."""
    position = {key: i for i, key in enumerate(zip(*(table[k].tolist() for k in keys), strict=True))}
    return np.array([position[key] for key in zip(*(rows[k].tolist() for k in keys), strict=True)], np.int64)


class Flattening:
    """Builds `arrays`, and keeps the table row that each index stands for. Each step adds to `_fields`.

    `ends` are periods, by project, that a derived horizon must reach.
    """

    def __init__(self, portfolio: Portfolio, ends: Any = 0) -> None:
        self.portfolio = portfolio
        self.projects, self.materials = portfolio.complete("projects"), portfolio.materials
        self.offers, self.budgets = portfolio.offers, portfolio.budgets
        self._fields: dict[str, Any] = {}
        self._activities()
        self._links()
        self._market()
        self._modes()
        self._lines()
        self._budgets()
        self._horizons(ends)
        self._money()
        # Writable and C-ordered: every portfolio then has the same numba type and shares the compiled kernels.
        self.arrays = Arrays(
            **{name: np.require(v, None, ["C", "W"]) if np.ndim(v) else v for name, v in self._fields.items()}
        )

    def _activities(self) -> None:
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
        }

    def _links(self) -> None:
        links, project = self.portfolio.all_links, self._fields["project"]
        tails = links.assign(project=links["predecessor_project"], activity=links["predecessor"])
        head, tail = (positions(self.activities, rows, "project", "activity") for rows in (links, tails))
        kind, lag = links["type"].map(LINK_TYPES).to_numpy(np.int64), links["lag"].to_numpy(np.int64)
        for name, own, other in (("predecessor", head, tail), ("successor", tail, head)):
            order = np.lexsort((other, own))
            self._fields |= {f"first_{name}": firsts(own, len(project)), f"{name}s": other[order]}
            self._fields |= {f"{name}_type": kind[order], f"{name}_lag": lag[order]}

        first, predecessors = self._fields["first_predecessor"].tolist(), self._fields["predecessors"].tolist()
        before = {a: predecessors[first[a] : first[a + 1]] for a in range(len(project))}
        order = np.fromiter(graphlib.TopologicalSorter(before).static_order(), np.int64)
        crossing = self._fields["coupled"] = bool((project[head] != project[tail]).any())
        self._fields["topological"] = order if crossing else order[np.argsort(project[order], kind="stable")]

    def _market(self) -> None:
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
        above, price = np.full((*shape, k.max(initial=0) + 1), np.inf), np.zeros((*shape, k.max(initial=0) + 1))
        above[f[offer], s[offer], k], price[f[offer], s[offer], k] = prices["above"], prices["unit_price"]

        lead = np.full((len(self.projects), *shape), NONE)
        times = self.portfolio.lead_times
        general, own = times[times["project"] == ""], times[times["project"] != ""]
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
        own, shared = self.portfolio.resources, self.portfolio.shared_resources
        self.resources = pd.Index(list(dict.fromkeys([*own["resource"], *shared["resource"]])))  # [r]
        shared_capacity = np.full(len(self.resources), np.inf)
        shared_capacity[self.resources.get_indexer(shared["resource"])] = shared["capacity"]
        capacity = np.tile(np.where(np.isinf(shared_capacity), 0, np.inf), (len(self.projects), 1))
        p, r = positions(self.projects, own, "project"), self.resources.get_indexer(own["resource"])
        capacity[p, r] = own["capacity"]
        return capacity, shared_capacity

    def _modes(self) -> None:
        """Keep the modes that fit the capacities and whose materials can reach their project."""
        fields, modes = self._fields, self.portfolio.modes
        capacity, shared_capacity = self._capacities()
        activity = positions(self.activities, modes, "project", "activity")
        project, duration = fields["project"][activity], modes["duration"].to_numpy(np.int64)
        demand = _amounts(modes, self.resources) * (duration > 0)[:, None]
        need = _amounts(modes, self.materials["material"])

        ready = fields["release"][activity]
        fastest = np.where(fields["lead"] == NONE, NEVER, fields["lead"]).min(axis=2)
        m, f = np.nonzero(need)
        np.maximum.at(ready, m, fastest[project[m], f])
        usable = ready < NEVER
        m, r = np.nonzero(demand)
        usable[m[demand[m, r] > np.minimum(capacity[project[m], r], shared_capacity[r]) + TOLERANCE]] = False

        kept = np.flatnonzero(usable)[np.argsort(activity[usable], kind="stable")]
        self.modes = modes[["project", "activity", "mode", "cost"]].iloc[kept].reset_index(drop=True)
        self._budget_amounts = _amounts(modes, self.budgets["item"].unique())[kept]
        fields |= {
            "first_mode": firsts(activity[kept], len(self.activities)),
            "mode_activity": activity[kept],
            "duration": duration[kept],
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
        fields, amounts = self._fields, self._budget_amounts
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

    def _horizons(self, ends: Any) -> None:
        """Where no horizon is given, allow the later of the due date and a slowest, one-at-a-time schedule.

        After the last release and delivery, a period in which no activity runs and no lag elapses can be cut out
        of any feasible plan. So some feasible plan fits, if any exists.
        """
        fields, first_activity = self._fields, self._fields["first_activity"][:-1]
        longest = np.maximum.reduceat(fields["duration"], fields["first_mode"][:-1])
        tail, with_lags = fields["predecessors"], longest.copy()
        from_finish = fields["predecessor_type"] & FROM_FINISH > 0
        np.maximum.at(with_lags, tail, longest[tail] * from_finish + fields["predecessor_lag"])
        serial = np.add.reduceat(with_lags, first_activity)
        wait = np.maximum.reduceat(fields["release"], first_activity)
        wait = np.maximum(wait, fields["lead"].max(axis=(1, 2), initial=0))
        if fields["coupled"]:
            serial, wait = serial.sum(), wait.max()
        due, given = self.projects["due"].to_numpy(np.int64), self.projects["horizon"].to_numpy(np.int64, na_value=NONE)
        horizon = np.where(given != NONE, given, np.maximum(np.maximum(due, ends), wait + serial))
        interval = self.projects["payment_interval"].to_numpy(np.int64)
        periods = np.maximum(horizon, wait + serial).max() + serial.max() + interval.max() + 1
        discount = (1 / (1 + self.portfolio.interest_rate)) ** np.arange(periods)
        fields |= {"due": due, "horizon": horizon, "horizon_given": given != NONE, "payment_interval": interval}
        fields |= {"discount": discount, "annuity": np.concatenate(([0.0], np.cumsum(discount[:-1])))}

    def _money(self) -> None:
        fields, project, duration = self._fields, self._fields["project"], self._fields["duration"]
        delay = (1 / (1 + self.portfolio.interest_rate)) ** self.projects["payment_delay"].to_numpy(float)
        retention = self.projects["retention"].to_numpy(float)
        revenue = self.activities["revenue"].to_numpy(float) * delay[project]
        unretained, at_finish = revenue * (1 - retention[project]), fields["payment_interval"][project] == 1
        # Stock falls evenly, so the u-th of its d shares is held for u periods.
        held = np.cumsum(fields["annuity"])[np.maximum(duration - 1, 0)] / np.maximum(duration, 1)
        cost = self.modes["cost"].to_numpy(float) + held * (fields["need"] @ fields["holding"])
        fields |= {
            "quality_weight": float(self.portfolio.quality_weight),
            "penalty": self.projects["penalty"].to_numpy(float),
            "bonus": self.projects["bonus"].to_numpy(float),
            "value": (unretained * at_finish)[fields["mode_activity"]] * fields["discount"][duration] - cost,
            "certified": unretained * ~at_finish,
            "retained": retention * np.add.reduceat(revenue, fields["first_activity"][:-1]),
        }


def _amounts(modes: pd.DataFrame, columns: Any) -> np.ndarray:
    """Return these columns of `modes`, with 0 for a blank or a missing one."""
    return modes.reindex(columns=list(columns)).to_numpy(float, na_value=0.0)
