"""The axis of time. It always runs in periods; a calendar labels it with dates, and has days off on it."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, Locator, MaxNLocator

from mpsmop.model.portfolio import Portfolio
from mpsmop.timing.calendar import Calendar

LABEL_WIDTH = 6.2  # A date and the space beside it, in font sizes.


class _DateTicks(Locator):
    """Ticks on the first working day of each week, month, quarter or year: the finest step that leaves room."""

    def __init__(self, calendar: Calendar) -> None:
        self.calendar = calendar
        self.labels: dict[float, str] = {}

    def __call__(self) -> Any:
        axis: Any = self.axis
        low, high = sorted(axis.get_view_interval())
        points = 72 * axis.axes.bbox.width / axis.figure.dpi
        room = max(2, points / (LABEL_WIDTH * axis.get_major_ticks(1)[0].label1.get_size()))
        periods = np.arange(max(math.ceil(low), 0) - 1, max(math.floor(high), 0) + 1)
        dates = pd.DatetimeIndex(self.calendar.dates(periods))
        weeks = (dates - pd.Timestamp("2001-01-01")).days // 7
        months = 12 * dates.year + dates.month - 1
        steps = [(units, "{0.day} {0:%b %y}") for units in (periods, periods // 2, weeks, weeks // 2)]
        steps += [(months // count, "{:%b %Y}") for count in (1, 2, 3, 6)]
        steps += [(dates.year // count, "{:%Y}") for count in (1, 2, 5, 10, 50, 10_000)]
        for units, form in steps:
            begins = 1 + np.flatnonzero(np.diff(units))
            if len(begins) <= room:
                shown = begins[periods[begins] <= high - 0.3 * (high - low) / room]  # Or the last would be cut off.
                self.labels = {periods[day]: form.format(dates[day]) for day in shown}
                break
        return list(self.labels)


def label_time(ax: Axes, calendar: Calendar | None, last: float, first: float = 0) -> None:
    """Make the horizontal axis run from `first` to just past `last`."""
    span = max(last - first, 1)
    ax.set(xlabel="Date" if calendar else "Period", xlim=(first - 0.012 * span, first + 1.02 * span))
    if calendar:
        ticks = _DateTicks(calendar)
        ax.xaxis.set_major_locator(ticks)
        ax.xaxis.set_major_formatter(FuncFormatter(lambda period, _: ticks.labels.get(period, "")))
    else:
        ax.xaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))


def cut_by_calendar(spans: pd.DataFrame, portfolio: Portfolio, *, working: bool) -> pd.DataFrame:
    """Return the pieces of each span in which its `calendar` works, or else those in which it does not.

    A span runs from its `start` to its `finish`. Each piece keeps the span's other columns.
    """
    pieces = [spans[:0]]
    for name, own in spans.groupby("calendar", sort=False):
        works = portfolio.working_time(name).works(np.arange(int(own["finish"].max())))
        edges = np.flatnonzero(np.diff(works == working, prepend=False, append=False))
        begins = edges[0::2]
        ends = edges[1::2]
        firsts = np.searchsorted(ends, own["start"], "right")
        stops = np.searchsorted(begins, own["finish"], "left")
        met = np.concatenate([np.arange(first, stop) for first, stop in zip(firsts, stops, strict=True)])
        cut = own.iloc[np.repeat(np.arange(len(own)), np.maximum(stops - firsts, 0))]
        start = np.maximum(cut["start"], begins[met])
        finish = np.minimum(cut["finish"], ends[met])
        pieces.append(cut.assign(start=start, finish=finish))
    return pd.concat(pieces, ignore_index=True)
