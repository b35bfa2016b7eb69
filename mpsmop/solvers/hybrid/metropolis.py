"""The acceptance rule of simulated annealing, and the random numbers that both annealings draw.

The Metropolis rule accepts every gain, and a loss with probability exp(-loss / temperature). Here the random number is
drawn first and turned into a *threshold*, the least gain that will be accepted. That is the same rule, and knowing the
threshold beforehand lets a move that looks hopeless be given up halfway.

A call into numpy's generator would cost as much as a move, so the numbers come from Marsaglia's xorshift generator.
Its state, called `rng` in compiled code, is an array of one uint64.
"""

from __future__ import annotations

import numpy as np

from mpsmop.engine.arrays import Arrays
from mpsmop.engine.jit import inline


def random_state(generator: np.random.Generator) -> np.ndarray:
    """Return a state for `uniform`, seeded from a numpy generator."""
    return generator.bit_generator.random_raw(1) | np.uint64(1)  # A state of 0 would stay 0.


@inline
def uniform(rng: np.ndarray) -> float:
    """Draw a number from [0, 1)."""
    bits = rng[0]
    bits ^= bits << np.uint64(13)
    bits ^= bits >> np.uint64(7)
    bits ^= bits << np.uint64(17)
    rng[0] = bits
    return np.int64(bits >> np.uint64(11)) * 2.0**-53


@inline
def random_below(rng: np.ndarray, count: int) -> int:
    """Draw a whole number from 0 to `count` - 1."""
    return int(uniform(rng) * count)


@inline
def coin_flip(rng: np.ndarray) -> bool:
    return uniform(rng) >= 0.5


@inline
def random_step(rng: np.ndarray, longest: int) -> int:
    """Draw a number of periods from 1 to `longest`. Most are short, but every order of magnitude comes up."""
    return int((1.0 + longest) ** (uniform(rng) ** 3))


@inline
def metropolis_threshold(temperature: float, rng: np.ndarray) -> float:
    """Draw the least gain that the next move must make to be accepted. It is 0 or negative."""
    return temperature * np.log(1 - uniform(rng))


@inline
def typical_delay(arrays: Arrays, m: int) -> float:
    """Return the periods that a move around an activity typically costs or saves. Temperatures are scaled by it."""
    return max(1.0, arrays.duration[m] / 5)
