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
    """Read a workbook (.xlsx), a folder of CSV files, a PSPLIB, MMLIB or MISTA file, or the case "mianeh-tabriz".

    The lessons' small portfolios are "two-sheds" and "paper-example".
    A Primavera or Microsoft Project file is read as by `import_file`, which has the options and the report.
    `encoding` names the code page of text files that are not Unicode, where their content does not settle it.
    Bad input raises one InputError that lists every fault.
    """
    if handler := handler_for(source):
        return handler.read_portfolio(source, encoding)
    return Portfolio(**instances.read(source, encoding=encoding))


def load(folder: str | os.PathLike[str]) -> Result:
    """Open a saved result, with the portfolio that it was solved for."""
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
