"""The arrays as the plain objects of `timing`, for solvers' code that is not compiled."""

from __future__ import annotations

from typing import Any

import numpy as np

from mpsmop.engine.arrays import ALWAYS, LINK_TYPES, Arrays, Decisions, owners
from mpsmop.timing.network import Link, Work
from mpsmop.timing.working_time import EVERY_PERIOD, WorkingTime, WorkingTimeWithDaysOff


class _TabulatedCalendars(WorkingTimeWithDaysOff):
    """One calendar of the arrays, or an array of them. Outside the tables, every period counts as working."""

    def __init__(self, arrays: Arrays, calendar: Any) -> None:
        self._arrays = arrays
        self._calendar = calendar

    def worked_before(self, point: Any) -> Any:
        return self._look_up(self._arrays.worked_before, point)

    def working_period(self, number: Any) -> Any:
        return self._look_up(self._arrays.working_period, number)

    def _look_up(self, table: np.ndarray, index: Any) -> Any:
        last = table.shape[1] - 1
        if isinstance(index, int) and isinstance(self._calendar, int):  # Ten times as fast as numpy, for one number.
            inside = min(index, last)
            return index if index < 0 else table.item(self._calendar, inside) + (index - inside)
        inside = np.clip(index, 0, last)
        return np.where(index < 0, index, table[self._calendar, inside] + (index - inside))[()]


def working_time(arrays: Arrays, calendar: Any) -> WorkingTime:
    """Return a calendar by its index. An array of indices, such as `arrays.mode_calendar[modes]`, broadcasts."""
    if not arrays.has_calendars or np.all(calendar == ALWAYS):
        return EVERY_PERIOD
    return _TabulatedCalendars(arrays, calendar)


def finishes(arrays: Arrays, mode: Any, start: Any) -> Any:
    """Return when these modes finish if they start in these periods."""
    return working_time(arrays, arrays.mode_calendar[mode]).after(start, arrays.duration[mode])


def project_ends(arrays: Arrays, plan: Decisions) -> np.ndarray:
    """Return each project's latest finish."""
    return np.maximum.reduceat(finishes(arrays, plan.mode, plan.start), arrays.first_activity[:-1])


def links_of(arrays: Arrays) -> list[Link]:
    """Return every link, in the order of `arrays.predecessors`."""
    calendars = _all_calendars(arrays)
    types = {bits: name for name, bits in LINK_TYPES.items()}
    columns = (
        arrays.predecessors.tolist(),
        owners(arrays.first_predecessor).tolist(),
        [types[bits] for bits in arrays.predecessor_type.tolist()],
        arrays.predecessor_lag.tolist(),
        [calendars[calendar] for calendar in arrays.predecessor_calendar.tolist()],
    )
    return list(map(Link, *columns))


def works_of(arrays: Arrays, modes: np.ndarray, release: np.ndarray, deadline: np.ndarray) -> list[Work]:
    """Return these modes for a critical-path pass. `release` and `deadline` have an entry for each."""
    calendars = _all_calendars(arrays)
    own = [calendars[calendar] for calendar in arrays.mode_calendar[modes].tolist()]
    return list(map(Work, arrays.duration[modes].tolist(), release.tolist(), deadline.tolist(), own))


def _all_calendars(arrays: Arrays) -> list[WorkingTime]:
    return [working_time(arrays, calendar) for calendar in range(len(arrays.worked_before))]
