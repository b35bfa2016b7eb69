"""The whole MILP as an `.lp` or a free `.mps` file, in the dialect that HiGHS, CBC and GLPK all read alike.

HiGHS's own writer is of no use here: the others misread its files, and on Windows it cannot open every path.
"""

from __future__ import annotations

import math
import os
import re
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import pandas as pd
import scipy.sparse

from mpsmop.engine.layout import Layout, layout_of
from mpsmop.engine.run import Run, require_number
from mpsmop.errors import InputError, require_known
from mpsmop.io.files.atomic import writing_file
from mpsmop.model.portfolio import Portfolio
from mpsmop.pareto import OBJECTIVES
from mpsmop.solvers.exact.goals import Goal, score_feasible
from mpsmop.solvers.exact.milp import Milp, Program
from mpsmop.solvers.exact.problem import Problem
from mpsmop.solvers.exact.procurement_model import WholeModel
from mpsmop.solvers.exact.relaxation import relax
from mpsmop.solvers.exact.series import heuristic_plans

LABEL_LENGTH = 30  # A name has up to two labels, and CBC takes no name of over 100 characters.
LP_RELATIONS = {"E": "=", "L": "<=", "G": ">="}


def export_model(
    portfolio: Portfolio, path: str | os.PathLike[str], *, at_least: dict[str, float] | None = None, **weights: float
) -> Path:
    """Write a portfolio's mixed-integer linear programme as a file, for a solver such as HiGHS, CBC or GLPK.

    Parameters
    ----------
    portfolio : Portfolio
        One small enough for the algorithm "exact".
    path : str or path
        An `.lp` file maximises the objective. An `.mps` file minimises minus the objective, as that format has no
        agreed way to maximise: change the sign of its optimum.
    at_least : dict, optional
        Floors on "environment" or "quality", such as ``{"quality": 1.7}``.
    **weights : float
        Those of `npv`, `environment` and `quality` in the objective, with no scaling. The default is ``npv=1``.

    Returns
    -------
    Path
        The file written.

    Examples
    --------
    >>> import mpsmop
    >>> path = mpsmop.export_model(mpsmop.read("two-sheds"), "model.lp", npv=1, quality=500)
    >>> print(path.read_text().splitlines()[0])
    \\ Written by mpsmop. It maximises 1 npv + 500 quality.
    """
    if not isinstance(portfolio, Portfolio):
        raise InputError(f"export_model needs a Portfolio, not {type(portfolio).__name__}.")
    formats = {".mps": _mps_lines, ".lp": _lp_lines}
    suffix = Path(path).suffix.lower()
    require_known("model format", [suffix], formats)
    weights = weights or {"npv": 1}
    at_least = at_least or {}
    require_known("objective", weights, OBJECTIVES)
    require_known("objective for at_least", at_least, OBJECTIVES[1:])
    for name, weight in weights.items():
        require_number(f"The weight of {name}", weight, 0)
    for name, floor in at_least.items():
        require_number(f"The floor on {name}", floor, -math.inf)

    layout = layout_of(portfolio)
    floors = [float(at_least.get(name, -math.inf)) for name in OBJECTIVES]
    goal = Goal("export", [float(weights.get(name, 0)) for name in OBJECTIVES], floors=floors)
    milp = _whole_milp(Problem(layout.arrays), goal)
    if milp is None:
        aim = f" and reaches {at_least}" if at_least else ""
        raise InputError(f"No plan keeps the portfolio's dates and budgets{aim}, so there is no model to write.")
    description = " + ".join(f"{float(weight):g} {name}" for name, weight in weights.items())
    lines = formats[suffix](milp.program(), _column_names(milp, layout), description)
    with writing_file(path) as partial, partial.open("w", encoding="ascii", newline="\n") as file:
        file.writelines(f"{line}\n" for line in lines)
    return Path(path)


def _whole_milp(problem: Problem, goal: Goal) -> Milp | None:
    """Return the model for a goal, or None if the relaxations already leave no plan."""
    problem.require_buildable()
    weights = np.array(goal.weights)
    relaxations = relax(problem, goal)
    if relaxations is None:
        return None
    milp = WholeModel(relaxations, weights, goal.floors).milp
    ordinary = weights @ problem.objective_sizes.ordinary
    if np.abs(milp.objective).max() <= ordinary:
        return milp
    # Other solvers go wrong beside a prohibitive amount, so leave out the choices that are far worse than a good plan.
    relaxations[-1].require_total(_value_of_a_good_plan(problem, goal) - ordinary)
    return WholeModel(relaxations, weights, goal.floors).milp


def _value_of_a_good_plan(problem: Problem, goal: Goal) -> float:
    """Return the goal's best value on `hybrid`'s front, or minus infinity if no plan there keeps the floors."""
    plans = heuristic_plans(problem.arrays, Run(), weights=None, share=1, report=lambda: None)
    scores = [scored.scores for scored in score_feasible(problem, plans) if goal.keeps_floors(scored.scores)]
    return max((goal.weights @ row for row in scores), default=-math.inf)


def _labels(prefix: str, table: pd.DataFrame, *columns: str) -> list[str]:
    """Label a table's rows in letters and digits. A running number keeps apart the names that lose their letters."""
    labels = []
    for number, row in enumerate(table[list(columns)].itertuples(index=False)):
        text = re.sub("[^A-Za-z0-9]+", "_", "_".join(row))
        labels.append(f"{prefix}{number}_{text[:LABEL_LENGTH]}")
    return labels


def _column_names(milp: Milp, layout: Layout) -> list[str]:
    """Name each column after its block and its index, as in `started.m0_P1_2_1.t13`."""
    offers = _labels("o", layout.offers, "material", "supplier")
    projects = _labels("p", layout.projects, "project")
    labels = {
        "mode": _labels("m", layout.modes, "project", "activity", "mode") + [f"end_{name}" for name in projects],
        "activity": _labels("a", layout.activities, "project", "activity"),
        "project": projects,
        "material": _labels("f", layout.materials, "material"),
        "offer": [offers[row] for row in layout.offer.ravel()] if offers else [],
    }

    def label(axis: str, number: int) -> str:
        return labels[axis][number] if axis in labels else f"{axis}{number}"

    names = []
    for block, index in milp.blocks:
        by_axis = [[label(axis, number) for number in numbers.tolist()] for axis, numbers in index.items()]
        names += [".".join((block, *words)) for words in zip(*by_axis, strict=True)]
    return names


def _lp_lines(program: Program, names: Sequence[str], description: str) -> Iterator[str]:
    """Each term has a line of its own, since readers limit a line's length."""
    yield f"\\ Written by mpsmop. It maximises {description}."
    yield "Maximize"
    yield " objective:"
    for coefficient, name in zip(program.objective.tolist(), names, strict=True):
        yield f"  {coefficient:+} {name}"
    yield "Subject To"
    by_row = program.matrix.tocsr()
    for row, (sense, limit) in enumerate(_senses(program)):
        yield f" row{row}:"
        for column, coefficient in _entries(by_row, row) or [(0, 0.0)]:  # The format has no empty rows.
            yield f"  {coefficient:+} {names[column]}"
        yield f"  {LP_RELATIONS[sense]} {limit}"
    yield "Bounds"
    yield from (f" 0 <= {name} <= 1" for name in names)
    yield "Generals"
    yield from (f" {names[column]}" for column in np.flatnonzero(program.binary).tolist())
    yield "End"


def _mps_lines(program: Program, names: Sequence[str], description: str) -> Iterator[str]:
    senses = _senses(program)
    yield f"* Written by mpsmop. It MINIMISES MINUS ({description}): change the sign of the optimum."
    yield from ("NAME mpsmop FREE", "ROWS", " N minus_objective")
    yield from (f" {sense} row{row}" for row, (sense, _) in enumerate(senses))
    yield "COLUMNS"
    for marker, in_section in (("INTORG", program.binary), ("INTEND", ~program.binary)):
        yield f" marker 'MARKER' '{marker}'"
        for column in np.flatnonzero(in_section).tolist():
            yield f" {names[column]} minus_objective {0.0 - float(program.objective[column])}"
            for row, coefficient in _entries(program.matrix, column):
                yield f" {names[column]} row{row} {coefficient}"
    yield "RHS"
    yield from (f" limits row{row} {limit}" for row, (_, limit) in enumerate(senses) if limit)
    yield "BOUNDS"
    yield from (f" UP bounds {name} 1" for name in names)
    yield "ENDATA"


def _senses(program: Program) -> list[tuple[str, float]]:
    """Return whether each row is Equal to, Less or Greater than its limit, and that limit. No row has a range."""
    senses = []
    for lower, upper in zip(program.lower.tolist(), program.upper.tolist(), strict=True):
        if lower == upper:
            senses.append(("E", lower))
        elif lower == -np.inf:
            senses.append(("L", upper))
        else:
            senses.append(("G", lower))
    return senses


def _entries(matrix: scipy.sparse.sparray, line: int) -> list[tuple[int, float]]:
    """Return the positions and coefficients in one row or column, whichever the matrix is stored by."""
    own = slice(matrix.indptr[line], matrix.indptr[line + 1])
    return list(zip(matrix.indices[own].tolist(), matrix.data[own].tolist(), strict=True))
