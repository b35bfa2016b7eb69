"""A crossover or a mutation of your own, inside NSGA-II or PESA-II. Arrays have a flat row of keys a member."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from mpsmop.errors import InputError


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
