"""The paper's two operators (Fig. 3), on populations with one flat row of keys a member."""

from __future__ import annotations

import math

import numpy as np

from mpsmop.engine.jit import kernel


@kernel
def _blend(keys: np.ndarray, pairs: np.ndarray, alphas: np.ndarray, children: np.ndarray) -> None:
    for i in range(len(pairs)):
        mother, father, first, second = keys[pairs[i, 0]], keys[pairs[i, 1]], children[2 * i], children[2 * i + 1]
        for gene in range(len(mother)):
            alpha = np.float64(alphas[i, gene])
            first[gene] = alpha * mother[gene] + (1 - alpha) * father[gene]
            second[gene] = (1 - alpha) * mother[gene] + alpha * father[gene]


def crossover(keys: np.ndarray, pairs: np.ndarray, rng: np.random.Generator, children: np.ndarray) -> None:
    """Arithmetic crossover (Eqs. 17 and 18): fill two rows of `children` from each pair of rows of `keys`."""
    _blend(keys, pairs, rng.random((len(pairs), keys.shape[1]), np.float32), children)


@kernel
def _nudge(keys: np.ndarray, picks: np.ndarray, steps: np.ndarray) -> None:
    genes = np.arange(keys.shape[1])
    for row in range(len(keys)):
        for i in range(picks.shape[1]):
            j = i + int(picks[row, i] * (len(genes) - i))  # A partial shuffle draws genes without replacement.
            genes[i], genes[j] = genes[j], genes[i]
            keys[row, genes[i]] = min(1.0, max(0.0, keys[row, genes[i]] + steps[row, i]))


def mutate(keys: np.ndarray, rate: float, step: float, literal: bool, rng: np.random.Generator) -> None:
    """Gaussian mutation (Eqs. 19 and 20), in place: move a share `rate` of each row's genes, within [0, 1].

    With `literal` the step is Eq. 19's uniform number from [0, 1] instead of a standard normal one.
    """
    shape = len(keys), math.ceil(rate * keys.shape[1] - 1e-9)
    _nudge(keys, rng.random(shape), step * (rng.random(shape) if literal else rng.standard_normal(shape)))
