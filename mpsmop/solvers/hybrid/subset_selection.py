"""Greedy hypervolume subset selection: choosing a few points that stand for a whole front.

After the best point for each objective, the point that adds the most hypervolume is taken, again and again. What a
point would add only shrinks as others are taken, so the gains wait in a heap, and only the one on top is computed anew
("lazy greedy").
"""

from __future__ import annotations

import heapq

import numpy as np

from mpsmop.engine.arrays import NONE
from mpsmop.engine.jit import inline, kernel
from mpsmop.engine.rules import NPV
from mpsmop.pareto import nondominated, scaled

MARGIN = 0.1  # The reference point lies this far below the front's worst scaled values, so that its edges count.
OUTLIER_RATIO = 1000  # A plan that loses this many times more NPV than the next pays a price that was meant to forbid.
X, Y, Z = range(3)


def representatives(points: np.ndarray, size: int) -> np.ndarray:
    """Return the indices of at most `size` non-dominated points, chosen greedily by hypervolume."""
    front = nondominated(points)
    if len(front) <= size:
        return front
    unit = scaled(with_outliers_drawn_in(points[front]))
    tie_break = 1e-9 * unit.sum(axis=1, keepdims=True)
    best_for_each = (unit + tie_break).argmax(axis=0)
    is_flat = np.ptp(unit, axis=0) == 0  # Such an objective has no best point of its own, so it has the last turn.
    in_turn = best_for_each[np.argsort(is_flat, kind="stable")]
    extremes = np.array(list(dict.fromkeys(in_turn)))
    return front[select_greedily(unit + MARGIN, extremes, size)]


def with_outliers_drawn_in(points: np.ndarray) -> np.ndarray:
    """Return the points with any prohibitively bad NPVs moved to just below the others, in the same order.

    Users forbid an option by giving it a huge price. The plans that take it must not set the scale of NPV.
    """
    best = points[:, NPV].max()
    loss = best - points[:, NPV]
    sorted_losses = np.sort(loss)
    scales = np.maximum(sorted_losses[:-1], abs(best))
    jumps = np.flatnonzero((sorted_losses[1:] > OUTLIER_RATIO * scales) & (scales > 0))
    if not len(jumps):
        return points
    worst_ordinary_loss = sorted_losses[jumps[0]]
    is_outlier = loss > worst_ordinary_loss
    scale = worst_ordinary_loss if worst_ordinary_loss else abs(best)
    drawn_in = points.copy()
    drawn_in[is_outlier, NPV] = best - scale * (1 + np.log1p(loss[is_outlier] / scale) / 100)
    return drawn_in


@kernel
def select_greedily(points: np.ndarray, first: np.ndarray, size: int) -> np.ndarray:
    """Return `size` indices: those in `first`, and then whichever point adds the most volume above the origin."""
    indices = np.empty(size, np.int64)
    chosen = np.empty((size, 3))  # The points taken so far, by falling Z.
    stairs = np.empty((size + 1, 2))
    is_free = np.ones(len(points), np.bool_)
    is_free[first] = False
    heap = [(-np.inf, i) for i in range(len(points)) if is_free[i]]  # Gains are negated: heapq pops the least.
    for count in range(size):
        best = first[count] if count < len(first) else NONE
        while best == NONE:
            i = heapq.heappop(heap)[1]
            gain = _added_volume(points[i], chosen, count, stairs)
            if not heap or -gain <= heap[0][0]:
                best = i
            else:
                heapq.heappush(heap, (-gain, i))
        indices[count] = best
        _insert_by_z(chosen, count, points[best])
    return indices


@inline
def _insert_by_z(chosen: np.ndarray, count: int, point: np.ndarray) -> None:
    """Insert a point among `chosen[:count]`, which are sorted by falling Z."""
    row = count
    while row > 0 and chosen[row - 1, Z] < point[Z]:
        for axis in range(3):
            chosen[row, axis] = chosen[row - 1, axis]
        row -= 1
    for axis in range(3):
        chosen[row, axis] = point[axis]


@inline
def _added_volume(point: np.ndarray, chosen: np.ndarray, count: int, stairs: np.ndarray) -> float:
    """Return the volume that `point` dominates and none of `chosen[:count]` does.

    A plane sweeps down the Z axis from the point. In that plane the point dominates a rectangle, and the chosen points
    passed so far cover a staircase within it. Its corners are `stairs[:steps]`, by rising X and so by falling Y.
    """
    uncovered_area = point[X] * point[Y]
    level = point[Z]
    volume = 0.0
    steps = 0
    for i in range(count):
        x = min(point[X], chosen[i, X])
        y = min(point[Y], chosen[i, Y])
        right = 0  # The first corner that is not left of (x, y).
        while right < steps and stairs[right, X] < x:
            right += 1
        if right < steps and stairs[right, Y] >= y:
            continue  # The staircase covers this corner already.
        if chosen[i, Z] < level:
            volume += uncovered_area * (level - chosen[i, Z])
            level = chosen[i, Z]
        if x == point[X] and y == point[Y]:
            return volume  # The whole rectangle is covered from here down.

        # Going left over the corners that (x, y) covers, take off the strip above each step.
        left = right
        edge = x
        height = stairs[right, Y] if right < steps else 0.0
        while left > 0 and stairs[left - 1, Y] <= y:
            left -= 1
            uncovered_area -= (edge - stairs[left, X]) * (y - height)
            edge = stairs[left, X]
            height = stairs[left, Y]
        last_edge = stairs[left - 1, X] if left > 0 else 0.0
        uncovered_area -= (edge - last_edge) * (y - height)
        steps = _replace_corners(stairs, steps, left, right, x, y)
    return volume + uncovered_area * level


@inline
def _replace_corners(stairs: np.ndarray, steps: int, left: int, right: int, x: float, y: float) -> int:
    """Replace `stairs[left:right]` by the one corner (x, y). Return the new number of steps."""
    shift = left + 1 - right
    for j in range(steps - right):
        k = steps - 1 - j if shift > 0 else right + j  # In the order that overwrites no corner before it has moved.
        stairs[k + shift, X] = stairs[k, X]
        stairs[k + shift, Y] = stairs[k, Y]
    stairs[left, X] = x
    stairs[left, Y] = y
    return steps + shift
