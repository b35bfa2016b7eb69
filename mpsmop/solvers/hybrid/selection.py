"""Choosing a few points that stand for a whole front."""

from __future__ import annotations

import heapq

import numpy as np

from mpsmop.engine.jit import inline, kernel
from mpsmop.engine.rules import NPV
from mpsmop.pareto import nondominated, scaled

MARGIN = 0.1  # Volumes start this far below the front's worst values, so that its edges count.
CHASM = 1000  # A plan that loses this many times more NPV than the next pays a price that was meant to forbid.


@inline
def _added_volume(point: np.ndarray, chosen: np.ndarray, count: int, stairs: np.ndarray) -> float:
    """The volume that `point` dominates and none of `chosen` does. They are sorted by falling third coordinate.

    Going down that coordinate, `stairs` is the outline of what they cover of the point's rectangle.
    """
    area, top, volume, steps = point[0] * point[1], point[2], 0.0, 0
    for i in range(count):
        u, v = min(point[0], chosen[i, 0]), min(point[1], chosen[i, 1])
        right = 0
        while right < steps and stairs[right, 0] < u:
            right += 1
        if right < steps and stairs[right, 1] >= v:
            continue
        if chosen[i, 2] < top:
            volume, top = volume + area * (top - chosen[i, 2]), chosen[i, 2]
        if u == point[0] and v == point[1]:
            return volume
        left, edge, height = right, u, stairs[right, 1] if right < steps else 0.0
        while left and stairs[left - 1, 1] <= v:
            left -= 1
            area -= (edge - stairs[left, 0]) * (v - height)
            edge, height = stairs[left, 0], stairs[left, 1]
        area -= (edge - (stairs[left - 1, 0] if left else 0.0)) * (v - height)
        shift = left + 1 - right
        for j in range(steps - right):
            k = steps - 1 - j if shift > 0 else right + j
            stairs[k + shift, 0], stairs[k + shift, 1] = stairs[k, 0], stairs[k, 1]
        stairs[left, 0], stairs[left, 1], steps = u, v, steps + shift
    return volume + area * top


@kernel
def greedy(points: np.ndarray, first: np.ndarray, size: int) -> np.ndarray:
    """Take the points `first`, then whichever adds the most volume. Gains only shrink, so few need renewing."""
    picked, chosen, stairs = np.empty(size, np.int64), np.empty((size, 3)), np.empty((size + 1, 2))
    free = np.ones(len(points), np.bool_)
    free[first] = False
    heap = [(-np.inf, i) for i in range(len(points)) if free[i]]
    for count in range(size):
        best = first[count] if count < len(first) else -1
        while best < 0:
            i = heapq.heappop(heap)[1]
            gain = _added_volume(points[i], chosen, count, stairs)
            if not heap or -gain <= heap[0][0]:
                best = i
            else:
                heapq.heappush(heap, (-gain, i))
        picked[count], row = best, count
        while row and chosen[row - 1, 2] < points[best, 2]:
            chosen[row, 0], chosen[row, 1], chosen[row, 2] = chosen[row - 1, 0], chosen[row - 1, 1], chosen[row - 1, 2]
            row -= 1
        chosen[row, 0], chosen[row, 1], chosen[row, 2] = points[best, 0], points[best, 1], points[best, 2]
    return picked


def tamed(points: np.ndarray) -> np.ndarray:
    """Return the points with any NPVs beyond a chasm drawn in, in order, so that the others set the scale."""
    best = points[:, NPV].max()
    loss = best - points[:, NPV]
    losses = np.sort(loss)
    sizes = np.maximum(losses[:-1], abs(best))
    chasms = np.flatnonzero((losses[1:] > CHASM * sizes) & (sizes > 0))
    if not len(chasms):
        return points
    edge, drawn_in = losses[chasms[0]] or abs(best), points.copy()
    beyond = loss > losses[chasms[0]]
    drawn_in[beyond, NPV] = best - edge * (1 + np.log1p(loss[beyond] / edge) / 100)
    return drawn_in


def representatives(points: np.ndarray, size: int) -> np.ndarray:
    """Return at most `size` non-dominated points: the best for each objective, then those that add most hypervolume."""
    front = nondominated(points)
    if len(front) <= size:
        return front
    unit = scaled(tamed(points[front]))
    extremes = np.array(list(dict.fromkeys((unit + 1e-9 * unit.sum(axis=1, keepdims=True)).argmax(axis=0))))
    return front[greedy(unit + MARGIN, extremes, size)]
