"""Criterion scores from suppliers' measurements, and the environmental grade of Eq. 1."""

from __future__ import annotations

import warnings
from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from mpsmop.errors import InputError, InputWarning, require_known
from mpsmop.grading import rulebases
from mpsmop.grading.ahp import Weighting
from mpsmop.grading.inputs import MEASUREMENTS, MEMBERSHIPS, SCORES, WEIGHTS, Source, with_columns
from mpsmop.grading.mamdani import OPERATORS, RuleBase
from mpsmop.io.checks.report import fault
from mpsmop.io.files.tables import read_table

OFFER = ["supplier", "material"]


class Inference:
    """A Mamdani fuzzy inference system for each criterion, which turns measurements into a score from 0 to 1.

    Parameters
    ----------
    metrics : DataFrame or path
        The columns criterion, metric, low, high, better and [unit]. A workbook or a folder also gives the next two.
    memberships : DataFrame or path, optional
        Replaces the terms of the metrics and scores that it names. The property of this name shows the layout.
    rules : DataFrame or path, optional
        Replaces the rules of the criteria that it names. The property of this name shows the layout.
    operators : {"product-sum", "min-max"}
        With the first, and the default terms and rules, a better metric never lowers a score. The second are the
        textbook's, for which that does not hold.

    Examples
    --------
    >>> from mpsmop import grading
    >>> metric = {"criterion": "Air", "metric": "CO2", "low": 0, "high": 10, "better": "lower"}
    >>> inference = grading.Inference([metric])
    >>> inference
    Air: 3 rules on CO2
    """

    def __init__(
        self, metrics: Source, *, memberships: Source = None, rules: Source = None, operators: str = "product-sum"
    ) -> None:
        require_known("operators", [operators], OPERATORS)
        self.rule_bases = rulebases.build(metrics, memberships, rules, operators)

    def __repr__(self) -> str:
        return "\n".join(
            f"{criterion}: {len(base.conclusions):,} rules on {', '.join(metric.name for metric in base.metrics)}"
            for criterion, base in self.rule_bases.items()
        )

    @property
    def criteria(self) -> tuple[str, ...]:
        """The criteria's names."""
        return tuple(self.rule_bases)

    @property
    def memberships(self) -> pd.DataFrame:
        """Every term as a trapezoid with corners a, b, c, d. A criterion's output is the metric "score"."""
        rows = [
            (criterion, variable.name, term, *corners)
            for criterion, base in self.rule_bases.items()
            for variable in (*base.metrics, base.score)
            for term, corners in variable.terms.items()
        ]
        return pd.DataFrame(rows, columns=[column.name for column in MEMBERSHIPS.columns])

    @property
    def rules(self) -> pd.DataFrame:
        """Every rule: its criterion, a term under each metric (blank for any), and the score's term."""
        tables = [
            pd.DataFrame({"criterion": name, **_terms(base, slice(None))}) for name, base in self.rule_bases.items()
        ]
        return pd.concat(tables, ignore_index=True)[["criterion", *self._metrics(), "score"]].fillna("")

    def scores(self, measurements: Source) -> pd.DataFrame:
        """Score each supplier on each criterion.

        Parameters
        ----------
        measurements : DataFrame or path
            The columns supplier, [material], and one for each metric.

        Returns
        -------
        DataFrame
            The columns supplier, material, and one for each criterion.

        Examples
        --------
        >>> from mpsmop import grading
        >>> metric = {"criterion": "Air", "metric": "CO2", "low": 0, "high": 10, "better": "lower"}
        >>> inference = grading.Inference([metric])
        >>> inference.scores([{"supplier": "Green", "CO2": 5}])["Air"].round(2).tolist()
        [0.5]
        """
        rows = self._read(measurements)
        scores = rows[OFFER].assign(**dict.fromkeys(self.rule_bases, np.nan))
        faults = []
        for row, criterion, base, values in self._inputs(rows):
            scores.loc[row, criterion] = score = base.infer(values)
            if np.isnan(score):
                inputs = ", ".join(f"{m.name} = {value:g}" for m, value in zip(base.metrics, values, strict=True))
                faults.append(
                    f"measurements, row {row}: no rule of {criterion!r} fires for {_offer(rows.loc[row])} ({inputs}). "
                    "Add a rule or widen a term."
                )
        if faults:
            raise InputError(*faults)
        return scores.reset_index(drop=True)

    def fired(self, measurements: Source) -> pd.DataFrame:
        """Explain the scores: list the rules that each row fires, strongest first.

        Parameters
        ----------
        measurements : DataFrame or path
            The columns supplier, [material], and one for each metric.

        Returns
        -------
        DataFrame
            The columns supplier, material, criterion, rule and strength.

        Examples
        --------
        >>> from mpsmop import grading
        >>> metric = {"criterion": "Air", "metric": "CO2", "low": 0, "high": 10, "better": "lower"}
        >>> inference = grading.Inference([metric])
        >>> inference.fired([{"supplier": "Green", "CO2": 5}])["rule"].tolist()
        ['if CO2 is fair then score is fair']
        """
        rows = self._read(measurements)
        fired = []
        for row, criterion, base, values in self._inputs(rows):
            strengths = base.strengths(values)
            strongest = np.argsort(-strengths, kind="stable")[: np.count_nonzero(strengths)]
            offer = (*rows.loc[row, OFFER], criterion)
            fired += [(*offer, *rule) for rule in zip(_sentences(base, strongest), strengths[strongest], strict=True)]
        return pd.DataFrame(fired, columns=[*OFFER, "criterion", "rule", "strength"])

    def _metrics(self) -> list[str]:
        return [metric.name for base in self.rule_bases.values() for metric in base.metrics]

    def _inputs(self, rows: pd.DataFrame) -> Iterator[tuple[int, str, RuleBase, np.ndarray]]:
        """Yield the values that each row gives to each criterion's rule base."""
        for row, measured in rows.iterrows():
            for criterion, base in self.rule_bases.items():
                yield row, criterion, base, np.array([measured[metric.name] for metric in base.metrics])

    def _read(self, measurements: Source) -> pd.DataFrame:
        """Read the measurements, refusing each that is missing or outside its metric's range."""
        rows = read_table(measurements, with_columns(MEASUREMENTS, self._metrics()))
        faults = []
        for metric in (metric for base in self.rule_bases.values() for metric in base.metrics):
            values = rows[metric.name]
            if metric.high == 100 and 0 < values.max() <= 1:
                doubt = f"measurements, column {metric.name}: no value is above 1, on a range up to 100."
                warnings.warn(
                    f"{doubt} 45% is read as 0.45: write the range up to 100% too.", InputWarning, stacklevel=3
                )
            for row, value in values[~values.between(metric.low, metric.high)].items():
                whose = _offer(rows.loc[row])
                if pd.isna(value):
                    faults.append(f"measurements, row {row}, column {metric.name}: the value for {whose} is missing.")
                else:
                    problem = f"for {whose} is outside the metric's range, {metric.low:g} to {metric.high:g}."
                    faults.append(fault("measurements", row, metric.name, value, problem))
        if faults:
            raise InputError(*faults)
        return rows


def grade(scores: Source, weights: Source) -> pd.DataFrame:
    """Work out environmental grades: the weighted sum of the criteria's scores (Eq. 1).

    Parameters
    ----------
    scores : DataFrame or path
        The columns supplier, [material], and one for each criterion.
    weights : Weighting, dict, DataFrame or path
        What `weigh` returned, a weight by criterion, or a table of criterion and weight.

    Returns
    -------
    DataFrame
        The scores, with a column `grade`.

    Examples
    --------
    >>> from mpsmop import grading
    >>> scores = [{"supplier": "Green", "Air": 1.0, "Waste": 0.5}]
    >>> grading.grade(scores, {"Air": 0.6, "Waste": 0.4})["grade"].tolist()
    [0.8]
    """
    shares = _shares(weights)
    rows = read_table(scores, with_columns(SCORES, shares.index)).reset_index(drop=True)
    return rows.assign(grade=(rows[shares.index] @ shares).round(12))


def _shares(weights: Source) -> pd.Series:
    """Return the weights by criterion, corrected for rounding so that they add up to 1."""
    if isinstance(weights, Weighting):
        weights = weights.weights
    if isinstance(weights, pd.Series) or (isinstance(weights, Mapping) and "criterion" not in weights):
        weights = pd.DataFrame(list(weights.items()), columns=["criterion", "weight"])
    shares = read_table(weights, replace(WEIGHTS, others="ignore")).set_index("criterion")["weight"]
    if abs(shares.sum() - 1) > 0.0201:
        raise InputError(f"weights: they add up to {shares.sum():g}, not 1.")
    return shares / shares.sum()


def _offer(row: pd.Series) -> str:
    return f"{row['supplier']}'s {row['material']}" if row["material"] else row["supplier"]


def _terms(base: RuleBase, rules: np.ndarray | slice) -> dict[str, np.ndarray]:
    """Return, for each metric and the score, the name of its term in each of `rules`; blank where any will do."""
    indices = np.column_stack([base.conditions[rules], base.conclusions[rules]]).T
    variables = (*base.metrics, base.score)
    return {v.name: np.array([*v.terms, ""], dtype=object)[i] for v, i in zip(variables, indices, strict=True)}


def _sentences(base: RuleBase, rules: np.ndarray) -> Iterator[str]:
    """Yield each of `rules` in words."""
    terms = _terms(base, rules)
    for *conditions, conclusion in zip(*terms.values(), strict=True):
        clauses = [f"{metric.name} is {term}" for metric, term in zip(base.metrics, conditions, strict=True) if term]
        yield f"if {' and '.join(clauses) or 'anything'} then score is {conclusion}"
