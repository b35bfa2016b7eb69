"""The exact solver and its bounds on the paper's problem, against brute force and values worked out by hand."""

import functools
import math
import os
import signal
import subprocess
import threading

import numpy as np
import pandas as pd
import pytest
from brute_force import small_portfolio, true_front
from one_project import market, one_project
from portfolios import random_portfolio

import mpsmop
from mpsmop import InputError, Plan
from mpsmop.solvers.exact import highs, proof

OBJECTIVES = ["npv", "environment", "quality"]
COLD = {"warm_start": False, "workers": 1}
pytestmark = pytest.mark.filterwarnings("ignore::mpsmop.InputWarning")


@functools.cache
def known(seed):
    """A small portfolio, in money of one of three sizes, and its true front."""
    portfolio = small_portfolio(seed, money=[1, 1e10, 1e-3][seed % 3])
    return portfolio, true_front(portfolio)


def best_npv(portfolio):
    result = mpsmop.solve(portfolio, "exact", weights=0, **COLD)
    assert result.status == "optimal"
    assert result.plan(1).feasible
    return result.front["npv"].max()


@pytest.mark.parametrize("seed", range(5, 17))
def test_the_complete_epsilon_front_is_the_true_front(seed):
    portfolio, truth = known(seed)
    result = mpsmop.solve(portfolio, "exact", method="epsilon", grid=None, **COLD)
    assert result.status == "optimal"
    assert len(result) == len(truth)
    for point in truth:
        assert np.isclose(result.front, point, rtol=1e-6, atol=1e-9).all(axis=1).any()


@pytest.mark.parametrize("seed", range(18, 26))
def test_the_optima_and_weighted_sums_are_those_of_brute_force(seed, either_relaxation):
    portfolio, truth = known(seed)
    solves = mpsmop.solve(portfolio, "exact", weights=[(1, 1, 1), (0.2, 0, 0.8)], **COLD).solves
    assert solves["objective"].tolist() == [*OBJECTIVES, "tie-break", "tie-break", "weighted", "weighted"]
    assert set(solves["status"]) == {"optimal"}
    assert solves["value"][:3].tolist() == pytest.approx(truth.max(axis=0), rel=1e-6)
    for i in (1, 2):
        assert solves["npv"][2 + i] == pytest.approx(truth[np.isclose(truth[:, i], truth[:, i].max()), 0].max())
    payoff = solves.loc[[0, 3, 4], OBJECTIVES].to_numpy()
    flat = np.isclose(payoff.min(axis=0), payoff.max(axis=0), rtol=1e-10, atol=0)
    span = np.where(flat, np.abs(payoff[0]) + (payoff[0] == 0), np.ptp(payoff, axis=0))
    expected = ((truth - payoff.min(axis=0)) / span @ np.array([[1 / 3] * 3, [0.2, 0, 0.8]]).T).max(axis=0)
    assert solves["value"][5:].tolist() == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("seed", [9, 17])
def test_an_epsilon_grid_gives_true_pareto_points_that_keep_their_floors(seed):
    portfolio, truth = known(seed)
    solves = mpsmop.solve(portfolio, "exact", method="epsilon", grid=4, **COLD).solves
    found = solves.query("objective == 'epsilon' and status == 'optimal'")
    assert 2 < len(found) < 16
    assert not (found["environment"] < found["min_environment"] - 1e-9).any()
    assert not (found["quality"] < found["min_quality"] - 1e-9).any()
    for point in found[OBJECTIVES].to_numpy():
        assert np.isclose(truth, point, rtol=1e-6).all(axis=1).any()


@pytest.mark.parametrize("seed", range(0, 30, 2))
def test_bounds_hold_even_when_highs_gives_nothing(seed, monkeypatch):
    """Only the relaxations are left, with and without a floor; neither may cut off a true Pareto point."""
    monkeypatch.setattr(proof, "MIN_STARTS_FOR_LAGRANGIAN", 0)
    monkeypatch.setattr(highs, "maximise", lambda *_: {"solution": None, "bound": math.inf, "status": "stopped"})
    portfolio, truth = known(seed)
    result = mpsmop.solve(portfolio, "exact", weights=0, workers=1, warm_start=bool(seed % 4))
    for row in result.solves.itertuples():
        admitted = ~((truth[:, 1] < row.min_environment - 1e-9) | (truth[:, 2] < row.min_quality - 1e-9))
        best = (truth[admitted] @ [row.weight_npv, row.weight_environment, row.weight_quality]).max()
        assert row.bound >= best - 1e-9 * abs(best) - 1e-12
        assert row.status != "optimal" or row.value == pytest.approx(best)


@pytest.mark.parametrize("seed", range(6))
def test_no_solver_beats_the_bounds(seed):
    portfolio = random_portfolio(seed, projects=2, activities=3, horizon=14)
    bounds = mpsmop.solve(portfolio, "exact", weights=0, gap=0.01, **COLD).solves["bound"][:3].to_numpy()
    for algorithm, budget in {"hybrid": {}, "nsga2": {"iterations": 10}, "pesa2": {"iterations": 10}}.items():
        best = mpsmop.solve(portfolio, algorithm, workers=1, **budget).front.max()
        assert (best <= bounds + 1e-8 * np.abs(bounds) + 1e-12).all()


@pytest.mark.parametrize(
    ("needs", "tiers", "cost"),
    [
        ((1, 2), {0: 10, 3: 1}, 30),
        ((0.1, 0.2), {0: 10, 0.3: 1}, 3),
        ((1 / 3, 2 / 3), {0: 10, 1: 1}, 10),
        ((1, 2.00001), {0: 10, 3: 1}, 3.00001),
        ((2, 2), {0: 1, 2: 10}, 4),
    ],
)
def test_a_price_applies_only_strictly_above_its_limit(needs, tiers, cost):
    assert best_npv(one_project([[{"M": need}] for need in needs], **market(tiers))) == pytest.approx(-cost)


def test_lines_of_one_day_cannot_be_split_to_dodge_a_rising_price():
    portfolio = one_project([[{"M": 2}], [{"M": 2}]], horizon=1, **market({0: 1, 2: 10}))
    assert best_npv(portfolio) == pytest.approx(-40)


def test_a_project_ends_with_its_last_activity_although_a_later_penalty_is_smaller():
    """At 100% interest the penalty is 5 at period 1 and vanishes later, but the revenue would too."""
    assert best_npv(one_project([[{"revenue": 100}]], interest=1, penalty=10, horizon=30)) == pytest.approx(45)


def test_an_overload_within_highss_tolerance_never_reaches_the_front():
    crews = [{"project": "P", "resource": "R", "capacity": 1}]
    portfolio = one_project([[{"R": 0.33333334}]] * 3, penalty=1, resources=crews)
    assert best_npv(portfolio) == -2


def test_an_infeasible_portfolio_is_proved_so():
    crews = [{"project": "P", "resource": "R", "capacity": 3}]
    portfolio = one_project([[{"R": 2, "duration": 2}]] * 2, horizon=3, resources=crews)
    result = mpsmop.solve(portfolio, "exact")
    assert (result.status, len(result)) == ("infeasible", 0)
    assert "horizon" in result.message
    assert mpsmop.bound(portfolio).status == "infeasible"


def test_a_derived_horizon_is_reported_with_the_claim():
    portfolio = one_project([[{"duration": 3}], [{"duration": 4}]], penalty=1, horizon=None)
    result = mpsmop.solve(portfolio, "exact", weights=0, **COLD)
    assert result.status == "optimal"
    assert "end by 7*" in result.message
    answer = mpsmop.bound(portfolio)
    assert (answer.bound, answer.horizons, answer.derived) == (-4, {"P": 7}, ("P",))
    assert "P by 7" in repr(answer)


def test_a_plan_past_the_derived_horizon_extends_it():
    portfolio = one_project([[{"cost": 100}]], interest=0.01, horizon=None)
    answer = mpsmop.bound(Plan(portfolio, [{"project": "P", "activity": 0, "mode": 0, "start": 50}]))
    assert (answer.status, answer.horizons) == ("optimal", {"P": 51})
    assert answer.headroom == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize("hold", [(), "quality", ("environment", "quality")])
def test_bound_says_how_much_more_npv_there_is(hold, either_relaxation):
    portfolio, truth = known(17)
    plan = mpsmop.solve(portfolio, "nsga2", iterations=0, population=40).pick(environment=1, quality=1)
    floors = [getattr(plan, name) - 1e-9 if name in hold else -math.inf for name in OBJECTIVES]
    best = truth[(truth >= floors).all(axis=1), 0].max()
    answer = mpsmop.bound(plan, hold=hold)
    assert answer.status == "optimal"
    assert answer.best.feasible
    assert (answer.bound, answer.best.npv) == pytest.approx((best, best))
    assert (answer.headroom, answer.gap) == pytest.approx((best - plan.npv, (best - plan.npv) / abs(plan.npv)))


def test_a_time_out_is_not_called_optimal_and_still_has_a_bound():
    portfolio = mpsmop.generate("J10-M2-P2")
    result = mpsmop.solve(portfolio, "exact", seconds=0)
    assert result.status == result.solves["status"][0] == "time_limit"
    assert result.solves["bound"][0] > result.front["npv"].max()


def test_a_wide_gap_is_not_called_optimal():
    solves = mpsmop.solve(mpsmop.generate("J10-M2-P1"), "exact", weights=0, gap=0.5, workers=1).solves
    assert solves["status"][0] == "within_gap"
    assert 1e-6 < solves["gap"][0] <= 0.5


def test_a_separate_process_gives_the_same_answer(monkeypatch):
    monkeypatch.setattr(highs, "MAX_ENTRIES_IN_PROCESS", 0)
    portfolio = one_project([[{"M": 2}], [{"M": 2}]], horizon=1, **market({0: 1, 2: 10}))
    assert best_npv(portfolio) == pytest.approx(-40)


@pytest.mark.skipif(os.name != "posix", reason="It sends itself a signal.")
def test_ctrl_c_ends_highss_process_and_returns_the_plans_so_far(monkeypatch):
    children, start = [], subprocess.Popen

    def start_and_interrupt(*args, **options):
        children.append(start(*args, **options))
        threading.Timer(0.3, os.kill, (os.getpid(), signal.SIGINT)).start()
        return children[-1]

    monkeypatch.setattr(proof, "MIN_STARTS_FOR_LAGRANGIAN", math.inf)
    monkeypatch.setattr(highs.subprocess, "Popen", start_and_interrupt)
    result = mpsmop.solve(mpsmop.generate("J30-M3-P1"), "exact", workers=1)
    assert result.status == result.solves["status"][0] == "interrupted"
    assert result.plan(1).feasible
    assert [child.returncode is not None for child in children] == [True]


def test_a_seed_gives_the_same_plans_whatever_the_workers():
    one, three = (mpsmop.solve(known(17)[0], "exact", seed=3, weights=5, workers=n) for n in (1, 3))
    pd.testing.assert_frame_equal(one.solves.drop(columns="seconds"), three.solves.drop(columns="seconds"))
    pd.testing.assert_frame_equal(one.orders, three.orders)


def test_a_model_too_large_is_refused_with_its_size_but_still_has_a_bound(tmp_path):
    portfolio = mpsmop.generate("J120-M3-P1")
    with pytest.raises(InputError, match=r"about [\d,]{9,} variables.*'hybrid'"):
        mpsmop.solve(portfolio, "exact")
    with pytest.raises(InputError, match="variables"):
        mpsmop.export_model(portfolio, tmp_path / "model.mps")
    answer = mpsmop.bound(portfolio, seconds=0)
    assert answer.npv < answer.bound < portfolio.activities["revenue"].sum()


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"method": "epsilom"}, "Did you mean 'epsilon'"),
        ({"weights": [(1, 2)]}, "rows of three"),
        ({"weights": [(0, 0, 0)]}, "not all 0"),
        ({"weights": [(1, -1, 1)]}, "at least 0"),
        ({"weights": 2.5}, "whole number"),
        ({"grid": 1}, "grid"),
        ({"gap": -1}, "gap"),
    ],
)
def test_bad_parameters_are_refused(parameters, message):
    with pytest.raises(InputError, match=message):
        mpsmop.solve(known(0)[0], "exact", **parameters)


def test_bad_requests_for_a_bound_or_a_file_are_refused(tmp_path):
    portfolio = one_project([[{"cost": 1}]])
    with pytest.raises(InputError, match="breaks rules"):
        mpsmop.bound(Plan(portfolio, [{"project": "P", "activity": 0, "mode": 0, "start": 50}]))
    with pytest.raises(InputError, match="needs a plan"):
        mpsmop.bound(portfolio, hold="quality")
    with pytest.raises(InputError, match=r"\.mps, \.lp"):
        mpsmop.export_model(portfolio, tmp_path / "model.txt")
    assert not list(tmp_path.iterdir())


def test_an_order_of_all_the_needs_reaches_its_tier_whatever_the_rounding_of_their_sum():
    # Eight times 0.7 is just over 5.6 if added one by one, and just under it if added in pairs.
    portfolio = one_project([[{"M": 0.7}]] * 8, horizon=2, **market({0: 100, 5: 10, 100: 9}))
    assert best_npv(portfolio) == pytest.approx(-56)
    assert mpsmop.bound(portfolio, seconds=0).bound >= -56 - 1e-9
