"""The variants, joint against separate planning, and the verdicts on Figs. 19 to 22."""

import itertools

import numpy as np
import pandas as pd
import pytest

import mpsmop
from mpsmop.study import Algorithm, sensitivity
from mpsmop.study.claims import FAILS, HOLDS, LIMITED
from mpsmop.study.notebooks import definitions
from mpsmop.study.runner import Runner

NOTEBOOK = definitions("sensitivity")
LEVELS = {"suppliers": [1, 3, 5], "modes": [1, 3, 4], "holding": [1, 2], "ordering": [1, 3]}


def test_variants_are_nested_and_differ_in_one_thing_only():
    variants = {label[:2]: portfolio for label, portfolio in NOTEBOOK.variants_of(0, LEVELS, None).items()}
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


@pytest.fixture(scope="module")
def planned(tmp_path_factory):
    return NOTEBOOK.plan_all_ways(Runner(tmp_path_factory.mktemp("store"), workers=1), [4], 2, 0.1, None)


def test_separate_planning_is_the_sum_of_each_project_solved_alone(planned):
    whole, objectives = mpsmop.generate("J30-M3-P9", seed=4), ["npv", "environment", "quality"]
    fronts = [mpsmop.solve(sensitivity.only(whole, [p]), seed=4, effort=0.1).front for p in ("P1", "P2")]
    found = planned.set_index(sensitivity.KEYS).loc["separate", 2, 4, "hybrid"][objectives]
    assert found.loc["mean"].tolist() == pytest.approx(sum(front.mean() for front in fronts).tolist())
    assert found.loc["best"].tolist() == pytest.approx(sum(front.max() for front in fronts).tolist())


def test_the_joint_search_never_ends_below_the_separate_plans_and_the_budgets_are_equal(planned):
    best = sensitivity.gains(planned).query("algorithm == 'hybrid' and statistic == 'best'")
    assert len(best) == 2 and (best[["npv", "environment", "quality"]] >= -1e-7).all(axis=None)
    spent = planned.query("level == 2").groupby(["algorithm", "factor"])["evaluations"].first()
    assert spent["pesa2"].tolist() == pytest.approx([spent["pesa2", "joint"]] * 2, rel=0.02)
    assert spent["hybrid"].tolist() == pytest.approx([spent["hybrid", "joint"]] * 3, rel=0.07)


def made_up(values, levels, algorithms):
    """Ten seeds' runs, in which `values(factor, level)` is each run's outcome, with a little noise."""
    rng = np.random.default_rng(0)
    rows = [
        (factor, level, *rest, *(np.array(values(factor, level)) * rng.normal(1, 1e-4, 5)))
        for factor in levels
        for level, *rest in itertools.product(levels[factor], range(10), algorithms, ("mean", "best"))
    ]
    return pd.DataFrame(rows, columns=[*sensitivity.KEYS, *sensitivity.VALUES]).assign(evaluations=1)


def as_the_paper_says(factor, level):
    return {
        "suppliers": (100 - 20 / level, 100 - 20 / level, 1, 50, 9),
        "modes": (100 + level, 100, 1 + level, 50, 9),
        "holding": (100 - 9 * level, 100, 1, 50 + 9 * level, 9),
        "ordering": (100 - level, 100, 1, 50 + level, 9),
    }[factor]


@pytest.mark.parametrize(("second_search", "verdict"), [(0, HOLDS), (2, FAILS), (3, LIMITED)])
def test_each_claim_has_one_verdict_and_a_gain_from_searching_longer_is_none_from_planning_jointly(
    second_search, verdict
):
    def planning(way, projects):
        gain = {"separate": 0, "again": second_search * (projects - 1), "joint": 2 * projects - 2}[way]
        return 100 * projects + gain, projects, projects, 50, 50 * projects - gain

    swept = made_up(as_the_paper_says, LEVELS, ("pesa2", "literal", "hybrid"))
    swept.loc[swept["algorithm"] == "literal", "quality"] = 1.0
    planned = made_up(planning, dict.fromkeys(("separate", "again", "joint"), (1, 2, 3)), ("pesa2", "hybrid"))
    planned[sensitivity.VALUES] = planned[sensitivity.VALUES].round()
    found = NOTEBOOK.judge(sensitivity.changes(swept), planned)
    assert [finding.verdict for finding in found.values()] == [HOLDS] * 11 + [verdict] * 3 + [LIMITED] * 2
    assert [claim for (_, claim), finding in found.items() if finding.literal] == ["More modes raise quality"]


def test_a_gain_by_hybrid_has_a_loss_by_the_papers_own_method_beside_it():
    ways = dict.fromkeys(("separate", "again", "joint"), (1, 2, 3))
    planned = made_up(lambda way, projects: (100 + (way == "joint"), 1, 1, 1, 1), ways, ("pesa2", "hybrid"))
    planned.loc[(planned["algorithm"] == "pesa2") & (planned["factor"] == "joint"), "npv"] = 89
    found = NOTEBOOK.joint_claims(planned)["Fig. 22", "Joint planning raises NPV"]
    assert found.verdict == HOLDS and "does not hold (2 to 3 projects: -11%" in found.remark


def test_any_input_can_be_multiplied_and_periods_stay_whole():
    sheds = mpsmop.read("two-sheds")
    assert sensitivity.multiplied(sheds, "settings.interest_rate", 3).interest_rate == pytest.approx(0.03)
    assert sensitivity.multiplied(sheds, "lead_times.lead_time", 1.5).lead_times["lead_time"].tolist() == [2, 3]
    assert sensitivity.multiplied(sheds, "modes.cement", 0.5).modes["cement"].max() == 30
    with pytest.raises(mpsmop.InputError, match=r"Did you mean 'prices\.unit_price'"):
        sensitivity.multiplied(sheds, "price.unit_price", 2)


def test_a_sweep_takes_payment_terms_and_a_level_without_a_plan(tmp_path):
    sheds = mpsmop.read("two-sheds")
    sheds = sheds.replace(projects=sheds.projects.assign(retention=0.5, payment_delay=3))
    variants = {("x", level, 0): sheds.replace(projects=sheds.projects.assign(horizon=level)) for level in (6, 30)}

    def careful(decoder, rng):  # The careful pour at South ends in week 7.
        return np.ones((1, decoder.size))

    runs = sensitivity.run(Runner(tmp_path, workers=1), variants, {"mine": Algorithm(careful)})
    best = runs.query("statistic == 'best'").set_index("level")
    parts = mpsmop.solve(variants["x", 30, 0], careful).pick().npv_parts
    assert np.isnan(best["npv"][6]) and best["cost"][30] == pytest.approx(-parts.drop("revenue").sum())
