"""What a move changes on paper: the trial's starts, its limits, its bills, and where it differs from the kept plan.

Only the components and materials that the move touched are looked at. Costs and prices never alter a schedule, and
enter the NPV linearly, so the arrays here hold their exact means.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from mpsmop.engine.arrays import NONE, Arrays
from mpsmop.engine.jit import routine
from mpsmop.engine.rules import VIOLATION, Tally, order_price, score_into
from mpsmop.risk import draws
from mpsmop.risk.dispatching import Queues, Scenario, Turns, dispatch, line_up
from mpsmop.risk.model import RiskModel
from mpsmop.risk.moves import Candidate, Neighbourhood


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
    last_planned: np.ndarray  # [ticket] likewise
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
            last_planned=np.zeros(len(model.queues.ticket_queue), np.int64),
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
def shortfall_of(arrays: Arrays, limits: Limits, changes: Changes, plan: Candidate, tally: Tally) -> float:
    """By what share a decoded plan falls short of `at_least`. It is infinite if it passes a budget."""
    if not limits.needs_scores:
        return 0.0
    score_into(arrays, plan, tally)  # type: ignore[arg-type]  # Compiled code needs only the same fields.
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
def list_lines(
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
def list_activities(
    arrays: Arrays, queues: Queues, turns: Turns, memory: Memory, changes: Changes, kept: Candidate, trial: Candidate
) -> None:
    """List the activities whose planned start or deliveries differ, and note the components that are reordered."""
    listed = 0
    for i in range(changes.sizes[COMPONENTS]):
        component = changes.components[i]
        reordered = False
        any_start_differs = False
        any_overtakes = False  # Whether one is planned to start before another that is ahead of it in a queue.
        for place in range(queues.first_member[component], queues.first_member[component + 1]):
            a = queues.members[place]
            differs = trial.start[a] != kept.start[a]
            any_start_differs |= differs
            for line in range(arrays.first_line[a], arrays.first_line[a + 1]):
                differs |= changes.line_differs[line]
            changes.activities[listed] = a
            listed += differs
            reordered |= trial.mode[a] != kept.mode[a]
            for ticket in range(queues.first_ticket[trial.mode[a]], queues.first_ticket[trial.mode[a] + 1]):
                reordered |= turns.ahead[ticket] != memory.ahead[ticket]
                any_overtakes |= turns.last_planned[ticket] > trial.start[a]
                any_overtakes |= memory.last_planned[ticket] > kept.start[a]
        # With overtaking, who waits for whom depends on the planned starts as well as on the queues.
        changes.reordered[component] = reordered or (any_overtakes and any_start_differs)
        changes.first_activity[i + 1] = listed


@routine
def decode_touched(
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
def settle(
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
