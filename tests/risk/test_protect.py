"""`protect`: what it keeps, what it finds, and what it says."""

import itertools
import os
import signal

import numpy as np
import pandas as pd
import pytest
from one_project import one_project

import mpsmop
from mpsmop import InputError
from mpsmop.engine.run import Run
from mpsmop.risk import protect, rounds, simulate
from mpsmop.risk.draws import DURATION, key_of
from mpsmop.risk.local_search import GAINED
from mpsmop.risk.model import RiskModel
from mpsmop.risk.monte_carlo import sample
from mpsmop.risk.moves import Candidate

SLOW = {"risk": "slow", "affects": "duration", "low": 0.7, "likely": 1, "high": 2}
LATE = {"risk": "late", "affects": "lead_time", "effect": "add", "low": 0, "likely": 1, "high": 5}
DEAR = [{"risk": "dear", "affects": affects, "low": 1.5, "likely": 1.5, "high": 1.5} for affects in ("cost", "price")]
QUICK = {"seconds": None, "effort": 0.05, "workers": 1}


def risks_of(plan):
    return [SLOW, LATE, *DEAR] if len(plan.portfolio.offers) else [SLOW, DEAR[0]]


@pytest.fixture(scope="module")
def generated():
    portfolio = mpsmop.generate("J10-M3-P3", seed=1).replace(risks=[SLOW, LATE])
    return mpsmop.solve(portfolio, effort=0.02, objectives="npv").plan(1)


@pytest.mark.parametrize("seed", range(8))
def test_the_gains_that_the_search_adds_up_are_those_of_the_whole_simulation(contract_plan, seed):
    plan = contract_plan(seed, sizes=(8, 6, 3), calendars=seed % 2, horizon=False)
    model, given = RiskModel.of(plan, risks_of(plan))
    search = rounds.Rounds(model, given, np.full(3, -np.inf), Run(), lanes=1)
    start = search.decoded(Candidate.of(given, given.start)).plan
    assert start.start.tolist() == given.start.tolist()
    found, _, record = search._lane(start, search._shares(start)[0], scenarios=16, key=5, budget=300_000)
    before, after = (sample(model, each.decisions, 16, 5).runs.npv.mean() for each in (start, found.plan))
    assert after > before
    assert record[:, GAINED].sum() == pytest.approx(after - before, rel=1e-6)


@pytest.mark.parametrize("seed", range(4))
def test_it_keeps_every_contract_rule_and_by_default_the_other_objectives(contract_plan, seed):
    plan = contract_plan(seed, sizes=(6, 5), calendars=seed % 2)
    safer = protect(plan, risks=risks_of(plan), **QUICK)
    assert safer.changed and safer.feasible
    assert safer.environment >= plan.environment - 1e-9
    assert safer.quality >= plan.quality - 1e-9
    means = [simulate(each, seed=9, risks=risks_of(plan)).runs["npv"].mean() for each in (safer, plan)]
    assert means[0] > means[1]


def test_it_finds_the_newsvendors_buffer(site):
    # A period too early costs 0.1 in holding and one too late costs 1, so the order should be late once in eleven.
    plan = site({"activity": "a", "duration": 1, "start": 60, "steel": 1}, due=61, holding_cost=0.1)
    portfolio = plan.portfolio.replace(projects=plan.portfolio.projects.assign(start=60))
    plan = mpsmop.Plan(portfolio, plan.schedule, plan.orders)
    safer = protect(plan, None, risks=[LATE | {"likely": 0, "high": 30}], effort=0.2)
    assert 58 - safer.orders["order_time"][0] == pytest.approx(30 * (1 - 11**-0.5), abs=1.5)


def test_it_reaches_the_best_of_all_plans_of_a_small_portfolio(site):
    offers = [{"material": "steel", "supplier": supplier} for supplier in "ST"]
    market = {
        "offers": [offer | {"order_cost": 1, "grade": 0.5} for offer in offers],
        "prices": [offer | {"above": 0, "unit_price": price} for offer, price in zip(offers, (10, 10.5), strict=True)],
        "lead_times": [offer | {"lead_time": 1} for offer in offers],
    }
    first = {"activity": "a", "duration": 2, "start": 1, "steel": 1, "crew": 2, "revenue": 30}
    second = {"activity": "b", "duration": 1, "start": 3, "steel": 1, "crew": 2, "revenue": 40}
    plan = site(first, second, lead_time=1, holding_cost=0.5, interest_rate=0.02, **market)
    risks = [SLOW, LATE | {"supplier": "S", "chance": 0.5}]
    model, given = RiskModel.of(plan, risks)

    def mean(decisions):
        return sample(model, decisions, 500, key_of(3)).runs.npv.mean()

    means = []
    for start, supplier, time in itertools.product(*(itertools.product(range(n), repeat=2) for n in (5, 2, 4))):
        if min(start[0] - time[0], start[1] - time[1]) >= 1 and not 0 <= start[1] - start[0] < 2:
            means.append(mean(type(given)(given.mode, *np.array([start, supplier, time], np.int32))))
    safer = protect(plan, risks=risks, **QUICK)
    assert mean(RiskModel.of(safer, risks)[1]) == pytest.approx(max(means))
    assert max(means) > mean(given) + 1


def test_a_plan_that_nothing_beats_comes_back_unchanged(site):
    plan = site({"activity": "a", "duration": 4, "start": 0})
    safer = protect(plan, risks=[SLOW], **QUICK)
    assert not safer.changed
    assert safer.schedule.equals(plan.schedule)
    assert safer.gain == (0, 0)
    assert "unchanged" in str(safer)


def test_it_says_what_changed_and_what_that_buys_on_the_runs_of_a_forecast(generated):
    safer = protect(generated, seed=3, **QUICK)
    gains = simulate(safer, seed=3).runs["npv"] - simulate(generated, seed=3).runs["npv"]
    assert safer.gain[0] == pytest.approx(gains.mean())
    assert safer.gain[0] > safer.gain[1] > 0
    for text in str(safer), safer._repr_html_():
        assert f"{gains.mean():+,.2f}" in text or f"{gains.mean():+,.0f}" in text
        assert "order times" in text


def test_with_a_budget_of_work_a_seed_gives_one_plan_whatever_the_workers(generated):
    one, two = (protect(generated, **QUICK | {"workers": workers}) for workers in (1, 2))
    pd.testing.assert_frame_equal(one.schedule, two.schedule)
    pd.testing.assert_frame_equal(one.orders, two.orders)


def test_at_least_may_ask_for_more_than_the_plan_has_but_not_for_the_impossible(generated):
    limits = {"quality": generated.quality * 1.2, "environment": generated.environment * 1.1}
    safer = protect(generated, at_least=limits, **QUICK | {"effort": 0.2})
    assert (safer.objectives[list(limits)] >= list(limits.values())).all()
    with pytest.raises(InputError, match="found no plan that reaches"):
        protect(generated, at_least={"quality": 99}, **QUICK)
    with pytest.raises(InputError, match="Did you mean 'quality'"):
        protect(generated, at_least={"qualty": 1})


def test_a_plan_that_overloads_a_resource_comes_back_feasible(site):
    plan = site(*({"activity": name, "duration": 3, "start": 0, "crew": 2} for name in "ab"))
    with pytest.warns(mpsmop.InputWarning, match="breaks rules"):
        assert protect(plan, risks=[SLOW], **QUICK).feasible


def test_a_priority_below_zero_takes_the_first_turn(site):
    plan = site(*({"activity": name, "duration": 3, "start": start, "crew": 2} for name, start in (("a", 0), ("b", 3))))
    model, given = RiskModel.of(plan, [SLOW])
    jumped = Candidate.of(given, np.zeros(2))._replace(priority=np.array([0, -1], np.int32))
    found = rounds.Rounds(model, given, np.full(3, -np.inf), Run(), lanes=1).decoded(jumped)
    assert found.plan.start.tolist() == [3, 0]


def test_no_time_at_all_still_gives_a_plan(generated):
    safer = protect(generated, seconds=0)
    assert safer.feasible
    assert safer.status == "time_limit"


def test_ctrl_c_returns_the_best_so_far(generated, monkeypatch):
    play = rounds.Rounds.play

    def interrupted(*arguments):
        verdict = play(*arguments)
        os.kill(os.getpid(), signal.SIGINT)
        return verdict

    monkeypatch.setattr(rounds.Rounds, "play", interrupted)
    safer = protect(generated, seconds=None, effort=1e6, at_least={})
    assert safer.status == "interrupted"
    assert safer.changed


def test_the_moments_that_set_the_padding_are_those_of_the_draws(site):
    plan = site({"activity": "a", "duration": 100, "start": 0})
    risks = [SLOW | {"chance": 0.5}, SLOW, LATE | {"affects": "duration", "high": 90, "chance": 0.3}]
    mean, deviation = RiskModel.of(plan, risks)[0].moments(DURATION, np.array([100]), np.array([0]))
    ends = simulate(plan, 40_000, risks=risks).ends["P"]
    assert (mean[0], deviation[0]) == pytest.approx((ends.mean(), ends.std()), rel=0.02)


@pytest.mark.filterwarnings("ignore:Plan breaks rules")
def test_a_plan_whose_quality_breaks_the_budget_is_told_to_let_it_fall():
    portfolio = one_project(
        [[{"cost": 1, "quality": 0.1}, {"cost": 9, "quality": 0.9}]], budgets=[{"item": "cost", "limit": 5}]
    )
    plan = mpsmop.Plan(portfolio, [{"project": "P", "activity": 0, "mode": 1, "start": 0}])
    with pytest.raises(InputError, match=r"breaks a rule.*at_least=\{\}"):
        protect(plan, **QUICK)
    safer = protect(plan, at_least={}, runs=1, **QUICK)
    assert safer.feasible
    assert "nan" not in str(safer)
