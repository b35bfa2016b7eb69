"""First plans, by priority rules. Only their modes and the order of their starts count: rescheduling lays them out."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from mpsmop.engine.arrays import FROM_FINISH, NEVER, NONE, TO_FINISH, Arrays, Decisions
from mpsmop.engine.rules import ENVIRONMENT, NPV, QUALITY
from mpsmop.solvers.hybrid.groups import owners


def best_modes(arrays: Arrays, merit: np.ndarray) -> np.ndarray:
    """Return each activity's mode of highest `merit`. Of equals, the fastest."""
    return np.lexsort((arrays.duration, -merit, arrays.mode_activity))[arrays.first_mode[:-1]]


def greenness(arrays: Arrays) -> np.ndarray:
    """Return what each mode adds to the environment objective with the greenest suppliers."""
    grade = np.where(arrays.lead == NONE, -1.0, arrays.grade).max(axis=2)
    merit = np.zeros(len(arrays.duration))
    m, f = np.nonzero(arrays.need)
    np.add.at(merit, m, arrays.need[m, f] * grade[arrays.project[arrays.mode_activity[m]], f])
    return merit


def spending(arrays: Arrays) -> np.ndarray:
    """Return the sum of the shares that each mode takes of its budgets."""
    share = arrays.spend_amount / np.maximum(np.abs(arrays.budget_limit[arrays.spend_budget]), 1e-9)
    return np.bincount(owners(arrays.first_spend), share, len(arrays.duration))


def priorities(arrays: Arrays, mode: np.ndarray) -> list[np.ndarray]:
    """Return three ways to order the work: the latest starts for the ends, those for the payments, and mid-float."""
    duration, before, after = arrays.duration[mode], arrays.predecessors, owners(arrays.first_predecessor)
    gap = arrays.predecessor_lag + duration[before] * (arrays.predecessor_type & FROM_FINISH > 0)
    gap -= duration[after] * (arrays.predecessor_type & TO_FINISH > 0)
    order = np.argsort(np.argsort(arrays.topological)[after], kind="stable")
    links = list(zip(before[order].tolist(), after[order].tolist(), gap[order].tolist(), strict=True))

    def pulled_back(limit: np.ndarray) -> np.ndarray:
        start = limit.tolist()
        for tail, head, periods in reversed(links):
            start[tail] = min(start[tail], start[head] - periods)
        return np.array(start)

    pushed = arrays.ready[mode].tolist()
    for tail, head, periods in links:
        pushed[head] = max(pushed[head], pushed[tail] + periods)
    earliest = np.array(pushed)
    end = np.maximum.reduceat(earliest + duration, arrays.first_activity[:-1])[arrays.project]
    for_ends = pulled_back(np.minimum(end, arrays.deadline) - duration)
    paid = (arrays.value[mode] + arrays.certified > 0) | (arrays.deadline < NEVER)
    return [for_ends, pulled_back(np.where(paid, earliest, for_ends)), (earliest + for_ends) // 2]


def sketch(arrays: Arrays, mode: np.ndarray, priority: np.ndarray) -> Decisions:
    """Return a plan with these modes that starts its activities in this order. It heeds no capacity or link."""
    plan = Decisions.blank(arrays)
    plan.mode[:], plan.start[:] = mode, np.clip(priority, arrays.ready[mode], None)
    plan.supplier[:] = arrays.reaching[arrays.project[arrays.line_activity], arrays.line_material, 0]
    return plan


def sketches(arrays: Arrays) -> Iterator[tuple[Decisions, int]]:
    """Yield first plans, each with the objective that it is for: the cheapest modes, the fastest, and so on."""
    merits = [arrays.value, -arrays.duration, *([-spending(arrays)] if len(arrays.budget_limit) else [])]
    for mode in {mode.tobytes(): mode for mode in (best_modes(arrays, merit) for merit in merits)}.values():
        orders = priorities(arrays, mode)
        yield from ((sketch(arrays, mode, priority), NPV) for priority in orders)
    yield sketch(arrays, best_modes(arrays, greenness(arrays)), orders[-1]), ENVIRONMENT
    yield sketch(arrays, best_modes(arrays, np.nan_to_num(arrays.quality)), orders[-1]), QUALITY
