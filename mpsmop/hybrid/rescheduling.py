"""Annealing one project's sequence, modes and release dates, while the rest of the plan stands still."""

from __future__ import annotations

import numpy as np

from mpsmop.engine.jit import inline, kernel, ref, routine
from mpsmop.hybrid.chance import below, uniform
from mpsmop.hybrid.floors import highest_floor, lift_to, raise_floor
from mpsmop.hybrid.ledger import ENTRIES, NPV, QUALITY, WORK, Ledger, buy_best, cancel_all, move
from mpsmop.hybrid.legacy import NONE, Arrays, after_predecessors, before_successors, ending_value, first_fit
from mpsmop.hybrid.sequencing import (
    REMEMBERED,
    Draft,
    fix,
    justify,
    postpone,
    relocate,
    restore_order,
    sort_by,
    trial,
    unfix,
    worth,
)

COLD = 0.045  # The last temperature, as a share of what is at stake.
TRIES = 4  # Changes tried at each position in a sweep.
NEIGHBOURS = 8  # The temperature at a position follows the stakes of about so many activities from there on.


@routine
def _begin(x: Arrays, b: Ledger, d: Draft, p: int, keep_delays: bool) -> None:
    """Take project `p` from the ledger as a list. A delay that pays for itself may stay, as a release date."""
    s = d.state[0]
    s.project, s.first, s.last = p, x.first_activity[p], x.first_activity[p + 1]
    rated = max(1.0, b.rating[p, 1])
    s.per_quality, s.mean_quality = d.weights[QUALITY] * (1 - x.quality_weight) / rated, b.rating[p, 0] / rated
    s.floor, s.per_floor = b.rating[p, 2], d.weights[QUALITY] * x.quality_weight
    s.fine, s.best, s.best_overrun = 0.0, -np.inf, len(x.discount)
    for row in range(x.first_mode[s.last] - x.first_mode[s.first]):
        for column in range(REMEMBERED):
            d.memo[row, column, 0] = NONE
    for a in range(s.first, s.last):
        d.order[a], d.mode[a], d.start[a], d.release[a] = x.topological[a], b.mode[a], b.start[a], 0
    sort_by(d, d.start)
    for k in range(s.first, s.last if keep_delays else s.first):
        a = d.order[k]
        m = d.mode[a]
        soonest = first_fit(x, d.load, p, m, max(x.ready[m], after_predecessors(x, a, d.finish)))
        if worth(x, b, d, m, d.start[a]) > worth(x, b, d, m, soonest):
            d.release[a] = min(d.start[a], x.horizon[p])
        fix(x, d, a)
    unfix(d)


@routine
def _remember(x: Arrays, d: Draft, start: np.ndarray, worths: np.ndarray) -> None:
    """Keep the current modes, at these starts, if they are the best so far. Meeting the horizon comes first."""
    s = d.state[0]
    overrun, merit = max(0, s.end - x.horizon[s.project]), d.weights[NPV] * ending_value(x, s.project, s.end)
    merit += s.per_floor * s.floor if s.per_floor < np.inf else 0.0
    for a in range(s.first, s.last):
        merit += worths[a]
    if overrun < s.best_overrun or (overrun == s.best_overrun and merit > s.best):
        s.best, s.best_overrun = merit, overrun
        for a in range(s.first, s.last):
            d.best_mode[a], d.best_start[a] = d.mode[a], start[a]


@routine
def _survey(x: Arrays, b: Ledger, d: Draft) -> None:
    """Work out what is at stake at each position, and the fine for passing the horizon, from the current schedule."""
    s = d.state[0]
    p, overrun = s.project, max(0, s.end - x.horizon[s.project])
    end_slope = d.weights[NPV] * max(x.penalty[p], x.bonus[p]) * x.discount[s.end]
    slopes, stake, total, duration = end_slope, 0.0, 1e-300, 0.0
    for k in range(s.last - 1, s.first - 1, -1):
        a = d.order[k]
        slope = d.weights[NPV] * abs(x.value[d.mode[a]]) * x.discount[d.start[a]] * (1 - x.discount[1])
        spread = 0.0
        for m in range(x.first_mode[a], x.first_mode[a + 1]):
            if x.ready[m] <= d.start[a]:
                spread = max(spread, abs(worth(x, b, d, m, d.start[a]) - d.worth[a]))
        delay = max(1.0, x.duration[d.mode[a]] / 5)  # What a change here typically costs or saves, in periods.
        stake += (delay * slope + spread / 2 - stake) / min(NEIGHBOURS, s.last - k)
        d.slope[k], d.stake[k] = slopes, stake + 1.8 * delay * end_slope
        slopes, total, duration = slopes + slope, total + d.stake[k], duration + x.duration[d.mode[a]]
    typical, s.pace = total / (s.last - s.first), max(1.0, duration / (s.last - s.first))
    s.fine = min(max(s.fine * (1.5 if overrun else 0.9), 0.5 * typical / s.pace), 1e6 * total)
    for k in range(s.first, s.last):
        d.stake[k] = max(d.stake[k], s.fine if s.best_overrun else 0.0)


@routine
def _try_justifying(x: Arrays, b: Ledger, d: Draft, needed: float) -> None:
    s = d.state[0]
    for k in range(s.first, s.last):
        d.kept_order[k] = d.order[k]
    justify(x, b, d)
    if trial(x, b, d, s.first, s.last - 1, needed, 0.0) < needed:
        restore_order(d)


@inline
def _new_release(x: Arrays, d: Draft, a: int, rng: np.ndarray) -> int:
    """No delay; until a slower supplier could deliver; as late as the successors allow; or a little either way."""
    s, draw = d.state[0], uniform(rng)
    if d.release[a] and draw < 0.4:
        return 0
    if len(x.holding) and draw < 0.7:
        lead = x.lead[s.project, below(rng, len(x.holding)), below(rng, x.lead.shape[2])]
        if lead > d.start[a] or d.release[a]:
            return max(0, lead)
    if draw > 0.9:
        return max(0, before_successors(x, a, d.start, s.end) - x.duration[d.mode[a]])
    step = int((1.0 + s.end) ** (uniform(rng) ** 3))
    return max(0, d.start[a] + (-step if d.release[a] and uniform(rng) < 0.5 else step))


@inline
def _new_place(x: Arrays, d: Draft, i: int, rng: np.ndarray) -> tuple[int, int]:
    """Return the source and target of a move in the list, to or from position `i`, that keeps precedence."""
    s = d.state[0]
    for _ in range(4):
        j = i + 1 + int(min(s.last - 1 - i, 40) * uniform(rng) ** 2)
        if j >= s.last:
            break
        if uniform(rng) < 0.5:
            a = d.order[i]
            j = before_successors(x, a, d.position, j + 1) - 1
            if j > i:
                return i, j
        elif _is_free(x, d, d.order[j], i):
            return j, i
    return i, i


@inline
def _is_free(x: Arrays, d: Draft, a: int, i: int) -> bool:
    """Whether all of an activity's predecessors come before position `i`."""
    return after_predecessors(x, a, d.position) < i or x.first_predecessor[a] == x.first_predecessor[a + 1]


@inline
def _other_mode(x: Arrays, a: int, m: int, rng: np.ndarray) -> int:
    """A random mode of the activity, other than `m` if it has another."""
    modes = x.first_mode[a + 1] - x.first_mode[a]
    return x.first_mode[a] + (m - x.first_mode[a] + 1 + below(rng, modes - 1)) % modes


@routine
def _try_change(x: Arrays, b: Ledger, d: Draft, i: int, heat: float, rng: np.ndarray) -> None:
    """Try a new place, mode or release date at position `i`, at times with a new mode for the next activity."""
    s, draw = d.state[0], uniform(rng)
    source, target = _new_place(x, d, i, rng) if draw < 0.45 else (i, i)
    a = d.order[source]
    release, floor = d.release[a], s.floor
    if uniform(rng) < 0.3 if source != target else draw < 0.9:
        d.mode[a] = _other_mode(x, a, d.mode[a], rng)
    if source == target and d.mode[a] == d.adopted[a]:
        if not len(x.holding) and x.value[d.mode[a]] >= 0:
            return  # Waiting cannot pay.
        d.release[a] = min(_new_release(x, d, a, rng), x.horizon[s.project])
    relocate(d, source, target)
    j = min(i + 1, s.last - 1)
    other = d.order[j]
    if other != a and uniform(rng) < 0.3:
        m = _other_mode(x, other, d.mode[other], rng)
        d.mode[other] = d.mode[other] if x.quality[m] < floor else m

    needed = heat * d.stake[i] * np.log(uniform(rng))
    if x.quality[d.mode[a]] < floor:
        floor = x.quality[d.mode[a]]
        needed += s.per_floor * (s.floor - floor)
    saved = x.duration[d.adopted[a]] + x.duration[d.adopted[other]] - x.duration[d.mode[a]] - x.duration[d.mode[other]]
    reach = 0.35 * max(s.pace, x.duration[d.adopted[a]]) + max(0, saved)
    gain = trial(x, b, d, i, max(j, source, target), needed, reach) if needed < np.inf else -np.inf
    if gain < needed:
        d.mode[a], d.mode[other], d.release[a] = d.adopted[a], d.adopted[other], release
        relocate(d, target, source)
    else:
        s.floor = floor
        if gain > 0:
            _remember(x, d, d.start, d.worth)


@routine
def _sweep(x: Arrays, b: Ledger, d: Draft, heat: float, last: int, rng: np.ndarray, halt: np.ndarray) -> None:
    """Go down the list, trying a few changes at each position, or fewer if the work would not last to its end."""
    s = d.state[0]
    tries = min(TRIES, 2.0 * (last - b.counters[WORK]) / (s.last - s.first) ** 2 + 1 / (s.last - s.first))
    for i in range(s.first, s.last):
        for _ in range(0 if halt[0] else int(tries + uniform(rng))):
            b.counters[WORK] += 2
            _try_change(x, b, d, i, heat, rng)
        fix(x, d, d.order[i])
    unfix(d)


@routine
def _commit(x: Arrays, b: Ledger, d: Draft) -> None:
    """Write the best schedule into the ledger, and order for it."""
    s = d.state[0]
    sort_by(d, d.best_start)
    for k in range(s.last - 1, s.first - 1, -1):
        a = d.order[k]
        if d.best_mode[a] != b.mode[a] or d.best_start[a] != b.start[a]:
            cancel_all(x, b, a)
            move(x, b, a, d.best_mode[a], d.best_start[a])
    for k in range(s.first, s.last):
        for f in range(len(x.holding)):
            buy_best(x, b, d.weights, d.order[k], f, s.company)
    b.counters[ENTRIES] = 0


@kernel
def reschedule(
    arrays: Arrays,
    ledger: Ledger,
    draft: Draft,
    p: int,
    work: int,
    heat: float,
    company: float,
    rng: np.ndarray,
    halt: np.ndarray,
) -> None:
    """Anneal project `p` for the draft's weights until `work` is spent, and enter its best schedule in the ledger."""
    x, b, d = ref(arrays), ref(ledger), ref(draft)
    s, last = d.state[0], b.counters[WORK] + work
    s.company = company
    _begin(x, b, d, p, not work or uniform(rng) < 0.7)
    ceiling = highest_floor(x, d)
    if work and s.per_floor and uniform(rng) < 0.2:  # A pinned floor leads to plans that no weighted sum prefers.
        s.floor = min(ceiling, 1.2 * ceiling * uniform(rng))
        s.per_floor = np.inf
        lift_to(x, b, d, s.floor, rng)
    wander = uniform(rng) < 0.2  # Leave the first schedule behind, even for a worse one.
    while True:
        sort_by(d, d.start)
        trial(x, b, d, s.first, s.last - 1, -np.inf, 0.0)
        postpone(x, b, d)
        _remember(x, d, d.trial_start, d.trial_worth)
        if b.counters[WORK] >= last or halt[0]:
            break
        if wander:
            s.best, wander = -np.inf, False
        temperature = COLD * (heat / COLD) ** ((last - b.counters[WORK]) / work)
        _survey(x, b, d)
        _sweep(x, b, d, temperature, last, rng, halt)
        if 0 < s.per_floor < np.inf:
            raise_floor(x, b, d, ceiling, temperature, rng)
        _try_justifying(x, b, d, temperature * d.stake[s.last - 1] * np.log(uniform(rng)))
    _commit(x, b, d)
