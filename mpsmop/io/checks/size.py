"""Refusing a portfolio whose arrays would not fit in memory."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from mpsmop.errors import InputError
from mpsmop.io.checks import limits
from mpsmop.io.checks.cleaning import Clean
from mpsmop.io.checks.references import Positions
from mpsmop.timing.network import Link, serial_end, serial_lengths
from mpsmop.timing.working_time import WorkingTime


class _Span(NamedTuple):
    """The longest schedule that a solver may have to consider."""

    whose: str
    periods: int


def check_size(
    tables: dict[str, Clean], at: Positions, links: list[Link], calendars: Mapping[str, WorkingTime]
) -> None:
    """Raise an InputError, with the faults found so far, if a product of the tables' sizes is past its limit."""
    names = {*tables["activities"]["calendar"], *tables["links"]["calendar"]}
    in_use = [calendar for name, calendar in calendars.items() if name and name in names]
    whose, span = _longest_span(tables, at, links, in_use)
    offers = len(tables["offers"].rows)
    resources = {*tables["resources"]["resource"], *tables["shared_resources"]["resource"]}
    width = max(offers, len(tables["materials"].rows), len(resources))
    steps = max(Counter(tables["prices"].keys("material", "supplier")).values(), default=0)
    uses = (tables["modes"][material] > 0 for material in tables["materials"]["material"] if material)
    lines = sum(len(np.unique(at.mode_activity[used])) for used in uses)
    days_off = " and with every calendar's days off" if in_use else ""
    periods = f"{whose}: its {span:,} periods"
    sizes = (
        (span, limits.MAX_SPAN, f"{whose}: its longest durations end to end, after the longest lead time{days_off},"),
        (span * width, limits.MAX_BY_PERIOD, f"{periods} × {width:,} offers, materials or resources"),
        (span * len(in_use), limits.MAX_CALENDAR_PERIODS, f"{periods} × {len(in_use):,} calendars"),
        (len(tables["projects"].rows) * width, limits.MAX_ARRAY, "projects × offers"),
        (offers * steps, limits.MAX_ARRAY, "offers × the price steps of one offer"),
        (lines, limits.MAX_LINES, "the materials that each activity may use"),
    )
    faults = [
        f"The portfolio is too large: {what} come to {size:,}, above the limit of {limit:,}."
        for size, limit, what in sizes
        if size > limit
    ]
    if faults:
        raise InputError(*tables["projects"].report.faults, *faults)


def _longest_span(tables: dict[str, Clean], at: Positions, links: list[Link], calendars: list[WorkingTime]) -> _Span:
    """Return the later of the latest date promised and the end of the slowest one-at-a-time schedule."""
    projects = tables["projects"]
    work = at.sum_by_project(_serial_lengths(tables["modes"], at, links))[:-1]
    firsts = (tables["lead_times"]["lead_time"], projects["start"], tables["activities"]["earliest_start"])
    begin = int(np.nan_to_num(np.concatenate(firsts)).max(initial=0))
    promised = np.nan_to_num(np.fmax(projects["due"], projects["horizon"]))
    across = any(own != other for own, other in tables["links"].keys("project", "predecessor_project"))
    if across or tables["shared_resources"].rows:  # Coupled projects may have to run one after another.
        end = _serial_end(begin, int(work.sum()), calendars)
        return _Span("all projects together", max(end, int(promised.max())))
    spans = promised.astype(int)
    slowest = work.argmax()
    spans[slowest] = max(spans[slowest], _serial_end(begin, int(work[slowest]), calendars))
    return _Span(f"project {projects['project'][spans.argmax()]!r}", int(spans.max()))


def _serial_lengths(modes: Clean, at: Positions, links: list[Link]) -> np.ndarray:
    """Return each activity's longest duration, plus the longest lag that it may wait for."""
    longest = np.zeros(len(at.activity_project) + 1, int)
    np.maximum.at(longest, at.mode_activity, np.nan_to_num(modes["duration"]).astype(int))
    waiting = np.array([link.successor for link in links], int)
    lags = np.array([link.lag for link in links], int)
    return serial_lengths(longest[:-1], waiting, True, lags)


def _serial_end(begin: int, length: int, calendars: list[WorkingTime]) -> int:
    """Days off are counted only up to the limits, since counting them takes memory too."""
    limit = min(limits.MAX_SPAN, limits.MAX_CALENDAR_PERIODS // max(len(calendars), 1))
    return serial_end(begin, length, calendars if begin + length <= limit else (), limit)
