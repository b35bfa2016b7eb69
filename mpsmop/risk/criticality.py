"""Who held up whom in a run: the critical chains through links and resources, and the waits for deliveries."""

from __future__ import annotations

from mpsmop.engine.arrays import NONE, TO_FINISH, Arrays, Decisions
from mpsmop.engine.jit import inline, routine
from mpsmop.engine.rules import (
    first_fit_for,
    incoming_limit,
    next_start,
    previous_start,
    start_to_reach,
)
from mpsmop.risk.dispatching import (
    NOBODY,
    Queues,
    Scenario,
    Turns,
    clear_load,
    earliest_turn,
    find_ends,
    take_turn,
)
from mpsmop.risk.workspace import Counts, Workspace


@routine
def _dispatch_noting_waits(
    arrays: Arrays, queues: Queues, plan: Decisions, turns: Turns, scenario: Scenario, work: Workspace, component: int
) -> None:
    """Do as `dispatching.dispatch` does, but leave the load, and note what `_trace_critical` needs."""
    for place in range(queues.first_member[component], queues.first_member[component + 1]):
        a = turns.sequence[place]
        m = plan.mode[a]
        earliest = max(plan.start[a], earliest_turn(arrays, queues, turns, scenario, plan.start, a, m))
        if earliest < scenario.release[a]:
            earliest = first_fit_for(arrays, scenario.load, m, scenario.duration[a], earliest)
        take_turn(arrays, queues, turns, scenario, a, m, earliest)
        work.supplied_start[a] = earliest if earliest < scenario.release[a] else scenario.start[a]
        for ticket in range(queues.first_ticket[m], queues.first_ticket[m + 1]):
            work.last_finish[ticket] = max(work.last_finish[turns.ahead[ticket]], scenario.finish[a])


@inline
def _mark_predecessors(arrays: Arrays, scenario: Scenario, work: Workspace, a: int) -> int:
    """Mark as critical each predecessor whose link allowed `a` no earlier start. Return how many there are."""
    duration = scenario.duration[a]
    marked = 0
    for i in range(arrays.first_predecessor[a], arrays.first_predecessor[a + 1]):
        earliest = incoming_limit(arrays, i, scenario.start, scenario.finish)
        if arrays.predecessor_type[i] & TO_FINISH:
            earliest = start_to_reach(arrays, a, duration, earliest)
        if next_start(arrays, a, duration, earliest) == scenario.start[a]:
            work.critical[arrays.predecessors[i]] = True
            marked += 1
    return marked


@inline
def _mark_queues(
    arrays: Arrays, queues: Queues, turns: Turns, scenario: Scenario, work: Workspace, a: int, m: int, linked: bool
) -> None:
    """Mark as critical the activities that made room for `a` just in time, or else those that it queued behind."""
    start = scenario.start[a]
    before = previous_start(arrays, a, scenario.duration[a], start - 1)
    if before < 0 or scenario.duration[a] == 0:
        return
    crowded = first_fit_for(arrays, scenario.load, m, 1, before) > before
    queued = not crowded and not linked and scenario.release[a] <= before
    for ticket in range(queues.first_ticket[m], queues.first_ticket[m + 1]):
        ahead = turns.ahead[ticket]
        while ahead != NOBODY and work.last_finish[ahead] > before:
            other = queues.ticket_activity[ahead]
            made_room = crowded and before < scenario.finish[other] <= start
            went_first = queued and before < scenario.start[other] <= start
            if (made_room or went_first) and scenario.duration[other] > 0:
                work.critical[other] = True
            ahead = turns.ahead[ahead]


@routine
def _trace_critical(
    arrays: Arrays, queues: Queues, plan: Decisions, turns: Turns, scenario: Scenario, work: Workspace, component: int
) -> None:
    """Mark the critical chains: walk back from each project's end, through links and resources without slack."""
    for place in range(queues.first_member[component + 1] - 1, queues.first_member[component] - 1, -1):
        a = turns.sequence[place]
        if work.critical[a] or scenario.finish[a] == scenario.end[arrays.project[a]]:
            work.critical[a] = True
            linked = _mark_predecessors(arrays, scenario, work, a) > 0
            _mark_queues(arrays, queues, turns, scenario, work, a, plan.mode[a], linked)


@routine
def dispatch_and_trace(
    arrays: Arrays, queues: Queues, plan: Decisions, turns: Turns, scenario: Scenario, work: Workspace
) -> None:
    """Schedule a run that has been drawn, and mark its critical activities."""
    for component in range(len(queues.first_member) - 1):
        _dispatch_noting_waits(arrays, queues, plan, turns, scenario, work, component)
        end = find_ends(arrays, queues, scenario, component)
        _trace_critical(arrays, queues, plan, turns, scenario, work, component)
        clear_load(queues, scenario, component, end)


@routine
def count_run(arrays: Arrays, plan: Decisions, scenario: Scenario, work: Workspace, counts: Counts) -> None:
    """Add a run to the counts, and clear its marks."""
    for a in range(len(arrays.project)):
        counts.critical[a] += work.critical[a]
        counts.overdue[a] += scenario.finish[a] > arrays.deadline[a]
        counts.start_delay[a] += scenario.start[a] - plan.start[a]
        if work.supplied_start[a] < scenario.start[a]:
            for line in range(arrays.first_line[a], arrays.first_line[a + 1]):
                order = work.order[line]
                if order != NONE and work.arrival[line] > work.supplied_start[a]:
                    work.wait[order] = max(work.wait[order], work.arrival[line] - work.supplied_start[a])
                    if work.critical[a] and work.arrival[line] == scenario.release[a]:
                        work.holds_up_end[order] = True
        work.critical[a] = False
    for order in range(len(arrays.line_activity)):
        counts.holds_up[order] += work.wait[order] > 0
        counts.wait[order] += work.wait[order]
        counts.holds_up_end[order] += work.holds_up_end[order]
        work.wait[order] = 0
        work.holds_up_end[order] = False
