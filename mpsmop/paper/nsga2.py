"""NSGA-II, the non-dominated sorting genetic algorithm, as in the paper's Fig. 4.

Each generation, parents and offspring are sorted into fronts, and the best fronts survive. Where a front does not
fit whole, its least crowded points do.
"""

from __future__ import annotations

import dataclasses

import numpy as np

from mpsmop.engine.arrays import Arrays
from mpsmop.engine.rules import VIOLATION
from mpsmop.engine.run import Outcome, Run, require_number
from mpsmop.paper.evolution import Breeder, Breeding, ranks, rounded, warm_up

__all__ = ["Parameters", "search", "warm_up"]


@dataclasses.dataclass(frozen=True, kw_only=True)
class Parameters(Breeding):
    """Table 6, with its starred levels as the defaults."""

    iterations: int = 50
    population: int = 150
    mutation: float = 0.3  # mutants, as a share of the population

    def __post_init__(self) -> None:
        super().__post_init__()
        require_number("mutation", self.mutation, 0, 1)


def crowding_distance(front: np.ndarray) -> np.ndarray:
    """Return the scaled gap between each point's neighbours, summed over the objectives. The ends get infinity."""
    distance = np.zeros(len(front))
    for values in front.T:
        order = np.argsort(values, kind="stable")
        if span := values[order[-1]] - values[order[0]]:
            distance[order[1:-1]] += (values[order[2:]] - values[order[:-2]]) / span
            distance[order[[0, -1]]] = np.inf
    return distance


def survivors(scores: np.ndarray, size: int) -> np.ndarray:
    """Return the best `size` members by rank, then by crowding distance."""
    rank = ranks(scores)
    crowding = np.zeros(len(scores))
    split = rank == np.sort(rank)[size - 1]  # Crowding decides only in the front that does not fit whole.
    crowding[split] = crowding_distance(scores[split, :VIOLATION])
    return np.lexsort((-crowding, rank))[:size]


def search(arrays: Arrays, parameters: Parameters, run: Run) -> Outcome:
    """Run the algorithm. Parents are drawn at random, as the paper says, not by tournament."""
    breeder = Breeder(arrays, run)
    size = parameters.population
    population = breeder.random(size)
    run.report(0, population.feasible_scores)
    for iteration in range(parameters.iterations):
        if run.stopped:
            break
        pairs = run.rng.integers(size, size=(rounded(parameters.crossover * size / 2), 2))
        singles = run.rng.integers(size, size=rounded(parameters.mutation * size))
        offspring = breeder.offspring(population, pairs, singles, parameters)
        best = survivors(run.counted(np.vstack((population.scores, offspring.scores))), size)
        population = breeder.merged(population, offspring, best)
        run.report((iteration + 1) / parameters.iterations, population.feasible_scores)
    return Outcome(breeder.best_plans(population))
