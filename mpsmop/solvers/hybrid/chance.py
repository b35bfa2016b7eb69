"""Random numbers for the annealing loops, where a call into numpy's generator would cost as much as a move."""

from __future__ import annotations

import numpy as np

from mpsmop.engine.jit import inline


def seeded(generator: np.random.Generator) -> np.ndarray:
    """Return a state for `uniform`. It must not be 0."""
    return generator.bit_generator.random_raw(1) | np.uint64(1)


@inline
def uniform(rng: np.ndarray) -> float:
    """A number in [0, 1) from Marsaglia's xorshift generator, whose state is the one uint64 in `rng`."""
    bits = rng[0]
    bits ^= bits << np.uint64(13)
    bits ^= bits >> np.uint64(7)
    bits ^= bits << np.uint64(17)
    rng[0] = bits
    return np.int64(bits >> np.uint64(11)) * 2.0**-53


@inline
def below(rng: np.ndarray, count: int) -> int:
    """A whole number from 0 to count - 1."""
    return int(uniform(rng) * count)


@inline
def tolerated(temperature: float, rng: np.ndarray) -> float:
    """The least gain, 0 or negative, that annealing accepts of the next change."""
    return temperature * np.log(1 - uniform(rng))
