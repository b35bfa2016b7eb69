"""The decoder and the operators, against the paper's example and a slow plain decoder."""

import math
import pickle

import numpy as np
import pandas as pd
import pytest
from contracts import contract_portfolio
from portfolios import random_portfolio

import mpsmop
from mpsmop.paper.decoder import decode
from mpsmop.paper.operators import crossover, mutate


@pytest.fixture(scope="module")
def example():
    """Fig. 7's network. Its durations are not in the paper's text; these put activity 4 at period 8, as there."""
    durations = {"1": 0, "2": 6, "3": 8, "4": 2, "5": 0}
    suppliers = {"material": "f", "supplier": ["1", "2"]}
    return mpsmop.Portfolio(
        settings={"interest_rate": 0.0, "quality_weight": 0.5},
        projects=[{"project": "1", "due": 10, "penalty": 1, "bonus": 1}],
        activities={"project": "1", "activity": list(durations), "predecessors": ["", "1", "1", "2;3", "4"]},
        modes=[
            {"project": "1", "activity": a, "mode": m, "duration": d, "f": 1}
            for a, d in durations.items()
            for m in "12"
        ],
        materials=[{"material": "f", "holding_cost": 1}],
        offers=suppliers | {"order_cost": 1, "grade": 0.5},
        prices=suppliers | {"above": 0, "unit_price": 1},
        lead_times=suppliers | {"project": "", "lead_time": 0},
    )


def test_the_papers_example(example):
    keys = [
        [0.49, 0.36, 0.96, 0.41, 0.87],
        [0.48, 0.96, 0.62, 0.33, 0.12],
        [0.5, 0.25, 0.5, 0.5, 0.5],
        [0.5, 0.5, 0.5, 0.52, 0.1],
        [0.56, 0.27, 0.80, 0.54, 0.04],
    ]
    decoder = mpsmop.Decoder(example)
    steps, orders = decoder.steps(keys), decoder.plan(keys).orders
    assert ["".join(steps[column]) for column in ("ranked", "sequence", "mode")] == ["31524", "13245", "12211"]
    assert steps["start"].tolist() == [0, 1, 0, 8, 10]  # 0.25 of a float of 2 is a half, which rounds up.
    assert orders["order_time"].tolist() == [0, 1, 0, 4, 1]
    assert "".join(orders["supplier"]) == "21221"
    assert decode(example, keys).orders.equals(orders)


@pytest.mark.filterwarnings("ignore::mpsmop.InputWarning")
@pytest.mark.parametrize("seed", range(60))
def test_the_plain_decoder_and_the_compiled_one_give_the_same_plan(seed):
    rules = {"sizes": (4, 3, 4), "horizon": False, "calendars": seed >= 40}
    portfolio = random_portfolio(seed) if seed < 20 else contract_portfolio(seed, **rules)
    decoder, rng = mpsmop.Decoder(portfolio), np.random.default_rng(seed)
    for keys in rng.random(decoder.shape), rng.random(decoder.shape).round(1):  # The second has ties, 0 and 1.
        plain, compiled = decode(portfolio, keys), decoder.plan(keys)
        pd.testing.assert_frame_equal(plain.schedule, compiled.schedule)
        assert plain.orders.to_numpy().tolist() == compiled.orders.to_numpy().tolist()


@pytest.mark.parametrize("seed", range(40))
def test_any_keys_give_a_feasible_plan_that_both_evaluators_score_alike(seed):
    portfolio, rng = random_portfolio(seed), np.random.default_rng(seed)
    decoder = mpsmop.Decoder(portfolio)
    population = rng.random((5, *decoder.shape))
    population[0], population[1], population[2] = 0, 1, population[2].round()
    objectives, overrun = decoder.evaluate(population)
    assert not overrun.any()
    for keys, scored in zip(population, objectives, strict=True):
        plan = decoder.plan(keys)
        assert plan.violations.empty
        assert plan.objectives.tolist() == pytest.approx(scored.tolist(), rel=1e-10, abs=1e-10)


def test_large_projects_and_many_resources_decode_feasibly():
    """Past 256 activities the keys are sorted, not counted, and 30 resources need several packed words."""
    decoder = mpsmop.Decoder(mpsmop.generate("J300-M2-P2", resources=30))
    keys = np.random.default_rng(1).random(decoder.shape)
    steps = decoder.steps(keys).iloc[:300]
    assert steps["ranked"].tolist() == steps["activity"].iloc[pd.Series(keys[0, :300]).rank().astype(int) - 1].tolist()
    assert decoder.plan(keys).feasible
    assert decode(decoder.portfolio, keys).schedule.equals(decoder.plan(keys).schedule)


def test_thirds_fill_a_capacity_exactly():
    names = {"project": "P", "activity": list("abcd")}
    portfolio = mpsmop.Portfolio(
        settings={"interest_rate": 0, "quality_weight": 0},
        projects=[{"project": "P", "due": 0, "penalty": 1, "bonus": 0}],
        activities=names | {"predecessors": ""},
        modes=names | {"mode": "1", "duration": 1, "crane": 1 / 3},
        resources=[{"project": "P", "resource": "crane", "capacity": 1}],
    )
    assert mpsmop.Decoder(portfolio).plan(np.zeros((3, 4))).schedule["start"].tolist() == [0, 0, 0, 1]


def test_overrun_counts_the_periods_past_the_horizon():
    free, bound = (mpsmop.Decoder(random_portfolio(4, horizon=horizon)) for horizon in (None, 12))
    population = np.random.default_rng(0).random((30, free.size))
    ends = [free.plan(keys).schedule.groupby("project")["finish"].max() for keys in population]
    expected = [(end - 12).clip(lower=0).sum() for end in ends]
    assert any(expected)
    assert bound.evaluate(population)[1].tolist() == expected


@pytest.mark.parametrize(
    ("keys", "word"), [(np.zeros(7), "shape"), (np.full(25, 1.5), "1.5"), (np.full(25, np.nan), "nan")]
)
def test_bad_keys_are_refused(example, keys, word):
    with pytest.raises(mpsmop.InputError, match=word):
        mpsmop.Decoder(example).evaluate(keys)


def test_a_decoder_can_be_sent_to_another_process(example):
    keys = np.full(25, 0.3)
    copy = pickle.loads(pickle.dumps(mpsmop.Decoder(example)))
    assert copy.plan(keys).npv == mpsmop.Decoder(example).plan(keys).npv


def test_crossover_blends_each_gene_by_its_own_share():
    parents, children = np.array([np.zeros(500), np.ones(500)]), np.empty((2, 500))
    crossover(parents, np.array([[0, 1]]), np.random.default_rng(0), children)
    assert children.sum(axis=0) == pytest.approx(1)
    assert children[0].std() == pytest.approx(math.sqrt(1 / 12), rel=0.1)


@pytest.mark.parametrize("literal", [False, True])
def test_mutation_moves_the_stated_share_of_genes(literal):
    keys = np.full((3, 1001), 0.5)
    mutate(keys, 0.25, 0.05, literal, np.random.default_rng(0))
    assert (keys != 0.5).sum(axis=1).tolist() == [251] * 3
    assert (keys >= 0.5).all() == literal
    assert keys[keys != 0.5].std() == pytest.approx(0.05 * (math.sqrt(1 / 12) if literal else 1), rel=0.1)
