"""`solve`, the one way into every solver.

A solver is a module with a `Parameters` dataclass, `search(arrays, parameters, run) -> Outcome`, and
`warm_up(arrays)`, which compiles its kernels before the clock starts. `solve` checks the arguments, runs the search,
has its plans finished, keeps the non-dominated ones, and has the plain evaluator confirm the best.
"""

from __future__ import annotations

import dataclasses
import functools
import importlib
import inspect
import json
import warnings
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from mpsmop.engine.arrays import Decisions
from mpsmop.engine.compiling import announcing_compilation, compile_side_by_side, compiling_elsewhere
from mpsmop.engine.diagnosis import advice, hardest_rules, work_put_off
from mpsmop.engine.layout import Layout, layout_of
from mpsmop.engine.rules import NPV, VIOLATION, Tally, score, score_projects
from mpsmop.engine.run import Outcome, Run, require_number
from mpsmop.errors import InputError, InputWarning, require_known
from mpsmop.model.plan import Plan
from mpsmop.model.portfolio import Portfolio
from mpsmop.model.reading import read
from mpsmop.model.result import HISTORY, Result
from mpsmop.pareto import OBJECTIVES
from mpsmop.solvers import own_algorithm
from mpsmop.solvers.checking import confirm

if TYPE_CHECKING:
    from mpsmop.solvers.finishing import Finishing

SOLVERS = {
    "hybrid": "mpsmop.solvers.hybrid",
    "nsga2": "mpsmop.paper.nsga2",
    "pesa2": "mpsmop.paper.pesa2",
    "exact": "mpsmop.solvers.exact",
}
FINISHED = "hybrid", "exact"  # Their plans pass through `finishing/`. The paper's algorithms stay as published.


def solve(
    portfolio: Portfolio,
    algorithm: str | Callable[..., Any] = "hybrid",
    *,
    seed: int = 0,
    seconds: float | None = None,
    workers: int | None = None,
    progress: bool | None = None,
    callback: Callable[[pd.DataFrame], object] | None = None,
    start: Plan | Sequence[Plan] | None = None,
    objectives: str | Sequence[str] | None = None,
    least_gain: float | None = None,
    **parameters: Any,
) -> Result:
    """Search for the Pareto front of a portfolio: the plans that trade off NPV, environment and quality.

    Ctrl-C ends the search, and returns the front so far.

    Parameters
    ----------
    portfolio : Portfolio
        From `read`, `generate` or `import_file`.
    algorithm : str or callable, default "hybrid"
        "hybrid" finds good plans at any size. "nsga2" and "pesa2" are the paper's algorithms. "exact" solves the
        paper's MILP, and proves small portfolios optimal. Your own algorithm is a function
        ``search(decoder, rng, **parameters)`` that returns a population of keys: see `Decoder`.
    seed : int, default 0
        One seed gives one front, whatever the number of workers, unless `seconds` limits the search.
    seconds : float, optional
        The time limit. It does not count compiling, which happens once. Without it, the algorithm's own
        parameters set the amount of work.
    workers : int, optional
        How many threads to use. By default, one for each core.
    progress : bool, optional
        Whether to show a progress bar. By default it shows in terminals and notebooks.
    callback : callable, optional
        It is called after each iteration, with a DataFrame of the objectives of the feasible plans then held.
    start : Plan or list of Plan, optional
        Feasible plans to begin from. For each, the front holds one at least as good in every objective that counts.
        "hybrid" and "exact" change nothing in a start unless that earns something, or is forced by a change that does.
    objectives : str or list of str, optional
        Those that count, of "npv", "environment" and "quality". By default, all three.
    least_gain : float, optional
        With "hybrid" and a `start`: the NPV, in the portfolio's money, that a change of start, mode or order must
        earn to be worth making. By default it is 0.001% of the best NPV found. 0 keeps every gain.
    **parameters
        The algorithm's own, such as ``plans`` and ``effort`` for "hybrid", or ``population`` and ``iterations`` for
        "nsga2" and "pesa2". docs/solvers.md and docs/exact.md list them.

    Returns
    -------
    Result
        The front, with the best NPV first. If it is empty, `Result.message` says why, and what may help.

    Raises
    ------
    InputError
        If an argument is unknown or out of range, or a start is not feasible.

    Warns
    -----
    InputWarning
        If the best plan puts work off until a horizon that was derived, not given.

    Examples
    --------
    >>> import mpsmop
    >>> portfolio = mpsmop.read("two-sheds")
    >>> result = mpsmop.solve(portfolio, "nsga2", seed=1, population=10, iterations=2)
    >>> list(result.front.columns)
    ['npv', 'environment', 'quality']

    Improve a plan's NPV. If no change is worth making, the plan comes back as it was.

    >>> plan = result.pick(quality=1)
    >>> better = mpsmop.solve(portfolio, start=plan, objectives="npv", effort=0.1).pick()
    >>> bool(better.npv > plan.npv)
    True
    >>> same = mpsmop.solve(portfolio, start=plan, objectives="npv", effort=0.1, least_gain=1e6).pick()
    >>> len(same.compare(plan).changes)
    0
    """
    if not isinstance(portfolio, Portfolio):
        raise InputError(f"solve needs a Portfolio, not {type(portfolio).__name__}. Read one with mpsmop.read.")
    run = Run(seed, seconds, workers, progress, callback, objectives)
    starts = _feasible_plans(portfolio, start)
    layout = layout_of(portfolio, reaching=starts)
    run.starts = [layout.decisions(plan.schedule, plan.orders) for plan in starts]
    if least_gain is not None and callable(algorithm):
        parameters["least_gain"] = least_gain  # To your own algorithm it is a parameter like any other.
    elif least_gain is not None:
        _check_least_gain(least_gain, algorithm, starts)
    search, parameters = _configured(algorithm, parameters, layout)
    finishing = _finishing(algorithm, parameters, least_gain, layout, run)

    with announcing_compilation(run.progress):
        warm_up(portfolio, algorithm)
    with run.running():
        outcome = search(run)
        status = outcome.status or run.status
        if finishing:
            outcome = finishing.finish(outcome)
        if run.status == "interrupted" and not outcome.status:
            status = run.status
        spent = run.elapsed

    plans = [*run.starts, *outcome.plans]
    scores = score(layout.arrays, plans)
    scores[: len(starts), VIOLATION] = 0  # The plain evaluator has passed them.
    message = f"{outcome.message} {outcome.explain(layout)}" if outcome.explain else outcome.message
    if status != "infeasible" and not (scores[:, VIOLATION] == 0).any():
        message = f"{_why_no_plan(layout, plans, scores, algorithm, status)} {message}".strip()
        status = "no_feasible_plan"
    record = {
        "algorithm": algorithm,
        "parameters": parameters,
        "seed": run.seed,
        "status": status,
        "message": message,
        "seconds": spent,
        "time_limit": seconds,
        "workers": run.workers,
        "evaluations": int(run.evaluations),
    }
    if not run.objectives.all():
        record["objectives"] = np.array(OBJECTIVES)[run.objectives]
    if finishing and starts:
        record["least_gain"] = finishing.least_gain
    result = layout.result(plans, scores, _as_stored(record), starts[0] if starts else None, **_logs(run, outcome))
    confirm(portfolio, result.tables, rows=0)
    if run.objectives[NPV]:
        _warn_of_work_put_off(layout, plans, scores)
    return result


def _feasible_plans(portfolio: Portfolio, start: Any) -> list[Plan]:
    """Return the plans of `start` as plans of this portfolio. They may have been made for another version of it."""
    if start is None:
        return []
    given = start if isinstance(start, list | tuple) else [start]
    return [_feasible_plan(portfolio, plan) for plan in given]


def _feasible_plan(portfolio: Portfolio, plan: Any) -> Plan:
    if not isinstance(plan, Plan):
        raise InputError(f"start must be a Plan or a list of them, not {type(plan).__name__}.")
    if plan.portfolio is not portfolio:
        plan = Plan(portfolio, plan.schedule, plan.orders, name=plan.name)
    if not plan.feasible:
        rule, project, activity, detail = plan.violations.iloc[0]
        where = " / ".join(filter(None, (project, activity)))
        fault = f"{where} {detail}".strip()
        raise InputError(
            f"A search can start only from a feasible plan, and {plan.name!r} is not. The first of its "
            f"{len(plan.violations)} violations ({rule}): {fault}"
        )
    return plan


def _check_least_gain(least_gain: Any, algorithm: Any, starts: list[Plan]) -> None:
    require_number("least_gain", least_gain, 0)
    if algorithm != "hybrid":
        raise InputError(f"least_gain applies only to the algorithm 'hybrid', not to {algorithm!r}.")
    if not starts:
        raise InputError("least_gain is what a change to a given plan must earn, so it needs that plan as `start`.")


def _configured(algorithm: Any, parameters: dict[str, Any], layout: Layout) -> tuple[Callable[[Run], Outcome], dict]:
    """Check an algorithm's parameters. Return its search, and the parameters to record."""
    if callable(algorithm):
        own_algorithm.require_accepted(algorithm, parameters)
        return functools.partial(own_algorithm.search, layout, algorithm, parameters), parameters
    solver = _solver(algorithm)
    names = [field.name for field in dataclasses.fields(solver.Parameters)]
    common = [name for name, own in inspect.signature(solve).parameters.items() if own.kind is own.KEYWORD_ONLY]
    require_known(f"{algorithm} parameter", parameters, [*names, *common])
    settings = solver.Parameters(**parameters)
    search = functools.partial(solver.search, layout.arrays, settings)
    return search, {name: getattr(settings, name) for name in names}


def _finishing(
    algorithm: Any, parameters: dict[str, Any], least_gain: float | None, layout: Layout, run: Run
) -> Finishing | None:
    """Return the stage that follows the search, if this algorithm has one. It keeps back part of the time limit."""
    if algorithm not in FINISHED:
        return None
    from mpsmop.solvers.finishing import Finishing

    if algorithm == "exact":
        return Finishing(layout.arrays, run, plans=1, effort=1.0, least_gain=0.0, ties_only=True)
    return Finishing(
        layout.arrays,
        run,
        plans=parameters["plans"],
        effort=parameters["effort"],
        least_gain=least_gain,
        ties_only=False,
        first_is_best=parameters["weights"] is not None,
    )


def _why_no_plan(layout: Layout, plans: list[Decisions], scores: np.ndarray, algorithm: Any, status: str) -> str:
    name = algorithm if isinstance(algorithm, str) else None
    if not plans:
        return f"The search ended ({status}) before it found a plan. {advice(layout.arrays, name)}"
    return hardest_rules(layout, plans[scores[:, VIOLATION].argmin()], name)


def _logs(run: Run, outcome: Outcome) -> dict[str, pd.DataFrame]:
    """Return the tables that tell how the search went."""
    tables = {"history": pd.DataFrame(run.history, columns=list(HISTORY))}
    if outcome.solves is not None:
        tables["solves"] = outcome.solves.reset_index(drop=True)
    return tables


def _warn_of_work_put_off(layout: Layout, plans: list[Decisions], scores: np.ndarray) -> None:
    feasible = np.flatnonzero(scores[:, VIOLATION] == 0)
    if not len(feasible):
        return
    richest = plans[feasible[scores[feasible, NPV].argmax()]]
    if warning := work_put_off(layout, richest):
        warnings.warn(warning, InputWarning, stacklevel=3)


def _as_stored(record: dict[str, Any]) -> dict[str, Any]:
    """Return a run's record as it will come back from run.json."""
    return json.loads(json.dumps(record, default=_storable, skipkeys=True))


def _solver(algorithm: Any) -> Any:
    if callable(algorithm):
        return own_algorithm
    require_known("algorithm", [algorithm], SOLVERS)
    return importlib.import_module(SOLVERS[algorithm])


def _storable(value: Any) -> Any:
    """What run.json holds of a value that JSON lacks: numbers as they are, a function's name, or else its text."""
    if isinstance(value, functools.partial):
        return _storable(value.func)
    if callable(value):
        return getattr(value, "__name__", type(value).__name__)
    if hasattr(value, "__array__") or isinstance(value, range):
        return np.asarray(value).tolist()
    return repr(value)


def warm_up(portfolio: Portfolio, algorithm: str | Callable[..., Any] = "hybrid") -> None:
    """Compile or load all the kernels that solving needs. They are the same for every portfolio."""
    arrays = layout_of(portfolio).arrays
    finishing_kernels = []
    if algorithm in FINISHED:
        from mpsmop.solvers.finishing import kernels

        finishing_kernels = kernels(arrays)
    with compiling_elsewhere(finishing_kernels):
        _solver(algorithm).warm_up(arrays)
    compile_side_by_side([(score_projects, arrays, Decisions.blank(arrays), Tally.blank(arrays))], [])


def compile_all() -> None:
    """Fill the cache for every solver, the default one first, so that no later solve waits."""
    portfolio = read("mianeh-tabriz")
    for algorithm in SOLVERS:
        warm_up(portfolio, algorithm)
