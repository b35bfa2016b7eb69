"""Right justification: from the last finish backwards, each activity moves as late as its successors and resources let.

The serial scheme starts everything early. With interest, an activity that costs more than it earns is better late. So
here, unlike in the classical method, an activity moves only if that loses no value, or little. The result goes into
`late_start` and `late_finish`, and has two uses. It is a candidate for the incumbent, and it is the tail of a sliding
sweep (`window.py`). Justifying right and then decoding again is the forward-backward improvement of the literature.
"""

from __future__ import annotations

from mpsmop.engine.arrays import Arrays
from mpsmop.engine.jit import inline, routine
from mpsmop.engine.rules import before_successors, certificate_of, last_fit, latest_start, mode_finish, occupy
from mpsmop.solvers.hybrid.incremental import IncrementalPlan, count_work
from mpsmop.solvers.hybrid.list_annealing.incumbent import record_evaluation
from mpsmop.solvers.hybrid.list_annealing.serial_scheme import sort_list, undo_sort, unfix_all
from mpsmop.solvers.hybrid.list_annealing.state import ListState
from mpsmop.solvers.hybrid.list_annealing.surrogate import activity_value


@routine
def justify_right(arrays: Arrays, plan: IncrementalPlan, state: ListState, leeway: float) -> None:
    """Justify the current schedule. No project ends after both its present end and its `target_end`.

    For each period that it moves, an activity may lose `leeway` times its share of its project's urgency.
    """
    size = len(state.component_activities)
    for i in range(len(state.component_projects)):
        project = state.projects[state.component_projects[i]]
        project.latest_end = project.target_end
    for k in range(size):
        a = state.activity_list[k]
        project = state.projects[arrays.project[a]]
        project.latest_end = max(project.latest_end, state.finish[a])
        state.late_start[a] = state.start[a]
        state.late_finish[a] = state.finish[a]
        occupy(arrays, state.load, state.mode[a], state.start[a], 1)

    sort_list(arrays, plan, state, state.finish)
    for k in range(size - 1, -1, -1):
        _justify_activity(arrays, plan, state, state.activity_list[k], leeway)
    undo_sort(state)
    unfix_all(arrays, state, state.late_start)
    count_work(plan, size)


@inline
def _justify_activity(arrays: Arrays, plan: IncrementalPlan, state: ListState, a: int, leeway: float) -> None:
    p = arrays.project[a]
    project = state.projects[p]
    urgency = project.urgency + state.lateness[0].added_urgency
    allowed_loss = leeway * urgency / (arrays.first_activity[p + 1] - arrays.first_activity[p])
    duration = arrays.duration[state.mode[a]]
    end = min(project.latest_end, arrays.deadline[a])
    latest = before_successors(arrays, a, duration, state.late_start, state.late_finish, end)

    if not _put_off(arrays, plan, state, a, latest, allowed_loss) and arrays.certified[a]:
        # Its payment comes no later as long as it finishes by the same certificate.
        certificate = certificate_of(arrays, a, state.finish[a])
        _put_off(arrays, plan, state, a, min(latest, latest_start(arrays, a, duration, certificate)), allowed_loss)


@routine
def _put_off(arrays: Arrays, plan: IncrementalPlan, state: ListState, a: int, latest: int, allowed_loss: float) -> bool:
    """Move an activity to the last start up to `latest` that fits, unless that loses over `allowed_loss` a period.

    Return False, without looking at the resources, if `latest` itself is no later or loses too much.
    """
    m = state.mode[a]
    start = state.start[a]
    value_now = activity_value(arrays, plan, state, m, start)
    if latest <= start or activity_value(arrays, plan, state, m, latest) < value_now - allowed_loss * (latest - start):
        return False
    occupy(arrays, state.load, m, start, -1)
    later = last_fit(arrays, state.load, m, latest, start)
    count_work(plan, 2 + (latest - later) // 16)
    if later > start and activity_value(arrays, plan, state, m, later) >= value_now - allowed_loss * (later - start):
        state.late_start[a] = later
        state.late_finish[a] = mode_finish(arrays, m, later)
    occupy(arrays, state.load, m, state.late_start[a], 1)
    return True


@routine
def choose_target_ends(arrays: Arrays, plan: IncrementalPlan, state: ListState) -> None:
    """Find how far each project's losses are best put off: only to its end, to its due date, or to its horizon."""
    for choice in range(3):
        for i in range(len(state.component_projects)):
            p = state.component_projects[i]
            target_ends = (0, min(arrays.due[p], arrays.horizon[p]), arrays.horizon[p])
            state.projects[p].target_end = target_ends[choice]
        justify_right(arrays, plan, state, 0.0)
        record_evaluation(arrays, plan, state, state.late_start)
        for i in range(len(state.component_projects)):
            project = state.projects[state.component_projects[i]]
            if choice == 0 or project.value > project.best_target_value:
                project.best_target_value = project.value
                project.best_target_end = project.target_end
            project.target_end = project.best_target_end
