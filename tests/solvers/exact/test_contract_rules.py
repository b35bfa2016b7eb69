"""`exact` and `bound` under the contract rules, against brute force and cases worked out by hand."""

import contextlib
import functools
import itertools
import math

import numpy as np
import pytest
from brute_force import true_front
from contracts import contract_portfolio, contract_tables
from one_project import one_project

import mpsmop
from mpsmop import Plan
from mpsmop.engine.arrays import Decisions
from mpsmop.engine.run import Outcome
from mpsmop.solvers import hybrid
from mpsmop.solvers.exact import highs, proof

OBJECTIVES = ["npv", "environment", "quality"]
COLD = {"warm_start": False, "workers": 1}
pytestmark = pytest.mark.filterwarnings("ignore::mpsmop.InputWarning")


@functools.cache
def known(seed):
    """A portfolio and its true front. From seed 12 on, it has calendars."""
    portfolio = contract_portfolio(seed, calendars=seed >= 12)
    return portfolio, true_front(portfolio)


def assert_same_points(front, truth):
    assert len(front) == len(truth)
    for point in truth:
        assert np.isclose(front, point, rtol=1e-6, atol=1e-9).all(axis=1).any()


@pytest.mark.parametrize("seed", range(24))
def test_the_complete_front_is_the_true_front(seed, monkeypatch):
    monkeypatch.setattr(proof, "MIN_STARTS_FOR_LAGRANGIAN", 0 if seed % 4 == 0 else math.inf)
    portfolio, truth = known(seed)
    result = mpsmop.solve(portfolio, "exact", method="epsilon", grid=None, workers=1, warm_start=seed % 3 == 0)
    assert result.status == "optimal"
    assert_same_points(result.front, truth)
    assert all(result.plan(number).feasible for number in result.front.index)


@pytest.mark.parametrize("seed", range(24))
def test_the_relaxations_alone_give_a_true_bound(seed, monkeypatch):
    monkeypatch.setattr(proof, "MIN_STARTS_FOR_LAGRANGIAN", 0)
    monkeypatch.setattr(highs, "maximise", lambda *_: {"solution": None, "bound": math.inf, "status": "stopped"})
    portfolio, truth = known(seed)
    solves = mpsmop.solve(portfolio, "exact", weights=0, **COLD).solves
    assert (solves["bound"][:3] >= truth.max(axis=0) - 1e-9).all()


def test_prices_on_a_shared_crane_and_a_budget_tighten_the_bound(monkeypatch):
    """Either project alone could be quick and on time; without HiGHS, only the prices know better."""
    monkeypatch.setattr(proof, "MIN_STARTS_FOR_LAGRANGIAN", 0)
    monkeypatch.setattr(highs, "maximise", lambda *_: {"solution": None, "bound": math.inf, "status": "stopped"})
    modes = [{"mode": "quick", "duration": 2, "lift": 1}, {"mode": "slow", "duration": 4, "lift": 0}]
    tables = {
        "settings": {"interest_rate": 0, "quality_weight": 0},
        "projects": [{"project": project, "due": 2, "penalty": 1, "bonus": 0} for project in "AB"],
        "activities": [{"project": project, "activity": "a", "predecessors": ""} for project in "AB"],
        "modes": [{"project": project, "activity": "a"} | mode for project in "AB" for mode in modes],
    }
    crane = {"shared_resources": [{"resource": "lift", "capacity": 1}]}
    for rule in (crane, {"budgets": [{"project": "", "item": "lift", "limit": 1}]}):
        assert -2 <= mpsmop.bound(mpsmop.Portfolio(**tables, **rule)).bound < -1.9


@pytest.mark.parametrize("seed", range(6))
def test_a_derived_horizon_holds_a_plan_and_the_claim_is_true_within_it(seed):
    portfolio = contract_portfolio(seed, sizes=(2, 1), horizon=False, calendars=seed >= 4)
    answer = mpsmop.bound(portfolio)
    assert answer.status == "optimal"
    assert answer.best.feasible
    assert answer.bound == pytest.approx(
        true_front(portfolio, answer.horizons.values())[:, 0].max(), rel=1e-6, abs=1e-6
    )


def tightened(seed):
    """Return a portfolio with less time and shared capacity, unless reading it already shows the fault."""
    tables, _ = contract_tables(seed, sizes=(2, 2))
    for row in tables["shared_resources"]:
        row["capacity"] = max(mode[row["resource"]] for mode in tables["modes"])
    for row in tables["projects"]:
        row["horizon"] = 3
    for row in tables["activities"]:
        row["earliest_start"] = 0
    with contextlib.suppress(mpsmop.InputError):
        return mpsmop.Portfolio(**tables)


def test_infeasibility_is_proved_exactly_when_there_is_no_plan():
    statuses = []
    for portfolio in filter(None, map(tightened, range(18))):
        statuses.append(mpsmop.solve(portfolio, "exact", objectives="npv", **COLD).status)
        assert statuses[-1] == ("optimal" if len(true_front(portfolio)) else "infeasible")
    assert min(statuses.count("optimal"), statuses.count("infeasible")) >= 2


def test_infeasibility_is_explained_by_the_rules_that_conflict_and_no_others():
    """In turn on the crane, both must be quick to end by 3, which takes too much carbon."""
    modes = [{"duration": 1, "carbon": 5, "cost": 1, "crane": 1, "crew": 1}, {"duration": 3, "carbon": 1, "crane": 1}]
    portfolio = one_project(
        [modes, modes],
        horizon=3,
        resources=[{"project": "P", "resource": "crew", "capacity": 1}],
        shared_resources=[{"resource": "crane", "capacity": 1}],
        budgets=[{"project": "P", "item": "cost", "limit": 5}, {"project": "", "item": "carbon", "limit": 7}],
    )
    result, answer = mpsmop.solve(portfolio, "exact"), mpsmop.bound(portfolio)
    assert (result.status, len(result), answer.status) == ("infeasible", 0, "infeasible")
    rules = "the budget of the portfolio for 'carbon', 7; the shared capacity of 'crane', 1; the horizon of 'P', 3."
    assert f"all of this: {rules}" in result.message
    assert rules in repr(answer)


def test_a_conflict_that_only_days_off_cause_is_explained():
    """Working on Mondays alone, two activities that share a crew need more than a week."""
    portfolio = one_project([[{"R": 1}]] * 2, horizon=7, resources=[{"project": "P", "resource": "R", "capacity": 1}])
    dates = {"start_date": "2027-03-01", "work_days": "Mon Tue Wed Thu Fri Sat Sun"}
    portfolio = portfolio.replace(
        settings={"interest_rate": 0, "quality_weight": 0} | dates,
        calendars=[{"calendar": "Mondays", "work_days": "Mon"}],
        activities=portfolio.activities.assign(calendar="Mondays"),
    )
    message = mpsmop.solve(portfolio, "exact", **COLD).message
    assert "modes, calendars, links" in message
    assert "all of this: the capacity of 'R' in 'P', 1; the horizon of 'P', 7." in message


def test_a_latest_finish_is_named_in_a_conflict():
    portfolio = one_project([[{"R": 1}]] * 3, resources=[{"project": "P", "resource": "R", "capacity": 1}])
    portfolio = portfolio.replace(activities=portfolio.activities.assign(latest_finish=[1, 5, 1]))
    rules = "the latest finish of '0' in 'P', 1; the latest finish of '2' in 'P', 1; the capacity of 'R' in 'P', 1."
    assert f"all of this: {rules}" in mpsmop.solve(portfolio, "exact", **COLD).message


@pytest.mark.parametrize("seed", [0, 1, 2, 3, 4, 12, 13, 14])
def test_a_warm_start_that_breaks_rules_is_not_trusted(seed, monkeypatch):
    portfolio, truth = known(seed)

    def careless(arrays, parameters, run):
        plans = [Decisions.blank(arrays) for _ in range(300)]
        for plan in plans:
            plan.mode[:] = run.rng.integers(arrays.first_mode[:-1], arrays.first_mode[1:])
            plan.start[:] = run.rng.integers(0, 4, len(plan.start))
            plan.order_time[:] = run.rng.integers(0, 2, len(plan.order_time))
        return Outcome(plans)

    monkeypatch.setattr(hybrid, "search", careless)
    answer = mpsmop.bound(portfolio)
    assert answer.best.feasible
    assert (answer.bound, answer.npv) == pytest.approx((truth[:, 0].max(),) * 2, rel=1e-6, abs=1e-6)


@pytest.mark.parametrize("chosen", [*itertools.combinations(OBJECTIVES, 2), ("quality",)])
def test_a_subset_of_the_objectives_gives_its_own_front(chosen):
    portfolio, truth = max(map(known, range(12)), key=lambda pair: len(pair[1]))
    points = np.unique(truth[:, [OBJECTIVES.index(name) for name in chosen]].round(9), axis=0)
    best = [point for point in points if (points >= point).all(axis=1).sum() == 1]
    whole = mpsmop.solve(portfolio, "exact", objectives=chosen, method="epsilon", grid=None, **COLD)
    assert_same_points(whole.front[list(chosen)], best)
    solves = mpsmop.solve(portfolio, "exact", objectives=chosen, weights=2, workers=1).solves
    assert solves["objective"][: len(chosen)].tolist() == list(chosen)
    assert solves["value"][: len(chosen)].tolist() == pytest.approx(points.max(axis=0))
    assert not solves[[f"weight_{name}" for name in OBJECTIVES if name not in chosen]].any(axis=None)


def test_the_front_covers_a_start_that_no_solve_would_find():
    modes = [{"cost": 0, "quality": 0}, {"cost": 9, "quality": 0.1}, {"cost": 10, "quality": 1}]
    portfolio = one_project([modes])
    start = Plan(portfolio, [{"project": "P", "activity": 0, "mode": 1, "start": 0}])
    assert mpsmop.solve(portfolio, "exact", **COLD).front["npv"].tolist() == [0, -10]
    assert mpsmop.solve(portfolio, "exact", start=start, **COLD).front["npv"].tolist() == [0, -9, -10]


def test_a_start_past_the_derived_horizon_is_within_the_claim():
    portfolio = one_project([[{"cost": 100}]], interest=0.01, horizon=None)
    start = Plan(portfolio, [{"project": "P", "activity": 0, "mode": 0, "start": 50}])
    result = mpsmop.solve(portfolio, "exact", start=start, weights=0, **COLD)
    assert result.solves["bound"][0] == pytest.approx(start.npv)
