"""From the tables of metrics, memberships and rules to one checked rule base for each criterion."""

from __future__ import annotations

import math
import os
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from mpsmop.errors import InputError, suggestion
from mpsmop.grading.inputs import MEMBERSHIPS, METRICS, RULES, Source, with_columns, word
from mpsmop.grading.mamdani import (
    ANY,
    Corners,
    RuleBase,
    Variable,
    default_metric_terms,
    default_rules,
    default_score_terms,
)
from mpsmop.io.checks.report import fault
from mpsmop.io.files.tables import TEXT_SUFFIXES, read_raw, read_table

SCORE = "score"
RESERVED = ("supplier", "material", "note", "criterion", SCORE, "rule", "strength", "grade")
HIGHER_IS_BETTER = dict.fromkeys(("higher", "high", "more", "max"), True) | dict.fromkeys(
    ("lower", "low", "less", "min"), False
)
MAX_DEFAULT_RULES = 3**12

Variables = dict[str, dict[str, Variable]]
"""By criterion, then by name: its metrics and, last, its score."""


def build(metrics: Source, memberships: Source, rules: Source, operators: str) -> dict[str, RuleBase]:
    """Return each criterion's rule base, with defaults wherever `memberships` and `rules` are silent."""
    variables, falling = _variables(read_table(metrics, METRICS))
    if isinstance(metrics, str | os.PathLike) and Path(metrics).suffix.lower() not in TEXT_SUFFIXES:
        beside = read_raw(metrics, [MEMBERSHIPS, RULES], optional=("memberships", "rules"))
        memberships = beside.get("memberships") if memberships is None else memberships
        rules = beside.get("rules") if rules is None else rules
    if memberships is not None:
        _replace_terms(variables, falling, read_table(memberships, MEMBERSHIPS))
    given = {} if rules is None else _given_rules(variables, rules)
    bases = {}
    for criterion, named in variables.items():
        *inputs, score = named.values()
        conditions, conclusions = given.get(criterion) or _default_rules(criterion, tuple(inputs), score)
        bases[criterion] = RuleBase(tuple(inputs), score, conditions, conclusions, operators)
    return bases


def _variables(rows: pd.DataFrame) -> tuple[Variables, set[str]]:
    """Return the variables with their default terms, and the names of the metrics that are better when lower."""
    variables: Variables = {}
    falling = set()
    faults = ["metrics: the table has no rows."] if rows.empty else []
    for row, metric in rows.iterrows():
        name = metric["metric"]
        low = metric["low"]
        high = metric["high"]
        rising = HIGHER_IS_BETTER.get(word(metric["better"]))
        if rising is None:
            faults.append(fault("metrics", row, "better", metric["better"], "is neither 'higher' nor 'lower'."))
        if not low < high:
            faults.append(fault("metrics", row, "high", high, f"is not above low ({low:g})."))
        faults += [
            fault("metrics", row, column, metric[column], "is the name of another column; choose a different one.")
            for column in ("criterion", "metric")
            if word(metric[column]) in RESERVED
        ]
        if not rising:
            falling.add(name)
        terms = default_metric_terms(low, high) if rising else default_metric_terms(high, low)
        variables.setdefault(metric["criterion"], {})[name] = Variable(name, low, high, terms, metric["unit"])
    if faults:
        raise InputError(*faults)
    for named in variables.values():
        named[SCORE] = Variable(SCORE, 0.0, 1.0, default_score_terms())
    return variables, falling


def _unknown(table: str, row: object, column: str, value: str, known: list[str], owner: str = "") -> str:
    problem = f"is not one of {', '.join(known)}{owner and f' (of {owner})'}.{suggestion(value, known)}"
    return fault(table, row, column, value, problem)


def _shape_problem(corners: Corners, is_score: bool) -> str:
    """Say what is wrong with a term's corners, or nothing."""
    a, b, c, d = corners
    if not (a <= b <= c <= d and a < d):
        return "needs corners a <= b <= c <= d that are not all equal (leave d blank for a triangle)."
    balanced = math.isclose(b - a, d - c) and 0 <= (b + c) / 2 <= 1
    if is_score and not (balanced or (a >= 0 and d <= 1)):
        return "could give a score outside [0, 1]. Keep it within [0, 1], or symmetric about a point in it."
    return ""


def _replace_terms(variables: Variables, falling: set[str], rows: pd.DataFrame) -> None:
    """Give each variable that `rows` names the terms found there, in place of all its default ones."""
    given: dict[tuple[str, str], dict[str, Corners]] = {}
    faults = []
    for row, term in rows.iterrows():
        criterion = term["criterion"]
        name = SCORE if word(term["metric"]) == SCORE else term["metric"]
        a, b, c, d = term[["a", "b", "c", "d"]]
        corners = (a, b, b, c) if pd.isna(d) else (a, b, c, d)
        if criterion not in variables:
            faults.append(_unknown("memberships", row, "criterion", criterion, list(variables)))
        elif name not in variables[criterion]:
            faults.append(_unknown("memberships", row, "metric", name, list(variables[criterion]), criterion))
        elif problem := _shape_problem(corners, name == SCORE):
            faults.append(fault("memberships", row, "term", term["term"], problem))
        elif word(term["term"]) in map(word, given.get((criterion, name), ())):
            faults.append(fault("memberships", row, "term", term["term"], f"is already a term of {name}."))
        else:
            given.setdefault((criterion, name), {})[term["term"]] = corners
    if faults:
        raise InputError(*faults)
    for (criterion, name), terms in given.items():
        ranked = sorted(terms.items(), key=lambda item: (item[1][1] + item[1][2], item), reverse=name in falling)
        variables[criterion][name] = replace(variables[criterion][name], terms=dict(ranked))


def _given_rules(variables: Variables, rules: Source) -> dict[str, tuple[np.ndarray, np.ndarray]]:
    """Return the conditions and conclusions for each criterion that the table of rules names."""
    metrics = [name for named in variables.values() for name in named if name != SCORE]
    rows = read_table(rules, with_columns(RULES, metrics))
    faults: list[str] = []
    given = {}
    for criterion, own in rows.groupby("criterion", sort=False):
        if criterion not in variables:
            faults.append(_unknown("rules", own.index[0], "criterion", criterion, list(variables)))
            continue
        faults += [
            fault("rules", row, name, term, f"is under a metric that does not belong to {criterion}.")
            for name in metrics
            if name not in variables[criterion]
            for row, term in own.loc[own[name] != "", name].items()
        ]
        terms = np.column_stack([_term_indices(own[name], v, faults) for name, v in variables[criterion].items()])
        given[criterion] = terms[:, :-1], terms[:, -1]
    if faults:
        raise InputError(*faults)
    return given


def _term_indices(cells: pd.Series, variable: Variable, faults: list[str]) -> np.ndarray:
    """Return the index of the term in each cell, and add a fault for each cell that holds none."""
    known = {"": ANY} | {word(term): index for index, term in enumerate(variable.terms)}
    if variable.name == SCORE:
        del known[""]
    indices = cells.map(word).map(known)
    for row, term in cells[indices.isna()].items():
        faults.append(_unknown("rules", row, variable.name, term, list(variable.terms)))
    return indices.fillna(ANY).to_numpy(dtype=int)


def _default_rules(criterion: str, metrics: tuple[Variable, ...], score: Variable) -> tuple[np.ndarray, np.ndarray]:
    count = math.prod(len(metric.terms) for metric in metrics)
    if count > MAX_DEFAULT_RULES:
        raise InputError(
            f"metrics: the {len(metrics)} metrics of {criterion!r} would need {count:,} default rules; the limit is "
            f"{MAX_DEFAULT_RULES:,}. Split the criterion, or give it rules of your own."
        )
    return default_rules(metrics, score)
