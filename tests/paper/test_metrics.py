"""The metrics, against values worked out on paper."""

from math import isnan, sqrt

import numpy as np
import pytest
from portfolios import random_portfolio

import mpsmop


def test_all_eight_on_two_small_fronts():
    """Scaled, a is (0, 1, 1), (0.5, 0.5, 1), (1, 0, 0) and b is (0.25, 0.25, 0.5), (0.75, 0.5, 0)."""
    table = mpsmop.compare({"a": [[100, 14, 3], [300, 10, 1], [200, 12, 3]], "b": [[150, 11, 2], [250, 12, 1]]})
    gaps = sqrt(0.5), sqrt(1.5)
    mid, volume = (1 + sqrt(0.5) + sqrt(2)) / 3, 0.1 * 1.1 * 1.1 + 0.5 * 0.6 * 1.1 + 0.5 * 0.1 * 0.1
    union = volume + 0.25 * 0.5 * 0.1
    assert table.loc["a"].to_dict() == pytest.approx(
        {
            "NPS": 3,
            "MID": mid,
            "DM": sqrt(3),
            "MOCV": mid / sqrt(3),
            "QM": 1,
            "SM": (gaps[1] - gaps[0]) / sum(gaps),
            "hypervolume": volume / union,
            "IGD+": 0.25 / 4,
        }
    )
    assert table.loc["b", ["NPS", "QM", "SM", "DM"]].tolist() == pytest.approx([2, 0.5, 0, 0.75])


def test_spacing_is_the_mean_absolute_deviation_of_the_gaps_between_neighbours_in_npv():
    """Every objective spans 0 to 10. With three unequal gaps, neither a standard deviation nor another order agrees."""
    front = [[3, 6, 0], [0, 10, 4], [10, 0, 1], [4, 4, 10]]
    gaps = sqrt(9 + 16 + 16), sqrt(1 + 4 + 100), sqrt(36 + 16 + 81)
    mean = sum(gaps) / 3
    expected = sum(abs(gap - mean) for gap in gaps) / (3 * mean)
    assert mpsmop.compare({"a": front}).loc["a", "SM"] == pytest.approx(expected)


@pytest.mark.parametrize("reference", [None, [[50, 50, 50], [40, 60, 45]]])
def test_the_papers_measures_are_scaled_by_all_the_fronts_dominated_ones_too(reference):
    """The poor front stretches each range to 0 to 10, of which the good one, the default reference, spans only part."""
    table = mpsmop.compare({"good": [[10, 8, 4], [6, 10, 10]], "poor": [[0, 0, 0]]}, reference=reference)
    assert table["MID"].tolist() == pytest.approx([(sqrt(0.04 + 0.36) + 0.4) / 2, sqrt(3)])
    assert table.loc["good", "DM"] == pytest.approx(sqrt(0.16 + 0.04 + 0.36))


def test_a_single_point():
    row = mpsmop.compare({"one": [[5, -2, 0]]}).loc["one"]
    assert row[["NPS", "MID", "DM", "QM", "hypervolume", "IGD+"]].tolist() == [1, 0, 0, 1, 1, 0]
    assert isnan(row["MOCV"])
    assert isnan(row["SM"])


def test_a_flat_objective_adds_nothing():
    row = mpsmop.compare({"flat": [[0, 7, 1], [1, 7 + 1e-15, 0]]}).loc["flat"]
    assert row[["MID", "DM", "hypervolume"]].tolist() == pytest.approx([1, sqrt(2), 1])


def test_rounding_noise_makes_no_second_point():
    assert mpsmop.compare({"a": [[1e12, 0.3, 1], [1e12 + 1e-4, 0.3 - 1e-16, 1]]}).loc["a", "NPS"] == 1


def test_a_front_can_beat_its_reference():
    reference = np.eye(3)
    ratio = mpsmop.compare({"ideal": [[1, 1, 1]]}, reference=reference).loc["ideal", "hypervolume"]
    assert ratio == pytest.approx(1.1**3 / (0.1**3 + 3 * 0.1**2))


def test_an_empty_front_scores_nothing():
    assert mpsmop.compare({"a": [[1, 1, 1]], "none": []}).loc["none", ["NPS", "hypervolume"]].tolist() == [0, 0]


def test_results_of_different_portfolios_are_refused():
    results = {seed: mpsmop.solve(random_portfolio(seed), "nsga2", iterations=0) for seed in (1, 2)}
    with pytest.raises(mpsmop.InputError, match="different portfolios"):
        mpsmop.compare(results)
