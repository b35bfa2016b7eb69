"""Annealing a whole plan on its exact costs: orders merge, split and change supplier, and activities move to suit."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from mpsmop.engine.arrays import NONE, Arrays
from mpsmop.engine.jit import inline, kernel, ref, routine
from mpsmop.engine.rules import ENVIRONMENT, NPV, QUALITY, work_value
from mpsmop.solvers.hybrid.activity_moves import change_mode, shift
from mpsmop.solvers.hybrid.batching import Scratch, rebatch
from mpsmop.solvers.hybrid.chance import below, tolerated, uniform
from mpsmop.solvers.hybrid.ledger import ENTRIES, WORK, Ledger, quantity_of, undo
from mpsmop.solvers.hybrid.order_moves import close_order, move_line, open_order
from mpsmop.solvers.hybrid.tools import typical_delay

SHORTFALL = 3.0  # How much more a unit of an objective counts while it is below its target.
# The moves, as cumulative shares: a mode, a shift, one line, a closure, else a new order.
NEW_MODE, SHIFT, ONE_LINE, CLOSE = 0.2, 0.35, 0.6, 0.72
ROUNDING = 1e-14  # Of the totals, after a move has added and taken away a few terms.
DISCOUNT_AT_STAKE = 0.3  # The share of a line's price that a move may win or lose. More is hotter.


class Goal(NamedTuple):
    """What polishing is to maximise: the weighted objectives, less any shortfall from the target."""

    weights: np.ndarray
    target: np.ndarray  # minus infinity where there is none
    known: np.ndarray  # [point, objective] if given, stop at the first plan that none covers, whatever its merit


@inline
def _merit(ledger: Ledger, goal: Goal) -> float:
    merit = 0.0
    for i in range(len(goal.weights)):
        merit += goal.weights[i] * (ledger.totals[i] - SHORTFALL * max(0.0, goal.target[i] - ledger.totals[i]))
    return merit


@inline
def _noise(ledger: Ledger, goal: Goal) -> float:
    """A gain that may be mere rounding. It must not move work or orders off their earliest and latest times."""
    size = 0.0
    for i in range(len(goal.weights)):
        size += goal.weights[i] * abs(ledger.totals[i])
    return ROUNDING * size


@inline
def _is_new(ledger: Ledger, known: np.ndarray) -> bool:
    """Whether the plan beats each known point in some objective."""
    npv, environment, quality = ledger.totals[NPV], ledger.totals[ENVIRONMENT], ledger.totals[QUALITY]
    for i in range(len(known)):
        if npv <= known[i, NPV] and environment <= known[i, ENVIRONMENT] and quality <= known[i, QUALITY]:
            return False
    return True


@routine
def _take_back(arrays: Arrays, ledger: Ledger, npv: float, environment: float, quality: float) -> None:
    """Undo a move, and the rounding that it left in the totals."""
    undo(arrays, ledger)
    ledger.totals[NPV], ledger.totals[ENVIRONMENT], ledger.totals[QUALITY] = npv, environment, quality


@routine
def _rebatch_all(arrays: Arrays, ledger: Ledger, scratch: Scratch, goal: Goal) -> None:
    for f in range(len(arrays.holding)):
        npv, environment, merit = ledger.totals[NPV], ledger.totals[ENVIRONMENT], _merit(ledger, goal)
        ledger.counters[ENTRIES] = 0
        rebatch(arrays, ledger, scratch, goal.weights, f)
        if _merit(ledger, goal) <= merit + _noise(ledger, goal):
            _take_back(arrays, ledger, npv, environment, ledger.totals[QUALITY])


@routine
def _try_move(
    arrays: Arrays, ledger: Ledger, scratch: Scratch, weights: np.ndarray, restless: float, rng: np.ndarray
) -> float:
    """Make a random move. Return the money that such a move has at stake, or NaN if it must be undone."""
    a, draw, stake = below(rng, len(arrays.project)), uniform(rng), 0.0
    m, start = ledger.mode[a], ledger.start[a]
    line = arrays.first_line[a] + below(rng, arrays.first_line[a + 1] - arrays.first_line[a])
    if line < arrays.first_line[a + 1] and ledger.supplier[line] != NONE:
        f, s = arrays.line_material[line], ledger.supplier[line]
        price = DISCOUNT_AT_STAKE * arrays.price[f, s, 0] * quantity_of(arrays, ledger, line)
        stake = (arrays.order_cost[f, s] + price) * arrays.discount[start]
        if uniform(rng) * ledger.size[ledger.order_time[line], f, s] >= 2:
            draw *= ONE_LINE  # No move of the whole order: large orders must not be drawn more often than small ones.
    else:
        line, draw = NONE, draw * SHIFT
    if draw < SHIFT:
        stake += restless * typical_delay(arrays, m) * (1 - arrays.discount[1]) * abs(work_value(arrays, m, start))
        if draw < NEW_MODE:
            return stake if change_mode(arrays, ledger, weights, a, rng) else np.nan
        return stake if shift(arrays, ledger, scratch, weights, a, rng) else np.nan
    if draw < ONE_LINE:
        move_line(arrays, ledger, weights, line, scratch.lines, rng)
    elif draw < CLOSE:
        close_order(arrays, ledger, weights, line, scratch.lines)
    else:
        open_order(arrays, ledger, weights, line, scratch.lines, rng)
    return stake


@routine
def _polish(
    arrays: Arrays,
    ledger: Ledger,
    scratch: Scratch,
    goal: Goal,
    work: int,
    heat: float,
    rng: np.ndarray,
    halt: np.ndarray,
) -> None:
    scouting, last, restless = len(goal.known) > 0, ledger.counters[WORK] + work, uniform(rng) ** 3
    if not scouting:
        _rebatch_all(arrays, ledger, scratch, goal)
    moved, noise = False, _noise(ledger, goal)
    while ledger.counters[WORK] < last and not halt[0]:
        npv, environment, quality = ledger.totals[NPV], ledger.totals[ENVIRONMENT], ledger.totals[QUALITY]
        merit, ledger.counters[ENTRIES] = _merit(ledger, goal), 0
        ledger.counters[WORK] += 4
        stake = _try_move(arrays, ledger, scratch, goal.weights, restless, rng)
        if np.isnan(stake):
            _take_back(arrays, ledger, npv, environment, quality)
            continue
        if scouting and _is_new(ledger, goal.known):
            return
        change, left = _merit(ledger, goal) - merit, max(0.0, last - ledger.counters[WORK]) / work
        if change > noise + tolerated(goal.weights[NPV] * stake * heat * left * left, rng):
            moved = True
        else:
            _take_back(arrays, ledger, npv, environment, quality)
    if moved and not scouting:
        _rebatch_all(arrays, ledger, scratch, goal)


@kernel
def polish(
    arrays: Arrays,
    ledger: Ledger,
    scratch: Scratch,
    goal: Goal,
    work: int,
    heat: float,
    rng: np.ndarray,
    halt: np.ndarray,
) -> None:
    """Batch the ledger's orders, anneal it towards the goal until `work` is spent, and batch them again.

    The temperature starts at `heat` times what is at stake in the chosen move, so it suits any scale of money.
    """
    _polish(ref(arrays), ref(ledger), ref(scratch), ref(goal), work, heat, rng, halt)
