"""The dense arrays and rules that this search was written for. It knows no contract rules."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from mpsmop.engine import arrays as current
from mpsmop.engine.jit import inline, kernel, ref, routine

NONE = -1
TOLERANCE = 1e-9  # On capacities and on the quantity that a price tier must exceed.


class Arrays(NamedTuple):
    """A portfolio in numbers. Treat it as read-only.

    Indices: p project, a activity, m mode (usable ones only), r resource, f material, s the s-th offer of a
    material, k price tier, t period. `first_x[i]` to `first_x[i + 1]` are the x that belong to i.
    """

    discount: np.ndarray  # [t] v**t, for more periods than any solver reaches
    annuity: np.ndarray  # [t] the sum of v**u for u < t
    quality_weight: float
    first_activity: np.ndarray  # [p + 1]
    due: np.ndarray  # [p]
    penalty: np.ndarray  # [p]
    bonus: np.ndarray  # [p]
    horizon: np.ndarray  # [p] as given, or else derived
    horizon_given: np.ndarray  # [p]
    capacity: np.ndarray  # [p, r]
    project: np.ndarray  # [a]
    topological: np.ndarray  # [a] each project's activities, predecessors first
    first_predecessor: np.ndarray  # [a + 1]
    predecessors: np.ndarray
    first_successor: np.ndarray  # [a + 1]
    successors: np.ndarray
    first_mode: np.ndarray  # [a + 1]
    duration: np.ndarray  # [m]
    value: np.ndarray  # [m] revenue - cost - holding from the start on, discounted to the start
    quality: np.ndarray  # [m] NaN where blank
    ready: np.ndarray  # [m] the first period in which all its materials can be on site
    demand: np.ndarray  # [m, r] 0 for a mode that takes no time
    need: np.ndarray  # [m, f]
    packed: np.ndarray  # [word, m] see packing.py
    headroom: np.ndarray  # [word, p]
    guard: np.ndarray  # [word, p]
    holding: np.ndarray  # [f]
    order_cost: np.ndarray  # [f, s]
    grade: np.ndarray  # [f, s] what a unit adds to the environment objective, under either setting
    above: np.ndarray  # [f, s, k] ascending from 0, padded with infinity
    price: np.ndarray  # [f, s, k]
    lead: np.ndarray  # [p, f, s] NONE where the offer does not reach the project
    reach: np.ndarray  # [p, f] how many offers reach the project
    reaching: np.ndarray  # [p, f, :reach] those offers


class Decisions(NamedTuple):
    """One plan in indices. `supplier` and `order_time` mean nothing where the mode needs none of the material."""

    mode: np.ndarray  # [a]
    start: np.ndarray  # [a]
    supplier: np.ndarray  # [a, f]
    order_time: np.ndarray  # [a, f]

    @classmethod
    def blank(cls, arrays: Arrays) -> Decisions:
        """Return zeros of the shapes and type that the kernels expect."""
        shape = len(arrays.project), len(arrays.holding)
        return cls(*(np.zeros(size, np.int32) for size in (shape[0], shape[0], shape, shape)))

    def copy(self) -> Decisions:
        return Decisions(*(part.copy() for part in self))


WORD_BITS = 63
SLACK = 5e-10  # Half of what rule 2 tolerates, so rounding can never turn a fit into an overload.


def _whole_units(demand: np.ndarray, capacity: float) -> tuple[np.ndarray, int]:
    """Express one resource in integers: exactly for short decimals, else to 50 bits."""
    finest = 2.0**50 / max(capacity, 1e-9)
    exact = (s for s in 10.0 ** np.arange(7) if s < finest and np.allclose(demand * s, np.rint(demand * s), 1e-15, 0))
    scale = next(exact, finest)
    limit = int((capacity + SLACK) * scale)
    return np.minimum(np.rint(demand * scale), limit).astype(np.int64), limit


def pack(demand: np.ndarray, capacity: np.ndarray, mode_range: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return demands as (word, mode), and headroom and guard bits as (word, project).

    The modes of project `p` are `mode_range[p]` to `mode_range[p + 1]`.
    """
    words = max(1, capacity.shape[1])
    packed = np.zeros((words, len(demand)), np.int64)
    headroom, guard = np.zeros((2, words, len(capacity)), np.int64)
    used = 1
    for project, limits in enumerate(capacity):
        modes = slice(mode_range[project], mode_range[project + 1])
        word = shift = 0
        for resource in np.flatnonzero(demand[modes].sum(axis=0) > limits):  # The others can never run short.
            units, limit = _whole_units(demand[modes, resource], limits[resource])
            bits = max(1, limit.bit_length())
            if shift + bits + 1 > WORD_BITS:
                word, shift = word + 1, 0
            packed[word, modes] |= units << shift
            headroom[word, project] |= (2**bits - 1 - limit) << shift
            guard[word, project] |= 1 << (shift + bits)
            shift += bits + 1
        used = max(used, word + 1)
    return packed[:used].copy(), headroom[:used].copy(), guard[:used].copy()


class Tally(NamedTuple):
    """Room to score a plan in."""

    pool: np.ndarray  # [f, s, t] each order's quantity; all zeros between uses
    shares: np.ndarray  # [p] npv, environment, quality, and periods past a given horizon

    @classmethod
    def blank(cls, x: Arrays) -> Tally:
        return cls(empty_pool(x), np.zeros((len(x.due), 4)))


@inline
def after_predecessors(x: Arrays, a: int, finish: np.ndarray) -> int:
    """Rule 1: the first period in which activity `a` may start."""
    earliest = 0
    for i in range(x.first_predecessor[a], x.first_predecessor[a + 1]):
        earliest = max(earliest, finish[x.predecessors[i]])
    return earliest


@inline
def before_successors(x: Arrays, a: int, start: np.ndarray, end: int) -> int:
    """Rule 1 backwards: the period by which activity `a` must finish, `end` at the latest."""
    for i in range(x.first_successor[a], x.first_successor[a + 1]):
        end = min(end, start[x.successors[i]])
    return end


@inline
def first_fit(x: Arrays, load: np.ndarray, p: int, m: int, start: int) -> int:
    """Rule 2: the first start from `start` on at which mode `m` fits on top of `load[word, t]`."""
    words, word, agreed = len(load), 0, 0
    while agreed < words:
        probe, guard = x.packed[word, m] + x.headroom[word, p], x.guard[word, p]
        t, free, duration = start, 0, x.duration[m]
        while free < duration:  # Counting without a branch beats skipping, which the processor cannot predict.
            free = (free + 1) & -int((load[word, t] + probe) & guard == 0)
            t += 1
        agreed, start = agreed + 1 if t - duration == start else 1, t - duration
        word = word + 1 if word + 1 < words else 0
    return start


@inline
def last_fit(x: Arrays, load: np.ndarray, p: int, m: int, start: int) -> int:
    """Rule 2 backwards: the last start up to `start` at which mode `m` fits. There must be one."""
    t, free = start + x.duration[m], 0
    while free < x.duration[m]:
        t, free = t - 1, free + 1
        for word in range(len(load)):
            free = 0 if (load[word, t] + x.packed[word, m] + x.headroom[word, p]) & x.guard[word, p] else free
    return t


@inline
def occupy(x: Arrays, load: np.ndarray, m: int, start: int, sign: int) -> None:
    """Add mode `m` to `load` (sign 1) or take it away (sign -1)."""
    for word in range(len(load)):
        demand = sign * x.packed[word, m]
        for t in range(start, start + x.duration[m]):
            load[word, t] += demand


@inline
def unit_price(x: Arrays, f: int, s: int, quantity: float) -> float:
    """The price of the highest tier that `quantity` strictly exceeds."""
    tier = 0
    for k in range(1, x.above.shape[2]):
        tier += quantity > x.above[f, s, k] + TOLERANCE
    return x.price[f, s, tier]


@inline
def order_price(x: Arrays, f: int, s: int, quantity: float) -> float:
    """What one order costs on the day it is placed."""
    return x.order_cost[f, s] + unit_price(x, f, s, quantity) * quantity


@inline
def waiting_cost(x: Arrays, f: int, arrival: int, start: int) -> float:
    """The present cost of holding one unit from its arrival until its activity starts."""
    return x.holding[f] * x.discount[arrival] * x.annuity[start - arrival]


@inline
def ending_value(x: Arrays, p: int, end: int) -> float:
    """The present value of the bonus or, negative, the penalty of a project that ends at `end`."""
    early = x.due[p] - end
    return (x.bonus[p] if early > 0 else x.penalty[p]) * early * x.discount[end]


@inline
def project_quality(x: Arrays, p: int, mode: np.ndarray) -> float:
    """Eq. 4 for one project."""
    total, lowest, rated = 0.0, 1.0, 0
    for a in range(x.first_activity[p], x.first_activity[p + 1]):
        quality = x.quality[mode[a]]
        if not np.isnan(quality):
            total, lowest, rated = total + quality, min(lowest, quality), rated + 1
    return (1 - x.quality_weight) * total / rated + x.quality_weight * lowest if rated else 0.0


@routine
def score_into(x: Arrays, plan: Decisions, tally: Tally) -> None:
    """Fill `tally.shares`. Projects share the cost of an order by their quantities."""
    materials, pool, shares = len(x.holding), tally.pool, tally.shares
    for a in range(len(x.project)):
        for f in range(materials):
            pool[f, plan.supplier[a, f], plan.order_time[a, f]] += x.need[plan.mode[a], f]
    for p in range(len(x.due)):
        npv, environment, end = 0.0, 0.0, 0
        for a in range(x.first_activity[p], x.first_activity[p + 1]):
            m, start = plan.mode[a], plan.start[a]
            npv += x.value[m] * x.discount[start]
            end = max(end, start + x.duration[m])
            for f in range(materials):
                if x.need[m, f] > 0:
                    s, t = plan.supplier[a, f], plan.order_time[a, f]
                    each = x.order_cost[f, s] / pool[f, s, t] + unit_price(x, f, s, pool[f, s, t])
                    arrival = plan.order_time[a, f] + x.lead[p, f, s]
                    npv -= x.need[m, f] * (each * x.discount[t] + waiting_cost(x, f, arrival, start))
                    environment += x.need[m, f] * x.grade[f, s]
        shares[p, 0] = npv + ending_value(x, p, end)
        shares[p, 1] = environment
        shares[p, 2] = project_quality(x, p, plan.mode)
        shares[p, 3] = max(0, end - x.horizon[p]) if x.horizon_given[p] else 0
    for a in range(len(x.project)):
        for f in range(materials):
            pool[f, plan.supplier[a, f], plan.order_time[a, f]] = 0.0


@kernel
def score_projects(x: Arrays, plan: Decisions, tally: Tally) -> np.ndarray:
    """Fill and return `tally.shares`."""
    score_into(ref(x), ref(plan), ref(tally))
    return tally.shares


def empty_pool(x: Arrays) -> np.ndarray:
    """Return room for the quantity of every possible order, as [f, s, t]."""
    return np.zeros((*x.order_cost.shape, len(x.discount)))


def empty_load(x: Arrays) -> np.ndarray:
    """Return one project's packed resource load, as [word, t], with nothing running."""
    return np.zeros((len(x.packed), len(x.discount)), np.int64)


def dense(arrays: Any) -> Arrays:
    packed = pack(arrays.demand, np.minimum(arrays.capacity, 1e15), arrays.first_mode[arrays.first_activity])
    fields = arrays._asdict() | dict(zip(("packed", "headroom", "guard"), packed, strict=True))
    return Arrays(**{name: fields[name] for name in Arrays._fields})


def by_line(arrays: Any, plan: Decisions) -> current.Decisions:
    lines = arrays.line_activity, arrays.line_material
    return current.Decisions(plan.mode, plan.start, plan.supplier[lines], plan.order_time[lines])
