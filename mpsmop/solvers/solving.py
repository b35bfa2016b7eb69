"""`solve`, the one way into every solver.

A solver is a module with a `Parameters` dataclass, `search(arrays, parameters, run) -> Outcome`, and
`warm_up(arrays)`, which compiles its kernels before the clock starts.
"""

from __future__ import annotations

import dataclasses
import functools
import importlib
import inspect
import json
import warnings
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from mpsmop.engine.arrays import Decisions
from mpsmop.engine.compiling import announcing_compilation, compile_side_by_side
from mpsmop.engine.diagnosis import hardest_rules, work_put_off
from mpsmop.engine.layout import Layout, layout_of
from mpsmop.engine.rules import NPV, VIOLATION, Tally, score, score_projects
from mpsmop.engine.run import Outcome, Run
from mpsmop.errors import InputError, InputWarning, require_known
from mpsmop.model.plan import Plan
from mpsmop.model.portfolio import Portfolio
from mpsmop.model.reading import read
from mpsmop.model.result import HISTORY, Result
from mpsmop.pareto import OBJECTIVES
from mpsmop.solvers import own_algorithm
from mpsmop.solvers.checking import confirm

SOLVERS = {
    "hybrid": "mpsmop.solvers.hybrid",
    "nsga2": "mpsmop.paper.nsga2",
    "pesa2": "mpsmop.paper.pesa2",
    "exact": "mpsmop.solvers.exact",
}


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
    **parameters: Any,
) -> Result:
    """Search for the Pareto front of a portfolio with `hybrid`, `nsga2`, `pesa2`, `exact` or your own algorithm.

    One `seed` gives one front, whatever the number of `workers` (threads; by default one a core), unless `seconds`
    limits the search. Ctrl-C returns the front so far. `progress` forces the bar on or off; by default it shows
    in terminals and notebooks. `callback` gets the objectives of the feasible plans held after each iteration.

    `objectives` names those that count, by default all three. `start` is a feasible plan to begin from, or several:
    for each, the front holds one at least as good in every objective that counts.

    Your own algorithm is a function `search(decoder, rng, **parameters)` that returns a population of keys: see
    `Decoder`. Other keywords are the algorithm's parameters: see docs/solvers.md.
    """
    if not isinstance(portfolio, Portfolio):
        raise InputError(f"solve needs a Portfolio, not {type(portfolio).__name__}. Read one with mpsmop.read.")
    run, starts = Run(seed, seconds, workers, progress, callback, objectives), _feasible_plans(portfolio, start)
    layout = layout_of(portfolio, reaching=starts)
    search, parameters = _configured(algorithm, parameters, layout)
    run.starts = [layout.decisions(plan.schedule, plan.orders) for plan in starts]
    with announcing_compilation(run.progress):
        warm_up(portfolio, algorithm)
    with run.running():
        outcome = search(run)
        spent, status = run.elapsed, outcome.status or run.status

    plans, message = [*run.starts, *outcome.plans], outcome.message
    if outcome.explain:
        message += f" {outcome.explain(layout)}"
    scores = score(layout.arrays, plans)
    scores[: len(starts), VIOLATION] = 0  # The plain evaluator has passed them.
    feasible = np.flatnonzero(scores[:, VIOLATION] == 0)
    if not len(feasible) and status != "infeasible":
        why = f"The search ended ({status}) before it found a plan."
        why = hardest_rules(layout, plans[scores[:, VIOLATION].argmin()]) if plans else why
        status, message = "no_feasible_plan", f"{why} {message}".strip()
    tables = {"history": pd.DataFrame(run.history, columns=list(HISTORY))}
    if outcome.solves is not None:
        tables["solves"] = outcome.solves.reset_index(drop=True)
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
    record = json.loads(json.dumps(record, default=_storable, skipkeys=True))
    result = layout.result(plans, scores, record, starts[0] if starts else None, **tables)
    confirm(portfolio, result.tables, rows=0)
    if len(feasible) and run.objectives[NPV]:
        richest = plans[feasible[scores[feasible, NPV].argmax()]]
        if text := work_put_off(layout, richest):
            warnings.warn(text, InputWarning, stacklevel=2)
    return result


def _feasible_plans(portfolio: Portfolio, start: Any) -> list[Plan]:
    """Return the plans of `start` as plans of this portfolio. They may have been made for another version of it."""
    plans = [] if start is None else list(start) if isinstance(start, list | tuple) else [start]
    for i, plan in enumerate(plans):
        if not isinstance(plan, Plan):
            raise InputError(f"start must be a Plan or a list of them, not {type(plan).__name__}.")
        if plan.portfolio is not portfolio:
            plan = plans[i] = Plan(portfolio, plan.schedule, plan.orders, name=plan.name)
        if not plan.feasible:
            rule, project, activity, detail = plan.violations.iloc[0]
            where = " / ".join(filter(None, (project, activity)))
            raise InputError(
                f"A search can start only from a feasible plan, and {plan.name!r} is not. The first of its "
                f"{len(plan.violations)} violations ({rule}): {f'{where} {detail}'.strip()}"
            )
    return plans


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
    return functools.partial(solver.search, layout.arrays, settings), {name: getattr(settings, name) for name in names}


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
    return np.asarray(value).tolist() if hasattr(value, "__array__") or isinstance(value, range) else repr(value)


def warm_up(portfolio: Portfolio, algorithm: str | Callable[..., Any] = "hybrid") -> None:
    """Compile or load all the kernels that solving needs. They are the same for every portfolio."""
    arrays = layout_of(portfolio).arrays
    _solver(algorithm).warm_up(arrays)
    compile_side_by_side([(score_projects, arrays, Decisions.blank(arrays), Tally.blank(arrays))], [])


def compile_all() -> None:
    """Fill the cache for every solver, the default one first, so that no later solve waits."""
    portfolio = read("mianeh-tabriz")
    for algorithm in SOLVERS:
        warm_up(portfolio, algorithm)
