"""Max-NPV timing by steepest ascent over sets of activities (Grinold 1972; Schwindt and Zimmermann 2001).

Modes and suppliers stay. A step proposes that every activity and order comes so many periods later, or earlier, and
a fusion move picks the set for which that pays most. The step doubles while that succeeds, and halves when it fails.

With links, dates and discounted cash flows alone, the problem is a linear programme in the discount factors of the
starts. A plan that no shift of a set by one period improves is then optimal. That holds for a fixed order of the
activities on each resource, and with orders that stay pooled as they are. Payment intervals, calendars, and a
discounted penalty or bonus can leave other local optima; longer steps leave some of them.

Ties go to the time that is nearer to the baseline: to the starting plan's or, without one, to the earlier.
"""

from __future__ import annotations

import numpy as np

from mpsmop.engine import rules
from mpsmop.engine.arrays import NONE, Arrays
from mpsmop.engine.jit import inline, kernel, ref, routine
from mpsmop.solvers.finishing.finisher import Finisher, fill
from mpsmop.solvers.finishing.fusion import occupy_all
from mpsmop.solvers.finishing.gains import find_finishes
from mpsmop.solvers.finishing.switching import (
    Ledger,
    Version,
    arrival_of,
    last_fit,
    lead_of,
    need_of,
    occupy,
    work_value,
)

CALENDAR_STEPS = 3, 7  # Over a weekend, and by a whole week.


@routine
def _earliest_start(arrays: Arrays, version: Version, a: int) -> int:
    """The earliest start that its release, its links and its deliveries allow an activity. It may be a day off."""
    linked = rules.after_predecessors(arrays, a, arrays.duration[version.mode[a]], version.start, version.finish)
    earliest = max(linked, arrays.release[a])
    for line in range(arrays.first_line[a], arrays.first_line[a + 1]):
        if need_of(arrays, version, line):
            earliest = max(earliest, arrival_of(arrays, version, line))
    return earliest


@routine
def _latest_start(arrays: Arrays, version: Version, a: int) -> int:
    """The latest start that its links, its latest finish and its project's horizon allow an activity."""
    end = min(arrays.deadline[a], arrays.horizon[arrays.project[a]])
    return rules.before_successors(arrays, a, arrays.duration[version.mode[a]], version.start, version.finish, end)


@routine
def _set_start(arrays: Arrays, version: Version, a: int, start: int) -> None:
    version.start[a] = start
    version.finish[a] = rules.mode_finish(arrays, version.mode[a], start)


@inline
def _shift(arrays: Arrays, proposal: Version, a: int, wish: int) -> None:
    """Move an activity to the start that is wished for, or over days off beyond it, as far as links and dates allow."""
    start = proposal.start[a]
    duration = arrays.duration[proposal.mode[a]]
    if wish > start:
        latest = _latest_start(arrays, proposal, a)
        start = max(start, min(latest, rules.next_start(arrays, a, duration, wish)))
    elif wish < start:
        earliest = max(_earliest_start(arrays, proposal, a), rules.previous_start(arrays, a, duration, wish))
        start = min(start, rules.next_start(arrays, a, duration, earliest))
    _set_start(arrays, proposal, a, start)


@inline
def _value_with_holding(arrays: Arrays, version: Version, a: int) -> float:
    """All of the NPV that depends on an activity's start, but for its project's end."""
    return work_value(arrays, version, a) - arrays.stock_cost[version.mode[a]] * arrays.annuity[version.start[a]]


@inline
def _justify(arrays: Arrays, ledger: Ledger, proposal: Version, a: int, wish: int, for_free: bool) -> None:
    """Move an activity to the gap in the resources that is nearest to the wish; if `for_free`, only at no loss."""
    start = proposal.start[a]
    m = proposal.mode[a]
    value = _value_with_holding(arrays, proposal, a)
    occupy(arrays, ledger, proposal, a, -1)
    if wish > start:
        gap = last_fit(arrays, ledger, m, min(wish, _latest_start(arrays, proposal, a)), start)
    else:
        gap = rules.first_fit(arrays, ledger.load, m, max(wish, _earliest_start(arrays, proposal, a)))
    _set_start(arrays, proposal, a, start if gap == NONE else gap)
    if for_free and _value_with_holding(arrays, proposal, a) < value:
        _set_start(arrays, proposal, a, start)
    occupy(arrays, ledger, proposal, a, 1)


@routine
def _move_one(
    arrays: Arrays, ledger: Ledger, proposal: Version, a: int, wish: int, into_gaps: bool, for_free: bool
) -> None:
    if into_gaps:
        _justify(arrays, ledger, proposal, a, wish, for_free)
    else:
        _shift(arrays, proposal, a, wish)


@routine
def _move(arrays: Arrays, ledger: Ledger, proposal: Version, wish: np.ndarray, into_gaps: bool, for_free: bool) -> None:
    find_finishes(arrays, proposal)
    if into_gaps:
        occupy_all(arrays, ledger, proposal, 1)
    for i in range(len(arrays.project) - 1, -1, -1):  # Those that move later: successors first.
        a = arrays.topological[i]
        if wish[a] > proposal.start[a]:
            _move_one(arrays, ledger, proposal, a, wish[a], into_gaps, for_free)
    for i in range(len(arrays.project)):  # Those that move earlier: predecessors first.
        a = arrays.topological[i]
        if wish[a] < proposal.start[a]:
            _move_one(arrays, ledger, proposal, a, wish[a], into_gaps, for_free)
    if into_gaps:
        occupy_all(arrays, ledger, proposal, -1)
    for line in range(len(arrays.line_activity)):
        if need_of(arrays, proposal, line):
            in_time = proposal.start[arrays.line_activity[line]] - lead_of(arrays, proposal, line)
            proposal.order_time[line] = min(proposal.order_time[line], in_time)


@kernel
def move(arrays: Arrays, ledger: Ledger, proposal: Version, wish: np.ndarray, into_gaps: bool, for_free: bool) -> None:
    """Move each activity towards the start in `wish`, keeping its links and dates, and order in time for it.

    `into_gaps` keeps the capacities as well, and `for_free` then bars a move that loses money.
    """
    _move(ref(arrays), ref(ledger), ref(proposal), wish, into_gaps, for_free)


def _shifted(times: np.ndarray, periods: int, bound: np.ndarray | None) -> np.ndarray:
    """Return times so many periods later or earlier, but not below 0. With a bound, only as far as they near it."""
    shifted = np.maximum(times + periods, 0)
    if bound is None:
        return shifted
    bound = np.where(bound == NONE, shifted, bound)
    return np.clip(shifted, np.minimum(times, bound), np.maximum(times, bound))


def _offer_shift(finisher: Finisher, periods: int, only_nearer: bool) -> bool:
    workspace = finisher.workspace
    plan = finisher.plan
    baseline = finisher.baseline
    wish = _shifted(plan.start, periods, baseline.start if only_nearer else None)
    order_time = _shifted(plan.order_time, periods, baseline.order_time if only_nearer else None)
    fill(workspace.proposal, plan._replace(order_time=np.minimum(order_time, finisher.arrays.horizon.max())))
    move(finisher.arrays, workspace.ledger, workspace.proposal, wish, False, False)
    return finisher.offer(workspace.proposal.decisions, whole_orders=True)


def _shift_by(finisher: Finisher, periods: int, only_nearer: bool) -> bool:
    later = _offer_shift(finisher, periods, only_nearer)
    earlier = _offer_shift(finisher, -periods, only_nearer)
    return later or earlier


def justify(finisher: Finisher) -> bool:
    """Let each activity jump to the gap nearest to the baseline, if that loses nothing.

    Without a starting plan, this is left justification. Unlike a shift, it can change the order in which a resource
    serves its activities.
    """
    workspace = finisher.workspace
    fill(workspace.proposal, finisher.plan)
    money_counts = bool(finisher.objectives[rules.NPV])
    move(finisher.arrays, workspace.ledger, workspace.proposal, finisher.baseline.start, True, money_counts)
    return finisher.offer(workspace.proposal.decisions, whole_orders=False)


def _climb(finisher: Finisher, only_nearer: bool) -> None:
    """Shift sets until no shift by one period helps."""
    periods = 1
    while periods and not finisher.must_stop:
        periods = 2 * periods if _shift_by(finisher, periods, only_nearer) else periods // 2


def _longer_steps(arrays: Arrays) -> list[int]:
    """Return the shifts that may pay although a shift by one period does not."""
    steps = set(arrays.payment_interval.tolist())
    if arrays.has_calendars:
        steps.update(CALENDAR_STEPS)
    return sorted(steps - {1})


def retime(finisher: Finisher, *, only_nearer: bool = False) -> bool:
    """Find the best timing. `only_nearer` moves nothing away from the baseline. Return whether anything moved."""
    before = finisher.plan
    justify(finisher)
    while not finisher.must_stop:
        _climb(finisher, only_nearer)
        leaps = [_shift_by(finisher, periods, only_nearer) for periods in _longer_steps(finisher.arrays)]
        if not justify(finisher) and not any(leaps):
            break
    return finisher.plan is not before
