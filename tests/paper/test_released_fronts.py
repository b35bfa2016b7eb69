"""Portfolios without contract rules keep the fronts that version 0.1.0 found for a seed."""

from pathlib import Path

import pandas as pd
import pytest

import mpsmop

RECORDED = Path(__file__).parents[1] / "fixtures" / "released-fronts.csv"


def with_horizon(portfolio, horizon):
    return portfolio.replace(projects=portfolio.projects.assign(horizon=horizon))


PORTFOLIOS = {
    "case": lambda: mpsmop.read("mianeh-tabriz"),
    "generated": lambda: mpsmop.generate("J10-M3-P3", seed=1),
    "binding horizon": lambda: with_horizon(mpsmop.generate("J10-M3-P2", seed=2), 66),
}


def front(name, algorithm):
    return mpsmop.solve(PORTFOLIOS[name](), algorithm, seed=3, population=12, iterations=25).front


@pytest.mark.parametrize("algorithm", ["nsga2", "pesa2"])
@pytest.mark.parametrize("name", PORTFOLIOS)
def test_a_seed_gives_the_released_front(name, algorithm):
    recorded = pd.read_csv(RECORDED).query("portfolio == @name and algorithm == @algorithm")
    assert len(recorded)
    found = front(name, algorithm)
    assert found.to_numpy() == pytest.approx(recorded[found.columns].to_numpy(), rel=1e-10)
