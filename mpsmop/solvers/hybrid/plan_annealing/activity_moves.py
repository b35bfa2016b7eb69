"""The neighbourhood on activities: change one's mode, or shift a block of them in time.

Each move returns whether it is allowed, which means that it keeps the links and capacities, passes no date further,
and adds nothing to the total over all budgets. If it is not, the caller must roll it back. These moves let activities
wait, so that their orders can pool, or so that they pay later.

A shift is counted in the working periods of one calendar, so that a chain on a five-day week keeps its shape.
"""

from __future__ import annotations

import numpy as np

from mpsmop.engine import calendars
from mpsmop.engine.arrays import NONE, Arrays
from mpsmop.engine.jit import inline, routine
from mpsmop.engine.rules import (
    after_predecessors,
    before_successors,
    first_fit,
    incoming_slack,
    last_fit,
    latest_start,
    mode_finish,
    next_start,
    occupy,
    outgoing_slack,
    previous_start,
)
from mpsmop.solvers.hybrid.budgets import exchange_spending
from mpsmop.solvers.hybrid.incremental import (
    IncrementalPlan,
    cancel_lines,
    count_work,
    journal_is_half_full,
    move_activity,
)
from mpsmop.solvers.hybrid.metropolis import coin_flip, random_below, random_step, uniform
from mpsmop.solvers.hybrid.order_choice import rebuy_exactly
from mpsmop.solvers.hybrid.plan_annealing.order_moves import latest_order_time, retime_order
from mpsmop.solvers.hybrid.plan_annealing.scratch import Scratch

MOST_PUSHED = 24  # The activities that one shift may push along by their links. Longer chains seldom fit the resources.
# Divided by a project's size, the chance that a shift takes much of the project along, which costs that size in work.
PROJECT_SHIFT_CHANCE = 0.4
LATEST_START_CHANCE = 0.2  # How often an activity shifts to its latest start, and not by a random step.
REBUY_CHANCE = 0.5  # How often the lines of a shifted block each find their best order. Otherwise their orders follow.


@routine
def change_mode(arrays: Arrays, plan: IncrementalPlan, weights: np.ndarray, a: int, rng: np.ndarray) -> bool:
    """Give an activity a random mode, perhaps its own, and a start that moves no other activity. Rebuy its lines."""
    old_mode = plan.mode[a]
    old_start: int = np.int64(plan.start[a])  # type: ignore[assignment]
    m = arrays.first_mode[a] + random_below(rng, arrays.first_mode[a + 1] - arrays.first_mode[a])
    duration = arrays.duration[m]
    earliest = max(arrays.ready[m], after_predecessors(arrays, a, duration, plan.start, plan.finish))
    latest = before_successors(arrays, a, duration, plan.start, plan.finish, _finish_limit(arrays, plan, a))
    added_excess = exchange_spending(arrays, plan.spent, plan.equal_weights, old_mode, m)
    exchange_spending(arrays, plan.spent, plan.equal_weights, m, old_mode)  # That was only a test.
    if earliest > latest or added_excess > 0:
        return False

    keeping_finish = latest_start(arrays, a, duration, plan.finish[a])
    anywhere = earliest + random_below(rng, latest - earliest + 1)
    wishes = (old_start, old_start, keeping_finish, earliest, latest, anywhere)
    wish = min(latest, max(earliest, wishes[random_below(rng, len(wishes))]))
    occupy(arrays, plan.load, old_mode, old_start, -1)
    start = first_fit(arrays, plan.load, m, wish)
    occupy(arrays, plan.load, old_mode, old_start, 1)
    count_work(plan, (start - wish) // 16)
    if start > latest or (m == old_mode and start == old_start):
        return False

    cancel_lines(arrays, plan, a)
    move_activity(arrays, plan, a, m, start)
    for line in range(arrays.first_line[a], arrays.first_line[a + 1]):
        rebuy_exactly(arrays, plan, weights, line)
    return True


@routine
def shift_block(
    arrays: Arrays, plan: IncrementalPlan, scratch: Scratch, weights: np.ndarray, a: int, rng: np.ndarray
) -> bool:
    """Shift an activity or much of its project, with all that their links push along. Then mend their orders."""
    size, step = _draw_shift(arrays, plan, scratch, a, rng)
    if step == 0:
        return False
    size, is_possible = _add_pushed(arrays, plan, scratch, size, arrays.calendar[a], step)
    if not is_possible or not _block_fits(arrays, plan, scratch, size):
        return False
    for i in range(size):
        member = scratch.block[i]
        move_activity(arrays, plan, member, plan.mode[member], plan.start[member] + scratch.block_delay[i])
    if arrays.has_calendars and not _keeps_links(arrays, plan, scratch, size):
        return False  # Activities on different calendars move by different amounts.
    return _mend_orders(arrays, plan, scratch, weights, size, uniform(rng) < REBUY_CHANCE)


@inline
def _finish_limit(arrays: Arrays, plan: IncrementalPlan, a: int) -> int:
    """Return by when an activity must finish, if the plan is to pass no horizon or deadline further than it does."""
    p = arrays.project[a]
    return min(max(arrays.horizon[p], plan.projects[p].end), max(arrays.deadline[a], plan.finish[a]))


@routine
def _draw_shift(arrays: Arrays, plan: IncrementalPlan, scratch: Scratch, a: int, rng: np.ndarray) -> tuple[int, int]:
    """Fill `scratch.block` with what to shift. Return its size, and the step in working periods of `a`'s calendar."""
    p = arrays.project[a]
    end = plan.projects[p].end
    calendar = arrays.calendar[a]
    draw = uniform(rng)
    direction = 1 if coin_flip(rng) else -1
    step = direction * random_step(rng, min(arrays.horizon[p], 4 * end + 4))

    if draw < PROJECT_SHIFT_CHANCE / (arrays.first_activity[p + 1] - arrays.first_activity[p]):
        since = plan.start[a] if coin_flip(rng) else 0
        size = 0
        for other in range(arrays.first_activity[p], arrays.first_activity[p + 1]):
            if plan.start[other] >= since:
                scratch.block[size] = other
                size += 1
        to_due = _working_periods(arrays, calendar, end, arrays.due[p])
        to_horizon = _working_periods(arrays, calendar, end, arrays.horizon[p])
        steps = (step, step, to_due, to_horizon)
        return size, steps[random_below(rng, len(steps))]

    scratch.block[0] = a
    if draw > 1 - LATEST_START_CHANCE:
        latest = before_successors(arrays, a, arrays.duration[plan.mode[a]], plan.start, plan.finish, end)
        step = _working_periods(arrays, calendar, plan.start[a], latest)
    return 1, step


@inline
def _working_periods(arrays: Arrays, calendar: int, since: int, until: int) -> int:
    return calendars.worked_before(arrays, calendar, until) - calendars.worked_before(arrays, calendar, since)


@routine
def _add_pushed(
    arrays: Arrays, plan: IncrementalPlan, scratch: Scratch, size: int, calendar: int, step: int
) -> tuple[int, bool]:
    """Add to the block all that its links would push along, and fill `scratch.block_delay`.

    Return the new size, and whether the block is small enough and keeps its dates.
    """
    for i in range(size):
        scratch.is_in_block[scratch.block[i]] = True
    largest = size + MOST_PUSHED
    first_link = arrays.first_successor if step > 0 else arrays.first_predecessor
    is_possible = True
    i = 0
    while i < size and is_possible:
        a = scratch.block[i]
        m = plan.mode[a]
        start = _shifted_start(arrays, plan, a, calendar, step)
        finish = mode_finish(arrays, m, start)
        scratch.block_delay[i] = start - plan.start[a]
        is_possible = size <= largest and arrays.ready[m] <= start and finish <= _finish_limit(arrays, plan, a)
        distance = max(abs(start - plan.start[a]), abs(finish - plan.finish[a]))
        for link in range(first_link[a], first_link[a + 1]):
            if step > 0:
                neighbour = arrays.successors[link]
                slack = outgoing_slack(arrays, a, link, plan.start, plan.finish)
            else:
                neighbour = arrays.predecessors[link]
                slack = incoming_slack(arrays, a, link, plan.start, plan.finish)
            if slack < distance and not scratch.is_in_block[neighbour]:
                scratch.is_in_block[neighbour] = True
                scratch.block[size] = neighbour
                size += 1
        i += 1
    for i in range(size):
        scratch.is_in_block[scratch.block[i]] = False
    count_work(plan, size)
    return size, is_possible


@inline
def _shifted_start(arrays: Arrays, plan: IncrementalPlan, a: int, calendar: int, step: int) -> int:
    """Return an activity's start after a shift by `step` working periods of a calendar, which need not be its own."""
    if not arrays.has_calendars:
        return plan.start[a] + step
    period = calendars.before(arrays, calendar, plan.start[a], -step)
    duration = arrays.duration[plan.mode[a]]
    return next_start(arrays, a, duration, period) if step > 0 else previous_start(arrays, a, duration, period)


@routine
def _block_fits(arrays: Arrays, plan: IncrementalPlan, scratch: Scratch, size: int) -> bool:
    """Whether the resources allow the block to shift. The load is left as it was."""
    _occupy_block(arrays, plan, scratch, size, False, -1)
    placed = 0
    while placed < size:
        a = scratch.block[placed]
        start = plan.start[a] + scratch.block_delay[placed]
        if last_fit(arrays, plan.load, plan.mode[a], start, start) == NONE:
            break
        occupy(arrays, plan.load, plan.mode[a], start, 1)
        placed += 1
    _occupy_block(arrays, plan, scratch, placed, True, -1)
    _occupy_block(arrays, plan, scratch, size, False, 1)
    return placed == size


@routine
def _occupy_block(arrays: Arrays, plan: IncrementalPlan, scratch: Scratch, size: int, shifted: bool, sign: int) -> None:
    """Add the block's first `size` activities to the load (sign 1), or take them out (sign -1)."""
    for i in range(size):
        a = scratch.block[i]
        delay = scratch.block_delay[i] if shifted else 0
        occupy(arrays, plan.load, plan.mode[a], plan.start[a] + delay, sign)
    count_work(plan, size // 4)


@routine
def _keeps_links(arrays: Arrays, plan: IncrementalPlan, scratch: Scratch, size: int) -> bool:
    """Whether every link into or out of the block's activities holds."""
    for i in range(size):
        a = scratch.block[i]
        for link in range(arrays.first_predecessor[a], arrays.first_predecessor[a + 1]):
            if incoming_slack(arrays, a, link, plan.start, plan.finish) < 0:
                return False
        for link in range(arrays.first_successor[a], arrays.first_successor[a + 1]):
            if outgoing_slack(arrays, a, link, plan.start, plan.finish) < 0:
                return False
    return True


@routine
def _mend_orders(
    arrays: Arrays, plan: IncrementalPlan, scratch: Scratch, weights: np.ndarray, size: int, rebuys: bool
) -> bool:
    """After a shift, rebuy each of the block's lines, or else retime their orders. Return False if that is too much."""
    for i in range(size):
        a = scratch.block[i]
        for line in range(arrays.first_line[a], arrays.first_line[a + 1]):
            s = plan.supplier[line]
            t = plan.order_time[line]
            if s == NONE:
                continue
            if journal_is_half_full(plan):
                return False
            periods_early = latest_order_time(arrays, plan, line, s) - t
            was_just_in_time = periods_early == scratch.block_delay[i]
            if rebuys:
                rebuy_exactly(arrays, plan, weights, line)
            elif periods_early < 0 or was_just_in_time:
                retime_order(arrays, plan, weights, arrays.line_material[line], s, t, scratch.lines)
    return True
