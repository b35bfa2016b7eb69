"""Taguchi's analysis, the statistics and the verdicts, against the paper's tables and values worked by hand."""

import itertools

import numpy as np
import pandas as pd
import pytest

import mpsmop
from mpsmop.study import case, claims, experiments, sensitivity, stats, taguchi
from mpsmop.study.claims import FAILS, HOLDS, OPEN
from mpsmop.study.jobs import Record
from mpsmop.study.runner import Runner

LEVELS = {"suppliers": [1, 3, 5], "modes": [1, 3, 4], "holding": [1, 2], "ordering": [1, 3]}


def test_all_54_responses_of_table_8_are_the_mean_of_five_rdis():
    table = taguchi.printed()
    assert len(table) == 54
    assert table["response"].tolist() == pytest.approx(table["printed"].tolist(), abs=0.02)


def test_table_8_makes_level_2_the_best_of_all_14_factors():
    effects = taguchi.main_effects(taguchi.printed())
    means = effects.pivot(index=["algorithm", "factor"], columns="level", values="mean")
    assert means.idxmin(axis=1).tolist() == taguchi.chosen(effects)["level"].tolist() == [2] * 14
    assert means.loc["nsga2", "A"].tolist() == pytest.approx([49.05, 41.90, 49.97], abs=0.01)
    assert means.loc["pesa2", "F"].tolist() == pytest.approx([41.54, 37.94, 47.95], abs=0.01)


def test_the_array_is_orthogonal():
    design = taguchi.design("pesa2")
    for pair in itertools.combinations(design, 2):
        assert design.value_counts(list(pair)).tolist() == [3] * 9


@pytest.mark.parametrize("algorithm", ["nsga2", "pesa2"])
def test_the_starred_levels_are_the_solvers_defaults(algorithm):
    starred = taguchi.parameters(algorithm, [2] * len(taguchi.FACTORS[algorithm]))
    defaults = mpsmop.solve(mpsmop.generate("J3-M1-P1"), algorithm, seconds=0).parameters
    assert starred.items() <= defaults.items()


def test_the_signal_to_noise_ratio_squares_before_it_averages_replicates():
    runs = pd.DataFrame(
        [("nsga2", run, y) for run in range(1, 28) for y in (2, 14)], columns=["algorithm", "run", "response"]
    )
    effects = taguchi.main_effects(runs)
    assert effects["mean"].tolist() == [8] * 18
    assert effects["sn"].tolist() == pytest.approx([-20] * 18)  # (4 + 196) / 2 = 100


def test_anova_finds_the_sum_of_squares_of_the_level_means():
    table = taguchi.anova(taguchi.printed()).set_index(["algorithm", "factor"])
    assert table.loc[("nsga2", "A"), "sum_sq"] == pytest.approx(27 * np.var([49.05, 41.90, 49.97]), rel=0.005)
    assert table.xs("Residual", level="factor")["df"].tolist() == [14, 10]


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


def test_a_claim_for_every_size_needs_every_win_and_falls_with_one_loss():
    winners = [["pesa2", "pesa2"], ["pesa2", "neither"], ["pesa2", "nsga2"], []]
    found = [claims.every_size(pd.DataFrame({"better": better}), "pesa2").verdict for better in winners]
    assert found == [HOLDS, OPEN, FAILS, OPEN]


def test_measurements_made_to_follow_the_papers_account_confirm_all_its_claims():
    rng, rows = np.random.default_rng(0), []
    for j, m, p, instance in itertools.product((10, 30, 120), (2, 3), (3, 6, 9), range(20)):
        size = 3 * (10, 30, 120).index(j) + p // 3  # 1 to 9
        nsga2 = j * m * p, 12 * p + j / 10, 1 + m / 10 - size / 50, 1, 1, size**2 / 100 - m / 1000 * size, 0.1
        pesa2 = 1.1 * j * m * p, 8 * p, 0.447, 3.5 / size, size / 4.5, 1, 0.2 * size
        for algorithm, values in {"nsga2": nsga2, "pesa2": pesa2}.items():
            rows.append((f"J{j}-M{m}-P{p}", instance, algorithm, *(values * rng.normal(1, 0.002, 7))))
    runs = pd.DataFrame(rows, columns=["category", "instance", "algorithm", *experiments.METRICS])

    def verdicts(runs):
        found = experiments.judge(runs, stats.paired_tests(runs, "nsga2", "pesa2", experiments.METRICS))
        return {claim: finding.verdict for (_, claim), finding in found.items()}

    assert set(verdicts(runs).values()) == {HOLDS}
    swapped = verdicts(runs.replace({"algorithm": {"nsga2": "pesa2", "pesa2": "nsga2"}}))
    assert swapped["PESA-II has the lower MID at every size"] == swapped["NSGA-II has the higher NPS"] == FAILS


def test_the_categories_are_table_5s():
    names = experiments.categories([10, 30, 120], [2, 3], [3, 6, 9])
    assert (len(names), names[0], names[6], names[13]) == (18, "J10-M2-P3", "J120-M2-P3", "J30-M3-P6")


def test_variants_are_nested_and_differ_in_one_thing_only():
    variants = sensitivity.variants(0, LEVELS, None)
    usual = variants["suppliers", 3]
    assert usual == variants["modes", 3] == variants["holding", 1] == variants["ordering", 1]
    touched = {
        ("suppliers", 5): {"offers", "prices", "lead_times"},
        ("modes", 4): {"modes"},
        ("holding", 2): {"materials"},
        ("ordering", 3): {"offers"},
    }
    for label, names in touched.items():
        assert {name for name, table in variants[label].tables.items() if not table.equals(usual.tables[name])} == names
    for factor, table in {"suppliers": "offers", "modes": "modes"}.items():
        for few, many in itertools.pairwise(LEVELS[factor]):
            small, large = variants[factor, few].tables[table], variants[factor, many].tables[table]
            assert len(small.merge(large)) == len(small) == len(large) * few / many
    assert variants["ordering", 3].offers["order_cost"].tolist() == (3 * usual.offers["order_cost"]).tolist()


def test_separate_planning_is_the_sum_of_each_project_solved_alone(tmp_path):
    runs = sensitivity.planning(Runner(tmp_path, workers=1), [4], 2, 0.001)
    whole = mpsmop.generate("J30-M3-P9", seed=4)
    fronts = [mpsmop.solve(sensitivity.only(whole, [name]), "pesa2", seed=4).front for name in ("P1", "P2")]
    found = runs.set_index(sensitivity.KEYS).loc[:, ["npv", "environment", "quality"]]
    assert found.loc["separate", 2, 4, "pesa2", "mean"].tolist() == pytest.approx(
        sum(f.mean() for f in fronts).tolist()
    )
    assert found.loc["separate", 2, 4, "pesa2", "best"].tolist() == pytest.approx(sum(f.max() for f in fronts).tolist())
    assert sensitivity.gains(runs).query("level == 1")["npv"].tolist() == [0] * 4


def test_the_printed_table_13_has_its_ten_solutions_of_which_table_12s_plan_dominates_four():
    solves = case.printed("table13").assign(gap=0.0)
    solves["duplicate"] = solves.duplicated(["npv", "environment", "quality"])
    assert solves["seconds"].sum() == 3600 + 6 * 60 + 7
    front = case.exact_front(solves)
    records = {(name, seed): Record(front * 0.9, 1.0, {}) for name in ("nsga2", "pesa2") for seed in (0, 1)}
    found = list(case.judge(records, solves, case.measure(records, solves)).values())
    assert found[0] == ("Table 12's plan dominates 4 of the 10 distinct solutions", "direct", FAILS)
    assert found[1] == ("10 distinct plans from the 15 solves with a gap of at most 1%", "direct", HOLDS)
    unproved = case.judge(records, solves.assign(gap=0.05), case.measure(records, solves))
    assert list(unproved.values())[1].verdict == OPEN


def test_the_layout_of_table_12_gives_back_the_papers_row():
    folder = mpsmop.files.bundled.bundled("data") / "mianeh-tabriz-table12"
    table = case.plan_table(mpsmop.Plan.read(mpsmop.read("mianeh-tabriz"), folder)).set_index(["project", "activity"])
    assert table.loc["Part 8", "13"].tolist() == ["3", 580, 635, 570, 565, 562, "ETP", "ETP", "BMT"]
