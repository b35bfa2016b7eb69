"""The rules that turn a measurement into a verdict on a claim. docs/reproduction.md states them for readers."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mpsmop.study.stats import ALPHA, Interval, interval, proportion

HOLDS = "holds"
FAILS = "does not hold"
OPEN = "inconclusive"
LIMITED = "limited by the solver"
# A change within so many per cent counts as none. The paper reads such claims off line charts, and a twentieth of a
# value is about the least that a chart shows. Every interval is printed, so a reader can apply another margin.
MARGIN = 5.0


class Finding(NamedTuple):
    measurement: str
    rule: str
    verdict: str
    remark: str = ""  # What else a reader should know. It has no part in the verdict.
    literal: str = ""  # The verdict under Eq. 19's literal mutation, if that changes it.


Claims = dict[tuple[str, str], Finding]  # By the claim's place in the paper, and its wording.


def _verdict(confirmed: Any, refuted: Any) -> str:
    return FAILS if refuted else HOLDS if confirmed else OPEN


def _number(value: float) -> str:
    return f"{value:,.0f}" if 1e3 <= abs(value) < 1e7 else f"{value + 0:.3g}"


def words(what: str, found: Interval, unit: str = "") -> str:
    """Return a measurement as text, with its interval in brackets."""
    if np.isnan(found.mean):
        return "not measured"
    limits = "one value" if np.isnan(found.low) else f"{_number(found.low)} to {_number(found.high)}"
    return f"{what}: {_number(found.mean)}{unit} ({limits})"


def above(what: str, values: Any, unit: str = "", limit: float = 0) -> Finding:
    """Holds if the 95% interval of the mean lies above `limit`, and does not if none of it does.

    Parameters
    ----------
    what : str
        What was measured, in words.
    values : array of floats
        One for each seed.
    unit : str, optional
    limit : float, default 0

    Returns
    -------
    Finding

    Examples
    --------
    >>> above("gain", [4, 5, 6], "%").verdict
    'holds'
    """
    found = interval(values)
    return Finding(words(what, found, unit), f"above {limit:g}", _verdict(found.low > limit, found.high <= limit))


def below(what: str, values: Any, unit: str = "", limit: float = 0) -> Finding:
    """Holds if the 95% interval of the mean lies below `limit`, and does not if none of it does.

    Parameters
    ----------
    what : str
        What was measured, in words.
    values : array of floats
        One for each seed.
    unit : str, optional
    limit : float, default 0

    Returns
    -------
    Finding

    Examples
    --------
    >>> below("gain", [4, 5, 6], "%").verdict
    'does not hold'
    """
    found = interval(values)
    return Finding(words(what, found, unit), f"below {limit:g}", _verdict(found.high < limit, found.low >= limit))


def near(what: str, values: Any, target: float, margin: float, unit: str, rule: str) -> Finding:
    """Holds if the 95% interval of the mean lies within `margin` of `target`, and does not if it lies outside."""
    found = interval(values)
    least = target - margin
    most = target + margin
    verdict = _verdict(found.low > least and found.high < most, found.low >= most or found.high <= least)
    return Finding(words(what, found, unit), rule, verdict)


def unchanged(what: str, percentages: Any) -> Finding:
    """For a claim of no effect: the mean change is within the margin.

    Parameters
    ----------
    what : str
        What was measured, in words.
    percentages : array of floats
        A change for each seed.

    Returns
    -------
    Finding

    Examples
    --------
    >>> unchanged("change", [-1, 0, 1]).verdict
    'holds'
    """
    return near(what, percentages, 0, MARGIN, "%", f"within {MARGIN:g}%")


def as_printed(what: str, values: Any, printed: float, unit: str = "") -> Finding:
    """For a number that the paper prints: the mean is within the margin of it."""
    return near(what, values, printed, abs(printed) * MARGIN / 100, unit, f"within {MARGIN:g}% of {printed:g}{unit}")


def mostly(what: str, events: Any) -> Finding:
    """For what the paper saw in one run: holds if the exact 95% interval of its share of runs lies above a half."""
    found = proportion(events)
    text = f"{what}: {int(np.sum(events))} of {len(events)} runs"
    return Finding(text, "most runs", _verdict(found.low > 0.5, found.high <= 0.5))


def all_positive(what: str, found: Sequence[Interval]) -> Finding:
    """Holds if all these intervals lie above 0, and does not if one has no part above it."""
    confirmed = sum(each.low > 0 for each in found)
    refuted = sum(each.high <= 0 for each in found)
    text = f"{what}: {confirmed} of {len(found)} confirmed, {refuted} refuted"
    return Finding(text, "all above 0", _verdict(confirmed == len(found), refuted))


def all_above(what: str, samples: pd.DataFrame) -> Finding:
    """Like `above` for every column at once, with Bonferroni's wider intervals."""
    return all_positive(what, [interval(samples[column], ALPHA / samples.shape[1]) for column in samples])


def every_size(what: str, leads: pd.DataFrame) -> Finding:
    """For a claim about every size. `leads` has a row for each instance and a column for each category.

    Holds only with evidence in every category: each one's own interval lies above 0. As all must, none needs widening
    (an intersection-union test). Does not hold if one has no part above 0, even when widened by Bonferroni's rule.
    """
    confirmed = sum(interval(leads[category]).low > 0 for category in leads)
    refuted = sum(interval(leads[category], ALPHA / leads.shape[1]).high <= 0 for category in leads)
    text = f"{what}: confirmed in {confirmed} of {leads.shape[1]} categories, refuted in {refuted}"
    return Finding(text, "every size", _verdict(0 < confirmed == leads.shape[1], refuted))


def fact(measurement: str, true: Any) -> Finding:
    """For a count or a sum that has no sampling error."""
    return Finding(measurement, "direct", _verdict(true, not true))


def together(*parts: Finding) -> Finding:
    """For a claim with several parts: holds if all do, and does not if one does not."""
    verdicts = {part.verdict for part in parts}
    measurements = dict.fromkeys(part.measurement for part in parts)
    rules = dict.fromkeys(part.rule for part in parts)
    return Finding("; ".join(measurements), "; ".join(rules), _verdict(verdicts == {HOLDS}, FAILS in verdicts))


def remarking(finding: Finding, remark: str) -> Finding:
    """Add a remark, which has no part in the verdict."""
    return finding._replace(remark=". ".join(filter(None, (finding.remark, remark))))


def noting(finding: Finding, how: str, other: Finding) -> Finding:
    """Add, as a remark, what the same claim comes to when it is measured in another way."""
    return remarking(finding, f"{how}: {other.verdict} ({other.measurement})")


def undecided(finding: Finding, verdict: str, why: str) -> Finding:
    """Withdraw a verdict that the measurement cannot carry, for `OPEN` or `LIMITED`, and say why."""
    return remarking(finding, why)._replace(verdict=verdict)


def with_literal(found: Claims, literal: Claims, control: Claims | None = None) -> Claims:
    """Mark the verdicts that Eq. 19's literal mutation changes.

    If it ran on fewer instances, `control` has the usual mutation's verdicts on those. A verdict that the smaller
    sample changes by itself, in the same way, is not put down to the mutation.
    """
    marked = dict(found)
    for label in found.keys() & literal.keys():
        other = literal[label]
        if other.verdict not in (found[label].verdict, (control or found)[label].verdict):
            marked[label] = found[label]._replace(literal=f"{other.verdict} ({other.measurement})")
    return marked


def table(claims: Claims) -> pd.DataFrame:
    """Return a row for each claim."""
    rows = [(*label, *finding) for label, finding in claims.items()]
    return pd.DataFrame(rows, columns=["where", "claim", *Finding._fields])
