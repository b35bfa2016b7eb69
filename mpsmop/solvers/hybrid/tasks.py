"""A task, the unit of work of one thread: build a plan, anneal its components' activity lists, then anneal the plan."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mpsmop.engine.arrays import NONE, Arrays, Decisions
from mpsmop.engine.compiling import compile_side_by_side
from mpsmop.engine.rules import VIOLATION, Tally, score_projects
from mpsmop.solvers.hybrid import tuning
from mpsmop.solvers.hybrid.archive import Recipe, Solution
from mpsmop.solvers.hybrid.components import Component, components_of
from mpsmop.solvers.hybrid.incremental import IncrementalPlan, load_decisions
from mpsmop.solvers.hybrid.list_annealing.annealing import anneal_list
from mpsmop.solvers.hybrid.list_annealing.penalties import scarce_resource_use
from mpsmop.solvers.hybrid.list_annealing.state import ListParameters, ListState
from mpsmop.solvers.hybrid.metropolis import random_state
from mpsmop.solvers.hybrid.plan_annealing.annealing import Goal, anneal_plan
from mpsmop.solvers.hybrid.plan_annealing.scratch import Scratch
from mpsmop.solvers.hybrid.subset_selection import select_greedily

WORK_PER_CALL = 2000  # What calling a kernel from Python costs.
CALLS_PER_TASK = 6  # The Python around a task costs about as much as so many calls, besides one for each list.
NO_TARGET = np.full(3, -np.inf)  # No plan falls short of it.
NO_POINTS = np.zeros((0, 3))


class ListRun(NamedTuple):
    """One annealing of one component's activity list. With no work, the list is only decoded into a schedule."""

    component: int
    parameters: ListParameters
    work: float


class Task(NamedTuple):
    """What to start from, what to maximise, and how long and how hot to search."""

    recipe: Recipe
    weights: np.ndarray
    list_runs: Sequence[ListRun] = ()
    plan_work: float = 0  # for annealing the plan; with none, its lots are still sized
    plan_temperature: float = 0.0
    target: np.ndarray = NO_TARGET  # see `Goal`
    stop_beyond: np.ndarray | None = None  # if given, stop at the first plan that none of these points dominates
    deadline_importance: np.ndarray | float = 1.0  # see `ListState`
    horizon_importance: np.ndarray | float = 1.0

    def goal(self) -> Goal:
        if self.stop_beyond is None:
            return Goal(self.weights, self.target, is_scouting=False, known_points=NO_POINTS)
        return Goal(self.weights, self.target, is_scouting=True, known_points=self.stop_beyond)


def task_overhead(arrays: Arrays) -> int:
    """Return about the work of a task that searches nothing."""
    return CALLS_PER_TASK * WORK_PER_CALL + 4 * len(arrays.project) + 25 * len(arrays.line_activity)


class Workspace:
    """The memory in which one thread performs tasks. No task's outcome depends on those before it."""

    def __init__(self, arrays: Arrays, components: list[Component]) -> None:
        self.arrays = arrays
        self.components = components
        self.plan = IncrementalPlan.blank(arrays)
        self.list_state = ListState.blank(arrays, components)
        self.scratch = Scratch.blank(arrays)
        self.tally = Tally.blank(arrays)
        self._projects_by_component = np.concatenate([component.projects for component in components])
        self._first_project = np.cumsum([0] + [len(component.projects) for component in components[:-1]])

    def perform(self, task: Task, generator: np.random.Generator, halt: np.ndarray) -> tuple[Solution, int]:
        """Return the solution that a task finds, and the work that it took. Setting `halt[0]` ends it early."""
        arrays = self.arrays
        plan = self.plan
        rng = random_state(generator)
        load_decisions(arrays, plan, task.recipe.build(self.components))

        self.list_state.weights[:] = task.weights
        self.list_state.deadline_importance[:] = task.deadline_importance
        self.list_state.horizon_importance[:] = task.horizon_importance
        if any(run.parameters.resource_penalty for run in task.list_runs):
            self.list_state.modes["resource_use"] = scarce_resource_use(arrays, plan)
        for run in task.list_runs:
            state = self.list_state.for_component(self.components[run.component])
            anneal_list(arrays, plan, state, run.parameters, int(run.work), rng, halt)

        # The incremental plan tracks changes to its objectives, so it needs their true values once.
        plan.objectives[:] = score_projects(arrays, plan.decisions(), self.tally).sum(axis=0)[:VIOLATION]
        anneal_plan(arrays, plan, self.scratch, task.goal(), int(task.plan_work), task.plan_temperature, rng, halt)

        calls = CALLS_PER_TASK + len(task.list_runs)
        return self._solution(), int(plan.counters["work"][0]) + WORK_PER_CALL * calls

    def _solution(self) -> Solution:
        """Return a copy of the plan, scored afresh."""
        arrays = self.arrays
        decisions = self.plan.decisions()
        scores = score_projects(arrays, decisions, self.tally)
        # The model lets a project pass a horizon that was only derived. The search does not, and nor does `exact`.
        past_horizon = np.maximum(0, self.plan.projects["end"] - arrays.horizon)
        scores[:, VIOLATION] += np.where(arrays.horizon_given, 0, past_horizon)
        component_scores = np.add.reduceat(scores[self._projects_by_component], self._first_project)

        lines = np.count_nonzero(self.plan.supplier != NONE)
        orders = self.plan.counters["open_orders"][0]
        return Solution(decisions, component_scores, lines_per_order=float(lines / orders) if orders else 1.0)


def warm_up(arrays: Arrays) -> None:
    """Compile the kernels or load them from the cache. About half of them are compiled by a second process."""
    workspace = Workspace(arrays, components_of(arrays))
    plan = workspace.plan
    decisions = Decisions.blank(arrays)
    goal = Task(Recipe(decisions), weights=np.ones(3)).goal()
    rng = np.ones(1, np.uint64)
    halt = np.ones(1, np.bool_)
    compile_side_by_side(
        [(anneal_list, arrays, plan, workspace.list_state, tuning.DECODE_ONLY, 0, rng, halt)],
        [
            (anneal_plan, arrays, plan, workspace.scratch, goal, 0, 0.0, rng, halt),
            (load_decisions, arrays, plan, decisions),
            (score_projects, arrays, decisions, workspace.tally),
            (select_greedily, np.eye(3), np.arange(3), 3),
        ],
    )
