"""`solve`, the one way into every solver.

A solver is a module with a `Parameters` dataclass, `search(arrays, parameters, run) -> Outcome`, and
`warm_up(arrays)`, which compiles its kernels before the clock starts.
"""

from __future__ import annotations

import dataclasses
import importlib
import json
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from mpsmop.checking import confirm
from mpsmop.engine.compiling import announcing_compilation
from mpsmop.engine.layout import Layout, layout_of
from mpsmop.engine.rules import Tally, score, score_projects
from mpsmop.engine.run import Outcome, Run
from mpsmop.errors import InputError, require_known
from mpsmop.model.portfolio import Portfolio
from mpsmop.model.result import HISTORY, Result

SOLVERS = {
    "hybrid": "mpsmop.hybrid",
    "nsga2": "mpsmop.paper.nsga2",
    "pesa2": "mpsmop.paper.pesa2",
    "exact": "mpsmop.exact",
}


def solve(
    portfolio: Portfolio,
    algorithm: str = "hybrid",
    *,
    seed: int = 0,
    seconds: float | None = None,
    workers: int | None = None,
    progress: bool | None = None,
    callback: Callable[[pd.DataFrame], object] | None = None,
    **parameters: Any,
) -> Result:
    """Search for the Pareto front of a portfolio with `hybrid`, `nsga2`, `pesa2` or `exact`.

    One `seed` gives one front, whatever the number of `workers` (threads; by default one a core), unless `seconds`
    limits the search. Ctrl-C returns the front so far. `progress` forces the bar on or off; by default it shows
    in terminals and notebooks. `callback` gets the objectives of the feasible plans held after each iteration.
    Other keywords are the algorithm's parameters: see docs/solvers.md.
    """
    if not isinstance(portfolio, Portfolio):
        raise InputError(f"solve needs a Portfolio, not {type(portfolio).__name__}. Read one with mpsmop.read.")
    require_known("algorithm", [algorithm], SOLVERS)
    solver = importlib.import_module(SOLVERS[algorithm])
    names = [field.name for field in dataclasses.fields(solver.Parameters)]
    require_known(f"{algorithm} parameter", parameters, [*names, "seed", "seconds", "workers", "progress", "callback"])
    settings, run = solver.Parameters(**parameters), Run(seed, seconds, workers, progress, callback)
    layout = layout_of(portfolio)
    with announcing_compilation(run.progress):
        solver.warm_up(layout.arrays)
    with run.running():
        outcome: Outcome = solver.search(layout.arrays, settings, run)
        spent, status = run.elapsed, outcome.status or run.status

    scores, message = score(layout.arrays, outcome.plans), outcome.message
    if not (scores[:, 3] == 0).any() and status != "infeasible":
        status, message = "no_feasible_plan", f"{_why_none(layout, outcome, scores, status)} {message}".strip()
    tables = {"history": pd.DataFrame(run.history, columns=list(HISTORY))}
    if outcome.solves is not None:
        tables["solves"] = outcome.solves.reset_index(drop=True)
    record = {
        "algorithm": algorithm,
        "parameters": dataclasses.asdict(settings),
        "seed": run.seed,
        "status": status,
        "message": message,
        "seconds": spent,
        "time_limit": seconds,
        "workers": run.workers,
        "evaluations": int(run.evaluations),
    }
    stored = json.loads(json.dumps(record, default=lambda value: np.asarray(value).tolist()))
    result = layout.result(outcome.plans, scores, stored, **tables)
    confirm(portfolio, result.tables, rows=0)
    return result


def _why_none(layout: Layout, outcome: Outcome, scores: np.ndarray, status: str) -> str:
    """Name the horizons that the nearest plan misses."""
    if not len(scores):
        return f"The search ended ({status}) before it found a plan."
    nearest = outcome.plans[int(scores[:, 3].argmin())]
    overrun = score_projects(layout.arrays, nearest, Tally.blank(layout.arrays))[:, 3].astype(int)
    late = [
        f"{name!r} ends at {horizon + periods}, past its horizon of {horizon}"
        for name, horizon, periods in zip(layout.projects["project"], layout.arrays.horizon, overrun, strict=True)
        if periods
    ]
    return (
        f"No plan found ends every project by its horizon. In the nearest, {'; '.join(late)}. "
        "Extend the horizon, add capacity, or search longer; `exact` can prove whether a plan exists."
    )
