"""The paper's two operators (Fig. 3), on populations with one flat row of keys a member."""

from __future__ import annotations

import math

import numpy as np

from mpsmop.solvers.jit import kernel


@kernel
def crossover(keys: np.ndarray, pairs: np.ndarray, rng: np.random.Generator, children: np.ndarray) -> None:
    """Arithmetic crossover (Eqs. 17 and 18): fill two rows of `children` from each pair of rows of `keys`."""
    for i in range(len(pairs)):
        x1, x2, y1, y2 = keys[pairs[i, 0]], keys[pairs[i, 1]], children[2 * i], children[2 * i + 1]
        for gene in range(len(x1)):
            alpha = rng.random()
            y1[gene] = alpha * x1[gene] + (1 - alpha) * x2[gene]
            y2[gene] = (1 - alpha) * x1[gene] + alpha * x2[gene]


@kernel
def mutate(keys: np.ndarray, rate: float, step: float, literal: bool, rng: np.random.Generator) -> None:
    """Gaussian mutation (Eqs. 19 and 20), in place: move a share `rate` of each row's genes, within [0, 1].

    With `literal` the step is Eq. 19's uniform number from [0, 1] instead of a standard normal one.
    """
    genes = np.arange(keys.shape[1])
    for row in keys:
        for i in range(math.ceil(rate * len(genes) - 1e-9)):
            j = i + int(rng.random() * (len(genes) - i))  # A partial shuffle draws genes without replacement.
            genes[i], genes[j] = genes[j], genes[i]
            noise = rng.random() if literal else rng.standard_normal()
            row[genes[i]] = min(1.0, max(0.0, row[genes[i]] + step * noise))
