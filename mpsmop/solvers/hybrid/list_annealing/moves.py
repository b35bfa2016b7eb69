"""The neighbourhood of the activity list: the moves that are tried at one position.

A move is one of three:

- a *relocation*: the activity at the position moves later in the list, or a later one moves to the position;
- a new mode for the activity;
- a new release date for it, or a shorter gap if it has one (see `overtaking.py`).

With any of them a *partner*, a second activity, may change its mode too. That lets two activities trade time, or a
budget, where neither change would be accepted alone.

A trial sees all that depends on times, lateness included. What depends only on the modes is known before it, and is
added to the threshold instead: the penalties on budgets, a lower minimum quality, and the use of scarce resources.
"""

from __future__ import annotations

import numpy as np

from mpsmop.engine.arrays import Arrays
from mpsmop.engine.jit import inline, routine
from mpsmop.engine.rules import before_successors
from mpsmop.solvers.hybrid.budgets import exchange_spending
from mpsmop.solvers.hybrid.incremental import IncrementalPlan, count_work
from mpsmop.solvers.hybrid.list_annealing.serial_scheme import trial
from mpsmop.solvers.hybrid.list_annealing.state import ListState
from mpsmop.solvers.hybrid.metropolis import coin_flip, metropolis_threshold, random_below, random_step, uniform

# A uniform draw picks the kind of move: the first whose limit it is below, or else a release date. If a kind is not
# possible, as a new mode is not for an activity that has only one, the next is taken.
RELOCATION_UP_TO = 0.45
NEW_MODE_UP_TO = 0.9
# The kinds of release date without a window, likewise. What is left takes the latest start.
NO_RELEASE_UP_TO = 0.4
FOR_SLOWER_SUPPLIER_UP_TO = 0.7
BY_RANDOM_STEP_UP_TO = 0.9

FURTHEST = 40  # The most positions that a relocation spans. Longer ones rarely keep predecessors first.
RELOCATION_DRAWS = 4  # Before another kind of move is taken.
PARTNER_CHANCE = 0.3
DISTANT_PARTNER_CHANCE = 0.4  # How often the partner is anywhere in the window, and not the next in the list.
PARTNER_DRAWS = 8  # In search of one that makes up for a passed budget. Each costs a fraction of a trial.
HOPED_SHARE = 0.35  # The share of a duration that a move is thought able to save later activities. See `trial`.


@routine
def try_move(
    arrays: Arrays,
    plan: IncrementalPlan,
    state: ListState,
    i: int,
    temperature: float,
    resource_penalty: float,
    rng: np.ndarray,
) -> bool:
    """Make a random move at position `i`, and take it back unless it is accepted.

    Return whether it made the schedule better. An accepted loss returns False.
    """
    count_work(plan, 2)

    # Make the move. Activity `a` goes from position `source` to `target`, which are both `i` unless it is relocated.
    draw = uniform(rng)
    source, target = _draw_relocation(arrays, state, i, rng) if draw < RELOCATION_UP_TO else (i, i)
    a = state.activity_list[source]
    old_mode = state.mode[a]
    old_not_before = state.not_before[a]
    old_gap = state.gap[a]
    new_mode = old_mode
    if source == target and draw < NEW_MODE_UP_TO:
        new_mode = _draw_other_mode(arrays, state, a, rng)
    if source == target and new_mode == old_mode:
        if old_gap > 0:
            state.gap[a] = random_below(rng, old_gap) if coin_flip(rng) else 0
        elif _waiting_may_pay(arrays, state, a):
            state.not_before[a] = min(_draw_release(arrays, state, a, rng), arrays.horizon[arrays.project[a]])
        else:
            return False
    own_penalty = _set_mode(arrays, state, a, new_mode)
    _relocate(state, source, target)
    partner, partner_penalty = _change_partner(arrays, state, i, a, own_penalty > 0, rng)

    # The trial's gain must reach the Metropolis threshold, and also pay for what the trial does not see.
    position = state.positions[i]
    threshold = metropolis_threshold(temperature * position.temperature_scale, rng) + own_penalty + partner_penalty
    threshold += _loss_of_minimum_quality(arrays, state, a)
    periods_saved, added_use = _effects_of_modes(arrays, state, a, partner)
    threshold += resource_penalty * added_use * position.period_value

    gain = -np.inf
    if threshold < np.inf:
        # The next activity is always decoded too, since it is the first to show what this one's change does.
        last_changed = max(i + 1, source, target, state.position[partner])
        hoped_periods = HOPED_SHARE * max(state.search[0].mean_duration, arrays.duration[old_mode])
        gain = trial(arrays, plan, state, i, last_changed, threshold, hoped_periods + max(0, periods_saved))

    if gain < threshold:
        _set_mode(arrays, state, partner, state.scheduled_mode[partner])
        _set_mode(arrays, state, a, old_mode)
        _relocate(state, target, source)
        state.not_before[a] = old_not_before
        state.gap[a] = old_gap
        return False
    project = state.projects[arrays.project[a]]
    if arrays.quality[new_mode] < project.minimum_quality:
        project.minimum_quality = arrays.quality[new_mode]
    return gain > own_penalty + partner_penalty


# Relocations


@inline
def _draw_relocation(arrays: Arrays, state: ListState, i: int, rng: np.ndarray) -> tuple[int, int]:
    """Return the source and target of a relocation from or to `i` that keeps predecessors first, or else (i, i)."""
    furthest = min(state.window[0].end - 1 - i, FURTHEST)
    if furthest == 0:
        return i, i
    for _ in range(RELOCATION_DRAWS):
        j = i + 1 + int(furthest * uniform(rng) ** 2)
        if coin_flip(rng):  # From i to j, or as far as its successors allow.
            a = state.activity_list[i]
            for link in range(arrays.first_successor[a], arrays.first_successor[a + 1]):
                j = min(j, state.position[arrays.successors[link]] - 1)
            if j > i:
                return i, j
        else:  # From j to i, if all its predecessors are fixed.
            a = state.activity_list[j]
            is_eligible = True
            for link in range(arrays.first_predecessor[a], arrays.first_predecessor[a + 1]):
                is_eligible &= state.position[arrays.predecessors[link]] < i
            if is_eligible:
                return j, i
    return i, i


@routine
def _relocate(state: ListState, source: int, target: int) -> None:
    """Move the activity at one position to another. Those between move up or down by one."""
    a = state.activity_list[source]
    step = 1 if target > source else -1
    for k in range(source, target, step):
        state.activity_list[k] = state.activity_list[k + step]
        state.position[state.activity_list[k]] = k
    state.activity_list[target] = a
    state.position[a] = target


# Modes


@routine
def _draw_other_mode(arrays: Arrays, state: ListState, a: int, rng: np.ndarray) -> int:
    """Draw a mode of the activity: another than its present one, if it has another."""
    first = arrays.first_mode[a]
    count = arrays.first_mode[a + 1] - first
    offset = 1 + random_below(rng, count - 1)
    return first + (state.mode[a] - first + offset) % count


@routine
def _set_mode(arrays: Arrays, state: ListState, a: int, m: int) -> float:
    """Set an activity's mode. Return what that adds to the penalties on budgets."""
    old_mode = state.mode[a]
    if m == old_mode:
        return 0.0
    state.mode[a] = m
    return exchange_spending(arrays, state.spent, state.budget_weight, old_mode, m)


@inline
def _change_partner(
    arrays: Arrays, state: ListState, i: int, a: int, has_overspent: bool, rng: np.ndarray
) -> tuple[int, float]:
    """Perhaps change the mode of a second activity from position `i` on. After overspending, seek one that saves.

    Return that activity, or `a` if there is none, and what it adds to the penalties on budgets.
    """
    if has_overspent:
        draws = PARTNER_DRAWS
    elif uniform(rng) < PARTNER_CHANCE:
        draws = 1
    else:
        return a, 0.0
    unfixed = state.window[0].end - i
    for _ in range(draws):
        is_distant = has_overspent or uniform(rng) < DISTANT_PARTNER_CHANCE
        distance = random_below(rng, unfixed) if is_distant else min(1, unfixed - 1)
        partner = state.activity_list[i + distance]
        m = _draw_other_mode(arrays, state, partner, rng)
        if partner == a or arrays.quality[m] < state.projects[arrays.project[partner]].minimum_quality:
            continue
        penalty = _set_mode(arrays, state, partner, m)
        if penalty < 0 or not has_overspent:
            return partner, penalty
        _set_mode(arrays, state, partner, state.scheduled_mode[partner])
    return a, 0.0


@inline
def _loss_of_minimum_quality(arrays: Arrays, state: ListState, a: int) -> float:
    """Return the value lost if the activity's mode lowers its project's minimum quality: infinite if that is pinned."""
    project = state.projects[arrays.project[a]]
    quality = arrays.quality[state.mode[a]]
    if quality < project.minimum_quality:  # A blank quality, which is NaN, lowers nothing.
        return np.inf if project.minimum_is_pinned else project.minimum_weight * (project.minimum_quality - quality)
    return 0.0


@inline
def _effects_of_modes(arrays: Arrays, state: ListState, a: int, partner: int) -> tuple[int, float]:
    """Return the duration that a move's new modes save, and what they add to the use of scarce resources."""
    periods_saved = 0
    added_use = 0.0
    for changed in (a, partner):
        old_mode = state.scheduled_mode[changed]
        new_mode = state.mode[changed]
        periods_saved += arrays.duration[old_mode] - arrays.duration[new_mode]
        added_use += state.modes[new_mode].resource_use - state.modes[old_mode].resource_use
        if partner == a:
            break
    return periods_saved, added_use


# Release dates


@inline
def _waiting_may_pay(arrays: Arrays, state: ListState, a: int) -> bool:
    """Whether a release date for this activity is worth a trial."""
    search = state.search[0]
    m = state.mode[a]
    if search.sliding:  # Right justification finds the other delays that pay.
        return state.start[a] <= state.modes[m].lead_time and state.modes[m].rush_surcharge > 0
    # It may join a later order, pay later, or leave its resources to a successor that can overtake it.
    return len(arrays.holding) > 0 or arrays.value[m] < 0 or search.has_overlapping_links


@inline
def _draw_release(arrays: Arrays, state: ListState, a: int, rng: np.ndarray) -> int:
    """Draw a new release date for an activity. A date of 0 holds nothing back."""
    p = arrays.project[a]
    m = state.mode[a]
    start = state.start[a]
    has_release = state.not_before[a] > 0
    draw = uniform(rng)
    if state.search[0].sliding:
        return 0 if has_release else state.modes[m].lead_time
    if has_release and draw < NO_RELEASE_UP_TO:
        return 0

    line_count = arrays.first_line[a + 1] - arrays.first_line[a]
    if line_count > 0 and draw < FOR_SLOWER_SUPPLIER_UP_TO:
        f = arrays.line_material[arrays.first_line[a] + random_below(rng, line_count)]
        lead = arrays.lead[p, f, random_below(rng, arrays.lead.shape[2])]
        if lead > start or has_release:
            return max(0, lead)

    end = state.projects[p].end
    if draw > BY_RANDOM_STEP_UP_TO:
        return max(0, before_successors(arrays, a, arrays.duration[m], state.start, state.finish, end))
    step = random_step(rng, end)
    if has_release and coin_flip(rng):
        return max(0, start - step)
    return start + step
