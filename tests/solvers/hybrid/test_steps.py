"""The steps of a task, each on its own: they keep the rules, and their sums agree with the plain evaluator."""

import itertools

import numpy as np
import pytest
from contracts import contract_portfolio
from portfolios import random_portfolio

import mpsmop
from mpsmop.engine.layout import layout_of
from mpsmop.solvers.hybrid.archive import Recipe
from mpsmop.solvers.hybrid.components import components_of
from mpsmop.solvers.hybrid.list_annealing.state import ListParameters
from mpsmop.solvers.hybrid.tasks import ListRun, Task, Workspace

NPV_ALONE, GO_ON = np.array([1.0, 0, 0]), np.zeros(1, bool)
SOFT_RULES = {"horizon", "latest finish", "budget"}  # A search may pass these on its way.


def perform(plan, weights, parameters=None, list_work=0, plan_work=0, temperature=0.0):
    """Return the plan that one task makes of another, and the workspace that it used."""
    layout = layout_of(plan.portfolio)
    workspace = Workspace(layout.arrays, components_of(layout.arrays))
    runs = [ListRun(c, parameters, list_work) for c in range(len(workspace.components))] if parameters else []
    task = Task(Recipe(layout.decisions(plan.schedule, plan.orders)), weights, runs, plan_work, temperature)
    solution, _ = workspace.perform(task, np.random.default_rng(0), GO_ON)
    return mpsmop.Plan(plan.portfolio, *layout.tables([solution.plan])), workspace


def random_plan(portfolio, seed):
    decoder = mpsmop.Decoder(portfolio)
    return decoder.plan(np.random.default_rng(seed).random(decoder.size))


@pytest.mark.parametrize("seed", range(60))
def test_hot_plan_annealing_breaks_no_rule_and_keeps_the_objectives_exact(seed):
    if seed % 3:
        portfolio = contract_portfolio(seed, sizes=(6, 4, 5), calendars=seed % 3 == 2)
    else:
        portfolio = random_portfolio(seed, activities=10)
    before = random_plan(portfolio, seed)
    after, workspace = perform(before, np.ones(3), plan_work=15_000, temperature=1e4)
    assert set(after.violations["rule"]) <= set(before.violations["rule"])
    assert after.objectives.tolist() == pytest.approx(workspace.plan.objectives.tolist(), abs=1e-7)


@pytest.mark.parametrize("window", [0, 2, 9])
@pytest.mark.parametrize("seed", range(16))
def test_hot_list_annealing_keeps_links_and_capacities_and_leaves_no_load_behind(seed, window):
    portfolio = contract_portfolio(seed, sizes=(12, 9, 10), horizon=seed % 2 == 0, calendars=seed >= 8)
    before = random_plan(portfolio, seed)
    parameters = ListParameters(5.0, 1.0, sliding=window > 0, window=window, may_end_worse=True)
    parameters = parameters._replace(resource_penalty=1.0, project_ranking_share=0.2, pinning_chance=0.3)
    after, workspace = perform(before, np.ones(3), parameters, list_work=30_000)
    assert set(after.violations["rule"]) <= SOFT_RULES
    assert not after.schedule.equals(before.schedule)
    assert not workspace.list_state.load.any()
    assert not workspace.list_state.tail_load.any()


@pytest.mark.parametrize("seed", range(5))
def test_a_cold_window_judges_a_change_by_its_effect_on_the_whole(seed):
    """No change may lengthen the project, and those that shorten it must be seen through the tail."""
    portfolio = mpsmop.generate("J120-M3-P1", seed=seed, materials=0)
    portfolio = portfolio.replace(
        settings={"interest_rate": 0},
        projects=portfolio.projects.assign(due=0, penalty=1),
        modes=portfolio.modes.assign(cost=0),
    )
    plans = [random_plan(portfolio, seed)]
    for work in (0, 8000, 8000, 8000, 8000):  # About one sweep each, and forgetting where it began.
        cold = ListParameters(1e-9, 1e-9, sliding=True, window=12, may_end_worse=work > 0)
        plans.append(perform(plans[-1], NPV_ALONE, cold, work)[0])
    ends = [plan.projects["end"].item() for plan in plans]
    assert ends == sorted(ends, reverse=True)
    assert ends[-1] < 0.9 * ends[1]


@pytest.mark.parametrize("seed", range(6))
def test_lot_sizing_is_as_good_as_any_runs_of_lines(seed):
    portfolio = mpsmop.generate("J5-M1-P1", seed=seed, materials=1, suppliers=2)
    portfolio = portfolio.replace(
        offers=portfolio.offers.assign(order_cost=[15, 30]), materials=portfolio.materials.assign(holding_cost=0.5)
    )
    plan = random_plan(portfolio, seed)
    schedule = plan.schedule.assign(start=plan.schedule["start"] + 15).sort_values("start", kind="stable")
    lead = dict(zip(portfolio.lead_times["supplier"], portfolio.lead_times["lead_time"], strict=True))
    best = -np.inf
    for opens in itertools.product(["S1", "S2"], *[["S1", "S2", None]] * 4):  # Each line opens an order, or joins.
        orders = []
        for opened, start in zip(opens, schedule["start"], strict=True):
            orders.append((opened, start - lead[opened]) if opened else orders[-1])
        supplier, order_time = zip(*orders, strict=True)
        orders = schedule[["project", "activity"]].assign(material="M1", supplier=supplier, order_time=order_time)
        best = max(best, mpsmop.Plan(portfolio, schedule, orders).npv)
    wasteful = mpsmop.Plan(portfolio, schedule, orders.assign(order_time=0))
    assert perform(wasteful, NPV_ALONE)[0].npv == pytest.approx(best)


@pytest.mark.parametrize(
    ("tie", "components"),
    [
        ({}, [[0], [1], [2]]),
        ({"budgets": [{"project": "P2", "item": "cost", "limit": 450}]}, [[0], [1], [2]]),
        ({"budgets": [{"project": "", "item": "cost", "limit": 1200}]}, [[0, 1, 2]]),
        ({"shared_resources": [{"resource": "R1", "capacity": 12}]}, [[0, 1, 2]]),
        (
            {"links": [{"project": "P3", "activity": "2", "predecessor": "2", "predecessor_project": "P1"}]},
            [[0, 2], [1]],
        ),
    ],
)
def test_only_tied_projects_are_scheduled_together(tie, components):
    arrays = layout_of(mpsmop.generate("J5-M2-P3").replace(**tie)).arrays
    assert [component.projects.tolist() for component in components_of(arrays)] == components
