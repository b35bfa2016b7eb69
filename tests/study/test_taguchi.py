"""Taguchi's analysis, against the paper's tables and values worked by hand."""

import itertools

import numpy as np
import pandas as pd
import pytest

import mpsmop
from mpsmop.study import taguchi
from mpsmop.study.claims import FAILS, HOLDS, OPEN
from mpsmop.study.jobs import Record
from mpsmop.study.notebooks import definitions
from mpsmop.study.runner import Runner
from mpsmop.study.taguchi import Design

TUNING = definitions("tuning")
DESIGNS = TUNING.papers_designs


def test_all_54_responses_of_table_8_are_the_mean_of_five_rdis():
    table = TUNING.table8
    assert len(table) == 54
    assert table["response"].tolist() == pytest.approx(table["printed"].tolist(), abs=0.02)


def test_table_8_makes_level_2_the_best_of_all_14_factors():
    effects = taguchi.for_each(DESIGNS, Design.main_effects, TUNING.table8)
    means = effects.pivot(index=["algorithm", "factor"], columns="level", values="mean")
    chosen = taguchi.for_each(DESIGNS, Design.chosen, TUNING.table8)
    assert means.idxmin(axis=1).tolist() == chosen["level"].tolist() == [2] * 14
    assert means.loc["nsga2", "A"].tolist() == pytest.approx([49.05, 41.90, 49.97], abs=0.01)
    assert means.loc["pesa2", "F"].tolist() == pytest.approx([41.54, 37.94, 47.95], abs=0.01)


def test_the_array_is_orthogonal():
    design = taguchi.l27()
    for pair in itertools.combinations(design, 2):
        assert design.value_counts(list(pair)).tolist() == [3] * 9


@pytest.mark.parametrize("algorithm", ["nsga2", "pesa2"])
def test_the_starred_levels_are_the_solvers_defaults(algorithm):
    starred = DESIGNS[algorithm].parameters([2] * len(DESIGNS[algorithm].levels))
    defaults = mpsmop.solve(mpsmop.generate("J3-M1-P1"), algorithm, seconds=0).parameters
    assert starred.items() <= defaults.items()


def test_the_signal_to_noise_ratio_squares_before_it_averages_replicates():
    runs = pd.DataFrame(
        [("nsga2", run, y) for run in range(1, 28) for y in (2, 14)], columns=["algorithm", "run", "response"]
    )
    effects = DESIGNS["nsga2"].main_effects(runs)
    assert effects["mean"].tolist() == [8] * 18
    assert effects["sn"].tolist() == pytest.approx([-20] * 18)  # (4 + 196) / 2 = 100


def test_anova_finds_the_sum_of_squares_of_the_level_means():
    table = taguchi.for_each(DESIGNS, Design.anova, TUNING.table8).set_index(["algorithm", "factor"])
    assert table.loc[("nsga2", "A"), "sum_sq"] == pytest.approx(27 * np.var([49.05, 41.90, 49.97]), rel=0.005)
    assert table.xs("Residual", level="factor")["df"].tolist() == [14, 10]


def made_up(excess, noise=1.0):
    """Four replicates in which a level adds `excess(factor, level)` to the response."""
    rng = np.random.default_rng(0)
    rows = [
        (algorithm, run, replicate, 50 + sum(excess(*pair) for pair in levels.items()) + rng.normal(0, noise))
        for algorithm in DESIGNS
        for run, levels in DESIGNS[algorithm].array.iterrows()
        for replicate in range(1, 5)
    ]
    return pd.DataFrame(rows, columns=["algorithm", "run", "replicate", "response"])


def test_a_levels_interval_is_that_of_a_mean_of_36_runs():
    effects = taguchi.for_each(DESIGNS, Design.main_effects, made_up(lambda factor, level: 10 * level, noise=3))
    assert (effects["mean_high"] - effects["mean"]).tolist() == pytest.approx([1.99 * 3 / 6] * 42, rel=0.15)


@pytest.mark.parametrize(
    ("excess", "chosen_less_starred", "verdicts"),
    [
        (lambda factor, level: 3 * (level != 2), [0, 0, 0], [HOLDS, HOLDS]),
        (lambda factor, level: 0, [-1, 0, 1], [OPEN, OPEN]),
        (lambda factor, level: 0, [-0.6, -0.5, -0.4], [FAILS, FAILS]),  # However little, if beyond doubt.
        (lambda factor, level: -3 * ((factor, level) == ("H", 1)), [-1, 0, 1], [OPEN, FAILS]),
    ],
)
def test_the_starred_levels_fall_to_the_regression_or_to_the_confirmation(excess, chosen_less_starred, verdicts):
    rows = [
        (algorithm, levels, replicate, 40 + gap * (levels == "chosen"))
        for algorithm, levels in itertools.product(DESIGNS, ("chosen", "starred"))
        for replicate, gap in enumerate(chosen_less_starred)
    ]
    confirmation = pd.DataFrame(rows, columns=["algorithm", "levels", "seed", "response"])
    contrasts = taguchi.for_each(DESIGNS, Design.contrasts, made_up(excess))
    found = list(TUNING.starred_claims(contrasts, confirmation).values())
    assert [finding.verdict for finding in found] == verdicts
    assert ("crossover 0.5" in found[1].remark) == (verdicts == [OPEN, FAILS])


def test_a_run_is_scaled_with_one_of_the_other_algorithm_but_not_with_its_own_row():
    class Stub:
        """Each algorithm's two plans are half of the pair's range apart. PESA-II's factor A moves its own."""

        def __init__(self, lift):
            self.lift = lift

        def run(self, jobs, title):
            def front(job):
                shift = self.lift * job.parameters["iterations"]
                return np.array([[0, 1, 0], [1, 0, 0]]) + (job.algorithm == "pesa2") * (1 + shift) * np.array([1, 1, 0])

            return {label: Record(front(job), 1.0, {}) for label, job in jobs.items()}

    portfolio = mpsmop.generate("J3-M1-P1")
    assert TUNING.run_designs(Stub(0), portfolio, DESIGNS, 1, 0)["DM"].tolist() == pytest.approx([0.5**0.5] * 54)
    runs = TUNING.run_designs(Stub(1), portfolio, DESIGNS, 1, 0).query("algorithm == 'nsga2'")
    assert runs.join(DESIGNS["nsga2"].array, on="run").groupby("A")["DM"].nunique().min() > 1


def test_ones_own_algorithm_is_tuned_alone_and_the_level_that_matters_is_found(tmp_path):
    def search(decoder, rng, draws, idle):
        return rng.random((draws, decoder.size))

    designs = {"mine": Design(search, {"draws": [1, 2, 300], "idle": ["a", "b", min]})}
    runs = TUNING.run_designs(Runner(tmp_path, workers=1), mpsmop.generate("J4-M3-P1"), designs, 1, 0)
    runs = taguchi.with_responses(runs, ["NPS", "hypervolume"])
    assert designs["mine"].chosen(runs)["value"][0] == 300
    assert designs["mine"].main_effects(runs)["value"].tolist()[3:] == ["a", "b", "min"]


def test_thirteen_factors_have_effects_but_with_one_replicate_no_intervals():
    design = Design("nsga2", {f"p{number}": [1, 2, 3] for number in range(13)})
    effects = design.main_effects(design.array["M"].rename("response").reset_index())
    assert effects["mean"].tolist() == [2] * 36 + [1, 2, 3] and effects["mean_low"].isna().all()


@pytest.mark.parametrize("levels", [{}, {"a": [1, 2]}, {"a": "abc"}, {str(n): [1, 2, 3] for n in range(14)}])
def test_a_design_that_the_array_cannot_hold_is_refused(levels):
    with pytest.raises(mpsmop.InputError, match=r"1 to 13|three levels of a"):
        Design("nsga2", levels)
