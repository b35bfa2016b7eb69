"""Fuzzy AHP against the paper's scale and values worked out by hand."""

import itertools
import warnings

import numpy as np
import pandas as pd
import pytest

from mpsmop import grading
from mpsmop.errors import InputError, InputWarning

pytestmark = pytest.mark.filterwarnings("error::mpsmop.errors.InputWarning")


def comparisons(*rows):
    return pd.DataFrame(rows, columns=["respondent", "criterion", "over", "judgement"][-len(rows[0]) :])


EXAMPLE = comparisons(("x", "y", "(2, 3, 4)"), ("x", "z", "(3, 4, 5)"), ("y", "z", "(1, 2, 3)"))


def test_chang_example_gives_known_weights_and_warns_of_the_zero():
    with pytest.warns(InputWarning, match="'z' a weight of exactly 0.*buckley"):
        weights = grading.weigh(EXAMPLE).weights
    assert weights.tolist() == pytest.approx([0.81635, 0.18365, 0], abs=5e-6)
    assert weights["z"] == 0


def test_buckley_keeps_every_criterion_and_matches_the_formula_written_out():
    low, middle, high = np.cbrt([[6, 1 / 4, 1 / 15], [12, 2 / 3, 1 / 8], [20, 3 / 2, 1 / 3]])
    centroids = low / high.sum() + middle / middle.sum() + high / low.sum()
    assert grading.weigh(EXAMPLE, method="buckley").weights.tolist() == pytest.approx(centroids / centroids.sum())


@pytest.mark.parametrize(
    ("judgement", "triangle"),
    [
        ("Equal importance", (1, 1, 1)),
        ("very weak advantage", (0.5, 1, 1.5)),
        ("WEAK", (1, 1.5, 2)),
        ("medium_advantage", (1.5, 2, 2.5)),
        ("Strong  advantage", (2, 2.5, 3)),
        ("very strong", (2.5, 3, 3.5)),
        ("2,3,4", (2, 3, 4)),
        ("(1,5; 2; 2,5)", (1.5, 2, 2.5)),
        ("1,5, 2, 2,5", (1.5, 2, 2.5)),
        ("1/4 1/3 1 / 2", (1 / 4, 1 / 3, 1 / 2)),
        ((2, 3, 4), (2, 3, 4)),
        ("2,5", (2.5, 2.5, 2.5)),
        (3, (3, 3, 3)),
    ],
)
def test_table_14_and_triangular_numbers_are_read_and_their_reciprocals_filled_in(judgement, triangle):
    matrix = grading.weigh(comparisons(("x", "y", judgement)), method="buckley").matrix
    assert matrix.loc["x", "y"] == pytest.approx(triangle)
    assert matrix.loc["y", "x"] == pytest.approx([1 / value for value in reversed(triangle)])


def test_respondents_merge_by_geometric_mean_whichever_way_round_they_answer():
    table = comparisons(("A", "x", "y", "(1, 2, 4)"), ("B", "y", "x", "(1/9, 1/8, 1/4)"))
    assert grading.weigh(table, method="buckley").matrix.loc["x", "y"] == pytest.approx((2, 4, 6))


def test_a_skipped_pair_is_left_to_the_other_respondents():
    table = pd.concat([EXAMPLE.assign(respondent="A"), EXAMPLE[:2].assign(respondent="B")], ignore_index=True)
    weighting = grading.weigh(table, method="buckley")
    assert weighting.matrix.loc["y", "z"] == pytest.approx((1, 2, 3))
    assert weighting.respondents.isna().to_dict() == {"A": False, "B": True}


def test_a_full_matrix_with_rounded_reciprocals_equals_its_upper_triangle():
    rest = comparisons(("x", "x", "equal"), ("y", "x", "0.25 0.33 0.5"), ("z", "y", "0.33 0.5 1"))
    for table in (pd.concat([EXAMPLE, rest], ignore_index=True), pd.concat([rest, EXAMPLE], ignore_index=True)):
        weights = grading.weigh(table, method="buckley").weights
        assert weights.to_dict() == pytest.approx(grading.weigh(EXAMPLE, method="buckley").weights.to_dict())


def test_a_circle_has_the_consistency_ratio_of_its_known_eigenvalue_and_warns():
    circle = comparisons(("x", "y", "strong"), ("y", "z", "strong"), ("z", "x", "strong"))
    with pytest.warns(InputWarning, match="contradict each other"):
        weighting = grading.weigh(circle)
    assert weighting.consistency_ratio == pytest.approx((1 + 2.5 + 0.4 - 3) / 2 / 0.58)


def test_an_inconsistent_respondent_is_named_even_if_the_merged_matrix_is_consistent():
    pairs = [("x", "y"), ("y", "z"), ("z", "x")]
    table = comparisons(*[("A", a, b, "strong") for a, b in pairs], *[("B", b, a, "strong") for a, b in pairs])
    with pytest.warns(InputWarning) as caught:
        assert grading.weigh(table).consistency_ratio == 0
    assert ["'A'" in str(warning.message) for warning in caught] == [True, False]


@pytest.mark.parametrize("method", ["chang", "buckley"])
def test_one_criterion_needs_no_comparison(method):
    assert grading.weigh(criteria=["x"], method=method).weights.to_dict() == {"x": 1}


@pytest.mark.parametrize("column", ["criterion", "metric"])
def test_the_whole_catalogue_can_be_weighed(column):
    """Buckley's method recovers the weights behind consistent comparisons, and Chang's their order."""
    names = grading.catalogue()[column].unique()
    truth = pd.Series(np.linspace(2, 1, len(names)), index=names)
    ratios = [(a, b, truth[a] / truth[b]) for a, b in itertools.combinations(names, 2)]
    table = comparisons(*[(a, b, f"{ratio / 1.5}; {ratio}; {ratio * 1.5}") for a, b, ratio in ratios])
    buckley, chang = (grading.weigh(table, method=method) for method in ("buckley", "chang"))
    assert buckley.weights.tolist() == pytest.approx((truth / truth.sum()).tolist())
    assert chang.weights.is_monotonic_decreasing and chang.weights.sum() == pytest.approx(1)
    assert chang.consistency_ratio == pytest.approx(0, abs=1e-9)


def test_rounding_noise_does_not_split_criteria_that_tie():
    table = comparisons(
        *[(a, b, ratio) for a, b, ratio in zip("abcdeabcde", "bcdeacdeab", [1.1] * 5 + [1.3] * 5, strict=True)]
    )
    with warnings.catch_warnings(action="ignore"):
        assert grading.weigh(table).weights.tolist() == pytest.approx([0.2] * 5)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ([("x", "y", "strnog advantage")], "row 1, column judgement.*Did you mean 'strong advantage'"),
        ([("x", "y", "(4, 3, 2)")], "must run low, middle, high"),
        ([("x", "y", "(0, 1, 2)")], "must run low, middle, high"),
        ([("x", "y", "1, 2")], "neither a triangular number"),
        ([("x", "y", "1/0")], "neither a triangular number"),
        ([("x", "x", "strong")], "with itself"),
        ([("x", "y", "strong"), ("y", "x", "strong")], "row 2.*reverse comparison"),
        ([("x", "y", "strong"), ("y", "z", "weak")], "nobody compares 'x' with 'z'"),
    ],
)
def test_bad_comparisons_are_named(rows, message):
    with pytest.raises(InputError, match=message):
        grading.weigh(comparisons(*rows))


def test_unknown_criteria_and_methods_get_a_suggestion():
    with pytest.raises(InputError, match="Did you mean 'waste'"):
        grading.weigh(comparisons(("water", "wastte", "weak")), criteria=["water", "waste"])
    with pytest.raises(InputError, match="Did you mean 'buckley'"):
        grading.weigh(EXAMPLE, method="buckly")
