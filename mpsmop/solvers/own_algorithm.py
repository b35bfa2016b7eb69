"""The paper's decoder, for driving from an algorithm of your own."""

from __future__ import annotations

import functools
import inspect
import math
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from mpsmop.engine.diagnosis import hardest_rules
from mpsmop.engine.encoder import encode
from mpsmop.engine.layout import Layout, layout_of
from mpsmop.engine.rules import VIOLATION, score
from mpsmop.engine.run import Outcome, Run
from mpsmop.errors import InputError, InputWarning
from mpsmop.model.plan import Plan
from mpsmop.model.portfolio import Portfolio
from mpsmop.model.result import Result
from mpsmop.paper.evolution import Breeder, warm_up

__all__ = ["Decoder", "require_accepted", "search", "warm_up"]


class Decoder:
    """The paper's random-key decoder (Figs. 6 to 8), for an algorithm of your own.

    Any keys from 0 to 1 give a plan that keeps links, earliest starts, calendars, capacities and lead times. The rows
    of one plan's keys are sequence, mode, start, an order time for each of the F materials, and a supplier for each.
    The columns are the activities, project by project, in the order of their tables.

    `solve(portfolio, search)` hands your function `search(decoder, rng, **parameters)` a decoder for that run, and
    makes the result of the keys that it returns. It should heed `stopped`, `objectives` and `start_keys`.

    Parameters
    ----------
    portfolio : Portfolio
        What the keys are plans for.
    workers : int, optional
        The threads that share each population; None is one a core. Call a decoder from one thread at a time.

    Attributes
    ----------
    shape : tuple of int
        That of one plan's keys: (3 + 2F, activities).
    size : int
        Their number. The same keys may be given as one row of this length.

    Examples
    --------
    >>> import mpsmop, numpy as np
    >>> decoder = mpsmop.Decoder(mpsmop.read("two-sheds"))
    >>> decoder.shape
    (5, 5)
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

    @property
    def stopped(self) -> bool:
        """Whether the `seconds` of `solve` are up, or Ctrl-C was pressed."""
        return self._breeder.run.stopped

    @property
    def objectives(self) -> np.ndarray:
        """A mask of the columns of `evaluate` that `solve` was asked to search for."""
        return self._breeder.run.objectives.copy()

    @property
    def start_keys(self) -> np.ndarray:
        """A row of keys for each plan in the `start` of `solve`, decoding to it as nearly as keys can."""
        keys = [encode(self._breeder.arrays, plan) for plan in self._breeder.run.starts]
        return np.reshape(keys, (-1, self.size))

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
        """Score a population.

        Parameters
        ----------
        keys : array
            A matrix or a row of keys for each member.

        Returns
        -------
        objectives : array
            A row of npv, environment and quality for each member, all to be maximised.
        overrun : array
            The periods past horizons and latest finishes, plus the units over budgets. A plan is feasible if it is 0.

        Examples
        --------
        >>> import mpsmop, numpy as np
        >>> decoder = mpsmop.Decoder(mpsmop.read("two-sheds"))
        >>> objectives, overrun = decoder.evaluate(np.random.default_rng(0).random((10, decoder.size)))
        >>> objectives.shape, overrun.shape
        ((10, 3), (10,))
        """
        scores = self._breeder.scored(self._rows(keys)).scores
        return scores[:, :VIOLATION], scores[:, VIOLATION]

    def plan(self, keys: Any) -> Plan:
        """Decode one member.

        Parameters
        ----------
        keys : array
            One matrix or row of keys.

        Returns
        -------
        Plan
            The plan that they stand for.

        Examples
        --------
        >>> import mpsmop, numpy as np
        >>> decoder = mpsmop.Decoder(mpsmop.read("two-sheds"))
        >>> decoder.plan(np.zeros(decoder.shape)).schedule["start"].tolist()
        [0, 2, 4, 0, 4]
        """
        decisions, _ = self._breeder.steps(self._rows(keys, single=True))
        return Plan(self.portfolio, *self._layout.tables([decisions]))

    def steps(self, keys: Any) -> pd.DataFrame:
        """Show how one member is decoded.

        Parameters
        ----------
        keys : array
            One matrix or row of keys.

        Returns
        -------
        DataFrame
            A row for each column of the keys. Read downwards, `ranked` is the list of activities that the keys' ranks
            give, and `sequence` is that list repaired. The other columns describe the row's own activity: its `mode`,
            its `earliest` start and total `float`, its `release` date by Eq. 21, and its `start`.

        Examples
        --------
        >>> import mpsmop, numpy as np
        >>> decoder = mpsmop.Decoder(mpsmop.read("two-sheds"))
        >>> decoder.steps(np.zeros(decoder.shape))["sequence"].tolist()
        ['dig', 'pour', 'fence', 'dig', 'pour']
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
        """Make a result of a population, to compare, plot or save like any other.

        Parameters
        ----------
        keys : array
            A matrix or a row of keys for each member.
        algorithm : str
            The name to record.
        seed : int, optional
            The seed to record.
        seconds : float
            The search time to record.

        Returns
        -------
        Result
            The population's feasible, non-dominated plans.

        Examples
        --------
        >>> import mpsmop, numpy as np
        >>> decoder = mpsmop.Decoder(mpsmop.read("two-sheds"))
        >>> decoder.result(np.random.default_rng(0).random((50, decoder.size)), algorithm="sampling").algorithm
        'sampling'
        """
        plans = [self._breeder.steps(row)[0] for row in self._rows(keys)]
        scores = score(self._layout.arrays, plans)
        found = (scores[:, VIOLATION] == 0).any()
        why = "No keys were given."
        if plans and not found:
            why = hardest_rules(self._layout, plans[scores[:, VIOLATION].argmin()])
        run: dict[str, Any] = {
            "algorithm": str(algorithm),
            "parameters": {},
            "seed": None if seed is None else int(seed),
            "status": "completed" if found else "no_feasible_plan",
            "message": "" if found else why,
            "seconds": float(seconds),
            "evaluations": self.evaluations,
        }
        return self._layout.result(plans, scores, run)


class _RunningDecoder(Decoder):
    """The decoder of one `solve`. It reports each new best value, for the history and the progress bar."""

    def __init__(self, layout: Layout, run: Run) -> None:
        super().__init__(layout.portfolio)
        self._layout = layout
        self._breeder = Breeder(layout.arrays, run)
        self._leaders = np.zeros((0, VIOLATION))  # The best plan so far in each objective.
        self.watches_the_clock = False

    @property
    def stopped(self) -> bool:
        self.watches_the_clock = True
        return super().stopped

    def evaluate(self, keys: Any) -> tuple[np.ndarray, np.ndarray]:
        objectives, overrun = super().evaluate(keys)
        points = np.vstack((self._leaders, objectives[overrun == 0]))
        if len(points) and (best := points.argmax(axis=0)).max() >= len(self._leaders):
            self._leaders = points[np.unique(best)]
            self._breeder.run.report(0, self._leaders)
        return objectives, overrun

    def outcome(self, keys: Any) -> Outcome:
        if keys is None:
            raise InputError("Your algorithm must return its final population of keys, but it returned None.")
        run = self._breeder.run
        plans = [self._breeder.steps(row)[0] for row in self._rows(keys)]
        if run.status == "time_limit" and not self.watches_the_clock:
            text = f"Your algorithm ran for {run.elapsed:.3g} s, past its limit. Return once `decoder.stopped` is true."
            warnings.warn(text, InputWarning, stacklevel=4)
        return Outcome(plans, None if self.watches_the_clock else "completed")


def require_accepted(algorithm: Callable, parameters: dict[str, Any]) -> None:
    """Raise an InputError unless `algorithm(decoder, rng, **parameters)` is a valid call."""
    try:
        inspect.signature(algorithm).bind("decoder", "rng", **parameters)
    except TypeError as error:
        raise InputError(f"Your algorithm is called as search(decoder, rng, **parameters), but: {error}.") from None


def search(layout: Layout, algorithm: Callable, parameters: dict[str, Any], run: Run) -> Outcome:
    """Run the user's algorithm as `solve` runs any other."""
    decoder = _RunningDecoder(layout, run)
    return decoder.outcome(algorithm(decoder, run.rng, **parameters))
