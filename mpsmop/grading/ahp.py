"""Criterion weights from pairwise comparisons: fuzzy AHP (the paper's Appendix 1).

A triangular number is the last axis of an array: low, middle, high.
"""

from __future__ import annotations

import itertools
import re
import warnings
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from mpsmop.errors import InputError, InputWarning, require_known, suggestion
from mpsmop.grading.inputs import COMPARISONS, Source, word
from mpsmop.io.checks.cells import in_ascii
from mpsmop.io.checks.report import fault
from mpsmop.io.files.tables import read_table

SCALE = {  # Table 14
    "equal importance": (1.0, 1.0, 1.0),
    "very weak advantage": (0.5, 1.0, 1.5),
    "weak advantage": (1.0, 1.5, 2.0),
    "medium advantage": (1.5, 2.0, 2.5),
    "strong advantage": (2.0, 2.5, 3.0),
    "very strong advantage": (2.5, 3.0, 3.5),
}
RANDOM_INDEX = {3: 0.58, 4: 0.90, 5: 1.12, 6: 1.24, 7: 1.32, 8: 1.41, 9: 1.45, 10: 1.49}  # Saaty's
ACCEPTABLE_RATIO = 0.1
LARGEST_ADVANTAGE = 100
MAX_CRITERIA = 200
# 2027-01-03, 01/02/2003, 03-Jan, Jan-03, or the day's serial number.
_DATE = re.compile(
    r"\d+([-/.])\d+\1\d+( \d\d:[\d:]+)?|\d+[-. ]+[^\W\d]{3,4}\.?(-\d+)?|[^\W\d]{3,4}[-. ]+\d+|[345]\d{4}"
)


@dataclass(frozen=True, eq=False)
class Weighting:
    """The criteria's weights, and how well the comparisons behind them agree. `weigh` returns one.

    Attributes
    ----------
    weights : Series
        By criterion. They add up to 1.
    consistency_ratio : float
        Saaty's ratio for the merged comparisons' middle values: 0 is perfect, and up to 0.1 is acceptable.
    respondents : Series
        Each respondent's own consistency ratio; NaN for one who skipped a pair.
    matrix : DataFrame
        The merged comparisons of row over column, each as (low, middle, high).

    Examples
    --------
    >>> from mpsmop import grading
    >>> tables = grading.read("illustrative")
    >>> grading.weigh(tables["comparisons"]).consistency_ratio < 0.1
    True
    """

    weights: pd.Series
    consistency_ratio: float
    respondents: pd.Series
    matrix: pd.DataFrame

    def __repr__(self) -> str:
        return f"{self.weights.round(3).rename_axis(None).to_string()}\nConsistency ratio {self.consistency_ratio:.3f}"


def weigh(comparisons: Source = None, *, method: str = "chang", criteria: Iterable[str] | None = None) -> Weighting:
    """Weigh criteria from pairwise comparisons, by fuzzy AHP.

    Reciprocals are filled in, and respondents are merged by geometric mean.

    Parameters
    ----------
    comparisons : DataFrame or path
        The columns [respondent], criterion, over and judgement. A judgement is one of Table 14's phrases, or a
        triangular number such as "(2, 3, 4)".
    method : {"chang", "buckley"}
        Chang's extent analysis is the paper's, and can give a weight of 0. Buckley's method cannot.
    criteria : list of str, optional
        The names, and their order. A single criterion needs nothing else.

    Returns
    -------
    Weighting
        The weights and the consistency ratio.

    Examples
    --------
    >>> from mpsmop import grading
    >>> comparisons = [{"criterion": "Waste", "over": "Noise", "judgement": "3"}]
    >>> grading.weigh(comparisons, method="buckley").weights.round(2).to_dict()
    {'Waste': 0.75, 'Noise': 0.25}
    """
    require_known("method", [method], METHODS)
    if comparisons is None:
        comparisons = pd.DataFrame(columns=[column.name for column in COMPARISONS.columns])
    rows = read_table(comparisons, COMPARISONS)
    names = list(dict.fromkeys(rows[["criterion", "over"]].to_numpy().ravel() if criteria is None else criteria))
    if not 1 <= len(names) <= MAX_CRITERIA:
        raise InputError(f"comparisons: there are {len(names)} criteria; give from 1 to {MAX_CRITERIA}.")
    answers = _matrices(rows, names)
    merged = _merge(list(answers.values()), names)
    index = pd.Index(names, name="criterion")
    weighting = Weighting(
        weights=pd.Series(METHODS[method](merged), index=index, name="weight"),
        consistency_ratio=consistency_ratio(merged),
        respondents=pd.Series(
            [consistency_ratio(matrix) for matrix in answers.values()],
            index=pd.Index(list(answers), name="respondent"),
            name="consistency_ratio",
            dtype=float,
        ),
        matrix=pd.DataFrame([list(map(tuple, row)) for row in merged.tolist()], index=index, columns=names),
    )
    for doubt in _doubts(weighting):
        warnings.warn(doubt, InputWarning, stacklevel=2)
    return weighting


def chang(matrix: np.ndarray) -> np.ndarray:
    """Return the weights of Chang's extent analysis (Eqs. 27 to 29)."""
    sums = matrix.sum(axis=1)
    low, middle, high = (sums / sums.sum(axis=0)[::-1]).T
    overlap = np.maximum(high[:, None] - low, 0)
    shortfall = middle - middle[:, None]
    # Eq. 28, rearranged. A shortfall of rounding noise must not cost a criterion with crisp judgements its weight.
    possibility = np.divide(overlap, overlap + shortfall, out=np.ones_like(overlap), where=shortfall > 1e-12)
    least = possibility.min(axis=1).round(12)
    return least / least.sum()


def buckley(matrix: np.ndarray) -> np.ndarray:
    """Return the centroids of Buckley's fuzzy weights, which come from each row's geometric mean and are never 0."""
    means = np.exp(np.log(matrix).mean(axis=1))
    centroids = (means / means.sum(axis=0)[::-1]).mean(axis=1)
    return centroids / centroids.sum()


METHODS = {"chang": chang, "buckley": buckley}


def consistency_ratio(matrix: np.ndarray) -> float:
    """Return Saaty's consistency ratio of the middle values, or NaN if one is missing."""
    n = len(matrix)
    if np.isnan(matrix).any():
        return np.nan
    if n < 3:
        return 0.0
    largest = np.linalg.eigvals(matrix[:, :, 1]).real.max()
    random_index = RANDOM_INDEX.get(n, (1.7699 * n - 4.3513) / (n - 1))  # Past the table: a fit to random matrices.
    return max(0.0, round(float((largest - n) / (n - 1) / random_index), 12))


def _triangle(judgement: str) -> np.ndarray:
    """Read "strong advantage", "strong", "(2, 2.5, 3)", "2; 2,5; 3", "1/4 1/3 1/2" or "3"; else raise ValueError."""
    for phrase, triangle in SCALE.items():
        if word(judgement) in (phrase, phrase.rpartition(" ")[0]):
            return np.array(triangle)
    if _DATE.fullmatch(judgement):
        raise ValueError("is a date, as a spreadsheet makes of 1/3. Format the column as text, and type it again.")
    text = re.sub(r"\s*/\s*", "/", in_ascii(judgement).strip("()[] "))
    splits = [re.split(separator, text) for separator in (";", r",\s+", ",", r"\s+")]
    parts = next((split for split in splits if len(split) == 3), [text] * 3)
    try:
        fractions = [part.replace(",", ".").partition("/") for part in parts]
        low, middle, high = (float(top) / float(bottom if slash else 1) for top, slash, bottom in fractions)
    except (ValueError, ZeroDivisionError):
        raise ValueError(
            f"is neither a triangular number such as (2, 3, 4) nor one of: {', '.join(SCALE)}."
            + suggestion(judgement, SCALE)
        ) from None
    if not 1 / LARGEST_ADVANTAGE <= low <= middle <= high <= LARGEST_ADVANTAGE:
        raise ValueError(f"must run low, middle, high, between 1/{LARGEST_ADVANTAGE} and {LARGEST_ADVANTAGE}.")
    return np.array([low, middle, high])


def _unanswered(n: int) -> np.ndarray:
    matrix = np.full((n, n, 3), np.nan)
    matrix[np.diag_indices(n)] = 1.0
    return matrix


def _enter(matrix: np.ndarray, i: int, j: int, triangle: np.ndarray) -> None:
    """Enter a judgement and its reciprocal; raise ValueError if the matrix already says otherwise."""
    if not np.isnan(matrix[i, j, 0]):
        if not np.allclose(matrix[i, j], triangle, rtol=0.05):  # Wide enough for 0.33 in place of 1/3.
            other = "a criterion's equality with itself" if i == j else "the same respondent's reverse comparison"
            raise ValueError(f"contradicts {other}. Give each pair once; reciprocals are filled in.")
        if triangle.prod() < 1:  # Of a number and its rounded reciprocal, keep the number.
            return
    if i != j:
        matrix[i, j] = triangle
        matrix[j, i] = 1 / triangle[::-1]


def _matrices(rows: pd.DataFrame, names: list[str]) -> dict[str, np.ndarray]:
    """Return each respondent's matrix, with NaN for the pairs that they skipped."""
    matrices = {respondent: _unanswered(len(names)) for respondent in rows["respondent"].unique()}
    faults = []
    for row, answer in rows.iterrows():
        unknown = [column for column in ("criterion", "over") if answer[column] not in names]
        for column in unknown:
            problem = f"is not among the criteria.{suggestion(answer[column], names)}"
            faults.append(fault("comparisons", row, column, answer[column], problem))
        try:
            triangle = _triangle(answer["judgement"])
            if not unknown:
                pair = names.index(answer["criterion"]), names.index(answer["over"])
                _enter(matrices[answer["respondent"]], *pair, triangle)
        except ValueError as error:
            faults.append(fault("comparisons", row, "judgement", answer["judgement"], str(error)))
    if faults:
        raise InputError(*faults)
    return matrices


def _merge(matrices: list[np.ndarray], names: list[str]) -> np.ndarray:
    """Return, for each pair, the geometric mean over the respondents who compared it."""
    logs = np.log([_unanswered(len(names)), *matrices])
    faults = [
        f"comparisons: nobody compares {names[i]!r} with {names[j]!r}."
        for i, j in itertools.combinations(range(len(names)), 2)
        if np.isnan(logs[:, i, j]).all()
    ]
    if faults:
        raise InputError(*faults)
    return np.exp(np.nanmean(logs, axis=0))


def _doubts(weighting: Weighting) -> list[str]:
    """Return what the user should know before relying on the weights."""
    doubts = []
    ignored = weighting.weights.index[weighting.weights == 0]
    if len(ignored):
        doubts.append(
            f"Chang's method gives {', '.join(map(repr, ignored))} a weight of exactly 0, which leaves it out of "
            'every grade. method="buckley" keeps every criterion.'
        )
    ratios = {"The comparisons": weighting.consistency_ratio}
    if len(weighting.respondents) > 1:
        ratios |= {f"The comparisons of respondent {name!r}": ratio for name, ratio in weighting.respondents.items()}
    return doubts + [
        f"{whose} contradict each other: their consistency ratio is {ratio:.2f}, above {ACCEPTABLE_RATIO}. "
        "Look for a circle such as X over Y, Y over Z and Z over X."
        for whose, ratio in ratios.items()
        if ratio > ACCEPTABLE_RATIO
    ]
