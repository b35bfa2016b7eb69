"""The case's tables, and the verdicts on Figs. 25 and 26."""

import numpy as np
import pandas as pd
import pytest

import mpsmop
from mpsmop.io.files.bundled import bundled
from mpsmop.study import case
from mpsmop.study.claims import FAILS, HOLDS, OPEN
from mpsmop.study.jobs import Record
from mpsmop.study.notebooks import definitions

NOTEBOOK = definitions("case-study")


@pytest.fixture
def solves():
    table = case.printed("table13").assign(gap=0.0)
    return table.assign(duplicate=table.duplicated(["npv", "environment", "quality"]))


def front(*points):
    """A front of (npv, the other two objectives alike)."""
    return pd.DataFrame([(npv, other, other) for npv, other in points], columns=["npv", "environment", "quality"])


def judged(solves, fronts, seeds=2):
    records = {(name, seed): Record(fronts[name], 1.0, {}) for name in fronts for seed in range(seeds)}
    found = NOTEBOOK.judge(records, dict.fromkeys(NOTEBOOK.PAIRS, records), solves, range(seeds))
    return {claim: finding for (_, claim), finding in found.items()}


def test_the_printed_table_13_has_its_ten_solutions_of_which_table_12s_plan_dominates_four(solves):
    assert solves["seconds"].sum() == 3600 + 6 * 60 + 7
    fronts = dict.fromkeys(("nsga2", "pesa2"), solves[NOTEBOOK.OBJECTIVES] * 0.9)
    dominated, repeats, *_ = judged(solves, fronts).values()
    assert dominated[:3] == ("in the paper itself, Table 12's plan dominates 4 of the 10", "direct", FAILS)
    assert repeats[:3] == ("10 distinct plans from the 15 solves with a gap of at most 1%", "direct", HOLDS)
    assert list(judged(solves.assign(gap=0.05), fronts).values())[1].verdict == OPEN


def test_the_headline_holds_only_at_the_printed_shares(solves):
    def partly_beaten(beaten, quality):
        """40 plans, of which the first few are beaten by the weighted sums, and the others have more NPV."""
        steps = np.arange(40)
        npv = np.where(steps < beaten, 1, 2e12) + 1e8 * steps + 1e6 * (1 - quality)
        return pd.DataFrame({"npv": npv, "environment": 100.0 - steps, "quality": quality})

    for beaten, verdict in [((18, 3), HOLDS), ((39, 35), FAILS)]:
        found = judged(solves, {"nsga2": partly_beaten(beaten[0], 0.5), "pesa2": partly_beaten(beaten[1], 0.6)})
        assert [finding.verdict for claim, finding in found.items() if "% of" in claim] == [verdict] * 2


@pytest.mark.parametrize(("knee", "expected"), [((0.5, 0.5), 0), ((0.8, 0.8), 4), ((0.2, 0.2), -4), ((0.5, 0.8), 2)])
def test_a_knee_is_measured_by_how_often_the_rate_of_exchange_doubles(knee, expected):
    points = front((0, 1), knee, (1, 0)) * [1e12, 5000, 1]
    assert case.doublings(points, "npv", "environment") == pytest.approx(expected)


@pytest.mark.parametrize(("nsga2_ends_at", "verdict"), [((8, 7), HOLDS), ((9.5, 1), FAILS)])
def test_the_corner_is_pesa2s_alone_only_if_nsga2_has_no_plan_in_it_whoever_has_the_best_npv(
    solves, nsga2_ends_at, verdict
):
    found = judged(solves, {"nsga2": front((0, 10), nsga2_ends_at), "pesa2": front((1, 9), (10, 0))}, seeds=6)
    assert [finding.verdict for claim, finding in found.items() if "corner" in claim] == [verdict]


def test_the_layout_of_table_12_gives_back_the_papers_row():
    folder = bundled("data") / "mianeh-tabriz-table12"
    table = case.plan_table(mpsmop.Plan.read(mpsmop.read("mianeh-tabriz"), folder)).set_index(["project", "activity"])
    assert table.loc["Part 8", "13"].tolist() == ["3", 580, 635, 570, 565, 562, "ETP", "ETP", "BMT"]
