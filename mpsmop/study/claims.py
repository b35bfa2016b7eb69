"""The rules that turn a measurement into a verdict on a claim. docs/reproduction.md states them for readers."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mpsmop.plots.style import NAMES
from mpsmop.study.stats import ALPHA, Interval, interval

HOLDS, FAILS, OPEN = "holds", "does not hold", "inconclusive"
MARGIN = 5.0  # A change within so many per cent counts as none.


class Finding(NamedTuple):
    measurement: str
    rule: str
    verdict: str


Claims = dict[tuple[str, str], Finding]  # By the claim's place in the paper, and its wording.


def _verdict(confirmed: Any, refuted: Any) -> str:
    return FAILS if refuted else HOLDS if confirmed else OPEN


def _number(value: float) -> str:
    return f"{value:,.0f}" if 1e3 <= abs(value) < 1e7 else f"{value + 0:.3g}"


def _words(what: str, found: Interval, unit: str) -> str:
    if np.isnan(found.mean):
        return "not measured"
    limits = "one value" if np.isnan(found.low) else f"{_number(found.low)} to {_number(found.high)}"
    return f"{what}: {_number(found.mean)}{unit} ({limits})"


def above(what: str, values: Any, unit: str = "", limit: float = 0) -> Finding:
    """Holds if the 95% interval of the mean lies above `limit`, and does not if none of it does."""
    found = interval(values)
    return Finding(_words(what, found, unit), f"above {limit:g}", _verdict(found.low > limit, found.high <= limit))


def below(what: str, values: Any, unit: str = "", limit: float = 0) -> Finding:
    """Holds if the 95% interval of the mean lies below `limit`, and does not if none of it does."""
    found = interval(values)
    return Finding(_words(what, found, unit), f"below {limit:g}", _verdict(found.high < limit, found.low >= limit))


def unchanged(what: str, percentages: Any) -> Finding:
    """Holds if the 95% interval of the mean change lies within the margin, and does not if it lies outside."""
    found = interval(percentages)
    verdict = _verdict(found.low > -MARGIN and found.high < MARGIN, found.low >= MARGIN or found.high <= -MARGIN)
    return Finding(_words(what, found, "%"), f"within {MARGIN:g}%", verdict)


def all_above(what: str, samples: pd.DataFrame) -> Finding:
    """Like `above` for every column at once, with Bonferroni's wider intervals. One refuted column refutes it."""
    found = [interval(samples[column], ALPHA / samples.shape[1]) for column in samples]
    confirmed, refuted = sum(each.low > 0 for each in found), sum(each.high <= 0 for each in found)
    text = f"{what}: {confirmed} of {len(found)} confirmed, {refuted} refuted"
    return Finding(text, "all above 0", _verdict(confirmed == len(found), refuted))


def every_size(tests: pd.DataFrame, winner: str) -> Finding:
    """Holds if `winner` is significantly better in all these rows of `paired_tests`, and does not if it loses one."""
    won, tied = (tests["better"] == winner).sum(), (tests["better"] == "neither").sum()
    lost = len(tests) - won - tied
    text = f"{NAMES[winner]} is better in {won} of {len(tests)} categories and worse in {lost}"
    return Finding(text if len(tests) else "not measured", "every size", _verdict(won == len(tests) > 0, lost))


def fact(measurement: str, true: Any) -> Finding:
    """For a count or a sum that has no sampling error."""
    return Finding(measurement, "direct", _verdict(true, not true))
