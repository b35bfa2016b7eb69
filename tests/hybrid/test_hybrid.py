"""The hybrid's own promises, and the books that it keeps."""

import moocore
import numpy as np
import pytest
from portfolios import random_portfolio

import mpsmop
from mpsmop.engine.layout import layout_of
from mpsmop.hybrid.ledger import Ledger, enter
from mpsmop.hybrid.legacy import Decisions, by_line, dense
from mpsmop.hybrid.polishing import polish
from mpsmop.hybrid.selection import MARGIN, representatives


def one_project(activities, modes, horizon=None, interest_rate=0.05, quality_weight=0.0, **tables):
    return mpsmop.Portfolio(
        settings={"interest_rate": interest_rate, "quality_weight": quality_weight},
        projects=[{"project": "P", "due": 0, "penalty": 0, "bonus": 0, "horizon": horizon}],
        activities={"project": "P", "predecessors": ""} | activities,
        modes={"project": "P", "mode": "1"} | modes,
        **tables,
    )


@pytest.mark.parametrize("seed", range(40))
def test_hot_polishing_keeps_the_plan_feasible_and_the_books_exact(seed):
    portfolio = random_portfolio(seed, activities=10)
    decoder, layout = mpsmop.Decoder(portfolio), layout_of(portfolio)
    before = decoder.plan(np.random.default_rng(seed).random(decoder.size))
    arrays, plan = dense(layout.arrays), layout.decisions(before.schedule, before.orders)
    ledger, wide = Ledger.blank(arrays), Decisions.blank(arrays)._replace(mode=plan.mode, start=plan.start)
    lines = layout.arrays.line_activity, layout.arrays.line_material
    wide.supplier[lines], wide.order_time[lines] = plan.supplier, plan.order_time
    enter(arrays, ledger, wide)
    ledger.totals[:] = before.objectives
    for _ in range(3):
        state, halt = np.array([seed], np.uint64), np.zeros(1, bool)
        polish(arrays, ledger, np.ones(3), np.full(3, -np.inf), np.zeros((0, 3)), 5000, 1e4, state, halt)
        after = mpsmop.Plan(portfolio, *layout.tables([by_line(layout.arrays, ledger.plan())]))
        assert after.violations.empty
        assert after.objectives.tolist() == pytest.approx(ledger.totals.tolist(), abs=1e-7)


def test_work_that_loses_money_is_put_off_to_the_horizon():
    names = {"activity": ["earn", "pay", "pay more"]}
    activities = names | {"predecessors": ["", "earn", "pay"], "revenue": [500, 0, 0]}
    portfolio = one_project(activities, names | {"duration": [100, 30, 20], "cost": [0, 50, 80]}, 2000, 0.0005)
    assert mpsmop.solve(portfolio, effort=0.1).plan(1).schedule["start"].tolist() == [0, 1950, 1980]


def test_an_activity_waits_so_that_orders_can_pool():
    """Holding is dearer than a second order, so the first activity must move up to the second."""
    names, offer = {"activity": ["a", "wait", "b"]}, [{"material": "sand", "supplier": "S"}]
    portfolio = one_project(
        names | {"predecessors": ["", "", "wait"], "revenue": 100},
        names | {"duration": [1, 6, 1], "sand": [1, 0, 1]},
        interest_rate=0.001,
        materials=[{"material": "sand", "holding_cost": 50}],
        offers=[offer[0] | {"order_cost": 40, "grade": 1}],
        prices=[offer[0] | {"above": 0, "unit_price": 1}],
        lead_times=[offer[0] | {"project": "", "lead_time": 1}],
    )
    assert mpsmop.solve(portfolio, effort=0.1).plan(1).schedule["start"].tolist() == [6, 0, 6]


def test_it_finds_points_that_no_weighted_sum_supports():
    """Quality is the minimum over six activities, and the middle level costs nearly as much as the top one."""
    modes = [(a, str(q), q, cost) for a in "abcdef" for q, cost in ((0.1, 0), (0.3, 9), (0.9, 10))]
    columns = dict(zip(("activity", "mode", "quality", "cost"), map(list, zip(*modes, strict=True)), strict=True))
    portfolio = one_project({"activity": list("abcdef")}, columns | {"duration": 1}, None, 0, 1)
    front = mpsmop.solve(portfolio, effort=0.2).front
    assert front[["npv", "quality"]].to_numpy() == pytest.approx(np.array([[0, 0.1], [-54, 0.3], [-60, 0.9]]))


def test_it_beats_the_papers_algorithms_and_reaches_the_separable_optima():
    portfolio = mpsmop.generate("J10-M3-P3", seed=7)
    results = {"hybrid": mpsmop.solve(portfolio, effort=0.2, plans=50), "nsga2": mpsmop.solve(portfolio, "nsga2")}
    front, table = results["hybrid"].front, mpsmop.compare(results)
    assert len(front) == 50
    assert table.loc["hybrid", "hypervolume"] > 1.5 * table.loc["nsga2", "hypervolume"]
    grades, modes, w = portfolio.offers.groupby("material")["grade"].max(), portfolio.modes, portfolio.quality_weight
    best = modes.assign(green=modes[grades.index] @ grades).groupby(["project", "activity"])[["green", "quality"]].max()
    quality = best["quality"].groupby("project")
    assert front["environment"].max() == pytest.approx(best["green"].sum())
    assert front["quality"].max() == pytest.approx(((1 - w) * quality.mean() + w * quality.min()).sum())


@pytest.mark.parametrize("rounding", [1, 6])
def test_selection_is_greedy_by_moocores_hypervolume(rounding):
    points = np.abs(np.random.default_rng(3).normal(size=(120, 3)))
    points = moocore.filter_dominated((points / np.linalg.norm(points, axis=1)[:, None]).round(rounding), maximise=True)
    unit = (points - points.min(axis=0)) / np.ptp(points, axis=0)
    chosen = representatives(points, 15).tolist()
    assert len(set(chosen)) == 15
    assert points[chosen[:3]].max(axis=0).tolist() == points.max(axis=0).tolist()
    for count in range(3, 15):
        volumes = [
            moocore.hypervolume(unit[[*chosen[:count], i]], ref=[-MARGIN] * 3, maximise=True) for i in range(len(unit))
        ]
        assert volumes[chosen[count]] == pytest.approx(max(volumes))
