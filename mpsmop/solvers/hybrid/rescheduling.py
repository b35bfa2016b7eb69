"""Annealing one group's sequence, modes and release dates, while the rest of the plan stands still."""

from __future__ import annotations

import numpy as np

from mpsmop.engine.arrays import Arrays
from mpsmop.engine.jit import kernel, ref, routine
from mpsmop.engine.rules import QUALITY, after_predecessors, first_fit
from mpsmop.solvers.hybrid.appraisal import appraise, count_spending, remember, survey
from mpsmop.solvers.hybrid.chance import uniform
from mpsmop.solvers.hybrid.draft import Draft, Style
from mpsmop.solvers.hybrid.floors import choose_floor
from mpsmop.solvers.hybrid.forecast import price_modes, worth
from mpsmop.solvers.hybrid.ledger import ENTRIES, WORK, Ledger, buy_best, cancel_all, move
from mpsmop.solvers.hybrid.list_moves import try_change
from mpsmop.solvers.hybrid.project_order import order_projects
from mpsmop.solvers.hybrid.sequencing import fix, postpone, schedule, sort_by, unfix
from mpsmop.solvers.hybrid.window import open_tail, open_whole, widen

TRIES = 4  # Changes tried at each position in a sweep. More spreads the cost of a sweep; fewer gives more sweeps.
KEEP_DELAYS = 0.7  # How often the delays of the first schedule stay as release dates, and are not dropped.
TAIL_LEEWAY = 2.0  # See `postpone`. More leaves the window more room, but puts payments off in the list.
LAST_RELENTING = 0.3  # With this share of the work left, fines stop falling, so that the search ends within the rules.


@routine
def _take_from_ledger(arrays: Arrays, ledger: Ledger, draft: Draft, style: Style) -> None:
    state, weight, w = draft.state[0], draft.weights[QUALITY], arrays.quality_weight
    state.sliding, state.company, state.pace, state.trial_shift = style.window > 0, style.company, 1.0, 0
    state.fine = state.fines = state.alarm = state.closing = 0.0
    state.best, state.best_violation = -np.inf, np.inf
    for i in range(len(draft.group_projects)):
        project, books = draft.projects[draft.group_projects[i]], ledger.projects[draft.group_projects[i]]
        rated = max(1, books.rated)
        project.per_quality, project.mean_quality = weight * (1 - w) / rated, books.total / rated
        project.floor, project.per_floor, project.aim = books.lowest, weight * w, 0
    for i in range(len(draft.group_budgets)):
        draft.harshness[draft.group_budgets[i]] = 1.0
    for k in range(len(draft.group_activities)):
        a = draft.order[k] = draft.group_activities[k]
        draft.mode[a] = draft.adopted[a] = ledger.mode[a]
        draft.start[a], draft.finish[a], draft.worth[a] = ledger.start[a], ledger.finish[a], 0.0
        draft.position[a], draft.release[a] = k, 0
    price_modes(arrays, ledger, draft)
    sort_by(arrays, ledger, draft, draft.start)
    open_whole(arrays, draft)


@routine
def _keep_delays(arrays: Arrays, ledger: Ledger, draft: Draft) -> None:
    """Turn each delay that pays for itself into a release date."""
    for k in range(len(draft.group_activities)):
        a = draft.order[k]
        m, start = draft.mode[a], draft.start[a]
        if draft.state[0].sliding:
            mode = draft.modes[m]
            if mode.surcharge > (0.0 if start >= mode.lead else mode.outlay):  # Or hurrying would double its prices.
                draft.release[a] = min(mode.lead, arrays.horizon[arrays.project[a]])
        else:
            linked = after_predecessors(arrays, a, arrays.duration[m], draft.start, draft.finish)
            soonest = first_fit(arrays, draft.load, m, max(arrays.ready[m], linked))
            if worth(arrays, ledger, draft, m, start) > worth(arrays, ledger, draft, m, soonest):
                draft.release[a] = min(start, arrays.horizon[arrays.project[a]])
        fix(arrays, draft, a)
    unfix(arrays, draft, draft.start)


@routine
def _choose_aims(arrays: Arrays, ledger: Ledger, draft: Draft) -> None:
    """Decide how far each project's losses are best put off: to its end, its due date or its horizon."""
    for choice in range(3):
        for i in range(len(draft.group_projects)):
            p = draft.group_projects[i]
            draft.projects[p].aim = (0, min(arrays.due[p], arrays.horizon[p]), arrays.horizon[p])[choice]
        postpone(arrays, ledger, draft, 0.0)
        appraise(arrays, ledger, draft, draft.late_start)
        for i in range(len(draft.group_projects)):
            project = draft.projects[draft.group_projects[i]]
            if not choice or project.merit > project.best_merit:
                project.best_merit, project.best_aim = project.merit, project.aim
            project.aim = project.best_aim


@routine
def _sweep(
    arrays: Arrays,
    ledger: Ledger,
    draft: Draft,
    style: Style,
    left: float,
    work: int,
    rng: np.ndarray,
    halt: np.ndarray,
) -> None:
    """Go down the list, trying a few changes at each position, or fewer if the `work` would not last to its end."""
    state, size = draft.state[0], len(draft.group_activities)
    heat = style.cold * (style.hot / style.cold) ** left
    tries = min(TRIES, 2 * work / (size * min(size, style.window or size)))
    if state.sliding:
        postpone(arrays, ledger, draft, TAIL_LEEWAY)
        sort_by(arrays, ledger, draft, draft.late_start)
    survey(arrays, ledger, draft, draft.late_start if state.sliding else draft.start, left > LAST_RELENTING)
    if state.sliding:
        open_tail(arrays, draft)
    elif state.lateness:  # The fine has changed.
        schedule(arrays, ledger, draft, 0)
    for i in range(size):
        if state.window_end <= min(size - 1, i + style.window // 2):
            widen(arrays, ledger, draft, min(size, i + style.window))
            schedule(arrays, ledger, draft, i)
        for _ in range(0 if halt[0] else int(tries + 1 / size + uniform(rng))):
            if try_change(arrays, ledger, draft, i, heat, style.thrift * left, rng) and not state.sliding:
                remember(arrays, ledger, draft, draft.start)
        fix(arrays, draft, draft.order[i])
    unfix(arrays, draft, draft.start)


@routine
def _take_stock(arrays: Arrays, ledger: Ledger, draft: Draft) -> None:
    """Schedule the whole list afresh, and remember that or its postponed form if either is the best so far."""
    open_whole(arrays, draft)
    sort_by(arrays, ledger, draft, draft.start)
    schedule(arrays, ledger, draft, 0)
    count_spending(arrays, draft)
    remember(arrays, ledger, draft, draft.start)
    if arrays.discount[1] < 1 or len(arrays.holding):  # Else waiting cannot pay.
        postpone(arrays, ledger, draft, 0.0)
        remember(arrays, ledger, draft, draft.late_start)


@routine
def _commit(arrays: Arrays, ledger: Ledger, draft: Draft) -> None:
    """Write the best schedule into the ledger, and order for it."""
    sort_by(arrays, ledger, draft, draft.best_start)
    for k in range(len(draft.group_activities)):
        a = draft.order[k]
        if draft.best_mode[a] != ledger.mode[a] or draft.best_start[a] != ledger.start[a]:
            cancel_all(arrays, ledger, a)
            move(arrays, ledger, a, draft.best_mode[a], draft.best_start[a])
    for k in range(len(draft.group_activities)):
        for line in range(arrays.first_line[draft.order[k]], arrays.first_line[draft.order[k] + 1]):
            buy_best(arrays, ledger, draft.weights, line, draft.state[0].company)
    ledger.counters[ENTRIES] = 0


@routine
def _reschedule(
    arrays: Arrays, ledger: Ledger, draft: Draft, style: Style, work: int, rng: np.ndarray, halt: np.ndarray
) -> None:
    state, last = draft.state[0], ledger.counters[WORK] + work
    _take_from_ledger(arrays, ledger, draft, style)
    if state.sliding or uniform(rng) < KEEP_DELAYS:
        _keep_delays(arrays, ledger, draft)
    for i in range(len(draft.group_projects) if work else 0):
        choose_floor(arrays, ledger, draft, draft.group_projects[i], style.pinning, rng)
    _take_stock(arrays, ledger, draft)
    if state.sliding and arrays.discount[1] < 1:
        _choose_aims(arrays, ledger, draft)
        _take_stock(arrays, ledger, draft)
    if style.wander:
        state.best = -np.inf
    if style.ordering and len(draft.group_projects) > 1:
        survey(arrays, ledger, draft, draft.start, False)
        order_projects(arrays, ledger, draft, int(style.ordering * work), rng, halt)
        _take_stock(arrays, ledger, draft)
    work, sweep_work = last - ledger.counters[WORK], 0
    while ledger.counters[WORK] < last and not halt[0]:
        before = ledger.counters[WORK]
        left = max(0, last - before - sweep_work) / work  # So that the last sweep is the coldest.
        _sweep(arrays, ledger, draft, style, left, last - before, rng, halt)
        _take_stock(arrays, ledger, draft)
        sweep_work = ledger.counters[WORK] - before
    _commit(arrays, ledger, draft)


@kernel
def reschedule(
    arrays: Arrays, ledger: Ledger, draft: Draft, style: Style, work: int, rng: np.ndarray, halt: np.ndarray
) -> None:
    """Anneal the draft's group for its weights until `work` is spent, and enter the best schedule in the ledger."""
    _reschedule(ref(arrays), ref(ledger), ref(draft), style, work, rng, halt)
