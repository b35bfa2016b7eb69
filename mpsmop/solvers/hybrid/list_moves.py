"""The changes that annealing tries at one position of the list: a new place, mode or release date."""

from __future__ import annotations

import numpy as np

from mpsmop.engine.arrays import Arrays
from mpsmop.engine.jit import inline, routine
from mpsmop.engine.rules import before_successors
from mpsmop.solvers.hybrid.chance import below, tolerated, uniform
from mpsmop.solvers.hybrid.draft import Draft
from mpsmop.solvers.hybrid.ledger import WORK, Ledger
from mpsmop.solvers.hybrid.sequencing import trial
from mpsmop.solvers.hybrid.tools import respend

NEW_PLACE, NEW_MODE = 0.45, 0.9  # Cumulative shares of the changes. The rest are new release dates.
PARTNER = 0.3  # How often a second activity changes mode too. Pairs cross ridges, but are accepted less often.
DISTANT = 0.4  # How often that partner is anywhere in the window, to trade time along a path, and not the neighbour.
BARTERS = 8  # Partners looked at to make up for a passed budget. Each costs a fraction of a trial.
FURTHEST = 40  # The most positions that an activity moves by. Longer moves rarely keep the links.
REACH = 0.35  # The share of a duration by which the rest is thought able to gain. Less gives up on trials sooner.
# A new release date, as cumulative shares: none; when a slower supplier could deliver; a step; else the latest.
NO_DELAY, FOR_SUPPLIER, BY_STEP = 0.4, 0.7, 0.9


@inline
def _new_release(arrays: Arrays, draft: Draft, a: int, rng: np.ndarray) -> int:
    p, m, draw = arrays.project[a], draft.mode[a], uniform(rng)
    start, lines, end = draft.start[a], arrays.first_line[a + 1] - arrays.first_line[a], draft.projects[p].end
    if draft.state[0].sliding:  # Postponing finds the other delays that pay.
        return 0 if draft.release[a] else draft.modes[m].lead
    if draft.release[a] and draw < NO_DELAY:
        return 0
    if lines and draw < FOR_SUPPLIER:
        f = arrays.line_material[arrays.first_line[a] + below(rng, lines)]
        lead = arrays.lead[p, f, below(rng, arrays.lead.shape[2])]
        if lead > start or draft.release[a]:
            return max(0, lead)
    if draw > BY_STEP:
        return max(0, before_successors(arrays, a, arrays.duration[m], draft.start, draft.finish, end))
    step = int((1.0 + end) ** (uniform(rng) ** 3))
    return max(0, start + (-step if draft.release[a] and below(rng, 2) else step))


@inline
def _may_wait(arrays: Arrays, draft: Draft, a: int) -> bool:
    """Whether a release date could pay."""
    state, m = draft.state[0], draft.mode[a]
    if state.sliding:
        return draft.start[a] <= draft.modes[m].lead and draft.modes[m].surcharge > 0
    return len(arrays.holding) > 0 or arrays.value[m] < 0 or state.delays_help > 0


@inline
def _new_place(arrays: Arrays, draft: Draft, i: int, rng: np.ndarray) -> tuple[int, int]:
    """Return the source and target of a move in the list, to or from position `i`, that keeps predecessors first."""
    room = min(draft.state[0].window_end - 1 - i, FURTHEST)
    for _ in range(4 if room else 0):
        j = i + 1 + int(room * uniform(rng) ** 2)
        if below(rng, 2):
            a = draft.order[i]
            for link in range(arrays.first_successor[a], arrays.first_successor[a + 1]):
                j = min(j, draft.position[arrays.successors[link]] - 1)
            if j > i:
                return i, j
        else:
            a, free = draft.order[j], True
            for link in range(arrays.first_predecessor[a], arrays.first_predecessor[a + 1]):
                free &= draft.position[arrays.predecessors[link]] < i
            if free:
                return j, i
    return i, i


@routine
def _relocate(draft: Draft, source: int, target: int) -> None:
    """Move the activity at one position of the list to another."""
    a, step = draft.order[source], 1 if target > source else -1
    for k in range(source, target, step):
        draft.order[k] = draft.order[k + step]
        draft.position[draft.order[k]] = k
    draft.order[target], draft.position[a] = a, target


@routine
def _other_mode(arrays: Arrays, draft: Draft, a: int, rng: np.ndarray) -> int:
    """A random mode of the activity, other than its own if it has another."""
    first, count = arrays.first_mode[a], arrays.first_mode[a + 1] - arrays.first_mode[a]
    return first + (draft.mode[a] - first + 1 + below(rng, count - 1)) % count


@routine
def _set_mode(arrays: Arrays, draft: Draft, a: int, m: int) -> float:
    """Change an activity's mode. Return what that adds to the fines on the budgets."""
    old, draft.mode[a] = draft.mode[a], m
    return respend(arrays, draft.spent, draft.budget_fines, old, m) if m != old else 0.0


@inline
def _partner(arrays: Arrays, draft: Draft, i: int, a: int, overspent: bool, rng: np.ndarray) -> tuple[int, float]:
    """Perhaps change the mode of a second activity from position `i` on. Return it, or `a`, and the added fines."""
    room = draft.state[0].window_end - i
    for _ in range(BARTERS if overspent else int(uniform(rng) < PARTNER)):
        other = draft.order[i + (below(rng, room) if overspent or uniform(rng) < DISTANT else min(1, room - 1))]
        m = _other_mode(arrays, draft, other, rng)
        if other != a and not arrays.quality[m] < draft.projects[arrays.project[other]].floor:
            fines = _set_mode(arrays, draft, other, m)
            if fines < 0 or not overspent:
                return other, fines
            _set_mode(arrays, draft, other, draft.adopted[other])
    return a, 0.0


@routine
def try_change(
    arrays: Arrays, ledger: Ledger, draft: Draft, i: int, heat: float, thrift: float, rng: np.ndarray
) -> bool:
    """Try a random change at position `i`. Return whether it was adopted and gained."""
    place, draw = draft.places[i], uniform(rng)
    source, target = _new_place(arrays, draft, i, rng) if draw < NEW_PLACE else (i, i)
    a = draft.order[source]
    p, old, release = arrays.project[a], draft.mode[a], draft.release[a]
    project, m = draft.projects[p], _other_mode(arrays, draft, a, rng) if source == target and draw < NEW_MODE else old
    ledger.counters[WORK] += 2
    if source == target and m == old:
        if not _may_wait(arrays, draft, a):
            return False
        draft.release[a] = min(_new_release(arrays, draft, a, rng), arrays.horizon[p])
    fines = _set_mode(arrays, draft, a, m)
    _relocate(draft, source, target)
    other, more_fines = _partner(arrays, draft, i, a, fines > 0, rng)

    needed, floor = tolerated(heat * place.stake, rng) + fines + more_fines, project.floor
    if arrays.quality[m] < floor:
        floor = arrays.quality[m]
        needed += project.per_floor * (project.floor - floor)
    saved, crowding = arrays.duration[old] - arrays.duration[m], draft.modes[m].crowding - draft.modes[old].crowding
    if other != a:
        saved += arrays.duration[draft.adopted[other]] - arrays.duration[draft.mode[other]]
        crowding += draft.modes[draft.mode[other]].crowding - draft.modes[draft.adopted[other]].crowding
    needed += thrift * crowding * place.period_value
    reach = REACH * max(draft.state[0].pace, arrays.duration[old]) + max(0, saved)
    last = max(i + 1, source, target, draft.position[other])
    gain = trial(arrays, ledger, draft, i, last, needed, reach) if needed < np.inf else -np.inf
    if gain < needed:
        _set_mode(arrays, draft, other, draft.adopted[other])
        _set_mode(arrays, draft, a, old)
        _relocate(draft, target, source)
        draft.release[a] = release
        return False
    project.floor = floor
    return gain > fines + more_fines
