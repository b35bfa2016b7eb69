"""The statistics, the rules of the verdicts, and the verdicts on Figs. 12 to 18."""

import itertools
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

from mpsmop.study import Measurements, by_size, claims, experiments, stats
from mpsmop.study.claims import FAILS, HOLDS, OPEN, Finding
from mpsmop.study.notebooks import definitions


def test_an_interval_is_students_and_skips_undefined_values():
    half = 2.776445 * 0.5**0.5  # t(0.975, 4) from a table, times the standard error
    assert stats.interval([1, 2, 3, 4, 5, np.nan]) == pytest.approx((3, 3 - half, 3 + half))
    assert stats.interval([7]) == pytest.approx((7, np.nan, np.nan), nan_ok=True)


def test_signed_ranks_match_an_enumeration_of_all_signs():
    sums = [np.dot(signs, range(1, 8)) for signs in itertools.product((-1, 1), repeat=7)]
    p, effect = stats.signed_ranks([0.1, -0.2, 0.3, 0.4, -0.5, 0.6, 0.7, 0])  # The signed ranks add up to 14 of 28.
    assert (p, effect) == pytest.approx((np.mean(np.abs(sums) >= 14), 0.5))
    assert stats.signed_ranks([0, 0]) == (1, 0)


def test_paired_tests_apply_holm_and_name_the_better_by_the_metrics_direction():
    gaps = {"up": range(1, 9), "down": range(-7, 0), "few": range(1, 6)}  # p is 2 / 2**n.
    rows = [(c, i, a, 100 * i + gap * (a == "a")) for c in gaps for i, gap in enumerate(gaps[c]) for a in "ab"]
    runs = pd.DataFrame(rows, columns=["category", "instance", "algorithm", "high"]).eval("low = high")
    tests = stats.paired_tests(runs, "a", "b", {"high": True, "low": False})
    assert tests["p_holm"].tolist() == pytest.approx([3 * 2 / 256, 2 * 2 / 128, 2 / 32] * 2)
    assert tests["better"].tolist() == ["a", "b", "neither", "b", "a", "neither"]
    assert tests["difference"].tolist() == [4.5, -4, 3] * 2


@pytest.mark.parametrize(
    ("values", "above", "below", "unchanged"),
    [
        ([9, 10, 11], HOLDS, FAILS, FAILS),  # Three values a step apart: the mean, give or take 2.48.
        ([-11, -10, -9], FAILS, HOLDS, FAILS),
        ([1, 2, 3], OPEN, OPEN, HOLDS),
        ([3, 4, 5], HOLDS, FAILS, OPEN),
        ([0, 0, 0], FAILS, FAILS, HOLDS),
        ([50], OPEN, OPEN, OPEN),
        ([], OPEN, OPEN, OPEN),
    ],
)
def test_a_verdict_follows_the_interval(values, above, below, unchanged):
    found = [rule("x", values).verdict for rule in (claims.above, claims.below, claims.unchanged)]
    assert found == [above, below, unchanged]


def test_several_statements_at_once_need_wider_intervals_and_fall_with_any_one():
    marginal, clear = [2, 3, 4], [9, 10, 11]  # Alone, give or take 2.48; as one of two, 3.58.
    samples = [{"a": marginal}, {"a": marginal, "b": clear}, {"a": clear, "b": np.negative(clear)}]
    assert [claims.all_above("x", pd.DataFrame(s)).verdict for s in samples] == [HOLDS, OPEN, FAILS]


@pytest.mark.parametrize(
    ("values", "verdict"), [([99, 100, 101], HOLDS), ([103, 104, 105], OPEN), ([89, 90, 91], FAILS)]
)
def test_a_printed_number_is_matched_within_five_per_cent(values, verdict):
    assert claims.as_printed("x", values, 100).verdict == verdict


@pytest.mark.parametrize(("times", "verdict"), [(9, HOLDS), (8, OPEN), (2, OPEN), (1, FAILS)])
def test_most_of_ten_runs_is_decided_as_a_coin_would_be_tested(times, verdict):
    assert claims.mostly("x", np.arange(10) < times).verdict == verdict  # 11 of 1,024 give 9 or more heads; 56 give 8.


def test_a_claim_of_several_parts_is_as_weak_as_its_weakest():
    parts = [(HOLDS, HOLDS), (HOLDS, OPEN), (OPEN, FAILS), (FAILS, HOLDS)]
    found = [claims.together(*(Finding("x", "r", verdict) for verdict in pair)).verdict for pair in parts]
    assert found == [HOLDS, OPEN, FAILS, FAILS]


@pytest.mark.parametrize(
    ("usual", "control", "literal", "marked"),
    [(FAILS, FAILS, HOLDS, True), (FAILS, OPEN, HOLDS, True), (HOLDS, OPEN, OPEN, False), (HOLDS, OPEN, HOLDS, False)],
)
def test_the_literal_mutation_is_not_blamed_for_what_a_smaller_sample_does(usual, control, literal, marked):
    label = "Fig. 1", "claim"
    found = claims.with_literal(*({label: Finding("x", "r", verdict)} for verdict in (usual, literal, control)))[label]
    assert (found.verdict, found.literal) == (usual, f"{literal} (x)" if marked else "")


@pytest.fixture(scope="module")
def as_the_paper_says():
    rng, rows = np.random.default_rng(0), []
    for j, m, p, instance in itertools.product((10, 30, 120), (2, 3), (3, 6, 9), range(20)):
        size = 3 * (10, 30, 120).index(j) + p // 3  # 1 to 9
        nsga2 = (
            j * m * p,
            12 * p + j / 10,
            1 + m / 10 - size / 50,
            1 + size / 100,
            1,
            size**2 / 100 - m / 1000 * size,
            0.1,
        )
        pesa2 = 1.1 * j * m * p, 8 * p, 0.447, 3.5 / size, size / 4.5, 1, 0.2 * size
        for algorithm, values in {"nsga2": nsga2, "pesa2": pesa2}.items():
            rows.append((f"J{j}-M{m}-P{p}", instance, algorithm, *(values * rng.normal(1, 0.002, 7))))
    return pd.DataFrame(
        rows, columns=["category", "instance", "algorithm", "seconds", "NPS", "MID", "DM", "MOCV", "QM", "SM"]
    )


def verdicts(runs):
    found = definitions("experiments").judge(Measurements(stats.with_sm_per_gap(runs), {}))
    return {claim: finding.verdict for (_, claim), finding in found.items()}


def test_measurements_made_to_follow_the_papers_account_confirm_all_its_claims(as_the_paper_says):
    assert set(verdicts(as_the_paper_says).values()) == {HOLDS}


def test_with_the_algorithms_swapped_no_comparison_of_them_holds(as_the_paper_says):
    swapped = verdicts(as_the_paper_says.replace({"algorithm": {"nsga2": "pesa2", "pesa2": "nsga2"}}))
    comparisons = [verdict for claim, verdict in swapped.items() if " has the " in claim or " is the " in claim]
    assert comparisons == [FAILS] * 11


def test_a_small_steady_lead_holds_on_average_but_is_no_evidence_at_every_size(as_the_paper_says):
    ours = as_the_paper_says["algorithm"] == "nsga2"
    noisy = 1 + 0.1 * np.random.default_rng(1).normal(size=len(ours)) - 0.04 * ours
    runs = as_the_paper_says.assign(SM=noisy, seconds=noisy)
    both = "NSGA-II has the lower SM", "NSGA-II is the faster at every size"
    assert [*map(verdicts(runs).get, both)] == [HOLDS, OPEN]
    runs.loc[ours & (runs["category"] == "J30-M2-P6"), ["SM", "seconds"]] += 0.25
    assert [*map(verdicts(runs).get, both)] == [HOLDS, FAILS]


@pytest.mark.parametrize("instances", [4, 20])
def test_two_categories_with_no_quality_refute_a_higher_qm_at_every_size(as_the_paper_says, instances):
    runs = as_the_paper_says.query("instance < @instances").copy()
    runs.loc[(runs["algorithm"] == "pesa2") & runs["category"].isin(["J30-M2-P3", "J120-M3-P9"]), "QM"] = 0
    assert verdicts(runs)["PESA-II has the higher QM at every size"] == FAILS


def test_opposite_effects_with_two_and_three_modes_are_judged_apart(as_the_paper_says):
    runs = as_the_paper_says.copy()
    runs.loc[(runs["algorithm"] == "nsga2") & runs["category"].str.contains("M3"), "MOCV"] = 3
    found = verdicts(runs)
    larger = [found[f"NSGA-II has the lower MOCV at the larger sizes, with {modes} modes"] for modes in (2, 3)]
    assert larger == [HOLDS, FAILS]


RULES = {  # Each takes a table of 18 noisy columns. The effects, in standard deviations, give the three verdicts.
    "above": (lambda table: claims.above("x", table[0]), (5, 0, -5)),
    "below": (lambda table: claims.below("x", table[0]), (-5, 0, 5)),
    "unchanged": (lambda table: claims.unchanged("x", table[0]), (0, 5, 10)),
    "as_printed": (lambda table: claims.as_printed("x", 100 + table[0], 100), (0, -5, -10)),
    "all_above": (lambda table: claims.all_above("x", table[[0, 1, 2, 3]]), (5, 0, -5)),
    "every_size": (lambda table: claims.every_size("x", table), (5, 0, -5)),
    "mostly": (lambda table: claims.mostly("x", table[0] > 0), (5, 0, -5)),
}


@pytest.mark.parametrize("rule", RULES)
def test_every_rule_can_give_every_verdict_at_the_sample_sizes_of_the_full_study(rule):
    """The sizes are read from the notebooks. Counts of runs are judged only in the case study."""
    sizes = {name: full_sizes(name) for name in ("tuning", "experiments", "sensitivity", "case-study")}
    counts = {sizes["case-study"]["replicates"]}
    if rule != "mostly":
        counts |= {sizes["experiments"]["instances"], sizes["experiments"]["literal_instances"]}
        counts |= {sizes["sensitivity"]["replicates"], sizes["tuning"]["confirmations"]}
    judge, effects = RULES[rule]
    for count in counts:
        noise = norm.ppf((np.arange(count) + 0.5) / count)
        table = pd.DataFrame(dict.fromkeys(range(18), noise))
        assert [judge(table + effect).verdict for effect in effects] == [HOLDS, OPEN, FAILS], count


def full_sizes(notebook):
    text = (Path(__file__).parents[2] / "notebooks" / f"{notebook}.ipynb").read_text(encoding="utf-8")
    return {name: int(size) for name, size in re.findall(r"(\w+), full=(\d+),", text)}


def test_the_band_of_a_share_stays_between_0_and_1():
    runs = pd.DataFrame({"algorithm": list("aaabbb"), "QM": [0, 0, 0.3, 1, 1, 0.7]}).eval("other = QM")
    summary = stats.summarise(runs, ["algorithm"], ["QM", "other"]).set_index("metric")
    assert summary.loc["QM", ["low", "high"]].to_numpy() == pytest.approx(np.array([[0, 0.53], [0.47, 1]]), abs=0.01)
    assert summary.loc["other", "low"].min() < 0


def test_a_deficit_that_shrinks_is_no_lead_that_grows(as_the_paper_says):
    runs = as_the_paper_says.assign(NPS=as_the_paper_says["NPS"] + 100 * (as_the_paper_says["algorithm"] == "pesa2"))
    assert verdicts(runs)["NSGA-II's lead in NPS grows with size"] == FAILS


def test_a_trend_is_the_rise_of_the_fitted_line_in_the_order_of_the_papers_axis():
    columns = pd.MultiIndex.from_tuples([(120, 3, 2), (10, 3, 2), (30, 9, 2), (30, 3, 2)], names=["J", "P", "M"])
    assert by_size.trend(pd.DataFrame([[7, 1, 2, 4]], columns=columns)).item() == pytest.approx(3 * 1.6)


def test_the_categories_are_table_5s():
    names = experiments.categories([10, 30, 120], [2, 3], [3, 6, 9])
    assert (len(names), names[0], names[6], names[13]) == (18, "J10-M2-P3", "J120-M2-P3", "J30-M3-P6")
