"""Every size reaches every kind of plan: padding a small portfolio past a threshold of the search keeps its optimum."""

import numpy as np
import pandas as pd
import pytest
from brute_force import true_front
from contracts import contract_portfolio

import mpsmop
from mpsmop.solvers.hybrid.list_annealing.moves import FURTHEST
from mpsmop.solvers.hybrid.list_annealing.state import LONGEST_WITHOUT_WINDOW
from mpsmop.solvers.hybrid.tuning import LONG_LIST, WINDOWS

SIZES = sorted(
    {size + 1 for size in (FURTHEST, *WINDOWS, LONG_LIST, LONGEST_WITHOUT_WINDOW)} | {LONGEST_WITHOUT_WINDOW}
)
EFFORTS = 0.005, 0.05, 0.5
pytestmark = pytest.mark.filterwarnings("ignore::mpsmop.InputWarning")  # The random portfolios are odd on purpose.


def padded(portfolio, size):
    """Add milestones to the first project until it has `size` activities. They cost nothing and hold nothing up."""
    project = portfolio.projects["project"].iloc[0]
    count = size - (portfolio.activities["project"] == project).sum()
    names = pd.DataFrame({"project": project, "activity": [f"filler {i}" for i in range(count)]})
    return portfolio.replace(
        activities=pd.concat([portfolio.activities, names.assign(predecessors="")]),
        modes=pd.concat([portfolio.modes, names.assign(mode="m0", duration=0)]),
    )


def overtaking(seed):
    """C follows A by way of B, yet it must take the crane before A does, so that the long D can follow it at once."""
    rng = np.random.default_rng(seed)
    a, c, d = rng.integers(1, 3), rng.integers(1, 3), rng.integers(3, 5)
    first_link = [{"type": "FF", "lag": 0}, {"type": "SF", "lag": a}, {"type": "FS", "lag": -a - c}][seed % 3]
    keys = {"project": "P", "activity": list("ABCD")}
    return mpsmop.Portfolio(
        settings={"interest_rate": 0, "quality_weight": 0},
        projects=[{"project": "P", "due": 0, "penalty": 1, "bonus": 0, "horizon": a + c + d}],
        activities=keys
        | {"predecessors": ["", "", "", "C"], "latest_finish": [None] * 3 + [c + d if seed % 2 else None]},
        modes=keys | {"mode": "m0", "duration": [a, a + c, c, d], "crane": [1, 0, 1, 0]},
        links=[
            {"project": "P", "activity": "B", "predecessor": "A"} | first_link,
            {"project": "P", "activity": "C", "predecessor": "B", "type": "SS", "lag": 0},
        ],
        resources=[{"project": "P", "resource": "crane", "capacity": 1}],
    )


def sizes_that_miss(portfolio, optimum, seed):
    """Return the sizes at which not even half the default effort finds the optimum. Most need far less."""

    def reaches(larger):
        fronts = (mpsmop.solve(larger, seed=seed, effort=effort, objectives="npv").front for effort in EFFORTS)
        return any(front["npv"].max() == pytest.approx(optimum, abs=1e-7) for front in fronts)

    return [size for size in SIZES if not reaches(padded(portfolio, size))]


@pytest.mark.parametrize("seed", range(6))
def test_a_successor_goes_before_its_predecessor_at_every_size(seed):
    portfolio = overtaking(seed)
    optimum = max(npv for npv, _, _ in true_front(portfolio))
    assert optimum > -portfolio.projects["horizon"].item()  # Without overtaking, the project ends at its horizon.
    assert sizes_that_miss(portfolio, optimum, seed) == []


@pytest.mark.parametrize("seed", range(12))
def test_padding_keeps_the_optimum_under_contract_rules(seed):
    portfolio = contract_portfolio(seed, calendars=seed % 2 == 1)
    optimum = max(npv for npv, _, _ in true_front(portfolio))
    assert sizes_that_miss(portfolio, optimum, seed) == []
