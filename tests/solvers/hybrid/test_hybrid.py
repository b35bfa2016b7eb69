"""The hybrid's own promises."""

import moocore
import numpy as np
import pandas as pd
import pytest
from brute_force import true_front
from contracts import contract_portfolio

import mpsmop
from mpsmop.solvers.hybrid.subset_selection import MARGIN, representatives


def one_project(activities, modes, horizon=None, interest_rate=0.05, quality_weight=0.0, **tables):
    return mpsmop.Portfolio(
        settings={"interest_rate": interest_rate, "quality_weight": quality_weight},
        projects=[{"project": "P", "due": 0, "penalty": 0, "bonus": 0, "horizon": horizon}],
        activities={"project": "P", "predecessors": ""} | activities,
        modes={"project": "P", "mode": "1"} | modes,
        **tables,
    )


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


@pytest.mark.parametrize("calendars", [False, True])
@pytest.mark.parametrize("seed", range(30))
def test_it_reaches_each_optimum_under_contract_rules(seed, calendars):
    portfolio = contract_portfolio(seed, calendars=calendars)
    front = mpsmop.solve(portfolio, seed=seed, effort=0.1).front
    assert front.max().tolist() == pytest.approx(np.max(true_front(portfolio), axis=0).tolist(), abs=1e-7)


@pytest.mark.filterwarnings("ignore:The best plan puts work off")
@pytest.mark.parametrize("seed", range(10))
def test_large_coupled_portfolios_get_feasible_plans(seed):
    portfolio = contract_portfolio(seed, sizes=(30, 25, 20), horizon=seed % 2 == 0, calendars=seed >= 6)
    result = mpsmop.solve(portfolio, seed=seed, effort=0.05, plans=5)
    assert len(result)
    assert all(result.plan(number).feasible for number in result.front.index)


def test_projects_that_share_a_crane_are_served_by_smiths_rule():
    """Each project is a chain that needs the one crane throughout, so the best order is by length over penalty."""
    rng, steps = np.random.default_rng(0), 8
    days, penalty = rng.integers(1, 9, 10), rng.integers(1, 9, 10)
    rows = [{"project": f"P{p}", "activity": f"a{i}"} for p in range(10) for i in range(steps)]
    portfolio = mpsmop.Portfolio(
        settings={"interest_rate": 0, "quality_weight": 0},
        projects={"project": [f"P{p}" for p in range(10)], "due": 0, "penalty": penalty, "bonus": 0},
        activities=[row | {"predecessors": f"a{i % steps - 1}" if i % steps else ""} for i, row in enumerate(rows)],
        modes=[row | {"mode": "1", "duration": days[i // steps], "crane": 1} for i, row in enumerate(rows)],
        shared_resources=[{"resource": "crane", "capacity": 1}],
    )
    order = np.argsort(days / penalty)
    assert mpsmop.solve(portfolio, effort=0.05).front["npv"].item() == -penalty[order] @ np.cumsum(steps * days[order])


def test_a_budget_is_traded_between_distant_activities():
    """Only ten of a chain's hundred activities can be hurried. Those that save most are spread along it."""
    saving = np.random.default_rng(0).permutation(100) + 1
    names = [f"a{i}" for i in range(100)]
    portfolio = one_project(
        {"activity": names, "predecessors": ["", *names[:-1]]},
        {"activity": 2 * names, "mode": ["slow"] * 100 + ["fast"] * 100, "duration": [*(saving + 1), *[1] * 100]}
        | {"overtime": [0] * 100 + [1] * 100},
        interest_rate=0,
        budgets=[{"project": "P", "item": "overtime", "limit": 10}],
    )
    portfolio = portfolio.replace(projects=portfolio.projects.assign(penalty=1))
    saved = mpsmop.solve(portfolio, effort=0.1).front["npv"].item() + (saving + 1).sum()
    assert saved == pytest.approx(np.sort(saving)[-10:].sum(), rel=0.005)


@pytest.mark.parametrize("seed", range(2))
def test_work_spent_on_npv_alone_finds_more_than_a_search_for_the_whole_front(seed):
    portfolio = mpsmop.generate("contractor-F6-P2-end")
    alone, whole = (mpsmop.solve(portfolio, seed=seed, effort=0.05, plans=20, weights=w) for w in ((1, 0, 0), None))
    assert alone.front["npv"].max() > whole.front["npv"].max()


def test_a_long_chain_of_costs_is_put_off_to_its_due_date():
    names = [f"a{i}" for i in range(300)]
    portfolio = one_project(
        {"activity": names, "predecessors": ["", *names[:-1]]},
        {"activity": names, "duration": 2, "cost": 10},
        5000,
        1e-4,
    )
    portfolio = portfolio.replace(projects=portfolio.projects.assign(due=1000, penalty=50))
    assert mpsmop.solve(portfolio, effort=0.002).plan(1).schedule["start"].tolist() == list(range(400, 1000, 2))


@pytest.mark.parametrize("huge", [1e11, 1e14])
@pytest.mark.parametrize("forbidding", ["unit_price", "order_cost", "cost"])
def test_an_option_forbidden_by_its_price_costs_no_npv(forbidding, huge):
    """The forbidden options are the greenest and the finest, so they stay on the front."""
    base = mpsmop.generate("J5-M2-P1", seed=3, materials=2, suppliers=2)
    if forbidding == "cost":
        dear = base.modes.drop_duplicates("activity").assign(mode="dear", cost=huge, quality=1.0, duration=1)
        tables = {"modes": pd.concat([base.modes, dear])}
    else:
        dear = {"material": "M1", "supplier": "dear", "order_cost": 0, "unit_price": 0, forbidding: huge}
        dear |= {"grade": 1.0, "above": 0, "project": "", "lead_time": 0}
        tables = {name: base.tables[name] for name in ("offers", "prices", "lead_times")}
        tables = {name: pd.concat([table, pd.DataFrame([dear])[table.columns]]) for name, table in tables.items()}
    with_it, without = (mpsmop.solve(portfolio, effort=0.2).front for portfolio in (base.replace(**tables), base))
    assert with_it["npv"].max() == pytest.approx(without["npv"].max(), rel=1e-9)
    assert with_it["npv"].min() < -huge / 100
    assert (with_it["npv"] > 0).sum() >= len(without) / 2


def test_it_reaches_the_cases_proved_best_quality():
    """Under the binding horizon, two distant activities must exchange modes."""
    front = mpsmop.solve(mpsmop.read("mianeh-tabriz")).front
    assert front["quality"].max() == pytest.approx(1.7587, abs=5e-5)


def good_or_cheap():
    modes = {"activity": "a", "mode": ["cheap", "fair", "good"], "duration": 1}
    modes |= {"cost": [10, 12, 50], "quality": [0.1, 0.8, 0.9]}
    return one_project({"activity": ["a"], "revenue": 100}, modes, horizon=1)


@pytest.mark.parametrize(("weights", "mode"), [((1, 0, 0), "cheap"), ((1, 0, 1), "fair"), ((0, 0, 1), "good")])
def test_the_one_plan_returned_is_the_best_for_the_weights(weights, mode):
    result = mpsmop.solve(good_or_cheap(), weights=weights, plans=1, effort=0.05)
    assert result.schedule["mode"].tolist() == [mode]


def test_two_plans_for_two_objectives_are_the_best_of_each():
    result = mpsmop.solve(good_or_cheap(), objectives=["npv", "quality"], plans=2, effort=0.05)
    assert result.schedule["mode"].tolist() == ["cheap", "good"]


def test_a_weight_on_an_objective_that_does_not_count_is_ignored_with_a_warning():
    portfolio = mpsmop.generate("J10-M3-P2")
    options = {"objectives": "npv", "effort": 0.01}
    with pytest.warns(mpsmop.InputWarning, match="That weight is ignored"):
        result = mpsmop.solve(portfolio, weights=(0, 0, 1), **options)
    assert result.front.equals(mpsmop.solve(portfolio, **options).front)
