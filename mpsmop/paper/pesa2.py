"""PESA-II, the Pareto envelope-based selection algorithm, as in the paper's Fig. 5.

An archive holds the non-dominated plans, and a grid over the objectives divides it into regions. Parents come from
the emptier regions, and a full archive loses plans from the fuller ones.
"""

from __future__ import annotations

import dataclasses

import numpy as np

from mpsmop.engine.arrays import Arrays
from mpsmop.engine.rules import VIOLATION
from mpsmop.engine.run import Outcome, Run, require_number
from mpsmop.paper.evolution import Breeder, Breeding, Population, rounded, warm_up
from mpsmop.pareto import nondominated, scaled

__all__ = ["Parameters", "search", "warm_up"]


@dataclasses.dataclass(frozen=True, kw_only=True)
class Parameters(Breeding):
    """Table 7, with its starred levels as the defaults."""

    iterations: int = 80
    population: int = 100
    archive: int = 150
    grids: int = 20  # cells along each objective
    inflation: float = 0.15  # how far the grid reaches past the archive, as a share of its range
    selection_pressure: float = 4
    deletion_pressure: float = 8

    def __post_init__(self) -> None:
        super().__post_init__()
        require_number("archive", self.archive, 1, whole=True)
        require_number("grids", self.grids, 1, 1_000_000, whole=True)
        require_number("inflation", self.inflation, 0)
        require_number("selection_pressure", self.selection_pressure, 0, 50)
        require_number("deletion_pressure", self.deletion_pressure, 0, 50)


def regions(scores: np.ndarray, parameters: Parameters) -> np.ndarray:
    """Return each point's cell of the inflated grid, the occupied cells being numbered from 0."""
    position = (scaled(scores[:, :VIOLATION]) + parameters.inflation) / (1 + 2 * parameters.inflation)
    cell = np.clip((position * parameters.grids).astype(np.int64), 0, parameters.grids - 1)
    return np.unique(cell @ parameters.grids ** np.arange(cell.shape[1]), return_inverse=True)[1]


def draw(region: np.ndarray, pressure: float, size: int, rng: np.random.Generator) -> np.ndarray:
    """Draw a region with odds `members ** pressure`, then any member of it; `size` times."""
    odds = np.cumsum(np.bincount(region)[region] ** (pressure - 1.0))
    return np.searchsorted(odds, rng.random(size) * odds[-1])


def updated(archive: Population, new: Population, parameters: Parameters, breeder: Breeder) -> Population:
    """Take in the non-dominated newcomers, then delete from crowded regions until the archive fits."""
    scores = breeder.run.counted(np.vstack((archive.scores, new.scores)))
    violation = scores[:, VIOLATION]
    members = np.flatnonzero(violation == violation.min())  # The feasible plans, or else the nearest to it.
    members = members[nondominated(scores[members, :VIOLATION])]
    region = regions(scores[members], parameters)
    while len(members) > parameters.archive:
        kept = np.arange(len(members)) != draw(region, parameters.deletion_pressure, 1, breeder.run.rng)
        members = members[kept]
        region = region[kept]
    return breeder.merged(archive, new, members)


def search(arrays: Arrays, parameters: Parameters, run: Run) -> Outcome:
    """Run the algorithm. All parents come from the archive, preferably from its emptier regions."""
    breeder = Breeder(arrays, run)
    size = parameters.population
    crossed = 2 * rounded(parameters.crossover * size / 2)
    mutated = rounded((1 - parameters.crossover) * size)
    archive = updated(breeder.random(0), breeder.random(size), parameters, breeder)
    run.report(0, archive.feasible_scores)
    for iteration in range(parameters.iterations):
        if run.stopped:
            break
        region = regions(run.counted(archive.scores), parameters)
        parents = draw(region, -parameters.selection_pressure, crossed + mutated, run.rng)
        offspring = breeder.offspring(archive, parents[:crossed].reshape(-1, 2), parents[crossed:], parameters)
        archive = updated(archive, offspring, parameters, breeder)
        run.report((iteration + 1) / parameters.iterations, archive.feasible_scores)
    return Outcome(breeder.best_plans(archive))
