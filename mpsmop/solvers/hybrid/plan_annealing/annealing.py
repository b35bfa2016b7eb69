"""The loop of simulated annealing on a plan: make a random move, and undo it unless the Metropolis rule accepts it.

Moves differ in size by orders of magnitude, from a box of screws to a building's concrete. So each move has its own
temperature: a relative one, which falls quadratically to 0, times the money that this move can win or lose. The
annealing ends cold and returns its last plan; it keeps no best one. Lot sizing comes before it and after it.

Only money that orders and interest put at stake heats a move. Where NPV has no weight, or for a change of mode that
touches neither, the search is a plain descent: exploring modes is left to the annealing on the activity list.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from mpsmop.engine.arrays import NONE, Arrays
from mpsmop.engine.jit import inline, kernel, ref, routine
from mpsmop.engine.rules import ENVIRONMENT, NPV, QUALITY, work_value
from mpsmop.solvers.hybrid.incremental import IncrementalPlan, checkpoint, count_work, quantity_of, roll_back, work_done
from mpsmop.solvers.hybrid.metropolis import metropolis_threshold, random_below, typical_delay, uniform
from mpsmop.solvers.hybrid.plan_annealing.activity_moves import change_mode, shift_block
from mpsmop.solvers.hybrid.plan_annealing.lot_sizing import size_lots
from mpsmop.solvers.hybrid.plan_annealing.order_moves import close_order, move_line, open_order
from mpsmop.solvers.hybrid.plan_annealing.scratch import Scratch

# A uniform draw picks the kind of move: the first whose limit it is below. The remaining 28% open an order.
CHANGE_MODE_UP_TO = 0.2  # 20%
SHIFT_BLOCK_UP_TO = 0.35  # 15%
MOVE_LINE_UP_TO = 0.6  # 25%
CLOSE_ORDER_UP_TO = 0.72  # 12%

SHORTFALL_WEIGHT = 3.0  # Each unit by which an objective is below its target costs this many units more.
TYPICAL_DISCOUNT = 0.3  # The share of a line's list price that a move is thought to win or lose.
ROUNDING = 1e-14  # The relative error of the objectives, after a move has added and taken away a few terms.


class Goal(NamedTuple):
    """What the annealing maximises: the weighted sum of the objectives, less a penalty for falling short of a point."""

    weights: np.ndarray
    target: np.ndarray  # that point
    is_scouting: bool  # whether to stop at the first plan that none of `known_points` dominates, whatever its value
    known_points: np.ndarray  # [point, objective]


@kernel
def anneal_plan(
    arrays: Arrays,
    plan: IncrementalPlan,
    scratch: Scratch,
    goal: Goal,
    work: int,
    first_temperature: float,
    rng: np.ndarray,
    halt: np.ndarray,
) -> None:
    """Anneal the plan in place, until `work` is spent or `halt[0]` is set. It may end worse than it began."""
    _anneal(ref(arrays), ref(plan), ref(scratch), ref(goal), work, first_temperature, rng, halt)


@routine
def _anneal(
    arrays: Arrays,
    plan: IncrementalPlan,
    scratch: Scratch,
    goal: Goal,
    work: int,
    first_temperature: float,
    rng: np.ndarray,
    halt: np.ndarray,
) -> None:
    work_limit = work_done(plan) + work
    timing_weight = uniform(rng) ** 3  # Mostly small, so that most annealings disturb the schedule little.
    if not goal.is_scouting:
        _size_all_lots(arrays, plan, scratch, goal)
    noise = _rounding_noise(plan, goal)
    has_moved = False

    while work_done(plan) < work_limit and not halt[0]:
        value_before = _value(plan, goal)
        checkpoint(plan)
        count_work(plan, 4)
        is_allowed, money_scale = _make_move(arrays, plan, scratch, goal.weights, timing_weight, rng)
        if not is_allowed:
            roll_back(arrays, plan)
            continue
        if goal.is_scouting and _is_new(plan, goal.known_points):
            return
        share_left = max(0.0, work_limit - work_done(plan)) / work
        temperature = goal.weights[NPV] * money_scale * first_temperature * share_left * share_left
        if _value(plan, goal) - value_before > noise + metropolis_threshold(temperature, rng):
            has_moved = True
        else:
            roll_back(arrays, plan)

    if has_moved and not goal.is_scouting:
        _size_all_lots(arrays, plan, scratch, goal)


@routine
def _make_move(
    arrays: Arrays, plan: IncrementalPlan, scratch: Scratch, weights: np.ndarray, timing_weight: float, rng: np.ndarray
) -> tuple[bool, float]:
    """Make a random move around a random activity. Return whether it is allowed, and the money typical of such a move.

    `timing_weight` says how much of the interest on the activity's own cash counts towards that money.
    """
    a = random_below(rng, len(arrays.project))
    m = plan.mode[a]
    start = plan.start[a]
    draw = uniform(rng)
    line_count = arrays.first_line[a + 1] - arrays.first_line[a]
    line = arrays.first_line[a] + random_below(rng, line_count)

    if line_count > 0 and plan.supplier[line] != NONE:
        f = arrays.line_material[line]
        s = plan.supplier[line]
        discount = TYPICAL_DISCOUNT * arrays.price[f, s, 0] * quantity_of(arrays, plan, line)
        money_scale = (arrays.order_cost[f, s] + discount) * arrays.discount[start]
        # An order of n lines comes up n times as often, so it is moved as a whole only 2 times in n.
        if uniform(rng) * plan.order_line_count[plan.order_time[line], f, s] >= 2:
            draw *= MOVE_LINE_UP_TO  # The draw now falls among the first three kinds of move.
    else:
        money_scale = 0.0
        draw *= SHIFT_BLOCK_UP_TO  # The draw now falls among the two kinds that need no line.

    if draw < SHIFT_BLOCK_UP_TO:
        interest = 1 - arrays.discount[1]
        money_scale += timing_weight * typical_delay(arrays, m) * interest * abs(work_value(arrays, m, start))

    is_allowed = True
    if draw < CHANGE_MODE_UP_TO:
        is_allowed = change_mode(arrays, plan, weights, a, rng)
    elif draw < SHIFT_BLOCK_UP_TO:
        is_allowed = shift_block(arrays, plan, scratch, weights, a, rng)
    elif draw < MOVE_LINE_UP_TO:
        move_line(arrays, plan, weights, line, scratch.lines, rng)
    elif draw < CLOSE_ORDER_UP_TO:
        close_order(arrays, plan, weights, line, scratch.lines)
    else:
        open_order(arrays, plan, weights, line, scratch.lines, rng)
    return is_allowed, money_scale


@routine
def _size_all_lots(arrays: Arrays, plan: IncrementalPlan, scratch: Scratch, goal: Goal) -> None:
    """Size each material's lots anew, and keep the new orders where they are better."""
    for f in range(len(arrays.holding)):
        value_before = _value(plan, goal)
        checkpoint(plan)
        size_lots(arrays, plan, scratch, goal.weights, f)
        if _value(plan, goal) <= value_before + _rounding_noise(plan, goal):
            roll_back(arrays, plan)


@inline
def _value(plan: IncrementalPlan, goal: Goal) -> float:
    value = 0.0
    for i in range(len(goal.weights)):
        shortfall = max(0.0, goal.target[i] - plan.objectives[i])
        value += goal.weights[i] * (plan.objectives[i] - SHORTFALL_WEIGHT * shortfall)
    return value


@inline
def _rounding_noise(plan: IncrementalPlan, goal: Goal) -> float:
    """Return the largest gain that may be mere rounding. Accepting such gains would move activities needlessly."""
    size = 0.0
    for i in range(len(goal.weights)):
        size += goal.weights[i] * abs(plan.objectives[i])
    return ROUNDING * size


@inline
def _is_new(plan: IncrementalPlan, known: np.ndarray) -> bool:
    """Whether the plan beats each known point in some objective."""
    npv = plan.objectives[NPV]
    environment = plan.objectives[ENVIRONMENT]
    quality = plan.objectives[QUALITY]
    for i in range(len(known)):
        if npv <= known[i, NPV] and environment <= known[i, ENVIRONMENT] and quality <= known[i, QUALITY]:
            return False
    return True
