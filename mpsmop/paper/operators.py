"""The paper's two operators (Fig. 3), and a user's own in their place. A population has a row of keys a member."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from mpsmop.engine.jit import kernel
from mpsmop.errors import InputError


@kernel
def _blend(keys: np.ndarray, pairs: np.ndarray, alphas: np.ndarray, children: np.ndarray) -> None:
    for i in range(len(pairs)):
        mother = keys[pairs[i, 0]]
        father = keys[pairs[i, 1]]
        first = children[2 * i]
        second = children[2 * i + 1]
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
    picks = rng.random(shape)
    noise = rng.random(shape) if literal else rng.standard_normal(shape)
    _nudge(keys, picks, step * noise)


def own_crossover(
    operator: Callable, keys: np.ndarray, pairs: np.ndarray, rng: np.random.Generator, children: np.ndarray
) -> None:
    """Fill `children` from `operator(mothers, fathers, rng)`, which returns two arrays of their shape."""
    if len(pairs):
        bred = operator(keys[pairs[:, 0]], keys[pairs[:, 1]], rng)
        children[::2], children[1::2] = _as_keys("crossover_operator", bred, (2, len(pairs), keys.shape[1]))


def own_mutation(operator: Callable, mutants: np.ndarray, rng: np.random.Generator) -> None:
    """Replace `mutants` by `operator(keys, rng)`, which returns an array of their shape."""
    if len(mutants):
        mutants[:] = _as_keys("mutation_operator", operator(mutants.copy(), rng), mutants.shape)


def _as_keys(name: str, returned: Any, shape: tuple[int, ...]) -> np.ndarray:
    """Check what an operator returned, and clip it to [0, 1] as the paper's mutation does."""
    try:
        keys = np.asarray(returned, float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must return numbers of the shape {shape}: {error}") from error
    if keys.shape != shape:
        found = "None" if returned is None else keys.shape
        raise InputError(f"{name} must return numbers of the shape {shape}, not {found}.")
    if np.isnan(keys).any():
        raise InputError(f"{name} returned NaN among its keys.")
    return keys.clip(0, 1)
