"""Drawing durations, costs, lead times and prices, with common random numbers.

No generator is stepped. Each random number is a hash (SplitMix64) of the seed, the run, the row of `risks` and the
activity or order that it is for. So a run is the same on any thread, switching one risk off leaves the others as
they were, and two plans meet the same luck: their difference is then far more precise than either mean.
"""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from mpsmop.engine.arrays import NONE, Arrays, Decisions
from mpsmop.engine.jit import inline, routine

if TYPE_CHECKING:
    from mpsmop.risk.moves import Candidate

AFFECTS = ("duration", "cost", "lead_time", "price")
DURATION, COST, LEAD_TIME, PRICE = range(4)
DRAWS = ("each", "project", "once")
EACH, PROJECT, ONCE = range(3)
ITEMS = 2**32  # More than there are activities or lines. A random number's index is `stream * ITEMS + item`.
FIRST_ROW_STREAM = len(AFFECTS)  # The streams before it round periods.


class Risks(NamedTuple):
    """The table `risks` in numbers. A target is a mode for a duration or a cost, and else an offer: see `offer_of`."""

    low: np.ndarray  # [row]
    likely: np.ndarray  # [row]
    high: np.ndarray  # [row]
    chance: np.ndarray  # [row]
    adds: np.ndarray  # [row] whether it adds periods, and does not multiply
    draw: np.ndarray  # [row] EACH, PROJECT or ONCE
    first_row: np.ndarray  # [affects, target + 1] where the rows that apply to a target begin in `rows`
    rows: np.ndarray
    longest: np.ndarray  # [m] the longest duration for which the arrays have room
    longest_lead: int


class Delay(NamedTuple):
    """How one run changes a number of periods."""

    factor: float
    added: float  # With the uniform number that rounds the result without bias.


@inline
def random_bits(key: int, index: int) -> int:
    """The `index`-th number of the SplitMix64 sequence that starts at `key`, cut to 63 bits."""
    bits = np.uint64(key) + np.uint64(index + 1) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return int(np.int64((bits ^ (bits >> np.uint64(31))) >> np.uint64(1)))


@inline
def uniform(key: int, index: int) -> float:
    """A number in [0, 1)."""
    return (random_bits(key, index) >> 10) * 2.0**-53


def key_of(seed: int) -> int:
    """Return the key of a seed. That of its run number n is `random_bits(key, n)`."""
    return int(np.random.SeedSequence(seed).generate_state(1, np.uint64)[0]) >> 1


@inline
def _triangular(low: float, likely: float, high: float, share: float) -> float:
    """The value below which this share of a triangular distribution lies."""
    width = high - low
    rising = share * width < likely - low
    distance = math.sqrt(width * (share * (likely - low) if rising else (1 - share) * (high - likely)))
    return low + distance if rising else high - distance


@inline
def _effect(risks: Risks, run_key: int, affects: int, target: int, item: int, project: int) -> tuple[float, float]:
    """The product of the factors, and the sum of the additions, that a run draws for one activity or order."""
    factor = 1.0
    added = 0.0
    for i in range(risks.first_row[affects, target], risks.first_row[affects, target + 1]):
        row = risks.rows[i]
        drawn_for = item if risks.draw[row] == EACH else project if risks.draw[row] == PROJECT else 0
        luck = uniform(run_key, (FIRST_ROW_STREAM + row) * ITEMS + int(drawn_for))
        if luck < risks.chance[row]:  # Then luck / chance is uniform too.
            value = _triangular(risks.low[row], risks.likely[row], risks.high[row], luck / risks.chance[row])
            if risks.adds[row]:
                added += value
            else:
                factor *= value
    return factor, added


@inline
def delayed(planned: int, delay: Delay, longest: int) -> int:
    """The periods that `planned` becomes, cut to `longest`.

    A forecast that reaches `longest` is made again with more room. The search of `protect` accepts the cut.
    """
    return int(min(float(longest), max(0.0, planned * delay.factor + delay.added)))


@inline
def drawn_duration(arrays: Arrays, risks: Risks, run_key: int, m: int) -> int:
    """The duration of mode `m` in a run. An activity has the same luck in all its modes."""
    a = arrays.mode_activity[m]
    factor, added = _effect(risks, run_key, DURATION, m, a, arrays.project[a])
    rounding = uniform(run_key, DURATION * ITEMS + int(a))
    return delayed(arrays.duration[m], Delay(factor, added + rounding), risks.longest[m])


@inline
def drawn_cost(arrays: Arrays, risks: Risks, run_key: int, m: int) -> float:
    """The cost of mode `m` in a run."""
    a = arrays.mode_activity[m]
    return arrays.cost[m] * _effect(risks, run_key, COST, m, a, arrays.project[a])[0]


@inline
def offer_of(arrays: Arrays, line: int, supplier: int) -> int:
    """The target that stands for a line's material from this supplier."""
    return arrays.line_material[line] * arrays.order_cost.shape[1] + supplier


@routine
def drawn_delivery(arrays: Arrays, risks: Risks, run_key: int, order: int, supplier: int) -> Delay:
    """What a run does to the lead times of an order."""
    factor, added = _effect(risks, run_key, LEAD_TIME, offer_of(arrays, order, supplier), order, 0)
    return Delay(factor, added + uniform(run_key, LEAD_TIME * ITEMS + int(order)))


@inline
def drawn_price_factor(arrays: Arrays, risks: Risks, run_key: int, order: int, supplier: int) -> float:
    """What a run multiplies the unit price of an order by."""
    return _effect(risks, run_key, PRICE, offer_of(arrays, order, supplier), order, 0)[0]


@inline
def quantity_of(arrays: Arrays, plan: Decisions | Candidate, line: int) -> float:
    return arrays.need[plan.mode[arrays.line_activity[line]], arrays.line_material[line]]


@inline
def lead_time_of(arrays: Arrays, line: int, supplier: int) -> int:
    """The planned lead time of a line, or NONE if this supplier does not deliver it."""
    return arrays.lead[arrays.project[arrays.line_activity[line]], arrays.line_material[line], supplier]


@routine
def find_orders(arrays: Arrays, plan: Decisions | Candidate, f: int, order: np.ndarray, opened: np.ndarray) -> None:
    """Set `order[line]` for material `f`: the first line of the same order, or NONE if the mode needs none.

    An order goes by its first line, not by its date, so that it keeps its luck when a plan moves it.
    `opened[supplier, t]` is room to work in, and all NONE between uses.
    """
    for i in range(arrays.first_material_line[f], arrays.first_material_line[f + 1]):
        line = arrays.material_lines[i]
        order[line] = NONE
        if quantity_of(arrays, plan, line) > 0:
            if opened[plan.supplier[line], plan.order_time[line]] == NONE:
                opened[plan.supplier[line], plan.order_time[line]] = line
            order[line] = opened[plan.supplier[line], plan.order_time[line]]
    for i in range(arrays.first_material_line[f], arrays.first_material_line[f + 1]):
        line = arrays.material_lines[i]
        if order[line] == line:
            opened[plan.supplier[line], plan.order_time[line]] = NONE
