"""Making sure that a file is the one from which a plan's portfolio was imported.

A project's stamp decides: see `planners/stamp.py`. If the notes have lost every stamp, nothing tells the user's own
edits from changes in the file, so the file's import must then have just the portfolio's periods, activities and links.
"""

from __future__ import annotations

from pathlib import Path
from typing import NoReturn

from mpsmop.errors import InputError
from mpsmop.model.portfolio import Portfolio
from mpsmop.planners.importing import import_file, read_network
from mpsmop.planners.network import Network
from mpsmop.planners.stamp import digest, read_stamp, stamped_encoding
from mpsmop.planners.tables import AS_PLANNED


def read_source(portfolio: Portfolio, path: Path) -> Network:
    """Return the network of the portfolio's projects in a file, or refuse the file."""
    projects = portfolio.projects
    notes = projects["note"] if "note" in projects else [""] * len(projects)
    stamps = {name: stamp for name, note in zip(projects["project"], notes, strict=True) if (stamp := read_stamp(note))}
    names = list(stamps or projects["project"])

    network = read_network(path, projects=names, encoding=stamped_encoding(notes))
    if len(names) == 1 and len(network.releases) == 1:
        _rename_project(network, names[0])
    in_file = {activity.key[0]: activity.project for activity in network.activities}
    for name in names:
        if name not in in_file:
            _refuse(path, portfolio, f"it has no project {name!r} with open work")
        if stamps and stamps[name].digest != digest(network.source, in_file[name]):
            _refuse(path, portfolio, f"the dates, progress, logic or calendars of {name!r} are not the imported ones")
    if not stamps:
        _require_same_network(portfolio, import_file(path, projects=names).portfolio, path)
    return network


def _rename_project(network: Network, name: str) -> None:
    """Call the one project as the portfolio does. The user may have renamed it, or the file that gave it its name."""
    network.activities[0].project.name = name
    network.by_key = {activity.key: activity for activity in network.activities}


def _require_same_network(portfolio: Portfolio, imported: Portfolio, path: Path) -> None:
    for what, facts in (("calendar", _periods), ("activities", _activities), ("links", _links)):
        if facts(portfolio) != facts(imported):
            _refuse(path, portfolio, f"they differ in their {what}")
    durations = _durations(imported)
    if not _durations(portfolio).items() <= durations.items():
        _refuse(path, portfolio, "they differ in their durations")


def _periods(portfolio: Portfolio) -> object:
    calendar = portfolio.calendar
    return calendar and (calendar.start_date, calendar.work_days, portfolio.projects.get("start", [0])[0])


def _activities(portfolio: Portfolio) -> set[tuple]:
    return set(portfolio.complete("activities")[["project", "activity", "calendar"]].itertuples(index=False))


def _links(portfolio: Portfolio) -> set[tuple]:
    return set(portfolio.all_links.itertuples(index=False))


def _durations(portfolio: Portfolio) -> dict[tuple[str, str], int]:
    modes = (row for row in portfolio.modes.to_dict("records") if row["mode"] == AS_PLANNED)
    return {(row["project"], row["activity"]): row["duration"] for row in modes}


def _refuse(path: Path, portfolio: Portfolio, reason: str) -> NoReturn:
    raise InputError(
        f"{path} is not the source of {portfolio.name!r}: {reason}. Give the file that was imported. Or import this "
        "one, keeping what you typed with --keep (in Python, keep=), and solve again."
    )
