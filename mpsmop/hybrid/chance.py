"""Random numbers for the annealing loops, where a call into numpy's generator would cost as much as a move."""

from __future__ import annotations

import numpy as np

from mpsmop.engine.jit import inline


@inline
def uniform(rng: np.ndarray) -> float:
    """A number in [0, 1) from the SplitMix64 generator, whose state is the one uint64 in `rng`."""
    z = rng[0] = rng[0] + np.uint64(0x9E3779B97F4A7C15)
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return np.int64(z >> np.uint64(11)) * 2.0**-53


@inline
def below(rng: np.ndarray, n: int) -> int:
    """A whole number from 0 to n - 1."""
    return int(uniform(rng) * n)
