"""The model as a file for other solvers."""

from __future__ import annotations

import math
import os
import re
from pathlib import Path

import numpy as np
import pandas as pd

from mpsmop.engine.layout import Layout, layout_of
from mpsmop.engine.run import Run, require_number
from mpsmop.errors import InputError, require_known
from mpsmop.io.files.atomic import writing_file
from mpsmop.model.portfolio import Portfolio
from mpsmop.pareto import OBJECTIVES
from mpsmop.solvers.exact.goals import Goal
from mpsmop.solvers.exact.milp import Milp
from mpsmop.solvers.exact.model_files import lp_lines, mps_lines
from mpsmop.solvers.exact.ordering import WholeModel
from mpsmop.solvers.exact.precision import OPTIMAL, sizes
from mpsmop.solvers.exact.relaxation import relax
from mpsmop.solvers.exact.series import Series
from mpsmop.solvers.exact.space import Space

FORMATS = {".mps": mps_lines, ".lp": lp_lines}
LABEL_LENGTH = 30  # A name has up to two labels, and CBC takes no name of over 100 characters.


def export_model(
    portfolio: Portfolio, path: str | os.PathLike[str], *, at_least: dict[str, float] | None = None, **weights: float
) -> Path:
    """Write the MILP as an `.mps` or `.lp` file for the best NPV, in the portfolio's own money.

    Weights, as in `npv=1, quality=500`, maximise that sum instead, with no scaling. `at_least={"quality": 1.7}`
    adds a floor on environment or quality.

    An `.mps` file minimises minus the objective, which changes the optimum's sign.
    """
    if not isinstance(portfolio, Portfolio):
        raise InputError(f"export_model needs a Portfolio, not {type(portfolio).__name__}.")
    suffix = Path(path).suffix.lower()
    require_known("model format", [suffix], FORMATS)
    weights, at_least = weights or {"npv": 1}, at_least or {}
    require_known("objective", weights, OBJECTIVES)
    require_known("objective for at_least", at_least, OBJECTIVES[1:])
    for name, weight in weights.items():
        require_number(f"The weight of {name}", weight, 0)
    for name, floor in at_least.items():
        require_number(f"The floor on {name}", floor, -math.inf)

    layout = layout_of(portfolio)
    space = Space(layout.arrays)
    space.require_buildable()
    floors = [float(at_least.get(name, -math.inf)) for name in OBJECTIVES]
    factors = np.array([weights.get(name, 0) for name in OBJECTIVES], float)
    relaxations = relax(space, factors, floors)
    if relaxations is None:
        aim = f" and reaches {at_least}" if at_least else ""
        raise InputError(f"No plan keeps the portfolio's dates and budgets{aim}, so there is no model to write.")
    milp, usual = WholeModel(relaxations, factors, floors).milp, factors @ sizes(layout.arrays)[1]
    if np.abs(milp.gain).max() > usual:
        # Other solvers go wrong beside a prohibitive amount, so leave out the choices that are out of the question.
        relaxations[-1].aim_at(_value_of_a_good_plan(space, Goal("export", factors.tolist(), floors=floors)) - usual)
        milp = WholeModel(relaxations, factors, floors).milp
    objective = " + ".join(f"{float(weight):g} {name}" for name, weight in weights.items())
    lines = FORMATS[suffix](milp.program(), _names(milp, layout), objective)
    with writing_file(path) as partial, partial.open("w", encoding="ascii", newline="\n") as file:
        file.writelines(f"{line}\n" for line in lines)
    return Path(path)


def _value_of_a_good_plan(space: Space, goal: Goal) -> float:
    """Return the goal's best value on `hybrid`'s front, or minus infinity if no plan there keeps the floors."""
    series = Series(space, Run(), gap=OPTIMAL, solve_seconds=0, expected=1)
    series.warm_start(None)
    return max((goal.factors @ plan.scores for plan in series.known if goal.admits(plan.scores)), default=-math.inf)


def _names(milp: Milp, layout: Layout) -> list[str]:
    """Name each column after what it stands for. A running number keeps names apart that lose their letters."""

    def labels(prefix: str, table: pd.DataFrame, *columns: str) -> list[str]:
        texts = ("_".join(row) for row in table[list(columns)].itertuples(index=False))
        return [f"{prefix}{i}_{re.sub('[^A-Za-z0-9]+', '_', text)[:LABEL_LENGTH]}" for i, text in enumerate(texts)]

    offers, projects = labels("o", layout.offers, "material", "supplier"), labels("p", layout.projects, "project")
    known = {
        "mode": labels("m", layout.modes, "project", "activity", "mode") + [f"end_{name}" for name in projects],
        "activity": labels("a", layout.activities, "project", "activity"),
        "project": projects,
        "material": labels("f", layout.materials, "material"),
        "offer": [offers[row] for row in layout.offer.ravel()] if offers else [],
    }
    names = []
    for kind, index in milp.blocks:
        parts = [[known[key][i] if key in known else f"{key}{i}" for i in at.tolist()] for key, at in index.items()]
        names += [".".join((kind, *words)) for words in zip(*parts, strict=True)]
    return names
