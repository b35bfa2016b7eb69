"""What NSGA-II and PESA-II share: populations of random keys, their breeding, and their ranking."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable
from typing import NamedTuple

import moocore
import numpy as np

from mpsmop.engine.arrays import Arrays, Decisions
from mpsmop.engine.decoder import Steps, decode, key_shape
from mpsmop.engine.encoder import encode
from mpsmop.engine.rules import VIOLATION, Tally
from mpsmop.engine.run import Run, require_number
from mpsmop.errors import InputError, require_known
from mpsmop.paper.operators import crossover, mutate, own_crossover, own_mutation
from mpsmop.pareto import denoised

MAX_KEYS = 250_000_000  # 2 GB a population, of which a generation holds up to four.


@dataclasses.dataclass(frozen=True, kw_only=True)
class Breeding:
    """The parameters that both algorithms have."""

    iterations: int
    population: int
    crossover: float = 0.7  # offspring from crossover, as a share of the population
    mutation_rate: float = 0.25  # the share of a mutant's genes that move
    mutation_step: float = 0.2  # beta of Eq. 20
    mutation_noise: str = "normal"  # "uniform" takes Eq. 19 literally
    crossover_operator: Callable | None = None  # your own, in place of Eqs. 17 and 18: see `own_crossover`
    mutation_operator: Callable | None = None  # your own, in place of Eqs. 19 and 20: see `own_mutation`

    def __post_init__(self) -> None:
        require_number("iterations", self.iterations, 0, whole=True)
        require_number("population", self.population, 2, 100_000, whole=True)
        for name in ("crossover", "mutation_rate", "mutation_step"):
            require_number(name, getattr(self, name), 0, 1)
        require_known("mutation_noise", [self.mutation_noise], ["normal", "uniform"])
        for name in ("crossover_operator", "mutation_operator"):
            if (operator := getattr(self, name)) is not None and not callable(operator):
                raise InputError(f"{name} must be a function, not {operator!r}.")


class Population(NamedTuple):
    keys: np.ndarray  # a flat row a member
    scores: np.ndarray  # npv, environment, quality, violation

    @property
    def feasible_scores(self) -> np.ndarray:
        return self.scores[self.scores[:, VIOLATION] == 0]


def rounded(number: float) -> int:
    """Round halves up, as MATLAB does."""
    return math.floor(number + 0.5 + 1e-9)


def ranks(scores: np.ndarray) -> np.ndarray:
    """Non-dominated sorting, 0 being best. Infeasible plans come after all others, by their violation."""
    feasible = scores[:, VIOLATION] == 0
    rank = len(scores) + np.unique(scores[:, VIOLATION], return_inverse=True)[1]
    if feasible.any():
        rank[feasible] = moocore.pareto_rank(denoised(scores[feasible, :VIOLATION]), maximise=True)
    return rank - rank.min()


class _Memory:
    """Rows for keys, which are handed out again and again."""

    def __init__(self, genes: int) -> None:
        self._rows = np.empty((0, genes))

    def rows(self, members: int) -> np.ndarray:
        if len(self._rows) < members:
            self._rows = np.empty((members + members // 4, self._rows.shape[1]))
        return self._rows[:members]


class Breeder:
    """Makes scored populations for one run, decoding on its threads.

    Fresh memory would cost a fifth of the run, so `offspring` and `merged` each reuse that of their earlier results.
    """

    def __init__(self, arrays: Arrays, run: Run) -> None:
        self.arrays = arrays
        self.run = run
        self.shape = key_shape(arrays)
        self._scratch = [
            (Decisions.blank(arrays), Steps.blank(arrays), Tally.blank(arrays)) for _ in range(run.workers)
        ]
        self._genes = math.prod(self.shape)
        self._offspring_memory = _Memory(self._genes)
        self._population_memory = _Memory(self._genes)
        self._spare_memory = _Memory(self._genes)

    def scored(self, keys: np.ndarray) -> Population:
        """Decode and score a row of keys for each member."""

        def work(part: np.ndarray, scratch: tuple[Decisions, Steps, Tally]) -> np.ndarray:
            return decode(self.arrays, part.reshape(-1, *self.shape), *scratch)

        self.run.evaluations += len(keys)
        if self.run.workers == 1:
            return Population(keys, work(keys, self._scratch[0]))
        return Population(keys, np.vstack(self.run.map(work, np.array_split(keys, self.run.workers), self._scratch)))

    def random(self, size: int) -> Population:
        """Return random members. The first ones stand for the plans that the run starts from, if any."""
        if (keys := size * self._genes) > MAX_KEYS:
            raise InputError(
                f"A population of {size:,} needs {keys:,} keys here, and the limit is {MAX_KEYS:,}. "
                "Use a smaller population, or the algorithm 'hybrid'."
            )
        members = self.run.rng.random((size, self._genes))
        for member, plan in zip(members, self.run.starts, strict=False):
            member[:] = encode(self.arrays, plan).ravel()
        return self.scored(members)

    def offspring(self, parents: Population, pairs: np.ndarray, singles: np.ndarray, settings: Breeding) -> Population:
        """Cross each pair of parents, and mutate a copy of each single one."""
        keys = self._offspring_memory.rows(pairs.size + len(singles))
        rng = self.run.rng
        if settings.crossover_operator:
            own_crossover(settings.crossover_operator, parents.keys, pairs, rng, keys[: pairs.size])
        else:
            crossover(parents.keys, pairs, rng, keys[: pairs.size])
        mutants = parents.keys.take(singles, axis=0, out=keys[pairs.size :], mode="clip")
        if settings.mutation_operator:
            own_mutation(settings.mutation_operator, mutants, rng)
        else:
            literal = settings.mutation_noise == "uniform"
            mutate(mutants, float(settings.mutation_rate), float(settings.mutation_step), literal, rng)
        return self.scored(keys)

    def merged(self, old: Population, new: Population, members: np.ndarray) -> Population:
        """Return those `members` of the two populations together."""
        kept = members[members < len(old.keys)]
        added = members[members >= len(old.keys)] - len(old.keys)
        self._population_memory, self._spare_memory = self._spare_memory, self._population_memory  # `old` is in use.
        keys = self._population_memory.rows(len(members))
        old.keys.take(kept, axis=0, out=keys[: len(kept)], mode="clip")
        new.keys.take(added, axis=0, out=keys[len(kept) :], mode="clip")
        return Population(keys, np.vstack((old.scores[kept], new.scores[added])))

    def steps(self, keys: np.ndarray) -> tuple[Decisions, Steps]:
        """Decode one member. The steps are valid until the next decoding."""
        plan = Decisions.blank(self.arrays)
        _, steps, tally = self._scratch[0]
        decode(self.arrays, keys.reshape(1, *self.shape), plan, steps, tally)
        return plan, steps

    def best_plans(self, population: Population) -> list[Decisions]:
        """Return the plans of the members that no other beats."""
        best = ranks(self.run.counted(population.scores)) == 0
        return [self.steps(keys)[0] for keys in population.keys[best]]


def warm_up(arrays: Arrays) -> None:
    """Compile or load the kernels."""
    breeder = Breeder(arrays, Run(workers=1))
    pair = np.arange(2)
    breeder.offspring(breeder.random(2), pair[None], pair, Breeding(iterations=0, population=2))
