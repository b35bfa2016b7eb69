"""What holds for every heuristic solver, and the parts of the paper's two."""

import signal

import pandas as pd
import pytest
from portfolios import random_portfolio

import mpsmop

SHORT = {
    "nsga2": {"iterations": 5, "population": 20},
    "pesa2": {"iterations": 5, "population": 20},
    "hybrid": {"effort": 0.02},
}
ENDLESS = {"nsga2": {"iterations": 10**9}, "pesa2": {"iterations": 10**9}, "hybrid": {"effort": 1000}}
each_solver = pytest.mark.parametrize("algorithm", SHORT)


def assert_sound(result):
    """The plans are feasible and rightly scored, and none repeats or dominates another."""
    points = result.front.to_numpy()
    assert len(points)
    assert (points[:, None] >= points[None]).all(axis=2).sum() == len(points)
    for number in {1, len(result) // 2 + 1, len(result)}:
        plan = result.plan(number)
        assert plan.violations.empty
        assert plan.objectives.tolist() == pytest.approx(result.front.loc[number].tolist(), rel=1e-9, abs=1e-9)


@each_solver
@pytest.mark.parametrize("seed", range(12))
def test_fronts_are_sound(algorithm, seed):
    assert_sound(
        mpsmop.solve(random_portfolio(seed, money=1e10 if seed % 4 == 3 else 1), algorithm, **SHORT[algorithm])
    )


@each_solver
def test_one_seed_gives_one_front_whatever_the_workers(algorithm):
    portfolio = mpsmop.generate("J10-M2-P2")
    one, three, other = (
        mpsmop.solve(portfolio, algorithm, seed=seed, workers=workers, **SHORT[algorithm])
        for seed, workers in ((5, 1), (5, 3), (6, 1))
    )
    pd.testing.assert_frame_equal(one.orders, three.orders)
    assert one.front.equals(three.front)
    assert not one.front.equals(other.front)


@each_solver
def test_no_plan_passes_a_binding_horizon(algorithm):
    portfolio = mpsmop.generate("J10-M3-P1", seed=2)
    ends = mpsmop.solve(portfolio, algorithm, **SHORT[algorithm]).schedule.groupby("plan")["finish"].max()
    horizon = int(ends.min() + ends.max()) // 2
    bound = portfolio.replace(projects=portfolio.projects.assign(horizon=horizon))
    result = mpsmop.solve(bound, algorithm, **SHORT[algorithm])
    assert result.schedule["finish"].max() <= horizon < ends.max()
    assert_sound(result)


@each_solver
def test_an_empty_result_says_why(algorithm, tmp_path):
    names = {"project": "Dam", "activity": ["a", "b"]}
    portfolio = mpsmop.Portfolio(
        settings={"interest_rate": 0, "quality_weight": 0},
        projects=[{"project": "Dam", "due": 0, "penalty": 1, "bonus": 0, "horizon": 5}],
        activities=names | {"predecessors": ""},
        modes=names | {"mode": "1", "duration": 3, "crane": 1},
        resources=[{"project": "Dam", "resource": "crane", "capacity": 1}],
    )
    result = mpsmop.load(mpsmop.solve(portfolio, algorithm, **SHORT[algorithm]).save(tmp_path / "result"))
    assert (result.status, len(result)) == ("no_feasible_plan", 0)
    with pytest.raises(mpsmop.InputError, match="'Dam' ends at 6, past its horizon of 5"):
        result.pick()


@each_solver
@pytest.mark.parametrize("seconds", [0, 0.2])
def test_a_time_limit_ends_the_run_with_a_front(algorithm, seconds):
    result = mpsmop.solve(random_portfolio(2), algorithm, seconds=seconds, **ENDLESS[algorithm])
    assert result.status == "time_limit"
    assert_sound(result)


@each_solver
def test_ctrl_c_returns_the_front_so_far(algorithm):
    presses, before = iter([True]), signal.getsignal(signal.SIGINT)

    def press_once(_):
        if next(presses, False):
            signal.raise_signal(signal.SIGINT)

    result = mpsmop.solve(random_portfolio(2), algorithm, callback=press_once, **ENDLESS[algorithm])
    assert result.status == "interrupted"
    assert signal.getsignal(signal.SIGINT) is before
    assert_sound(result)


def test_a_long_run_shows_progress(capsys, monkeypatch):
    monkeypatch.setattr("mpsmop.engine.run.QUIET_SECONDS", 0)
    mpsmop.solve(random_portfolio(2), "nsga2", progress=True, **SHORT["nsga2"])
    assert "%" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("algorithm", "arguments", "words"),
    [
        ("nsga", {}, "Did you mean 'nsga2'"),
        ("nsga2", {"populaton": 5}, "Did you mean 'population'"),
        ("pesa2", {"mutation": 0.3}, "Unknown pesa2 parameter"),
        ("nsga2", {"crossover": 70}, "crossover must be a number from 0 to 1, not 70"),
        ("hybrid", {"plans": 2.5}, "plans must be a whole number"),
        ("hybrid", {"weights": (0, 0, 0)}, "weights must be"),
        ("hybrid", {"seconds": -1}, "seconds must be"),
        ("hybrid", {"seed": -1}, "seed must be"),
        ("hybrid", {"workers": 0}, "workers must be"),
    ],
)
def test_bad_arguments_are_errors(algorithm, arguments, words):
    with pytest.raises(mpsmop.InputError, match=words):
        mpsmop.solve(random_portfolio(1), algorithm, **arguments)


@pytest.mark.parametrize(
    ("algorithm", "evaluations"), [("nsga2", 150 + 50 * (106 + 45)), ("pesa2", 100 + 80 * (70 + 30))]
)
def test_the_defaults_breed_as_many_as_figures_4_and_5(algorithm, evaluations):
    result = mpsmop.solve(mpsmop.generate("J10-M2-P1"), algorithm)
    assert result.evaluations == evaluations
    assert result.history["npv"].iloc[-1] > result.history["npv"].iloc[0]


def test_pesa2_keeps_to_its_archive_size():
    assert len(mpsmop.solve(mpsmop.generate("J10-M3-P2"), "pesa2", archive=7, iterations=10)) == 7
