"""A planner's own file as a portfolio, with the planner's plan and the report of the import."""

from __future__ import annotations

import os
import warnings
import zipfile
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from mpsmop.errors import InputError, InputWarning, require_known
from mpsmop.io.checks.schema import TABLES
from mpsmop.io.files import instances
from mpsmop.model.plan import Plan
from mpsmop.model.portfolio import Portfolio
from mpsmop.planners import summary
from mpsmop.planners.keeping import Keeper, has_additions
from mpsmop.planners.network import Network
from mpsmop.planners.opening import open_file
from mpsmop.planners.outline import Outline
from mpsmop.planners.own_plan import PLANNERS_PLAN, plan_tables
from mpsmop.planners.report import ImportReport
from mpsmop.planners.tables import Tables


@dataclass(frozen=True, repr=False)
class Imported:
    """What `import_file` returns. A notebook shows its report."""

    portfolio: Portfolio
    plan: Plan  # The planner's own schedule, with each material ordered just in time.
    report: ImportReport
    earlier: Portfolio | None = None  # Last week's, from which it kept what the planner had typed.

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the portfolio as a workbook or a folder of CSV files, with the report as `import_report`.

        An import that kept nothing does not replace a portfolio in which somebody has typed.
        """
        if self.earlier is None and _holds_additions(Path(path).expanduser()):
            raise InputError(
                f"{path} holds figures that were typed there. Carry them over with --keep (in Python, keep=), "
                "or choose a new name."
            )
        instances.write(self.portfolio.tables, path, extras={"import_report": self.report.table})

    def __repr__(self) -> str:
        return repr(self.report)

    def _repr_html_(self) -> str:
        return self.report._repr_html_()


def import_file(
    path: str | os.PathLike[str],
    *,
    projects: str | Iterable[str] | None = None,
    capacities: str = "peak",
    encoding: str | None = None,
    keep: Portfolio | str | os.PathLike[str] | None = None,
) -> Imported:
    """Import the open work of a Primavera (.xer, .xml) or Microsoft Project (.mpp, .xml) file.

    `projects` names those to take; the default is all. With `capacities="peak"` a resource has at least what the
    planner's own plan needs, and with "stated" what the file says. `encoding` is the code page of a file that is not
    Unicode. `keep` is last week's workbook: the modes, suppliers, prices, revenue and terms typed there carry over.
    """
    require_known("choice of capacities", [capacities], ["peak", "stated"])
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"Expected the path of a Primavera or Microsoft Project file, not {type(path).__name__}.")
    earlier = keep if keep is None or isinstance(keep, Portfolio) else Portfolio(**instances.read(keep))
    file = Path(path).expanduser()
    report = ImportReport(file.name)
    outline = Outline(open_file(file, encoding, report), report)
    outline.choose([projects] if isinstance(projects, str) else projects)
    network = Network(outline)
    tables = Tables(network, as_stated=capacities == "stated")
    summary.report_contents(tables)
    summary.report_finishes(network)
    if earlier:
        Keeper(tables, _complete(earlier), earlier.calendar).keep()
    try:
        portfolio = Portfolio(name=file.stem, **tables.frames())
    except InputError as error:
        origin = f"{file.name}, with what was kept from {earlier.name}," if earlier else file.name
        raise InputError(*(f"{origin} makes no valid portfolio: {fault}" for fault in error.faults)) from None
    plan = Plan(portfolio, *plan_tables(network, portfolio.tables, portfolio.calendar), name=PLANNERS_PLAN)
    summary.report_violations(network, plan.violations)
    return Imported(portfolio, plan, report, earlier)


def _complete(portfolio: Portfolio) -> dict[str, pd.DataFrame]:
    return {name: portfolio.complete(name) for name in TABLES} | {"links": portfolio.all_links}


def _holds_additions(path: Path) -> bool:
    """An import's own tables are valid, so tables with a fault have been typed in too."""
    if not (path / "modes.csv").is_file() and not (path.suffix.lower() == ".xlsx" and zipfile.is_zipfile(path)):
        return False
    try:
        with warnings.catch_warnings(action="ignore", category=InputWarning):
            return has_additions(_complete(Portfolio(**instances.read(path))))
    except InputError:
        return True
