"""One thread's piece of the search: put a plan together, reschedule its projects, and polish the whole."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from mpsmop.hybrid.archive import Found, Recipe
from mpsmop.hybrid.ledger import WORK, Ledger, enter
from mpsmop.hybrid.legacy import Arrays, Decisions, Tally, score_projects
from mpsmop.hybrid.polishing import polish
from mpsmop.hybrid.rescheduling import reschedule
from mpsmop.hybrid.sequencing import Draft


class Task(NamedTuple):
    recipe: Recipe
    weights: np.ndarray
    rescheduling: float | None  # work; None skips the step
    polishing: float  # work
    target: np.ndarray | None = None  # the point of the front to polish towards
    known: np.ndarray = np.zeros((0, 3))  # points to look between: see `polish`


def _between(low: float, high: float, rng: np.random.Generator) -> float:
    """Settings are drawn from wide ranges, evenly by ratio, since no one value suits every portfolio."""
    return low * (high / low) ** rng.random()


def perform(x: Arrays, task: Task, rng: np.random.Generator, halt: np.ndarray) -> tuple[Found, int]:
    """Return the plan that a task finds, and the work that it took."""
    ledger, tally, state = Ledger.blank(x), Tally.blank(x), rng.bit_generator.random_raw(1)
    enter(x, ledger, task.recipe.plan(x))
    if task.rescheduling is not None:
        draft, company = Draft.blank(x, task.weights), 1.0
        if rng.random() < 0.3:  # Count on new orders being shared, so that projects that pool can move in turn.
            company = _between(1, 1 + 2 * ledger.size.sum() / max(1, np.count_nonzero(ledger.size)), rng)
        work = task.rescheduling * np.diff(x.first_activity) / len(x.project)
        for p in rng.permutation(len(x.due)):
            reschedule(x, ledger, draft, p, int(work[p]), _between(0.12, 1.5, rng), company, state, halt)
    ledger.totals[:] = score_projects(x, ledger.plan(), tally).sum(axis=0)[:3]
    if task.target is None:
        target, heat = np.full(3, -np.inf), _between(0.1, 10, rng) if len(task.known) else _between(0.02, 0.8, rng)
    else:
        target, heat = task.target, 0.04 * rng.random()
    polish(x, ledger, task.weights, target, task.known, int(task.polishing), heat, state, halt)
    plan = ledger.plan()
    shares = score_projects(x, plan, tally)
    shares[:, 3] = np.maximum(0, ledger.end - x.horizon)  # A derived horizon binds too, as it does for `exact`.
    return Found(plan, shares), int(ledger.counters[WORK])


def one_at_a_time(x: Arrays, merit: np.ndarray) -> Decisions:
    """Run each activity's mode of highest `merit` alone, once any supplier could have delivered."""
    plan = Decisions.blank(x)
    plan.mode[:] = np.lexsort((-merit, np.repeat(np.arange(len(x.project)), np.diff(x.first_mode))))[x.first_mode[:-1]]
    plan.supplier[:] = x.reaching[x.project, :, 0]
    before = np.cumsum(np.append(0, x.duration[plan.mode[x.topological]]))
    plan.start[x.topological] = (
        before[:-1] + (x.lead.max(axis=(1, 2), initial=0) - before[x.first_activity[:-1]])[x.project]
    )
    return plan
