"""What every solver returns."""

from __future__ import annotations

import copy
import os
import warnings
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mpsmop.errors import InputError, InputWarning, require_known
from mpsmop.io import display
from mpsmop.io.files import results
from mpsmop.io.files.dates import without_dates
from mpsmop.model.plan import Plan
from mpsmop.model.portfolio import Portfolio
from mpsmop.pareto import OBJECTIVES, scaled

HISTORY = ("seconds", "evaluations", *OBJECTIVES)


def _as_text(table: pd.DataFrame) -> pd.DataFrame:
    return table.astype(dict.fromkeys(table.select_dtypes("category").columns, "str")).reset_index(drop=True)


def _check_choice(weights: dict[str, float], at_least: dict[str, float]) -> None:
    require_known("objective", [*weights, *at_least], OBJECTIVES)
    given = pd.to_numeric(pd.Series([*weights.values(), *at_least.values()], dtype=object), errors="coerce")
    if not np.isfinite(given.astype(float)).all():
        raise InputError(f"Weights and limits must be finite numbers, not {weights | at_least}.")
    values = np.array(list(weights.values()), float)
    if weights and (values.min() < 0 or not values.any()):
        raise InputError(f"Weights must be at least 0, and one of them above 0, not {weights}.")


class Result:
    """A Pareto front of feasible plans, and how it was found. Get one from `solve`, `load` or `Decoder.result`.

    Each of its tables is a fresh copy, and `len(result)` is its number of plans.

    Parameters
    ----------
    portfolio : Portfolio
        What was solved.
    tables : dict of DataFrame
        `front`, `schedule` and `orders`, as they are saved.
    run : dict
        How it was found, as in run.json.
    start : Plan, optional
        The plan that the search started from.

    Attributes
    ----------
    status : str
        `completed` (the work budget is spent), `time_limit`, `interrupted`, `optimal` (every solve was proved),
        `no_feasible_plan` (none was found) or `infeasible` (none exists).
    message : str
        The reasons for the status.
    objectives : tuple of str
        Those that the search was for.
    algorithm, seed, seconds, evaluations
        The solver and its seed, and the time and the number of evaluations that the search took.

    Examples
    --------
    >>> import mpsmop
    >>> result = mpsmop.solve(mpsmop.read("two-sheds"), effort=0.05)
    >>> result.status, list(result.front)
    ('completed', ['npv', 'environment', 'quality'])
    """

    def __init__(
        self, portfolio: Portfolio, tables: dict[str, pd.DataFrame], run: dict[str, Any], start: Plan | None = None
    ) -> None:
        self.portfolio = portfolio
        self.start = start
        self._tables = tables
        self._run = run
        self.objectives: tuple[str, ...] = tuple(run.get("objectives") or OBJECTIVES)
        self.algorithm: str = run["algorithm"]
        self.seed: int | None = run["seed"]
        self.status: str = run["status"]
        self.message: str = run.get("message", "")
        self.seconds: float = run["seconds"]
        self.evaluations: int = run["evaluations"]

    @property
    def run(self) -> dict[str, Any]:
        """How it was found, as saved in run.json."""
        return copy.deepcopy(self._run)

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """The tables as they are saved, by name."""
        return {name: table.copy() for name, table in self._tables.items()}

    @property
    def parameters(self) -> dict[str, Any]:
        """The algorithm's parameters, its defaults included."""
        return copy.deepcopy(self._run["parameters"])

    @property
    def front(self) -> pd.DataFrame:
        """npv, environment and quality by plan number."""
        return self._tables["front"].set_index("plan")

    @property
    def schedule(self) -> pd.DataFrame:
        """Every plan's schedule."""
        return _as_text(self._tables["schedule"])

    @property
    def orders(self) -> pd.DataFrame:
        """Every plan's order lines."""
        return _as_text(self._tables["orders"])

    @property
    def history(self) -> pd.DataFrame:
        """The best value of each objective as the search went on."""
        return self._tables.get("history", pd.DataFrame(columns=list(HISTORY))).copy()

    @property
    def solves(self) -> pd.DataFrame:
        """The status, bound and gap of each of `exact`'s solves. Other solvers leave it empty."""
        return self._tables.get("solves", pd.DataFrame()).copy()

    def __len__(self) -> int:
        return len(self._tables["front"])

    def plan(self, number: int) -> Plan:
        """Return a plan by its number.

        Parameters
        ----------
        number : int
            Its row of `front`. Plan 1 has the best NPV.

        Returns
        -------
        Plan
            That plan, with its schedule, orders and cash flows.

        Examples
        --------
        >>> import mpsmop
        >>> result = mpsmop.solve(mpsmop.read("two-sheds"), effort=0.05)
        >>> result.plan(1).feasible
        True
        """
        self.require_plan(number)
        tables = self._tables["schedule"], self._tables["orders"]
        schedule, orders = (_as_text(table[table["plan"] == number]) for table in tables)
        return Plan(self.portfolio, schedule, orders, name=f"Plan {number}")

    def pick(self, *, at_least: Mapping[str, float] | None = None, **weights: float) -> Plan:
        """Choose a plan by weights, within limits.

        Each objective is scaled so that the whole front spans 0 to 1, and the highest weighted sum wins. With no
        weights, the best compromise does: the plan nearest to the best values of the search's `objectives`.

        Parameters
        ----------
        at_least : dict, optional
            A lower limit by objective, such as ``{"quality": 1.7}``.
        **weights : float
            A weight by objective. One that is left out weighs 0.

        Returns
        -------
        Plan
            The chosen plan. If none reaches the limits, an `InputError` gives the best values.

        Examples
        --------
        >>> import mpsmop
        >>> result = mpsmop.solve(mpsmop.read("two-sheds"), effort=0.05)
        >>> result.pick(npv=2, environment=1, at_least={"quality": 1.5}).quality >= 1.5
        True
        """
        return self.plan(self.pick_number(at_least=at_least, **weights))

    def pick_number(self, *, at_least: Mapping[str, float] | None = None, **weights: float) -> int:
        """Return the number of the plan that `pick` chooses.

        Parameters
        ----------
        at_least : dict, optional
            A lower limit by objective, such as ``{"quality": 1.7}``.
        **weights : float
            A weight by objective. One that is left out weighs 0.

        Returns
        -------
        int
            Its row of `front`.

        Examples
        --------
        >>> import mpsmop
        >>> result = mpsmop.solve(mpsmop.read("two-sheds"), effort=0.05)
        >>> result.pick_number(npv=1)
        1
        """
        if at_least is not None and not hasattr(at_least, "keys"):
            raise InputError(f"at_least gives a limit by objective, as in {{'quality': 1.7}}, not {at_least!r}.")
        at_least = {} if at_least is None else dict(at_least)
        front = self._nonempty_front()
        _check_choice(weights, at_least)

        limits = np.array([at_least.get(name, -np.inf) for name in OBJECTIVES], float)
        allowed = (front.to_numpy() >= limits - 1e-12 * np.abs(limits)).all(axis=1)
        if not allowed.any():
            best = ", ".join(f"{name} {front[name].max():,.6g}" for name in at_least)
            raise InputError(f"No plan reaches {at_least}. The best values, each alone, are: {best}.")

        points = scaled(front.to_numpy())
        if weights:
            weight = np.array([weights.get(name, 0) for name in OBJECTIVES], float)
            merit = points @ (weight / weight.max())
        else:
            shortfall = 1 - points[:, front.columns.isin(self.objectives)]
            merit = -np.linalg.norm(shortfall, axis=1)
        winners = allowed & (merit >= merit[allowed].max() - 1e-12)
        return int(front.index[winners][0])  # A tie goes to the best NPV.

    def better_than(self, plan: Plan) -> pd.DataFrame:
        """Find the plans that dominate a given one.

        Parameters
        ----------
        plan : Plan
            Any plan of the same portfolio, such as the planner's own.

        Returns
        -------
        DataFrame
            The rows of `front` that beat it in some objective and lose to it in none.

        Examples
        --------
        >>> import mpsmop
        >>> result = mpsmop.solve(mpsmop.read("two-sheds"), effort=0.05)
        >>> len(result.better_than(result.plan(1)))
        0
        """
        if not isinstance(plan, Plan):
            raise InputError(f"better_than needs a Plan, not {type(plan).__name__}.")
        if plan.portfolio != self.portfolio:
            raise InputError("This plan belongs to another portfolio than this result.")
        if not plan.feasible:
            message = f"{plan.name} breaks rules (see its violations), so its objectives may be out of reach."
            warnings.warn(message, InputWarning, stacklevel=2)
        front = self.front
        gain = front - plan.objectives
        noise = 1e-9 * plan.objectives.abs()
        return front[(gain >= -noise).all(axis=1) & (gain > noise).any(axis=1)]

    def require_plan(self, number: int) -> None:
        """Raise an `InputError` unless a plan has this number.

        Parameters
        ----------
        number : int
            A row of `front`.

        Examples
        --------
        >>> import mpsmop
        >>> result = mpsmop.solve(mpsmop.read("two-sheds"), effort=0.05)
        >>> result.require_plan(1)
        """
        if number not in self._nonempty_front().index.tolist():
            raise InputError(f"There is no plan {number!r}: the plans are numbered 1 to {len(self)}.")

    @property
    def highlights(self) -> pd.DataFrame:
        """The number and objectives of the best plan for each objective, and of the best compromise."""
        numbers = {f"best {name}": self.pick_number(at_least=None, **{name: 1}) for name in self.objectives}
        numbers["compromise"] = self.pick_number()
        return self.front.loc[list(numbers.values())].reset_index().set_axis(list(numbers))

    def _nonempty_front(self) -> pd.DataFrame:
        if not len(self):
            raise InputError(f"This result has no plans. {self.message}")
        return self.front

    def save(self, folder: str | os.PathLike[str], *, draw: Callable[[Path], object] | None = None) -> Path:
        """Write the result, with a copy of its portfolio, whole or not at all.

        Parameters
        ----------
        folder : str or Path
            A new or empty folder, or an earlier result.
        draw : callable, optional
            Called with a path at which to add a picture.

        Returns
        -------
        Path
            The folder, which `mpsmop.load` opens.

        Examples
        --------
        >>> import mpsmop
        >>> result = mpsmop.solve(mpsmop.read("two-sheds"), effort=0.05)
        >>> (result.save("sheds") / "front.csv").exists()
        True
        """
        tables = self._tables
        portfolio = self.portfolio
        run = {"format_version": portfolio.format_version, **self._run}
        run |= {"instance_name": portfolio.name, "instance_hash": portfolio.fingerprint}
        if self.start:
            schedule = without_dates(self.start.schedule)
            orders = without_dates(self.start.orders)
            tables = tables | {"start_schedule": schedule, "start_orders": orders}
            run["start_name"] = self.start.name
        return results.write(folder, tables, run, portfolio.tables, draw)

    def _repr_html_(self) -> str:
        best = self.highlights if len(self) else None
        gains = ""
        if self.start and len(self):
            comparison = self.plan(1).compare(self.start)
            gains = display.changes_html(comparison.summary, comparison.changes)
        start = self.start.objectives if self.start else None
        portfolio = self.portfolio
        return display.result_html(portfolio.name, self.run, len(self), best, start, gains, assumed=portfolio.assumed)

    def __repr__(self) -> str:
        outcome = f"{len(self)} plans, {self.status}, {self.seconds:.3g} s"
        return f"<Result of {self.algorithm} on {self.portfolio.name}: {outcome}>"
