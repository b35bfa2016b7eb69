"""Taking stock between sweeps: the best schedule so far, what is at stake, and the fines for broken rules."""

from __future__ import annotations

import numpy as np

from mpsmop.engine.arrays import Arrays
from mpsmop.engine.jit import routine
from mpsmop.engine.rules import NPV, ending_value
from mpsmop.solvers.hybrid.draft import Draft
from mpsmop.solvers.hybrid.forecast import money, worth
from mpsmop.solvers.hybrid.ledger import WORK, Ledger
from mpsmop.solvers.hybrid.tools import excess, typical_delay

NEIGHBOURS = 8  # The temperature at a position follows the stakes of about so many activities from there on.
END_STAKE = 1.8  # Without a window, how much hotter the ends make every position than one activity's own timing.
OUTLANDISH = 10.0  # A mode that differs by so many typical worths is forbidden by its price, and sets no temperature.
STRICTER, MILDER = 1.5, 0.9  # What a sweep multiplies a fine by, if its rule is broken or kept. Milder explores more.
LENIENT = 0.5  # The least fine for being a mean duration late, in typical stakes. Less crosses more late schedules.
DESPERATE = 10.0  # Likewise for one period, while no schedule has met the dates. Then little else counts.
MILDEST, HARSHEST = 0.05, 1e9  # The range of a fine, in typical stakes.


@routine
def appraise(arrays: Arrays, ledger: Ledger, draft: Draft, start: np.ndarray) -> float:
    """Set each project's `end` and `merit` for the current modes at these starts. Return the violation."""
    state, lateness = draft.state[0], 0
    for i in range(len(draft.group_projects)):
        p = draft.group_projects[i]
        project, end, merit = draft.projects[p], 0, 0.0
        for a in range(arrays.first_activity[p], arrays.first_activity[p + 1]):
            finish = start[a] + arrays.duration[draft.mode[a]]
            end, lateness = max(end, finish), lateness + max(0, finish - arrays.deadline[a])
            merit += worth(arrays, ledger, draft, draft.mode[a], start[a])
        project.end, lateness = end, lateness + max(0, end - arrays.horizon[p])
        project.merit = merit + draft.weights[NPV] * ending_value(arrays, p, end)
        project.merit += project.per_floor * project.floor if project.per_floor < np.inf else 0.0
        project.urgency = draft.weights[NPV] * abs(
            ending_value(arrays, p, max(0, end - 1)) - ending_value(arrays, p, end)
        )
    state.lateness, violation = lateness, float(lateness)
    for i in range(len(draft.group_budgets)):
        violation += excess(arrays, draft.group_budgets[i], draft.spent[draft.group_budgets[i]])
    ledger.counters[WORK] += len(draft.group_activities) // 4
    return violation


@routine
def remember(arrays: Arrays, ledger: Ledger, draft: Draft, start: np.ndarray) -> None:
    """Keep the current modes, at these starts, if they are the best so far. Keeping the rules comes first."""
    state, violation, merit = draft.state[0], appraise(arrays, ledger, draft, start), 0.0
    for i in range(len(draft.group_projects)):
        merit += draft.projects[draft.group_projects[i]].merit
    if violation < state.best_violation or (violation == state.best_violation and merit > state.best):
        state.best, state.best_violation = merit, violation
        for k in range(len(draft.group_activities)):
            a = draft.group_activities[k]
            draft.best_mode[a], draft.best_start[a] = draft.mode[a], start[a]


@routine
def count_spending(arrays: Arrays, draft: Draft) -> None:
    for i in range(len(draft.group_budgets)):
        draft.spent[draft.group_budgets[i]] = 0.0
    for k in range(len(draft.group_activities) if len(draft.group_budgets) else 0):
        m = draft.mode[draft.group_activities[k]]
        for i in range(arrays.first_spend[m], arrays.first_spend[m + 1]):
            draft.spent[arrays.spend_budget[i]] += arrays.spend_amount[i]


@routine
def _mode_spread(arrays: Arrays, ledger: Ledger, draft: Draft, a: int, start: int, limit: float) -> float:
    """The most, up to a limit, by which another mode's worth differs from that of the activity's own."""
    own, spread = worth(arrays, ledger, draft, draft.mode[a], start), 0.0
    for m in range(arrays.first_mode[a], arrays.first_mode[a + 1]):
        if arrays.ready[m] <= start and start + arrays.duration[m] <= arrays.deadline[a]:
            gap = abs(worth(arrays, ledger, draft, m, start) - own)
            spread = max(spread, gap) if gap <= limit else spread
    return spread


@routine
def _set_fines(arrays: Arrays, draft: Draft, typical: float, relenting: bool) -> None:
    """Raise the fines of the rules that are broken, and if `relenting` lower the others."""
    state, milder = draft.state[0], MILDER if relenting else 1.0
    fine = state.fine * (STRICTER if state.lateness else milder)
    desperate = state.best_violation > 0 and state.lateness > 0
    least = DESPERATE if desperate else LENIENT / state.pace
    state.fine = min(max(fine, least * typical), HARSHEST * typical)
    state.fines, state.alarm = state.fine * state.lateness, state.fine * desperate
    for i in range(len(draft.group_budgets)):
        b = draft.group_budgets[i]
        harshness = draft.harshness[b] * (STRICTER if excess(arrays, b, draft.spent[b]) else milder)
        draft.harshness[b] = min(max(harshness, MILDEST), HARSHEST)
        draft.budget_fines[b] = draft.harshness[b] * typical / draft.budget_step[b]


@routine
def survey(arrays: Arrays, ledger: Ledger, draft: Draft, start: np.ndarray, relenting: bool) -> None:
    """Work out what is at stake at each position, and the fines, from the schedule that was last appraised."""
    state, size, rate = draft.state[0], len(draft.group_activities), 1 - arrays.discount[1]
    scale, durations = 0.0, 0
    for k in range(size):
        a = draft.order[k]
        project = draft.projects[arrays.project[a]]
        scale += abs(worth(arrays, ledger, draft, draft.mode[a], start[a])) + project.urgency + project.per_quality
        durations, project.trial_end = durations + arrays.duration[draft.mode[a]], 0
    state.pace = max(1.0, durations / size)

    urgency, slopes, net_slope, own_stake, total = 0.0, 0.0, 0.0, 0.0, 1e-200
    for k in range(size - 1, -1, -1):
        a, place = draft.order[k], draft.places[k]
        m, project = draft.mode[a], draft.projects[arrays.project[a]]
        if not project.trial_end:  # Going backwards, this is where the project comes in.
            urgency, project.trial_end = urgency + project.urgency, 1
        slope, delay = money(arrays, draft, m, start[a]) * rate, typical_delay(arrays, m)
        spread = _mode_spread(arrays, ledger, draft, a, start[a], OUTLANDISH * scale / size)
        own_stake += (delay * abs(slope) + spread / 2 - own_stake) / min(NEIGHBOURS, size - k)
        place.slope, net_slope = slopes + urgency, net_slope + slope
        place.period_value = urgency + max(0.0, net_slope)
        place.stake = own_stake + delay * (place.period_value if state.sliding else END_STAKE * urgency)
        slopes, total = slopes + abs(slope), total + place.stake
    _set_fines(arrays, draft, total / size, relenting)
    for k in range(size if state.alarm else 0):
        draft.places[k].stake += state.alarm
        draft.places[k].period_value += state.alarm
    ledger.counters[WORK] += size
