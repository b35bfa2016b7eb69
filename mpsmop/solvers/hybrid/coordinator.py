"""What the phases of one run share: the archive, the work budget, the scaling of weights, and the threads.

Tasks are performed in *rounds*. All the tasks of a round are drawn up from the same archive, each gets its own random
generator, and their plans are archived in the order of the tasks. So the front does not depend on the number of
threads.

A *preference* weighs the objectives after each is scaled to its range on the front. *Weights* apply to the objectives
in their own units, and are what the annealings use.
"""

from __future__ import annotations

import dataclasses
import threading
from collections.abc import Sequence

import numpy as np

from mpsmop.engine.arrays import Arrays
from mpsmop.engine.rules import VIOLATION
from mpsmop.engine.run import Run, require_number
from mpsmop.errors import InputError, warn
from mpsmop.solvers.hybrid import tuning
from mpsmop.solvers.hybrid.archive import Archive, Solution
from mpsmop.solvers.hybrid.components import components_of
from mpsmop.solvers.hybrid.tasks import Task, Workspace, task_overhead

WORK_PER_ACTIVITY = 1_000_000  # The default budget.
WORK_PER_MOVE = 20  # About what one move takes. A result's `evaluations` is the work divided by this.
TASKS_PER_ROUND = 8  # More would keep more cores busy, but tasks of one round cannot learn from each other.
TIE_BREAK = 1e-7  # The least preference for any objective, so that no task returns a needlessly dominated plan.


@dataclasses.dataclass(frozen=True, kw_only=True)
class Parameters:
    """The options of `hybrid`, which `solve` takes as keywords.

    Parameters
    ----------
    plans : int
        The most plans returned.
    effort : float
        Multiplies the work budget, which applies when there is no time limit.
    weights : sequence of three floats, optional
        Search only for this weighting of npv, environment and quality, each scaled to its range. The best plan for
        it is always returned, and others met on the way may be.

    Examples
    --------
    >>> import mpsmop
    >>> result = mpsmop.solve(mpsmop.read("two-sheds"), "hybrid", plans=1, effort=0.01)
    >>> len(result)
    1
    """

    plans: int = 200
    effort: float = 1.0
    weights: Sequence[float] | None = None

    def __post_init__(self) -> None:
        require_number("plans", self.plans, 1, 10_000, whole=True)
        require_number("effort", self.effort, 1e-6, 1e6)
        if self.weights is not None:
            if np.shape(self.weights) != (3,) or not any(self.weights):
                raise InputError(f"weights must be three numbers (npv, environment, quality), not {self.weights!r}.")
            for weight in self.weights:
                require_number("Each of the weights", weight, 0)


def _main_preference(weights: Sequence[float] | None, objectives: np.ndarray) -> np.ndarray:
    """Return what the plan that matters most is best for: the user's weights, or the first objective that counts."""
    first_objective = np.eye(3)[objectives.argmax()]
    if weights is None:
        return first_objective
    preference = np.where(objectives, weights, 0.0)
    if (preference != weights).any():
        warn(f"weights {list(weights)} weigh an objective that `objectives` leaves out. That weight is ignored.")
    return preference if preference.any() else first_objective


class Coordinator:
    """Performs the tasks of one run, archives their plans, and keeps count of the work."""

    def __init__(self, arrays: Arrays, parameters: Parameters, run: Run) -> None:
        self.arrays = arrays
        self.parameters = parameters
        self.run = run
        self.rng = run.rng
        self.objectives = run.objectives  # A mask of those that count.
        self.components = components_of(arrays)
        self.sizes = np.array([len(component.activities) for component in self.components])
        self.archive = Archive(self.components, self.objectives, size=max(2 * parameters.plans, 100))

        self.seeks_one_plan = parameters.weights is not None or self.objectives.sum() == 1
        self.main_preference = _main_preference(parameters.weights, self.objectives)

        self.suits_window = tuning.suits_window(arrays, self.components)
        self.plan_annealing_share = tuning.plan_annealing_share(arrays)
        self.default_budget = WORK_PER_ACTIVITY * (len(arrays.project) + 10)
        self.task_overhead = task_overhead(arrays)
        self.work_done = 0
        self._of_thread = threading.local()

    @property
    def budget(self) -> float:
        """The work of the whole run. Under a time limit it is extrapolated from the speed so far."""
        if self.run.seconds is None:
            return self.default_budget * self.parameters.effort
        return max(1.0, self.work_done * self.run.seconds / self.run.elapsed)

    @property
    def progress(self) -> float:
        """The share of the budget that is spent."""
        return 1.0 if self.run.stopped else self.work_done / self.budget

    @property
    def parallel_tasks(self) -> int:
        """How many long tasks to run side by side. Without a time limit, that must not depend on the workers."""
        return 2 if self.run.seconds is None else min(self.run.workers, TASKS_PER_ROUND)

    def work_until(self, progress: float) -> float:
        """Return the work that is left until this share of the budget is spent."""
        return max(0.0, progress - self.progress) * self.budget

    def weights(self, preferences: np.ndarray) -> np.ndarray:
        """Turn a preference, or rows of them, into weights on the objectives' own units."""
        shares = preferences / preferences.sum(axis=-1, keepdims=True)
        return shares / self.archive.ranges + TIE_BREAK / self.archive.ranges_with_outliers

    def perform(self, tasks: Sequence[Task]) -> list[Solution]:
        """Perform a round of tasks side by side, archive their plans, and return them.

        Once the run is stopped, tasks that have not begun are skipped, but the archive is never left empty.
        """

        def perform_one(task: Task, rng: np.random.Generator) -> tuple[Solution, int] | None:
            is_indispensable = task is tasks[0] and not self.archive.solutions
            if self.run.halt[0] and not is_indispensable:
                return None
            return self._workspace().perform(task, rng, self.run.halt)

        results = self.run.map(perform_one, tasks, self.rng.spawn(len(tasks)))
        performed = [result for result in results if result is not None]
        solutions = [solution for solution, _ in performed]
        work = sum(work for _, work in performed)
        self.archive.add(solutions)
        self.work_done += work
        self.run.evaluations += work // WORK_PER_MOVE
        feasible = self.archive.scores[:, VIOLATION] == 0
        self.run.report(self.progress, self.archive.scores[feasible])
        return solutions

    def _workspace(self) -> Workspace:
        """Return the calling thread's own workspace."""
        if not hasattr(self._of_thread, "workspace"):
            self._of_thread.workspace = Workspace(self.arrays, self.components)
        return self._of_thread.workspace
