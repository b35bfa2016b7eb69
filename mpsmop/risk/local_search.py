"""Local search on a sample average: a move is kept if it raises the mean NPV over a fixed set of scenarios.

Three things make a trial cheap. Only the components and materials that the move touched are looked at. A scenario is
dispatched again only if the move can alter its schedule, which a changed order seldom does. And trials are raced:
once the differences so far are clearly negative, the other scenarios are skipped.

Costs and prices never alter a schedule, and enter the NPV linearly, so the arrays here hold their exact means.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from mpsmop.engine.arrays import NONE, Arrays
from mpsmop.engine.jit import inline, kernel, ref, routine
from mpsmop.engine.rules import VIOLATION, Tally, ending_value, next_start, order_price, score_into, work_value_over
from mpsmop.risk import draws
from mpsmop.risk.dispatching import Queues, Scenario, Turns, dispatch, line_up
from mpsmop.risk.draws import Delay, Risks
from mpsmop.risk.model import RiskModel
from mpsmop.risk.moves import Candidate, Neighbourhood, below, make_move, random

FEWEST_DISPATCHES = 8  # Before a race may be given up.
GIVE_UP = 1.0  # A race ends once the gain is this many standard errors below 0 ...
EVIDENCE = 0.5  # ... and is won if, in the end, it is this many above.
NOISE = 1e-12  # Of the turnover. A smaller gain is none.
ANOTHER_MOVE = 0.2  # The chance that a trial makes a further move. A limit that binds allows only such trades.


class Limits(NamedTuple):
    """What a plan must keep, beyond the rules that decoding keeps by itself."""

    last_end: np.ndarray  # [p] the horizon, given or derived
    at_least: np.ndarray  # [objective] minus infinity where there is no limit
    needs_scores: bool  # whether there is such a limit, or a budget
    turnover: float  # the size of the plan's cash flows, which gives gains and penalties their scale


class Memory(NamedTuple):
    """The kept plan in each scenario n of the sample, and its mean costs."""

    key: int  # of the sample
    duration: np.ndarray  # [n, m]
    arrival: np.ndarray  # [line, n]
    release: np.ndarray  # [n, a]
    start: np.ndarray  # [n, a]
    value: np.ndarray  # [n, component] all of the NPV that depends on its schedule
    ahead: np.ndarray  # [ticket] see `Turns`
    cost: np.ndarray  # [m]
    price_factor: np.ndarray  # [f, s]

    @classmethod
    def blank(cls, model: RiskModel, key: int, scenarios: int, cost: np.ndarray, price_factor: np.ndarray) -> Memory:
        arrays = model.arrays
        return cls(
            key=key,
            duration=np.zeros((scenarios, len(arrays.duration)), np.int32),
            arrival=np.zeros((len(arrays.line_activity), scenarios), np.int32),
            release=np.zeros((scenarios, len(arrays.project)), np.int32),
            start=np.zeros((scenarios, len(arrays.project)), np.int32),
            value=np.zeros((scenarios, len(model.queues.first_member) - 1)),
            ahead=np.zeros(len(model.queues.ticket_queue), np.int64),
            cost=cost,
            price_factor=price_factor,
        )


class Changes(NamedTuple):
    """How the trial differs from the kept plan. `sizes` says how much of each list is in use."""

    components: np.ndarray
    activities: np.ndarray  # those whose release in a scenario may differ, by component
    lines: np.ndarray
    sizes: np.ndarray
    first_activity: np.ndarray  # [i + 1] where those of the i-th listed component begin
    reordered: np.ndarray  # [component] whether its modes or queues differ
    line_differs: np.ndarray  # [line]
    # Room to work in
    arrival: np.ndarray  # [line] in the current scenario
    release: np.ndarray  # [i] likewise, for the i-th listed activity
    opened: np.ndarray  # see `draws.find_orders`
    quantity: np.ndarray  # [order]
    counts: np.ndarray  # see WORK

    @classmethod
    def blank(cls, model: RiskModel) -> Changes:
        activities = len(model.arrays.project)
        lines = len(model.arrays.line_activity)
        components = len(model.queues.first_member) - 1
        return cls(
            components=np.zeros(components, np.int64),
            activities=np.zeros(activities + 1, np.int64),
            lines=np.zeros(lines, np.int64),
            sizes=np.zeros(2, np.int64),
            first_activity=np.zeros(components + 1, np.int64),
            reordered=np.zeros(components, bool),
            line_differs=np.zeros(lines, bool),
            arrival=np.zeros(lines, np.int32),
            release=np.zeros(activities, np.int32),
            opened=model.no_orders(),
            quantity=np.zeros(lines),
            counts=np.zeros(2, np.int64),
        )


COMPONENTS, LINES = range(2)  # The entries of `Changes.sizes`.
WORK, DISPATCHES = range(2)  # Those of `Changes.counts`. A unit of work is about one activity's turn.
TRIAL_WORK = 10  # That of a trial which changes nothing.
TRIALS, SPENT, GAINED = range(3)  # The columns of a record of moves.


@routine
def _decode(
    arrays: Arrays, queues: Queues, limits: Limits, turns: Turns, scenario: Scenario, plan: Candidate, component: int
) -> bool:
    """Set a component's starts, and line it up for the scenarios. Return whether it keeps its hard dates."""
    first = queues.first_member[component]
    last = queues.first_member[component + 1]
    for place in range(first, last):
        a = queues.members[place]
        release = max(plan.release[a], arrays.release[a])
        for line in range(arrays.first_line[a], arrays.first_line[a + 1]):
            if plan.order[line] != NONE:
                release = max(release, plan.order_time[line] + draws.lead_time_of(arrays, line, plan.supplier[line]))
        scenario.release[a] = release
        scenario.duration[a] = arrays.duration[plan.mode[a]]
    line_up(arrays, queues, turns, plan.mode, plan.priority, component)
    dispatch(arrays, queues, turns, scenario, plan.mode, plan.priority, component)
    for place in range(first, last):
        a = queues.members[place]
        plan.start[a] = scenario.start[a]
        if scenario.finish[a] > min(arrays.deadline[a], limits.last_end[arrays.project[a]]):
            return False
    line_up(arrays, queues, turns, plan.mode, plan.start, component)
    return True


@routine
def _shortfall(arrays: Arrays, limits: Limits, changes: Changes, plan: Candidate, tally: Tally) -> float:
    """By what share a decoded plan falls short of `at_least`. It is infinite if it passes a budget."""
    if not limits.needs_scores:
        return 0.0
    score_into(arrays, plan, tally)
    changes.counts[WORK] += (len(arrays.project) + len(arrays.line_activity)) // 4
    shortfall = 0.0
    for objective in range(VIOLATION + 1):
        total = 0.0
        for p in range(len(arrays.due)):
            total += tally.shares[p, objective]
        if objective == VIOLATION:
            shortfall += np.inf if total > 0 else 0.0
        elif total < limits.at_least[objective]:
            shortfall += (limits.at_least[objective] - total) / max(abs(limits.at_least[objective]), abs(total))
    return shortfall


@routine
def _bills(arrays: Arrays, memory: Memory, changes: Changes, plan: Candidate, f: int) -> float:
    """The mean present cost of a material's orders."""
    total = 0.0
    for i in range(arrays.first_material_line[f + 1] - 1, arrays.first_material_line[f] - 1, -1):
        line = arrays.material_lines[i]
        if plan.order[line] != NONE:
            changes.quantity[plan.order[line]] += draws.quantity_of(arrays, plan, line)
        if plan.order[line] == line:  # Going backwards, an order's first line completes it.
            supplier = plan.supplier[line]
            fixed = arrays.order_cost[f, supplier]
            goods = order_price(arrays, f, supplier, changes.quantity[line]) - fixed
            total += (fixed + goods * memory.price_factor[f, supplier]) * arrays.discount[plan.order_time[line]]
            changes.quantity[line] = 0.0
    return total


@routine
def _list_lines(
    arrays: Arrays,
    queues: Queues,
    hood: Neighbourhood,
    memory: Memory,
    changes: Changes,
    kept: Candidate,
    trial: Candidate,
) -> float:
    """Pool the trial's orders, and list the lines that differ. Return what it saves on the orders' bills."""
    saving = 0.0
    changes.sizes[LINES] = 0
    for f in range(len(arrays.holding)):
        if not hood.touched_material[f]:
            continue
        draws.find_orders(arrays, trial, f, trial.order, changes.opened)
        saving += _bills(arrays, memory, changes, kept, f) - _bills(arrays, memory, changes, trial, f)
        changes.counts[WORK] += (arrays.first_material_line[f + 1] - arrays.first_material_line[f]) // 2
        for i in range(arrays.first_material_line[f], arrays.first_material_line[f + 1]):
            line = arrays.material_lines[i]
            a = arrays.line_activity[line]
            moved = trial.supplier[line] != kept.supplier[line] or trial.order_time[line] != kept.order_time[line]
            if moved or trial.order[line] != kept.order[line] or trial.mode[a] != kept.mode[a]:
                changes.lines[changes.sizes[LINES]] = line
                changes.sizes[LINES] += 1
                changes.line_differs[line] = True
                hood.touched_component[queues.component[a]] = True
    return saving


@routine
def _list_activities(
    arrays: Arrays, queues: Queues, turns: Turns, memory: Memory, changes: Changes, kept: Candidate, trial: Candidate
) -> None:
    """List the activities whose planned start or deliveries differ, and note the components that are reordered."""
    listed = 0
    for i in range(changes.sizes[COMPONENTS]):
        component = changes.components[i]
        reordered = False
        for place in range(queues.first_member[component], queues.first_member[component + 1]):
            a = queues.members[place]
            differs = trial.start[a] != kept.start[a]
            for line in range(arrays.first_line[a], arrays.first_line[a + 1]):
                differs |= changes.line_differs[line]
            changes.activities[listed] = a
            listed += differs
            reordered |= trial.mode[a] != kept.mode[a]
            for ticket in range(queues.first_ticket[trial.mode[a]], queues.first_ticket[trial.mode[a] + 1]):
                reordered |= turns.ahead[ticket] != memory.ahead[ticket]
        changes.reordered[component] = reordered
        changes.first_activity[i + 1] = listed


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
def _settle(
    arrays: Arrays, queues: Queues, hood: Neighbourhood, changes: Changes, source: Candidate, target: Candidate
) -> None:
    """Copy what a move touched from one plan to the other, and forget the move."""
    for i in range(changes.sizes[LINES]):
        line = changes.lines[i]
        target.supplier[line] = source.supplier[line]
        target.order_time[line] = source.order_time[line]
        target.order[line] = source.order[line]
        changes.line_differs[line] = False
    for f in range(len(arrays.holding)):
        hood.touched_material[f] = False
    for i in range(changes.sizes[COMPONENTS]):
        component = changes.components[i]
        hood.touched_component[component] = False
        for place in range(queues.first_member[component], queues.first_member[component + 1]):
            a = queues.members[place]
            target.mode[a] = source.mode[a]
            target.start[a] = source.start[a]
            target.priority[a] = source.priority[a]
            target.release[a] = source.release[a]


@routine
def _decode_touched(
    arrays: Arrays,
    queues: Queues,
    limits: Limits,
    hood: Neighbourhood,
    turns: Turns,
    scenario: Scenario,
    changes: Changes,
    trial: Candidate,
) -> bool:
    """List and decode the components that a move touched. Return whether they keep their hard dates."""
    changes.sizes[COMPONENTS] = 0
    feasible = True
    for component in range(len(hood.touched_component)):
        if hood.touched_component[component]:
            changes.components[changes.sizes[COMPONENTS]] = component
            changes.sizes[COMPONENTS] += 1
            changes.counts[WORK] += 4 * (queues.first_member[component + 1] - queues.first_member[component])
            feasible = feasible and _decode(arrays, queues, limits, turns, scenario, trial, component)
    return feasible


@routine
def _race(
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
def _remember(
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


@inline
def _penalty(limits: Limits, progress: float) -> float:
    """What a unit of shortfall is worth. It rises through a round, so that the cheapest repairs are made first."""
    return limits.turnover * 10.0 ** min(3.0, 8 * progress - 3)


@routine
def _search(
    arrays: Arrays,
    risks: Risks,
    queues: Queues,
    limits: Limits,
    hood: Neighbourhood,
    turns: Turns,
    scenario: Scenario,
    tally: Tally,
    memory: Memory,
    changes: Changes,
    kept: Candidate,
    trial: Candidate,
    record: np.ndarray,
    budget: int,
    halt: np.ndarray,
) -> float:
    """The loop of `improve`."""
    shortfall = np.inf
    move = NONE
    while True:
        work_before = changes.counts[WORK]
        saving = _list_lines(arrays, queues, hood, memory, changes, kept, trial)
        new_shortfall = np.inf
        if _decode_touched(arrays, queues, limits, hood, turns, scenario, changes, trial):
            new_shortfall = _shortfall(arrays, limits, changes, trial, tally)

        gain = 0.0
        if new_shortfall <= shortfall and new_shortfall < np.inf:
            _list_activities(arrays, queues, turns, memory, changes, kept, trial)
            gain = np.inf
            if move != NONE:
                repair = (shortfall - new_shortfall) * _penalty(limits, changes.counts[WORK] / budget)
                needed = NOISE * limits.turnover - saving - repair
                first = below(hood, len(memory.value))
                gain = _race(arrays, risks, queues, turns, scenario, memory, changes, kept, trial, needed, first)
        if gain > 0:
            shortfall = new_shortfall
            _remember(arrays, risks, queues, hood, turns, scenario, memory, changes, kept, trial)
            _settle(arrays, queues, hood, changes, trial, kept)
        else:
            _settle(arrays, queues, hood, changes, kept, trial)

        changes.counts[WORK] += TRIAL_WORK
        if move != NONE:
            record[move, TRIALS] += 1
            record[move, SPENT] += changes.counts[WORK] - work_before
            record[move, GAINED] += gain
        if changes.counts[WORK] >= budget or halt[0] or shortfall == np.inf:
            return shortfall
        move = make_move(arrays, queues, hood, trial)
        while random(hood) < ANOTHER_MOVE:
            make_move(arrays, queues, hood, trial)


@kernel
def improve(
    arrays: Arrays,
    risks: Risks,
    queues: Queues,
    limits: Limits,
    hood: Neighbourhood,
    turns: Turns,
    scenario: Scenario,
    tally: Tally,
    memory: Memory,
    changes: Changes,
    kept: Candidate,
    trial: Candidate,
    record: np.ndarray,
    budget: int,
    halt: np.ndarray,
) -> float:
    """Decode `trial`, and improve it into `kept` until the work reaches `budget`. Return its shortfall.

    At first `kept` is no plan at all and everything counts as touched, so the first trial is stored like any other.
    If that one breaks a hard date or a budget, the shortfall is infinite. `record` has a row for each kind of move.
    """
    for n in range(len(memory.value)):
        run_key = draws.random_bits(memory.key, n)
        for m in range(len(arrays.duration)):
            memory.duration[n, m] = draws.drawn_duration(ref(arrays), ref(risks), run_key, m)
    return _search(
        ref(arrays),
        ref(risks),
        ref(queues),
        ref(limits),
        ref(hood),
        ref(turns),
        ref(scenario),
        ref(tally),
        ref(memory),
        ref(changes),
        ref(kept),
        ref(trial),
        record,
        budget,
        halt,
    )
