"""Where files become objects: `read` gives a portfolio, and `load` a result."""

from __future__ import annotations

import os
import warnings
from pathlib import Path

from mpsmop.errors import InputError, InputWarning
from mpsmop.io.files import instances, results
from mpsmop.io.formats import handler_for
from mpsmop.model.plan import Plan
from mpsmop.model.portfolio import Portfolio
from mpsmop.model.result import Result


def read(source: str | os.PathLike[str], *, encoding: str | None = None) -> Portfolio:
    """Read a portfolio, and check it.

    Parameters
    ----------
    source : str or Path
        A workbook (.xlsx), a folder of CSV files, or a PSPLIB, MMLIB or MISTA file. A planner's file (Primavera,
        Microsoft Project, GanttProject, ProjectLibre) is read as by `import_file`, which has the options and the
        report. The paper's case is "mianeh-tabriz", and the lessons' are "two-sheds" and "paper-example".
    encoding : str, optional
        The code page of text files that are not Unicode, where their content does not settle it.

    Returns
    -------
    Portfolio
        Its clean tables.

    Raises
    ------
    InputError
        It lists every fault, by table, row and value.

    Examples
    --------
    >>> import mpsmop
    >>> mpsmop.read("two-sheds")
    <Portfolio 'two-sheds', projects: 2, activities: 5, materials: 1>
    """
    if handler := handler_for(source):
        return handler.read_portfolio(source, encoding)
    return Portfolio(**instances.read(source, encoding=encoding))


def load(folder: str | os.PathLike[str]) -> Result:
    """Open a saved result, with the portfolio that it was solved for.

    Parameters
    ----------
    folder : str or Path
        What `Result.save` or `mpsmop solve` wrote, in this release or an earlier one.

    Returns
    -------
    Result
        The result as it was saved.

    Examples
    --------
    >>> import mpsmop
    >>> result = mpsmop.solve(mpsmop.read("two-sheds"), effort=0.05)
    >>> mpsmop.load(result.save("sheds")).front.equals(result.front)
    True
    """
    tables, run = results.read(folder)
    path = Path(folder).expanduser()
    with warnings.catch_warnings(action="ignore", category=InputWarning):  # They were given when it was solved.
        instance = instances.read(path / results.INSTANCE, accepted=True)
        try:
            portfolio = Portfolio(**instance | {"name": run.pop("instance_name")})
            if portfolio.fingerprint != run.pop("instance_hash"):
                raise InputError(f"{path / results.INSTANCE} has changed since this result was saved.")
            start = None
            if "start_name" in run:
                start = Plan(
                    portfolio, tables.pop("start_schedule"), tables.pop("start_orders"), name=run.pop("start_name")
                )
            return Result(portfolio, tables, run, start)
        except KeyError as error:
            raise InputError(f"{path / results.MARKER} lacks {error}.") from None
