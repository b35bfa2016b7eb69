"""What `mpsmop.read`, `Plan.read` and `plan.export` do with a planner's file. `io/formats.py` sends them here."""

from __future__ import annotations

import os
import warnings
from pathlib import Path
from typing import Any

from mpsmop.errors import InputError, InputWarning
from mpsmop.model.plan import Plan
from mpsmop.model.portfolio import Portfolio
from mpsmop.planners.importing import import_file, read_own_plan
from mpsmop.planners.writing.into import write_into
from mpsmop.planners.writing.mspdi import write_mspdi


def read_portfolio(path: str | os.PathLike[str], encoding: str | None) -> Portfolio:
    """Import a file with the default options, and warn of what its report would say."""
    imported = import_file(path, encoding=encoding)
    if caution := imported.report.caution:
        warnings.warn(caution, InputWarning, stacklevel=3)
    return imported.portfolio


def read_plan(portfolio: Portfolio, path: str | os.PathLike[str], encoding: str | None) -> Plan:
    """Return the plan that a file holds, as a plan of `portfolio`."""
    return read_own_plan(portfolio, path, encoding)


def write_plan(
    plan: Plan, path: str | os.PathLike[str], start: Any, period: Any, into: str | os.PathLike[str] | None
) -> Path:
    """Write a plan for the planner's program: into a copy of its source, or else as a new file."""
    if (plan.violations["rule"] == "completeness").any():
        raise InputError(f"{plan.name} lacks activities or orders, or has unknown ones: see its violations.")
    if into is None:
        return write_mspdi(plan, Path(path).expanduser(), start, period)
    if not isinstance(into, str | os.PathLike):
        raise InputError(f"into must be the path of the file that was imported, not {type(into).__name__}.")
    if start is not None or period is not None:
        raise InputError("start and period do not go with into, as the planner's file has its own dates.")
    return write_into(plan, Path(into).expanduser(), Path(path).expanduser())
