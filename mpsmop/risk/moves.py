"""The neighbourhood of `protect`: a plan as the search holds it, and random changes to it.

The search does not set starts. It sets a priority and a release for each activity, and dispatching with the planned
durations turns them into starts. So a move can break no link, calendar, capacity or lead time.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from mpsmop.engine.arrays import NONE, Arrays, Decisions
from mpsmop.engine.jit import inline, routine
from mpsmop.risk.dispatching import Queues
from mpsmop.risk.draws import lead_time_of, uniform

MOVES = ("retime", "change supplier", "pool", "mode", "resequence", "release", "shift orders", "shift work")
RETIME, CHANGE_SUPPLIER, POOL, MODE, RESEQUENCE, RELEASE, SHIFT_ORDERS, SHIFT_WORK = range(len(MOVES))
WHOLE_ORDER, LATER_LINES, EARLIER_LINES, ONE_LINE = range(4)  # The part of an order that a move takes.
PRIORITY_GAP = 8  # Between neighbours in the sequence, so that others can be put between them.
FURTHEST_JUMP = 40  # Places in the sequence.
POOL_LOOKS = 6  # The lines drawn in search of an order to join. That nearest in time wins.


class Candidate(NamedTuple):
    """A plan in the search. The first four fields are those of `Decisions`; `start` and `order` are derived."""

    mode: np.ndarray  # [a]
    start: np.ndarray  # [a]
    supplier: np.ndarray  # [line]
    order_time: np.ndarray  # [line]
    priority: np.ndarray  # [a] the lowest takes its turn first
    release: np.ndarray  # [a] it is planned to start no earlier
    order: np.ndarray  # [line] see `draws.find_orders`

    @classmethod
    def of(cls, plan: Decisions, release: np.ndarray) -> Candidate:
        """Return a plan with other releases. With its own starts for releases, it decodes to itself."""
        order = np.full_like(plan.supplier, NONE)
        return cls(*plan.copy(), plan.start.copy(), release.astype(np.int32), order)

    @property
    def decisions(self) -> Decisions:
        return Decisions(self.mode, self.start, self.supplier, self.order_time)

    def copy(self) -> Candidate:
        return Candidate(*(part.copy() for part in self))


class Neighbourhood(NamedTuple):
    """What one thread's moves choose from, and what the current one has touched."""

    activities: np.ndarray  # those on which a move may centre
    lines: np.ndarray  # likewise
    odds: np.ndarray  # [move] the running total of their chances
    sequence: np.ndarray  # the kept plan's `Turns.sequence`
    place: np.ndarray  # [a] in that sequence
    safe_lead: np.ndarray  # [p, f, s] a lead time that a delivery seldom exceeds
    longest_step: int  # in periods
    last_period: int  # no order or release goes later
    key: int
    drawn: np.ndarray  # [1] the random numbers used so far
    touched_component: np.ndarray  # [component]
    touched_material: np.ndarray  # [f]


@inline
def random(hood: Neighbourhood) -> float:
    hood.drawn[0] += 1
    return uniform(hood.key, hood.drawn[0])


@inline
def below(hood: Neighbourhood, count: int) -> int:
    return int(random(hood) * count)


@routine
def _step(hood: Neighbourhood, longest: int) -> int:
    """A whole number from 1 to `longest`, or its negative. Small ones are the likeliest."""
    size = int((longest + 1.0) ** (random(hood) ** 1.5))
    return size if random(hood) < 0.5 else -size


@inline
def _within_time(hood: Neighbourhood, period: int) -> int:
    return min(max(period, 0), hood.last_period)


@routine
def _set_line(
    arrays: Arrays, queues: Queues, hood: Neighbourhood, plan: Candidate, line: int, supplier: int, time: int
) -> None:
    """Order a line from this supplier at this time, if the supplier delivers it."""
    if lead_time_of(arrays, line, supplier) != NONE:
        plan.supplier[line] = supplier
        plan.order_time[line] = _within_time(hood, time)
        hood.touched_material[arrays.line_material[line]] = True
        hood.touched_component[queues.component[arrays.line_activity[line]]] = True


@routine
def _move_lines(
    arrays: Arrays, queues: Queues, hood: Neighbourhood, plan: Candidate, line: int, part: int, supplier: int, time: int
) -> None:
    """Move a part of a line's order: all of it, this line, or those that are needed no earlier or no later."""
    f = arrays.line_material[line]
    needed = plan.start[arrays.line_activity[line]]
    for i in range(arrays.first_material_line[f], arrays.first_material_line[f + 1]):
        other = arrays.material_lines[i]
        if plan.order[other] != plan.order[line] or (part == ONE_LINE and other != line):
            continue
        start = plan.start[arrays.line_activity[other]]
        if not (part == LATER_LINES and start < needed) and not (part == EARLIER_LINES and start > needed):
            _set_line(arrays, queues, hood, plan, other, supplier, time)


@inline
def _any_supplier(arrays: Arrays, hood: Neighbourhood, line: int) -> int:
    p = arrays.project[arrays.line_activity[line]]
    f = arrays.line_material[line]
    return arrays.reaching[p, f, below(hood, arrays.reach[p, f])]


@inline
def _safe_lead(arrays: Arrays, hood: Neighbourhood, line: int, supplier: int) -> int:
    return hood.safe_lead[arrays.project[arrays.line_activity[line]], arrays.line_material[line], supplier]


@routine
def _nearby_order(arrays: Arrays, hood: Neighbourhood, plan: Candidate, line: int) -> int:
    """A line of another order of the same material, placed at about the same time; else the line itself."""
    first = arrays.first_material_line[arrays.line_material[line]]
    count = arrays.first_material_line[arrays.line_material[line] + 1] - first
    nearest = line
    least = hood.last_period + 1
    for _ in range(1 + below(hood, POOL_LOOKS) * (1 + count // 16)):
        other = arrays.material_lines[first + below(hood, count)]
        distance = abs(plan.order_time[other] - plan.order_time[line])
        if plan.order[other] != NONE and plan.order[other] != plan.order[line] and distance < least:
            nearest = other
            least = distance
    return nearest


@routine
def _change_order(arrays: Arrays, queues: Queues, hood: Neighbourhood, plan: Candidate, move: int, line: int) -> None:
    """Place an order, or a part of it, at another time, with another supplier, or as part of another order."""
    supplier = plan.supplier[line]
    time = plan.order_time[line]
    part = WHOLE_ORDER if random(hood) < (0.25 if move == POOL else 0.7) else 1 + below(hood, 3)
    if move == POOL:
        other = _nearby_order(arrays, hood, plan, line)
        supplier = plan.supplier[other]
        time = plan.order_time[other]
    elif move == CHANGE_SUPPLIER:
        time += _safe_lead(arrays, hood, line, supplier)
        supplier = _any_supplier(arrays, hood, line)
        time -= _safe_lead(arrays, hood, line, supplier)
    if move != POOL and part in (LATER_LINES, ONE_LINE):  # They split off, to come when they are needed.
        time = plan.start[arrays.line_activity[line]] - _safe_lead(arrays, hood, line, supplier)
    if move == RETIME or (move == CHANGE_SUPPLIER and random(hood) < 0.5):
        time += _step(hood, hood.longest_step)
    _move_lines(arrays, queues, hood, plan, line, part, supplier, time)


@routine
def _change_mode(arrays: Arrays, queues: Queues, hood: Neighbourhood, plan: Candidate, a: int) -> None:
    first = arrays.first_mode[a]
    modes = arrays.first_mode[a + 1] - first
    if modes == 1:
        return
    plan.mode[a] = first + (plan.mode[a] - first + 1 + below(hood, modes - 1)) % modes
    hood.touched_component[queues.component[a]] = True
    for line in range(arrays.first_line[a], arrays.first_line[a + 1]):
        hood.touched_material[arrays.line_material[line]] = True
        if plan.order[line] == NONE:  # The old mode needed none of this material.
            supplier = _any_supplier(arrays, hood, line)
            time = plan.start[a] - _safe_lead(arrays, hood, line, supplier)
            _set_line(arrays, queues, hood, plan, line, supplier, time)


@routine
def _resequence(arrays: Arrays, queues: Queues, hood: Neighbourhood, plan: Candidate, a: int) -> None:
    """Put an activity just before an earlier one, or just after a later one. Its orders may follow it."""
    component = queues.component[a]
    first = queues.first_member[component]
    last = queues.first_member[component + 1] - 1
    jump = _step(hood, min(FURTHEST_JUMP, last - first))
    other = hood.sequence[min(max(hood.place[a] + jump, first), last)]
    plan.priority[a] = plan.priority[other] + (1 if jump > 0 else -1)
    if jump < 0:
        plan.release[a] = min(plan.release[a], plan.start[other])
    elif plan.start[other] == plan.start[a]:  # Of equal starts the table decides, whatever the priorities say.
        plan.release[a] = _within_time(hood, plan.start[a] + 1)
    hood.touched_component[component] = True
    if random(hood) < 0.25:
        for line in range(arrays.first_line[a], arrays.first_line[a + 1]):
            if plan.order[line] != NONE:
                time = plan.order_time[line] + plan.start[other] - plan.start[a]
                _move_lines(arrays, queues, hood, plan, line, WHOLE_ORDER, plan.supplier[line], time)


@routine
def _shift_block(arrays: Arrays, queues: Queues, hood: Neighbourhood, plan: Candidate, move: int, a: int) -> None:
    """Shift the orders, and for SHIFT_WORK the releases, of the work that is planned around activity `a`.

    The block reaches from a few periods to the whole plan, so large plans are put right in few moves.
    """
    step = _step(hood, hood.longest_step)
    first = plan.start[a] - int((hood.last_period + 1.0) ** random(hood))
    last = plan.start[a] + int((hood.last_period + 1.0) ** random(hood))
    project = arrays.project[a] if random(hood) < 0.7 else NONE
    if move == SHIFT_WORK:
        for other in range(len(arrays.project)):
            inside = first <= plan.start[other] <= last and (project == NONE or project == arrays.project[other])
            if inside and (plan.release[other] > 0 or step > 0):
                binds = step < 0 or plan.release[other] == 0
                plan.release[other] = _within_time(hood, (plan.start[other] if binds else plan.release[other]) + step)
                hood.touched_component[queues.component[other]] = True
        if random(hood) < 0.5:
            return
    for line in range(len(arrays.line_activity)):
        if plan.order[line] != NONE:
            other = arrays.line_activity[plan.order[line]]  # An order moves as a whole, with its first line.
            if first <= plan.start[other] <= last and (project == NONE or project == arrays.project[other]):
                _set_line(arrays, queues, hood, plan, line, plan.supplier[line], plan.order_time[line] + step)


@routine
def make_move(arrays: Arrays, queues: Queues, hood: Neighbourhood, plan: Candidate) -> int:
    """Change a plan at random, note what that touches, and return the kind of move. It may change nothing."""
    luck = random(hood)
    move = 0
    while move < len(hood.odds) - 1 and luck >= hood.odds[move]:
        move += 1
    a = hood.activities[below(hood, len(hood.activities))]
    if move <= POOL:
        line = hood.lines[below(hood, len(hood.lines))] if len(hood.lines) else NONE
        if line != NONE and plan.order[line] != NONE:
            _change_order(arrays, queues, hood, plan, move, line)
    elif move == MODE:
        _change_mode(arrays, queues, hood, plan, a)
    elif move == RESEQUENCE:
        _resequence(arrays, queues, hood, plan, a)
    elif move == RELEASE:
        at_once = plan.release[a] > 0 and random(hood) < 0.3
        plan.release[a] = 0 if at_once else _within_time(hood, plan.start[a] + _step(hood, hood.longest_step))
        hood.touched_component[queues.component[a]] = True
    else:
        _shift_block(arrays, queues, hood, plan, move, a)
    return move
