"""Annealing one project's sequence, modes and release dates, while the rest of the plan stands still."""

from __future__ import annotations

import numpy as np

from mpsmop.model.arrays import NONE, Arrays
from mpsmop.solvers.hybrid.chance import below, uniform
from mpsmop.solvers.hybrid.ledger import ENTRIES, NPV, QUALITY, WORK, Ledger, buy_best, cancel_all, move
from mpsmop.solvers.hybrid.sequencing import REMEMBERED, Draft, fix, justify, relocate, sort_by, trial, unfix, worth
from mpsmop.solvers.jit import inline, kernel, routine
from mpsmop.solvers.pointer import ref
from mpsmop.solvers.rules import after_predecessors, before_successors, ending_value, first_fit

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
def _remember(x: Arrays, d: Draft) -> None:
    """Keep the current schedule if it is the best so far. Meeting the horizon comes first."""
    s = d.state[0]
    overrun, merit = max(0, s.end - x.horizon[s.project]), d.weights[NPV] * ending_value(x, s.project, s.end)
    merit += s.per_floor * s.floor if s.per_floor < np.inf else 0.0
    for a in range(s.first, s.last):
        merit += d.worth[a]
    if overrun < s.best_overrun or (overrun == s.best_overrun and merit > s.best):
        s.best, s.best_overrun = merit, overrun
        for a in range(s.first, s.last):
            d.best_mode[a], d.best_start[a] = d.mode[a], d.start[a]


@routine
def _survey(x: Arrays, b: Ledger, d: Draft, tune: np.ndarray) -> None:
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
        stake += (slope + tune[0] * spread - stake) / min(NEIGHBOURS, s.last - k)
        d.hope[k], d.stake[k] = slopes, stake + end_slope * tune[1]
        slopes, total, duration = slopes + slope, total + d.stake[k], duration + x.duration[d.mode[a]]
    typical, duration = total / (s.last - s.first), max(1.0, duration / (s.last - s.first) / 5)
    s.fine = min(max(s.fine * (1.5 if overrun else 0.9), 0.1 * typical / duration), 1e6 * total)
    for k in range(s.first, s.last):
        d.hope[k] = d.hope[k] * duration * tune[2] + overrun * s.fine
        d.stake[k] = max(d.stake[k], s.fine if s.best_overrun else 0.0)


@routine
def _lift_to(x: Arrays, b: Ledger, d: Draft, floor: float, rng: np.ndarray) -> float:
    """Replace every mode whose quality is below `floor`, as far as there are better ones. Return the new lowest."""
    s, lowest, by_worth = d.state[0], 1.0, uniform(rng) < 0.5
    for a in range(s.first, s.last):
        if x.quality[d.mode[a]] < floor:
            best = -np.inf
            for m in range(x.first_mode[a], x.first_mode[a + 1]):
                merit = worth(x, b, d, m, max(d.start[a], x.ready[m])) if by_worth else -x.duration[m] * uniform(rng)
                if not x.quality[m] < floor and merit > best:
                    best, d.mode[a] = merit, m
        lowest = x.quality[d.mode[a]] if x.quality[d.mode[a]] < lowest else lowest
    return lowest


@routine
def _ceiling(x: Arrays, d: Draft) -> float:
    """The highest floor that every activity can meet."""
    s, ceiling = d.state[0], 1.0
    for a in range(s.first, s.last):
        best = 0.0
        for m in range(x.first_mode[a], x.first_mode[a + 1]):
            best = 1.0 if np.isnan(x.quality[m]) else max(best, x.quality[m])
        ceiling = min(ceiling, best)
    return ceiling


@routine
def _raise_floor(x: Arrays, b: Ledger, d: Draft, ceiling: float, heat: float, rng: np.ndarray) -> None:
    """Try lifting all the worst modes together, since the minimum gains nothing from any one of them alone."""
    s = d.state[0]
    s.floor = _lift_to(x, b, d, 0.0, rng)
    if s.floor < ceiling:
        floor = _lift_to(x, b, d, min(ceiling, s.floor + 1e-9 + 1.2 * (ceiling - s.floor) * uniform(rng) ** 3), rng)
        needed = heat * d.stake[(s.first + s.last) // 2] * np.log(uniform(rng)) - s.per_floor * (floor - s.floor)
        if trial(x, b, d, s.first, s.last - 1, needed) >= needed:
            s.floor = floor
        for a in range(s.first, s.last):
            d.mode[a] = d.adopted[a]


@routine
def _try_justifying(x: Arrays, b: Ledger, d: Draft, needed: float) -> None:
    s = d.state[0]
    for k in range(s.first, s.last):
        d.kept_order[k] = d.order[k]
    justify(x, b, d)
    if trial(x, b, d, s.first, s.last - 1, needed) < needed:
        for k in range(s.first, s.last):
            d.order[k] = d.kept_order[k]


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
        elif after_predecessors(x, d.order[j], d.position) < max(i, 1) and _is_free(x, d, d.order[j], i):
            return j, i
    return i, i


@inline
def _is_free(x: Arrays, d: Draft, a: int, i: int) -> bool:
    return i > 0 or x.first_predecessor[a] == x.first_predecessor[a + 1]


@routine
def _sweep(x: Arrays, b: Ledger, d: Draft, heat: float, last: int, rng: np.ndarray, halt: np.ndarray, tune: np.ndarray) -> None:
    """Go down the list, trying a few changes at each position."""
    s = d.state[0]
    # Where the work left is too little for a whole sweep, spread it along the list.
    tries = min(tune[3], 2.0 * (last - b.counters[WORK]) / (s.last - s.first) ** 2 + 1e-3)
    for i in range(s.first, s.last):
        for _ in range(0 if halt[0] else int(tries + uniform(rng))):
            draw = uniform(rng)
            source, target = _new_place(x, d, i, rng) if draw < tune[4] else (i, i)
            a = d.order[source]
            old, release, modes = d.mode[a], d.release[a], x.first_mode[a + 1] - x.first_mode[a]
            if modes > 1 and (uniform(rng) < 0.3 if source != target else draw < 0.9):
                m = x.first_mode[a] + below(rng, modes - 1)
                d.mode[a] = m + (m >= old)
            elif source == target and (len(x.holding) or x.value[old] < 0):
                d.release[a] = min(_new_release(x, d, a, rng), x.horizon[s.project])
            elif source == target:
                continue
            needed, floor, j = heat * d.stake[i] * np.log(uniform(rng)), s.floor, max(source, target)
            if x.quality[d.mode[a]] < floor:
                floor = x.quality[d.mode[a]]
                needed += s.per_floor * (s.floor - floor)
            relocate(d, source, target)
            other, theirs = d.order[i + 1] if i + 1 < s.last else a, NONE
            if other != a and uniform(rng) < tune[5]:
                m = x.first_mode[other] + below(rng, x.first_mode[other + 1] - x.first_mode[other])
                if not x.quality[m] < floor:
                    theirs, d.mode[other], j = d.mode[other], m, max(j, i + 1)
            b.counters[WORK] += 2
            gain = trial(x, b, d, i, j, needed) if needed < np.inf else -np.inf
            if gain >= needed:
                s.floor = floor
                if gain > 0:
                    _remember(x, d)
            else:
                d.mode[a], d.release[a] = old, release
                if theirs != NONE:
                    d.mode[other] = theirs
                relocate(d, target, source)
        fix(x, d, d.order[i])
    unfix(d)


@routine
def _commit(x: Arrays, b: Ledger, d: Draft) -> None:
    """Write the best schedule into the ledger, and buy again for the activities that changed."""
    s = d.state[0]
    sort_by(d, d.best_start)
    for k in range(s.last - 1, s.first - 1, -1):
        a = d.order[k]
        d.spare[a] = d.best_mode[a] != b.mode[a] or d.best_start[a] != b.start[a]
        if d.spare[a]:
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
    tune: np.ndarray,
) -> None:
    """Anneal project `p` for `d.weights` until `work` is spent, and enter its best schedule in the ledger."""
    x, b, d = ref(arrays), ref(ledger), ref(draft)
    s, last = d.state[0], b.counters[WORK] + work
    s.company = company
    _begin(x, b, d, p, uniform(rng) < 0.7)
    ceiling = _ceiling(x, d)
    if work and s.per_floor and uniform(rng) < tune[6]:  # A pinned floor leads to plans that no weighted sum prefers.
        s.floor = min(ceiling, 1.2 * ceiling * uniform(rng))
        s.per_floor = np.inf
        _lift_to(x, b, d, s.floor, rng)
    first = True
    while True:
        sort_by(d, d.start)
        trial(x, b, d, s.first, s.last - 1, -np.inf)
        _remember(x, d)
        if b.counters[WORK] >= last or halt[0]:
            break
        left = (last - b.counters[WORK]) / work
        if first and uniform(rng) < tune[8]:
            s.best = -np.inf
        first = False
        temperature = heat * (tune[7] / heat) ** (1 - left)
        _survey(x, b, d, tune)
        _sweep(x, b, d, temperature, last, rng, halt, tune)
        if 0 < s.per_floor < np.inf:
            _raise_floor(x, b, d, ceiling, temperature, rng)
        _try_justifying(x, b, d, temperature * d.stake[s.last - 1] * np.log(uniform(rng)))
    _commit(x, b, d)
