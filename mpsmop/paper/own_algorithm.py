"""The paper's decoder, for driving from an algorithm of your own."""

from __future__ import annotations

import functools
import math
from typing import Any

import numpy as np
import pandas as pd

from mpsmop.engine.layout import layout_of
from mpsmop.engine.rules import score
from mpsmop.engine.run import Run
from mpsmop.errors import InputError
from mpsmop.model.plan import Plan
from mpsmop.model.portfolio import Portfolio
from mpsmop.model.result import Result
from mpsmop.paper.evolution import Breeder


class Decoder:
    """Turns random keys in [0, 1] into plans that keep precedence, capacities and lead times (Figs. 6 to 8).

    One plan's keys are a matrix of `shape` (3 + 2F, activities), or the same as one row of `size` numbers. The rows
    are sequence, mode, start, an order time for each of the F materials, then a supplier for each. The columns are
    the activities, project by project, in the order of their tables. Use a decoder from one thread at a time;
    `workers` threads share each population.
    """

    def __init__(self, portfolio: Portfolio, *, workers: int | None = 1) -> None:
        self.portfolio = portfolio
        self._layout = layout_of(portfolio)
        self._breeder = Breeder(self._layout.arrays, Run(workers=workers))
        self.shape: tuple[int, int] = self._breeder.shape
        self.size = math.prod(self.shape)

    def __reduce__(self) -> tuple:
        return functools.partial(Decoder, workers=self._breeder.run.workers), (self.portfolio,)

    @property
    def evaluations(self) -> int:
        """How many key matrices `evaluate` has scored."""
        return self._breeder.run.evaluations

    def _rows(self, keys: Any, single: bool = False) -> np.ndarray:
        keys = np.require(keys, float, ["C", "W"])
        one = keys.shape in (self.shape, (self.size,))
        if not one and (keys.shape[1:] not in (self.shape, (self.size,)) or (single and len(keys) != 1)):
            many = "" if single else ", or be a stack of those"
            raise InputError(f"Keys must have the shape {self.shape} or ({self.size},){many}, not {keys.shape}.")
        if keys.size and not (keys.min() >= 0 and keys.max() <= 1):
            where = tuple(np.argwhere(~((keys >= 0) & (keys <= 1)))[0].tolist())
            raise InputError(f"Keys must be from 0 to 1, but the key at {where} is {keys[where]}.")
        return keys.reshape(-1, self.size)

    def evaluate(self, keys: Any) -> tuple[np.ndarray, np.ndarray]:
        """Score a population. Return rows of (npv, environment, quality), all to be maximised, and `overrun`.

        `overrun` is the periods by which each plan's projects pass their horizons. A plan is feasible if it is 0.
        """
        scores = self._breeder.scored(self._rows(keys)).scores
        return scores[:, :3], scores[:, 3]

    def plan(self, keys: Any) -> Plan:
        """Decode one key matrix."""
        decisions, _ = self._breeder.steps(self._rows(keys, single=True))
        return Plan(self.portfolio, *self._layout.tables([decisions]))

    def steps(self, keys: Any) -> pd.DataFrame:
        """Show how one key matrix is decoded, a row for each of its columns.

        Read downwards, `ranked` is the list of activities that the keys' ranks give, and `sequence` is that list
        repaired. The other columns describe the row's own activity: its `mode`, its `earliest` start and total
        `float` on the critical path, its `release` date by Eq. 21, and its `start`.
        """
        decisions, steps = self._breeder.steps(self._rows(keys, single=True))
        names = self._layout.activities["activity"].to_numpy()
        columns = {
            "ranked": names[steps.ranked],
            "sequence": names[steps.sequence],
            "mode": self._layout.modes["mode"].to_numpy()[decisions.mode],
            "earliest": steps.earliest.copy(),
            "float": steps.latest - steps.earliest,
            "release": steps.release.copy(),
            "start": decisions.start.astype(np.int64),
        }
        return self._layout.activities[["project", "activity"]].assign(**columns)

    def result(self, keys: Any, *, algorithm: str = "custom", seed: int | None = None, seconds: float = 0.0) -> Result:
        """Return a population's feasible, non-dominated plans as a result, to compare, plot or save like any other."""
        plans = [self._breeder.steps(row)[0] for row in self._rows(keys)]
        scores = score(self._layout.arrays, plans)
        found = (scores[:, 3] == 0).any()
        run: dict[str, Any] = {
            "algorithm": str(algorithm),
            "parameters": {},
            "seed": None if seed is None else int(seed),
            "status": "completed" if found else "no_feasible_plan",
            "message": "" if found else "None of the keys gives a plan that ends every project by its horizon.",
            "seconds": float(seconds),
            "evaluations": self.evaluations,
        }
        return self._layout.result(plans, scores, run)
