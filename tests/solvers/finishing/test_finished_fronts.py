"""What `solve` promises of finished plans: `start`, `least_gain`, the clock, and the solvers that it leaves alone."""

import signal

import numpy as np
import pandas as pd
import pytest
from networks import best_npv, cash_flow_network

import mpsmop
from mpsmop.solvers import solving

FREE = [f"free {n}" for n in range(30)]


def site(*, bonus=50):
    """A chain of three, work that has no money at all, and two costly jobs that gain 9.47 and 94.7 by waiting."""
    names = ["dig", "build", "roof", "small", "large", *FREE]
    keys = {"project": "P", "activity": names}
    return mpsmop.Portfolio(
        settings={"interest_rate": 0.01, "quality_weight": 0},
        projects=[{"project": "P", "due": 12, "penalty": 1000, "bonus": bonus, "horizon": 30}],
        activities=keys | {"predecessors": ["", "dig", "build"] + [""] * (len(names) - 3)},
        modes=keys
        | {"mode": "1", "duration": [4, 4, 4] + [2] * (len(names) - 3)}
        | {"cost": [0, 0, 0, 100, 1000] + [0] * len(FREE)},
    )


def planners_plan(portfolio):
    """The chain begins 3 periods late, and the free work is spread out."""
    starts = {"dig": 3, "build": 7, "roof": 11, "small": 0, "large": 0} | {name: n % 9 for n, name in enumerate(FREE)}
    return mpsmop.Plan(portfolio, {"project": "P", "activity": list(starts), "mode": "1", "start": [*starts.values()]})


def moved(result):
    return set(result.pick().compare(result.start).dates["activity"])


@pytest.mark.parametrize(
    ("least_gain", "kept"), [(None, {"small", "large"}), (9, {"small", "large"}), (10, {"large"}), (95, set())]
)
def test_a_change_must_earn_the_least_gain_or_be_forced_by_one_that_does(least_gain, kept):
    portfolio = site()
    result = mpsmop.solve(portfolio, start=planners_plan(portfolio), least_gain=least_gain, effort=0.05)
    assert moved(result) == {"dig", "build", "roof"} | kept
    assert ("`least_gain`" in result.message) == (len(kept) < 2)
    assert result.run["least_gain"] == pytest.approx(least_gain or 1e-5 * abs(result.pick().npv))


def test_a_forced_change_goes_no_further_than_it_must():
    portfolio = site()
    start = planners_plan(portfolio)
    start = mpsmop.Plan(portfolio, start.schedule.assign(start=lambda rows: rows["start"].replace({8: 13})))
    starts = mpsmop.solve(portfolio, start=start, effort=0.05).pick().schedule.set_index("activity")["start"]
    assert starts[["free 7", "free 8", "free 17"]].tolist() == [7, 10, 10]


@pytest.mark.parametrize("options", [{"effort": 0.05}, {"algorithm": "exact", "objectives": "npv"}])
def test_without_a_start_work_that_gains_nothing_by_waiting_starts_early(options):
    starts = mpsmop.solve(site(), **options).pick().schedule.set_index("activity")["start"]
    assert starts[FREE].max() == 0
    assert starts["large"] == 10


def test_exact_keeps_its_optimum_and_takes_back_what_is_free():
    portfolio = site()
    result = mpsmop.solve(portfolio, "exact", objectives="npv", start=planners_plan(portfolio))
    assert result.status == "optimal"
    assert result.pick().npv == pytest.approx(result.solves["npv"].iloc[0], rel=1e-11)
    assert moved(result) == {"dig", "build", "roof", "small", "large"}


def test_each_plan_keeps_close_to_the_nearest_of_several_starts():
    portfolio = site()
    first = planners_plan(portfolio)
    second = mpsmop.Plan(portfolio, first.schedule.assign(start=[0, 4, 8, 10, 0] + [0] * len(FREE)))
    plan = mpsmop.solve(portfolio, start=[first, second], effort=0.05).pick()
    assert plan.compare(second).dates["activity"].tolist() == ["large"]


def test_hybrid_reaches_the_optimum_of_the_linear_programme():
    portfolio = cash_flow_network(5, 400)
    result = mpsmop.solve(portfolio, effort=0.005)
    assert result.pick().npv == pytest.approx(best_npv(portfolio), rel=1e-7)
    assert result.history["npv"].iloc[-1] == result.front["npv"].max()


@pytest.fixture(scope="module")
def start():
    return mpsmop.solve(mpsmop.generate("J10-M3-P2"), "nsga2", iterations=3).pick()


def test_finishing_makes_no_plan_worse_whatever_the_workers(start, monkeypatch):
    options = {"start": start, "effort": 0.02, "plans": 30}
    one, three = (mpsmop.solve(start.portfolio, workers=workers, least_gain=0, **options) for workers in (1, 3))
    pd.testing.assert_frame_equal(one.orders, three.orders)
    monkeypatch.setattr(solving, "FINISHED", ())
    before = mpsmop.solve(start.portfolio, **options).front.to_numpy()
    assert not np.array_equal(one.front, before)
    assert all((one.front >= point - 1e-9 * np.abs(point)).all(axis=1).any() for point in before)


def test_plans_that_there_was_no_time_to_tidy_are_left_out(start):
    result = mpsmop.solve(start.portfolio, start=start, seconds=0, least_gain=1e9, objectives=["npv", "quality"])
    for number in result.front.index:
        changes = result.plan(number).compare(start)
        assert changes.changes.empty or changes.objectives["gain"]["quality"] > 0


def test_ctrl_c_leaves_no_plan_out(start, monkeypatch):
    def press_at_50_plans(front):
        if len(front) > 50 and not sizes:
            sizes.append(len(front))
            signal.raise_signal(signal.SIGINT)

    sizes = []
    monkeypatch.setattr("mpsmop.solvers.finishing.front.SECONDS_AFTER_CTRL_C", -1)
    result = mpsmop.solve(start.portfolio, start=start, effort=10, callback=press_at_50_plans)
    assert result.status == "interrupted"
    assert len(result) > 40
    assert "which may have some" in result.message


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"least_gain": -1}, "least_gain must be a number of at least 0, not -1"),
        ({"least_gain": 1, "start": None}, "needs that plan as `start`"),
        ({"least_gain": 1, "algorithm": "nsga2"}, "only to the algorithm 'hybrid', not to 'nsga2'"),
        ({"least_gain": 1, "algorithm": "exact"}, "only to the algorithm 'hybrid'"),
        ({"least_gian": 1}, "Did you mean 'least_gain'"),
    ],
)
def test_a_least_gain_that_cannot_apply_is_refused(start, options, words):
    with pytest.raises(mpsmop.InputError, match=words):
        mpsmop.solve(start.portfolio, **{"start": start} | options)


def test_your_own_algorithm_gets_its_parameter_and_keeps_its_plans(start):
    def search(decoder, rng, least_gain):
        keys = rng.random((least_gain, decoder.size))
        fronts.append(decoder.result(keys).front)
        return keys

    fronts = []
    assert mpsmop.solve(start.portfolio, search, least_gain=20).front.equals(fronts[0])
