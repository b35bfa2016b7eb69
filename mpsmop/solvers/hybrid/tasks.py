"""One thread's piece of the search: put a plan together, reschedule its groups of projects, and polish the whole."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mpsmop.engine.arrays import Arrays, Decisions
from mpsmop.engine.compiling import compile_side_by_side
from mpsmop.engine.rules import VIOLATION, Tally, score_projects
from mpsmop.solvers.hybrid.archive import Found, Recipe
from mpsmop.solvers.hybrid.batching import Scratch
from mpsmop.solvers.hybrid.chance import seeded
from mpsmop.solvers.hybrid.draft import Draft, Style
from mpsmop.solvers.hybrid.groups import Group, groups_of
from mpsmop.solvers.hybrid.ledger import OPEN_ORDERS, WORK, Ledger, enter
from mpsmop.solvers.hybrid.polishing import Goal, polish
from mpsmop.solvers.hybrid.rescheduling import reschedule
from mpsmop.solvers.hybrid.selection import greedy

CALL = 2000  # The work that calling a kernel from Python is worth.


class Step(NamedTuple):
    """The annealing of one group."""

    group: int
    style: Style
    work: float


class Task(NamedTuple):
    recipe: Recipe
    weights: np.ndarray
    steps: Sequence[Step]
    polishing: float  # work
    heat: float  # of the polishing
    target: np.ndarray = np.full(3, -np.inf)  # see `Goal`
    known: np.ndarray = np.zeros((0, 3))


class Bench:
    """The memory in which one thread performs tasks. No task's outcome depends on those before it."""

    def __init__(self, arrays: Arrays, groups: list[Group]) -> None:
        self.arrays, self.groups = arrays, groups
        self.projects = np.concatenate([group.projects for group in groups])
        self.first_project = np.cumsum([0] + [len(group.projects) for group in groups[:-1]])
        self.ledger, self.draft = Ledger.blank(arrays), Draft.blank(arrays, groups)
        self.scratch, self.tally = Scratch.blank(arrays), Tally.blank(arrays)

    def perform(self, task: Task, generator: np.random.Generator, halt: np.ndarray) -> tuple[Found, int]:
        """Return the plan that a task finds, and the work that it took."""
        arrays, ledger, rng = self.arrays, self.ledger, seeded(generator)
        enter(arrays, ledger, task.recipe.plan(self.groups))
        self.draft.weights[:] = task.weights
        if any(step.style.thrift for step in task.steps):
            self.draft.modes["crowding"] = self._crowding()
        for group, style, work in task.steps:
            reschedule(arrays, ledger, self.draft.of(self.groups[group]), style, int(work), rng, halt)
        ledger.totals[:] = score_projects(arrays, ledger.plan(), self.tally).sum(axis=0)[:VIOLATION]
        goal = Goal(task.weights, task.target, task.known)
        polish(arrays, ledger, self.scratch, goal, int(task.polishing), task.heat, rng, halt)
        return self.found(), int(ledger.counters[WORK]) + CALL * (len(task.steps) + 6)

    def found(self) -> Found:
        """Return the ledger's plan and its scores."""
        arrays, plan = self.arrays, self.ledger.plan()
        shares = score_projects(arrays, plan, self.tally)
        past_horizon = np.maximum(0, self.ledger.projects["end"] - arrays.horizon)
        shares[:, VIOLATION] += past_horizon * ~arrays.horizon_given  # A derived horizon binds too, as for `exact`.
        by_group = np.add.reduceat(shares[self.projects], self.first_project)
        return Found(plan, by_group, (self.ledger.supplier >= 0).sum() / max(1, self.ledger.counters[OPEN_ORDERS]))

    def _crowding(self) -> np.ndarray:
        """Return the periods for which each mode would fill the resources, weighted by how busy the plan keeps them."""
        arrays, ledger = self.arrays, self.ledger
        area, first = arrays.demand * arrays.duration[:, None], arrays.first_activity[:-1]
        used, begin = np.add.reduceat(area[ledger.mode], first), np.minimum.reduceat(ledger.start, first)
        end = ledger.projects["end"]
        own = used / np.maximum(arrays.capacity, 1e-9) / np.maximum(1, end - begin)[:, None]
        shared = used.sum(axis=0) / np.maximum(arrays.shared_capacity, 1e-9) / max(1, end.max() - begin.min())
        own, shared = own**6, shared**6
        price = own / np.maximum(arrays.capacity, 1e-9) / (len(first) if shared.any() else 1)
        price = price + shared / np.maximum(arrays.shared_capacity, 1e-9)
        return (area * price[arrays.project[arrays.mode_activity]]).sum(axis=1)


def warm_up(arrays: Arrays) -> None:
    """Compile or load the kernels, about half of them in a second process."""
    bench, rng, halt = Bench(arrays, groups_of(arrays)), np.ones(1, np.uint64), np.ones(1, np.bool_)
    plan, points = Decisions.blank(arrays), np.eye(3)
    compile_side_by_side(
        [(reschedule, arrays, bench.ledger, bench.draft, Style(0, 1.0, 1.0), 0, rng, halt)],
        [
            (polish, arrays, bench.ledger, bench.scratch, Goal(points[0], points[0], points), 0, 0.0, rng, halt),
            (enter, arrays, bench.ledger, plan),
            (score_projects, arrays, plan, bench.tally),
            (greedy, points, np.arange(3), 3),
        ],
    )
