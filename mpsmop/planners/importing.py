"""A planner's own file as a portfolio, with the planner's plan and the report of the import."""

from __future__ import annotations

import os
import warnings
import zipfile
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from mpsmop.errors import InputError, InputWarning, require_known
from mpsmop.io.files import instances
from mpsmop.model.plan import Plan
from mpsmop.model.portfolio import Portfolio
from mpsmop.planners import summary
from mpsmop.planners.network import Network
from mpsmop.planners.notes import Note
from mpsmop.planners.opening import open_file
from mpsmop.planners.outline import Outline
from mpsmop.planners.own_plan import PLANNERS_PLAN, own_plan
from mpsmop.planners.report import ImportReport
from mpsmop.planners.source import MODE_FIELD
from mpsmop.planners.stamp import read_stamp, stamped_encoding
from mpsmop.planners.tables import Tables
from mpsmop.planners.updating import Update, typed_figures


@dataclass(frozen=True, repr=False)
class Imported:
    """What `import_file` returns. A notebook shows its report.

    Attributes
    ----------
    portfolio : Portfolio
        The file's open work, with assumed figures for all that it does not say.
    plan : Plan
        The planner's own schedule, with each material ordered just in time.
    report : ImportReport
        What was read, held, assumed, approximated and left out.
    earlier : Portfolio or None
        Last week's, from which the typed figures were kept.
    network : Network
        Each activity's task and moments in the file. The way back uses it, and it may change between releases.

    Examples
    --------
    >>> import mpsmop
    >>> imported = mpsmop.import_file(mpsmop.planners.write_sample("site.xer"))
    >>> imported.plan.feasible
    True
    """

    portfolio: Portfolio
    plan: Plan
    report: ImportReport
    earlier: Portfolio | None
    network: Network

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the portfolio, with the report as the further table `import_report`.

        It does not replace a portfolio whose typed figures would be lost.

        Parameters
        ----------
        path : str or path
            A workbook if it ends in `.xlsx`, or else a folder of CSV files.

        Examples
        --------
        >>> import mpsmop
        >>> imported = mpsmop.import_file(mpsmop.planners.write_sample("site.xer"))
        >>> imported.save("site.xlsx")
        >>> mpsmop.read("site.xlsx") == imported.portfolio
        True
        """
        carried_over = [self.earlier, self.portfolio] if self.earlier else []
        if _has_other_typed_figures(Path(path).expanduser(), carried_over):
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
    """Import the open work of a Primavera, Microsoft Project, GanttProject or ProjectLibre file.

    What the model can state, it states. What it cannot is held where the planner put it or taken at its worst, and
    the report names it. This needs the extra `planners`.

    Parameters
    ----------
    path : str or path
        An `.xer`, `.xml`, `.mpp`, `.gan` or `.pod` file.
    projects : str or list of str, optional
        The projects to take. The default is all but baselines and other parties' projects.
    capacities : {"peak", "stated"}
        With "peak", a resource has at least what the planner's own plan needs. With "stated", it has what the file
        says, and the planner's plan may be infeasible.
    encoding : str, optional
        The code page of a file that is not Unicode, such as "cp1253". The default is to guess it from the names.
    keep : Portfolio, str or path, optional
        Last week's workbook. The modes, suppliers, prices, terms, calendars and risks typed there carry over.

    Returns
    -------
    Imported
        The portfolio, the planner's own plan and the report.

    Examples
    --------
    >>> import mpsmop
    >>> imported = mpsmop.import_file(mpsmop.planners.write_sample("site.xer"))
    >>> imported.portfolio.projects["project"].tolist()
    ['School', 'Clinic']
    """
    require_known("choice of capacities", [capacities], ["peak", "stated"])
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"Expected the path of a planner's file, not {type(path).__name__}.")
    earlier = keep if keep is None or isinstance(keep, Portfolio) else Portfolio(**instances.read(keep))
    file = Path(path).expanduser()
    outline = _outline(file, encoding)
    outline.choose([projects] if isinstance(projects, str) else projects)
    network = Network(outline)
    tables = Tables(network, as_stated=capacities == "stated", encoding=encoding)
    summary.report_contents(tables)
    summary.report_finishes(network)
    if earlier:
        Update(tables, earlier).merge()
    try:
        portfolio = Portfolio(name=file.stem, **tables.frames())
    except InputError as error:
        origin = f"{file.name}, with what was kept from {earlier.name}," if earlier else file.name
        raise InputError(*(f"{origin} makes no valid portfolio: {fault}" for fault in error.faults)) from None
    plan = own_plan(network, portfolio)
    summary.report_violations(network.report, plan)
    return Imported(portfolio, plan, network.report, earlier, network)


def read_network(
    path: str | os.PathLike[str], projects: Iterable[str] | None = None, encoding: str | None = None
) -> Network:
    """Return the network of those of these projects that a file has, or of all its own if it has none of them."""
    outline = _outline(Path(path).expanduser(), encoding)
    names = {project.name for project in outline.projects}
    outline.choose([name for name in projects or () if name in names] or None)
    return Network(outline)


def read_own_plan(portfolio: Portfolio, path: str | os.PathLike[str], encoding: str | None) -> Plan:
    """Return the schedule that a file has for a portfolio's projects."""
    wanted = portfolio.projects["project"].tolist()
    encoding = encoding or stamped_encoding(portfolio.projects.get("note", ()))
    network = read_network(path, wanted, encoding)
    names = [project.name for project in network.outline.projects]
    if len(wanted) > 1 and not set(wanted) & set(names):
        raise InputError(f"{path} has none of the portfolio's projects. It has: {', '.join(names)}.")
    for finding in network.report.lines("attention"):
        warnings.warn(f"{network.source.name}: {finding}", InputWarning, stacklevel=4)
    is_exported = any(activity.task.fields.get(MODE_FIELD) for activity in network.activities)
    plan = own_plan(network, portfolio, network.source.name if is_exported else PLANNERS_PLAN)
    if _is_from_before_calendars(portfolio) and not is_exported and not plan.feasible:
        advice = "Import the file again with --keep (in Python, keep=) and this workbook, which converts your figures."
        warnings.warn(
            f"An earlier release imported {portfolio.name}, and counted days otherwise. {advice}",
            InputWarning,
            stacklevel=4,
        )
    return plan


def _is_from_before_calendars(portfolio: Portfolio) -> bool:
    """Releases before 0.3 noted a project's figures, but not its source."""
    return any(Note.of(note) and not read_stamp(note) for note in portfolio.projects.get("note", ()))


def _outline(file: Path, encoding: str | None) -> Outline:
    report = ImportReport(file.name)
    return Outline(open_file(file, encoding, report), report)


def _has_other_typed_figures(path: Path, known: list[Portfolio]) -> bool:
    """Whether something was typed in the portfolio at `path` that none of the `known` ones has.

    An import's own tables are valid, so tables with a fault have been typed in too.
    """
    if not (path / "modes.csv").is_file() and not (path.suffix.lower() == ".xlsx" and zipfile.is_zipfile(path)):
        return False
    try:
        with warnings.catch_warnings(action="ignore", category=InputWarning):
            return bool(typed_figures(Portfolio(**instances.read(path))).difference(*map(typed_figures, known)))
    except InputError:
        return True
