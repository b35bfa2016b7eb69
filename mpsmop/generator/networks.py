"""Project networks, capacities and due dates in the manner of ProGen, the generator behind PSPLIB."""

from __future__ import annotations

import random
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from mpsmop.io.files.psplib import Mode, Network
from mpsmop.timing import network

ENDS = 3  # Activities that follow the dummy start, and that precede the dummy finish.
MAX_DEGREE = 3  # Predecessors, and successors, of one activity.
REACH = 45  # How far back a first predecessor lies, at most. This gives large networks the depth of j120.sm.
STAGE = 240  # A larger network is a series of stages, which keeps the work linear.
TRIES = 30  # Random pairs tried for each arc wanted.


@dataclass(frozen=True)
class Family:
    """The design of one PSPLIB set. Each project draws one level of each factor."""

    complexity: tuple[float, ...]  # Arcs per node, dummies included.
    factor: tuple[float, ...]  # The share of the resources that a mode uses.
    strength: tuple[float, ...]  # 0: just enough for any one activity; 1: enough for the earliest-start schedule.
    modes: int
    budgets: bool  # Whether half of the resources are non-renewable.


J10 = Family((1.5,), (0.5, 1.0), (0.2, 0.5, 0.7, 1.0), modes=3, budgets=True)
J30 = Family((1.5, 1.8, 2.1), (0.25, 0.5, 0.75, 1.0), (0.2, 0.5, 0.7, 1.0), modes=1, budgets=False)
J120 = Family((1.5, 1.8, 2.1), (0.25, 0.5, 0.75, 1.0), (0.1, 0.2, 0.3, 0.4, 0.5), modes=1, budgets=False)


def random_network(activities: int, resources: int, rng: np.random.Generator) -> Network:
    """Return a project like those of the PSPLIB set nearest in size. It is due when its critical path ends."""
    family = J10 if activities < 20 else J30 if activities < 60 else J120
    successors = _arcs(activities, rng.choice(family.complexity), random.Random(int(rng.integers(2**63))))
    durations = np.sort(rng.integers(1, 11, (activities + 2, family.modes)), axis=1)
    durations[[0, -1]] = 0
    starts = earliest_starts(successors, durations[:, 0].tolist())

    budgets = resources // 2 if family.budgets else 0
    demands = _demands(durations.shape, resources - budgets, rng.choice(family.factor), rng)
    least, most = demand_range(starts, durations, demands)
    capacities = np.rint(least + rng.choice(family.strength) * (most - least)).astype(int)
    uses = _demands(durations.shape, budgets, rng.choice(family.factor), rng)
    least = uses.min(axis=1).sum(axis=0)
    most = uses.max(axis=1).sum(axis=0)
    totals = np.rint(least + rng.choice(family.strength) * (most - least)).astype(int)

    modes = [
        [Mode(duration, tuple(demand), tuple(use)) for duration, demand, use in zip(*activity, strict=True)]
        for activity in zip(durations.tolist(), demands.tolist(), uses.tolist(), strict=True)
    ]
    return Network("built-in", successors, modes, tuple(capacities.tolist()), tuple(totals.tolist()), starts[-1])


def earliest_starts(successors: list[list[int]], durations: list[int]) -> list[int]:
    """Return each node's earliest start, by the critical path method."""
    links = [network.Link(node, after) for node, following in enumerate(successors) for after in following]
    return network.earliest_starts([network.Work(duration) for duration in durations], links)


def demand_range(starts: list[int], durations: np.ndarray, demands: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the capacities of resource strength 0 and 1: the largest single need, and the earliest-start peak."""
    change = np.zeros((starts[-1] + 1, demands.shape[2]), dtype=int)
    np.add.at(change, starts, demands.max(axis=1))
    np.subtract.at(change, starts + durations[:, 0], demands.max(axis=1))
    return demands.min(axis=1).max(axis=0), change.cumsum(axis=0).max(axis=0)


def _demands(shape: tuple[int, ...], resources: int, factor: float, rng: np.random.Generator) -> np.ndarray:
    """Draw demands by node, mode and resource. A mode uses at least one resource, and slower modes use less."""
    if not resources:
        return np.zeros((*shape, 0), dtype=int)
    amounts = -np.sort(-rng.integers(1, 11, (*shape, resources)), axis=1)
    used = rng.random(amounts.shape) < (factor * resources - 1) / max(resources - 1, 1)
    np.put_along_axis(used, rng.integers(resources, size=(*shape, 1)), True, axis=2)
    used[[0, -1]] = False
    return amounts * used


def _arcs(activities: int, complexity: float, rng: random.Random) -> list[list[int]]:
    """Return the successors of the dummy start, of each activity and of the dummy finish."""
    stages = -(-activities // STAGE)
    successors: list[list[int]] = [[]]
    open_ends = [0]
    for size in map(len, np.array_split(np.arange(activities), stages)):
        first = len(successors)
        stage = _stage(size, complexity, rng)
        for node in open_ends:
            successors[node] = [first + i for i in range(size) if not stage.predecessors[i]]
        successors += [[first + j for j in _members(following)] for following in stage.successors]
        open_ends = [first + i for i in range(size) if not stage.successors[i]]
    for node in open_ends:
        successors[node] = [activities + 1]
    return [*successors, []]


def _stage(size: int, complexity: float, rng: random.Random) -> _Graph:
    """Give each activity a predecessor, then a successor, then add arcs until the network is complex enough."""
    ends = min(ENDS, -(-size // 3))
    graph = _Graph(size)
    tails = range(size - ends)
    heads = range(ends, size)
    if not tails:
        return graph
    for j in heads:
        any(graph.link(i, j) for i in _shuffled(tails[:j][-REACH:], rng))
    for i in tails:
        if not graph.successors[i]:
            any(graph.link(i, j) for j in _shuffled(range(max(i + 1, ends), size), rng))
    wanted = int(np.ceil(complexity * (size + 2)))
    for _ in range(TRIES * wanted):
        if graph.arcs + graph.successors.count(0) + graph.predecessors.count(0) >= wanted:
            break
        i = rng.choice(tails)
        graph.link(i, rng.randrange(max(i + 1, ends), size))
    return graph


class _Graph:
    """A growing network with no redundant arc. A set of activities is an integer's bits."""

    def __init__(self, size: int) -> None:
        self.arcs = 0
        self.successors = [0] * size
        self.predecessors = [0] * size
        self.later = [1 << i for i in range(size)]  # All that an activity leads to, and itself.
        self.earlier = self.later.copy()

    def link(self, i: int, j: int) -> bool:
        """Add the arc from i to j, unless it is one too many, is redundant or would make another arc so."""
        if max(self.successors[i].bit_count(), self.predecessors[j].bit_count()) >= MAX_DEGREE:
            return False
        if self.later[i] >> j & 1 or any(self.successors[a] & self.later[j] for a in _members(self.earlier[i])):
            return False
        self.arcs += 1
        self.successors[i] |= 1 << j
        self.predecessors[j] |= 1 << i
        for a in _members(self.earlier[i]):
            self.later[a] |= self.later[j]
        for b in _members(self.later[j]):
            self.earlier[b] |= self.earlier[i]
        return True


def _members(bits: int) -> Iterator[int]:
    while bits:
        lowest = bits & -bits
        yield lowest.bit_length() - 1
        bits ^= lowest


def _shuffled(items: range, rng: random.Random) -> Iterator[int]:
    """Yield every item in random order, after a few cheap draws of which one usually serves."""
    yield from rng.choices(items, k=4)
    yield from rng.sample(items, len(items))
