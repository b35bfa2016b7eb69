"""The loop of simulated annealing on an activity list.

The list is taken from the plan, in the order of its starts. Each sweep tries a few moves at every position, at one
temperature; from sweep to sweep the temperature falls geometrically. After each sweep the whole list is decoded afresh
and right-justified, and the best schedule so far, the incumbent, is kept. At the end that is written into the plan.

The plan that comes in is not itself a candidate: it is decoded anew, and all its lines are bought anew. So the result
can be worse, and it is the archive that keeps the better of the two.
"""

from __future__ import annotations

import numpy as np

from mpsmop.engine.arrays import NONE, Arrays
from mpsmop.engine.jit import kernel, ref, routine
from mpsmop.engine.rules import QUALITY, after_predecessors, first_fit
from mpsmop.solvers.hybrid.incremental import IncrementalPlan, cancel_lines, move_activity, work_done
from mpsmop.solvers.hybrid.list_annealing.incumbent import evaluate_and_keep
from mpsmop.solvers.hybrid.list_annealing.justification import choose_target_ends, justify_right
from mpsmop.solvers.hybrid.list_annealing.minimum_quality import choose_minimum_quality
from mpsmop.solvers.hybrid.list_annealing.moves import try_move
from mpsmop.solvers.hybrid.list_annealing.overtaking import anneal_overtaking, derive_gaps
from mpsmop.solvers.hybrid.list_annealing.penalties import recount_spending, reset_penalties
from mpsmop.solvers.hybrid.list_annealing.project_ranking import anneal_project_ranking
from mpsmop.solvers.hybrid.list_annealing.serial_scheme import decode, fix, sort_list, unfix_all
from mpsmop.solvers.hybrid.list_annealing.state import ListParameters, ListState
from mpsmop.solvers.hybrid.list_annealing.surrogate import activity_value, price_modes
from mpsmop.solvers.hybrid.list_annealing.temperature import calibrate
from mpsmop.solvers.hybrid.list_annealing.window import advance_window, build_tail, remove_window
from mpsmop.solvers.hybrid.metropolis import uniform
from mpsmop.solvers.hybrid.order_choice import AVERAGE_COST, rebuy

MOVES_PER_POSITION = 4  # In a sweep. More would spread a sweep's fixed cost, and fewer would give more sweeps.
KEEP_DELAYS_CHANCE = 0.7  # Without a window: how often the plan's delays become release dates, and are not dropped.
TAIL_LEEWAY = 2.0  # See `justify_right`. More leaves the window more room, but lists paid activities later.
STRICT_SHARE = 0.3  # In this last share of the work no penalty falls, so that the search ends within the rules.


@kernel
def anneal_list(
    arrays: Arrays,
    plan: IncrementalPlan,
    state: ListState,
    parameters: ListParameters,
    work: int,
    rng: np.ndarray,
    halt: np.ndarray,
) -> None:
    """Anneal the state's component until `work` is spent or `halt[0]` is set. Write the best schedule into `plan`."""
    _anneal(ref(arrays), ref(plan), ref(state), parameters, work, rng, halt)


@routine
def _anneal(
    arrays: Arrays,
    plan: IncrementalPlan,
    state: ListState,
    parameters: ListParameters,
    work: int,
    rng: np.ndarray,
    halt: np.ndarray,
) -> None:
    work_limit = work_done(plan) + work
    _read_plan(arrays, plan, state, parameters)
    if parameters.sliding or uniform(rng) < KEEP_DELAYS_CHANCE:
        _set_release_dates(arrays, plan, state)
    if work > 0:
        for i in range(len(state.component_projects)):
            choose_minimum_quality(arrays, plan, state, state.component_projects[i], parameters.pinning_chance, rng)
    _decode_and_keep(arrays, plan, state)
    has_interest = arrays.discount[1] < 1
    if parameters.sliding and has_interest:
        choose_target_ends(arrays, plan, state)
        _decode_and_keep(arrays, plan, state)
    if parameters.may_end_worse:
        state.incumbent[0].value = -np.inf  # The next schedule replaces it, unless that breaks the rules further.

    if parameters.project_ranking_share > 0 and len(state.component_projects) > 1:
        calibrate(arrays, plan, state, state.start, False)
        anneal_project_ranking(arrays, plan, state, int(parameters.project_ranking_share * work), rng, halt)
        _decode_and_keep(arrays, plan, state)

    work_for_sweeps = work_limit - work_done(plan)
    last_sweep_work = 0
    overtaking_credit = 0
    while work_done(plan) < work_limit and not halt[0]:
        work_left = work_limit - work_done(plan)
        # This is the share that will be left after the sweep, so that the last sweep is at the last temperature.
        share_left = max(0, work_left - last_sweep_work) / work_for_sweeps
        warmth = (parameters.first_temperature / parameters.last_temperature) ** share_left
        temperature = parameters.last_temperature * warmth
        work_before = work_done(plan)
        _sweep(arrays, plan, state, parameters, temperature, share_left, work_left, rng, halt)
        _decode_and_keep(arrays, plan, state)
        # One overtaking move may cost more than a sweep's share. Later sweeps then go without.
        after_sweep = work_done(plan)
        overtaking_credit += int(state.search[0].overtaking_share * (after_sweep - work_before))
        if overtaking_credit > 0 and anneal_overtaking(arrays, plan, state, temperature, overtaking_credit, rng):
            _decode_and_keep(arrays, plan, state)
        overtaking_credit = min(0, overtaking_credit - (work_done(plan) - after_sweep))
        last_sweep_work = work_done(plan) - work_before
    _write_incumbent(arrays, plan, state)


@routine
def _sweep(
    arrays: Arrays,
    plan: IncrementalPlan,
    state: ListState,
    parameters: ListParameters,
    temperature: float,
    share_left: float,
    work_left: int,
    rng: np.ndarray,
    halt: np.ndarray,
) -> None:
    """Go along the list once. At each position try a few moves, and then fix the activity that is there."""
    size = len(state.component_activities)
    resource_penalty = parameters.resource_penalty * share_left
    longest_trial = min(size, parameters.window) if parameters.sliding else size
    affordable_moves = 2 * work_left / (size * longest_trial)  # A trial decodes about half of what it might.
    mean_moves = min(MOVES_PER_POSITION, affordable_moves) + 1 / size  # So a sweep tries at least about one.

    may_relax = share_left > STRICT_SHARE
    if parameters.sliding:
        justify_right(arrays, plan, state, TAIL_LEEWAY)
        sort_list(arrays, plan, state, state.late_start)
        derive_gaps(arrays, plan, state, state.late_start, NONE, 0)
        calibrate(arrays, plan, state, state.late_start, may_relax)
        build_tail(arrays, state)
    else:
        calibrate(arrays, plan, state, state.start, may_relax)
        if state.lateness[0].periods > 0:  # The activities' values hold a penalty whose weight has just changed.
            decode(arrays, plan, state, 0)

    for i in range(size):
        window_end = state.window[0].end
        if window_end < size and window_end <= i + parameters.window // 2:  # Half of the window has been passed.
            advance_window(arrays, plan, state, min(size, i + parameters.window))
            decode(arrays, plan, state, i)
        moves = 0 if halt[0] else int(mean_moves + uniform(rng))
        for _ in range(moves):
            has_gained = try_move(arrays, plan, state, i, temperature, resource_penalty, rng)
            if has_gained and not parameters.sliding:  # With a window, there is no whole schedule until the sweep ends.
                evaluate_and_keep(arrays, plan, state, state.start)
        fix(arrays, state, state.activity_list[i])
    unfix_all(arrays, state, state.start)


@routine
def _decode_and_keep(arrays: Arrays, plan: IncrementalPlan, state: ListState) -> None:
    """Decode the whole list afresh. Keep that schedule or its right-justified form, if either is the best so far."""
    remove_window(arrays, state)
    sort_list(arrays, plan, state, state.start)
    derive_gaps(arrays, plan, state, state.start, NONE, 0)
    decode(arrays, plan, state, 0)
    recount_spending(arrays, state)
    evaluate_and_keep(arrays, plan, state, state.start)
    # The last evaluation sets the next sweep's temperatures and penalties, so the right-justified schedule goes last.
    waiting_may_pay = arrays.discount[1] < 1 or len(arrays.holding) > 0
    if waiting_may_pay:
        justify_right(arrays, plan, state, 0.0)
        evaluate_and_keep(arrays, plan, state, state.late_start)


@routine
def _read_plan(arrays: Arrays, plan: IncrementalPlan, state: ListState, parameters: ListParameters) -> None:
    """Begin anew from the plan's modes, with the list in the order of its starts."""
    search = state.search[0]
    search.sliding = parameters.sliding
    search.lines_per_order = parameters.lines_per_order
    search.mean_duration = 1.0
    state.window[0].trial_shift = 0
    state.window[0].downstream_value = 0.0
    state.incumbent[0].value = -np.inf
    state.incumbent[0].violation = np.inf
    reset_penalties(state)

    for i in range(len(state.component_projects)):
        p = state.component_projects[i]
        project = state.projects[p]
        in_plan = plan.projects[p]
        rated_count = max(1, in_plan.rated_count)
        project.mean_weight = state.weights[QUALITY] * (1 - arrays.quality_weight) / rated_count
        project.mean_quality = in_plan.quality_sum / rated_count
        project.minimum_quality = in_plan.lowest_quality
        project.minimum_weight = state.weights[QUALITY] * arrays.quality_weight
        project.minimum_is_pinned = False
        project.target_end = 0

    for k in range(len(state.component_activities)):
        a = state.component_activities[k]
        state.activity_list[k] = a
        state.position[a] = k
        state.mode[a] = plan.mode[a]
        state.not_before[a] = 0
        state.gap[a] = 0
        state.scheduled_mode[a] = plan.mode[a]
        state.start[a] = plan.start[a]
        state.finish[a] = plan.finish[a]
        state.value[a] = 0.0
    price_modes(arrays, plan, state)
    sort_list(arrays, plan, state, state.start)
    remove_window(arrays, state)


@routine
def _set_release_dates(arrays: Arrays, plan: IncrementalPlan, state: ListState) -> None:
    """Give a release date to each activity that gains by waiting. Decoding would otherwise start it early."""
    for k in range(len(state.component_activities)):
        a = state.activity_list[k]
        m = state.mode[a]
        start = state.start[a]
        horizon = arrays.horizon[arrays.project[a]]
        if state.search[0].sliding:
            # Right justification finds the other delays again, so only a slow supplier is waited for. No order can be
            # placed before period 0, so a lead time is also the first period in which that supplier can deliver.
            mode = state.modes[m]
            waits_already = start >= mode.lead_time and mode.rush_surcharge > 0
            rushing_doubles_cost = start < mode.lead_time and mode.rush_surcharge > mode.material_cost
            if waits_already or rushing_doubles_cost:
                state.not_before[a] = min(mode.lead_time, horizon)
        else:
            after_links = after_predecessors(arrays, a, arrays.duration[m], state.start, state.finish)
            undelayed = first_fit(arrays, state.load, m, max(arrays.ready[m], after_links))
            if activity_value(arrays, plan, state, m, start) > activity_value(arrays, plan, state, m, undelayed):
                state.not_before[a] = min(start, horizon)
        fix(arrays, state, a)
    unfix_all(arrays, state, state.start)


@routine
def _write_incumbent(arrays: Arrays, plan: IncrementalPlan, state: ListState) -> None:
    """Write the best schedule into the plan, and buy its lines one by one in the order of their starts."""
    size = len(state.component_activities)
    sort_list(arrays, plan, state, state.best_start)
    for k in range(size):
        a = state.activity_list[k]
        if state.best_mode[a] != plan.mode[a] or state.best_start[a] != plan.start[a]:
            cancel_lines(arrays, plan, a)
            move_activity(arrays, plan, a, state.best_mode[a], state.best_start[a])
    for k in range(size):
        a = state.activity_list[k]
        for line in range(arrays.first_line[a], arrays.first_line[a + 1]):
            rebuy(arrays, plan, state.weights, line, AVERAGE_COST, state.search[0].lines_per_order)
