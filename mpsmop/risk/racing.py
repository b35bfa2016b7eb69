"""What a move gains on average: the trial is raced against the kept plan, scenario by scenario.

A scenario is dispatched again only if the move can alter its schedule, which a changed order seldom does. Once the
differences so far are clearly negative, the other scenarios are skipped.
"""

from __future__ import annotations

import math

from mpsmop.engine.arrays import NONE, Arrays
from mpsmop.engine.jit import inline, routine
from mpsmop.engine.rules import ending_value, next_start, work_value_over
from mpsmop.risk import draws
from mpsmop.risk.changes import (
    COMPONENTS,
    DISPATCHES,
    LINES,
    WORK,
    Changes,
    Memory,
)
from mpsmop.risk.dispatching import Queues, Scenario, Turns, dispatch
from mpsmop.risk.draws import Delay, Risks
from mpsmop.risk.moves import Candidate, Neighbourhood

FEWEST_DISPATCHES = 8  # Before a race may be given up.
GIVE_UP = 1.0  # A race ends once the gain is this many standard errors below 0 ...
EVIDENCE = 0.5  # ... and is won if, in the end, it is this many above.


@inline
def _holding_saved(arrays: Arrays, plan: Candidate, line: int, arrival: int) -> float:
    """What a line's holding cost would be from period 0 until it arrives. `_value` charges it from period 0."""
    if plan.order[line] == NONE:
        return 0.0
    return draws.quantity_of(arrays, plan, line) * arrays.holding[arrays.line_material[line]] * arrays.annuity[arrival]


@routine
def _deliver(
    arrays: Arrays,
    risks: Risks,
    memory: Memory,
    changes: Changes,
    kept: Candidate,
    trial: Candidate,
    n: int,
    keep: bool,
) -> float:
    """Draw the arrivals of the listed lines in scenario `n`. Return what they gain in holding."""
    run_key = draws.random_bits(memory.key, n)
    gain = 0.0
    last_order = NONE
    delay = Delay(1.0, 0.0)
    for i in range(changes.sizes[LINES]):
        line = changes.lines[i]
        arrival = 0
        if trial.order[line] != NONE:
            if trial.order[line] != last_order:
                last_order = trial.order[line]
                delay = draws.drawn_delivery(arrays, risks, run_key, last_order, trial.supplier[line])
            planned = draws.lead_time_of(arrays, line, trial.supplier[line])
            arrival = trial.order_time[line] + draws.delayed(planned, delay, risks.longest_lead)
        changes.arrival[line] = arrival
        gain += _holding_saved(arrays, trial, line, arrival)
        gain -= _holding_saved(arrays, kept, line, memory.arrival[line, n])
        if keep:
            memory.arrival[line, n] = arrival
    changes.counts[WORK] += changes.sizes[LINES] // 2 + 1
    return gain


@routine
def _release(arrays: Arrays, memory: Memory, changes: Changes, trial: Candidate, n: int, i: int) -> bool:
    """Work out the releases in scenario `n` of the i-th listed component. Return whether they can move a start."""
    can_move = False
    for j in range(changes.first_activity[i], changes.first_activity[i + 1]):
        a = changes.activities[j]
        release = trial.start[a]
        for line in range(arrays.first_line[a], arrays.first_line[a + 1]):
            release = max(release, changes.arrival[line] if changes.line_differs[line] else memory.arrival[line, n])
        changes.release[j] = release
        was_binding = next_start(arrays, a, 1, memory.release[n, a]) >= memory.start[n, a]
        can_move |= release > memory.start[n, a] or (was_binding and release < memory.release[n, a])
    changes.counts[WORK] += (changes.first_activity[i + 1] - changes.first_activity[i]) // 4
    return can_move


@routine
def _value(
    arrays: Arrays, queues: Queues, scenario: Scenario, memory: Memory, plan: Candidate, component: int
) -> float:
    """The NPV of a dispatched component, without the orders' bills, and as if all materials came in period 0."""
    value = 0.0
    for place in range(queues.first_member[component], queues.first_member[component + 1]):
        a = queues.members[place]
        m = plan.mode[a]
        value += work_value_over(arrays, m, scenario.start[a], scenario.finish[a], memory.cost[m])
        value -= arrays.stock_cost[m] * arrays.annuity[scenario.start[a]]
        if a == arrays.first_activity[arrays.project[a]]:
            value += ending_value(arrays, arrays.project[a], scenario.end[arrays.project[a]])
    return value


@routine
def _reschedule(
    arrays: Arrays,
    queues: Queues,
    turns: Turns,
    scenario: Scenario,
    memory: Memory,
    changes: Changes,
    trial: Candidate,
    n: int,
    keep: bool,
) -> float:
    """Dispatch scenario `n` again wherever the trial can alter it. Return what that gains."""
    gain = 0.0
    dispatched = False
    for i in range(changes.sizes[COMPONENTS]):
        component = changes.components[i]
        first = queues.first_member[component]
        last = queues.first_member[component + 1]
        if _release(arrays, memory, changes, trial, n, i) or changes.reordered[component]:
            for place in range(first, last):
                a = queues.members[place]
                scenario.duration[a] = memory.duration[n, trial.mode[a]]
                scenario.release[a] = memory.release[n, a]
            for j in range(changes.first_activity[i], changes.first_activity[i + 1]):
                scenario.release[changes.activities[j]] = changes.release[j]
            dispatch(arrays, queues, turns, scenario, trial.mode, trial.start, component)
            value = _value(arrays, queues, scenario, memory, trial, component)
            gain += value - memory.value[n, component]
            dispatched = True
            changes.counts[WORK] += last - first
            if keep:
                memory.value[n, component] = value
                for place in range(first, last):
                    memory.start[n, queues.members[place]] = scenario.start[queues.members[place]]
        if keep:
            for j in range(changes.first_activity[i], changes.first_activity[i + 1]):
                memory.release[n, changes.activities[j]] = changes.release[j]
    changes.counts[DISPATCHES] += dispatched
    return gain


@routine
def race(
    arrays: Arrays,
    risks: Risks,
    queues: Queues,
    turns: Turns,
    scenario: Scenario,
    memory: Memory,
    changes: Changes,
    kept: Candidate,
    trial: Candidate,
    needed: float,
    first: int,
) -> float:
    """Return by how much the trial's mean gain exceeds `needed`. It is 0 unless there is evidence that it does."""
    scenarios = len(memory.value)
    changes.counts[DISPATCHES] = 0
    total = 0.0
    squares = 0.0
    error = 0.0
    for done in range(1, scenarios + 1):
        n = (first + done) % scenarios
        gain = _deliver(arrays, risks, memory, changes, kept, trial, n, False) - needed
        gain += _reschedule(arrays, queues, turns, scenario, memory, changes, trial, n, False)
        total += gain
        squares += gain * gain
        error = math.sqrt(max(0.0, squares - total * total / done))  # The standard error of `total`.
        # Only dispatches count. A run of cheap scenarios says nothing about the rare one that a buffer is for.
        if changes.counts[DISPATCHES] >= FEWEST_DISPATCHES and total + GIVE_UP * error <= 0:
            return 0.0
    return total / scenarios if total > EVIDENCE * error else 0.0


@routine
def remember(
    arrays: Arrays,
    risks: Risks,
    queues: Queues,
    hood: Neighbourhood,
    turns: Turns,
    scenario: Scenario,
    memory: Memory,
    changes: Changes,
    kept: Candidate,
    trial: Candidate,
) -> None:
    """Store the trial's scenarios and its sequence as the kept plan's."""
    for n in range(len(memory.value)):
        _deliver(arrays, risks, memory, changes, kept, trial, n, True)
        _reschedule(arrays, queues, turns, scenario, memory, changes, trial, n, True)
    for i in range(changes.sizes[COMPONENTS]):
        for place in range(queues.first_member[changes.components[i]], queues.first_member[changes.components[i] + 1]):
            a = turns.sequence[place]
            hood.sequence[place] = a
            hood.place[a] = place
            for ticket in range(queues.first_ticket[trial.mode[a]], queues.first_ticket[trial.mode[a] + 1]):
                memory.ahead[ticket] = turns.ahead[ticket]
                memory.last_planned[ticket] = turns.last_planned[ticket]
