"""Retiming and taking back, against a linear programme and brute force."""

import functools
import itertools
import math
import warnings

import numpy as np
import pytest
from brute_force import BruteForce
from contracts import contract_tables
from networks import best_npv, cash_flow_network
from one_project import one_project
from portfolios import random_portfolio

import mpsmop
from mpsmop.engine.layout import layout_of
from mpsmop.solvers.finishing.finisher import Finisher, Workspace
from mpsmop.solvers.finishing.restoring import take_back
from mpsmop.solvers.finishing.retiming import retime

ALL = True, True, True


def finished(plan, step, start=None, objectives=ALL):
    layout = layout_of(plan.portfolio, reaching=[plan, start or plan])
    baseline = start and layout.decisions(start.schedule, start.orders)
    decisions = layout.decisions(plan.schedule, plan.orders)
    finisher = Finisher(Workspace(layout.arrays), decisions, baseline, np.array(objectives))
    step(finisher)
    schedule, orders = layout.tables([finisher.plan])
    return mpsmop.Plan(plan.portfolio, schedule.drop(columns="plan"), orders.drop(columns="plan"))


def rough_plan(portfolio, seed=0):
    return mpsmop.solve(portfolio, "nsga2", seed=seed, population=8, iterations=0, workers=1).plan(1)


def decisions_of(plan):
    """Return every decision by its name: a mode, a start, a supplier or an order time."""
    decisions = {}
    for row in plan.schedule.to_dict("records"):
        for kind in "mode", "start":
            decisions[kind, row["project"], row["activity"]] = row[kind]
    for row in plan.orders.to_dict("records"):
        for kind in "supplier", "order_time":
            decisions[kind, row["project"], row["activity"], row["material"]] = row[kind]
    return decisions


def objectives_of(model, decisions):
    """Score decisions with none of the package's code. Return None if they are not feasible."""
    schedule, needs, deliveries = {}, [], []
    for key, modes in model.modes.items():
        mode = next(row for row in modes if row["mode"] == decisions["mode", *key])
        start = decisions["start", *key]
        if start < 0:
            return None
        schedule[key] = mode, start, model.finish(key, start, mode["duration"])
        for need in model.needs({key: schedule[key]}):
            order = decisions["supplier", *key, need[0]], decisions["order_time", *key, need[0]]
            needs.append(need)
            deliveries += [delivery for delivery in model.deliveries(*need) if delivery[:2] == order]
    if len(deliveries) < len(needs) or any(model.broken(schedule)):
        return None
    npv, quality = model.work(schedule)
    bought, environment = model.bought(needs, deliveries)
    return np.array([npv + bought, environment, quality])


@functools.cache
def two_plans(seed):
    """Return two feasible plans. Seeds take turns: loose rules, tight contract rules, and those with calendars."""
    with warnings.catch_warnings(action="ignore", category=mpsmop.InputWarning):
        if seed % 3 == 0:
            portfolio = random_portfolio(seed // 3, horizon=40)
            return rough_plan(portfolio, 1), rough_plan(portfolio, 2)
        tables, planted = contract_tables(seed, sizes=(4, 3), calendars=seed % 3 == 2)
        for project in tables["projects"]:
            project["horizon"] += 6
        portfolio = mpsmop.Portfolio(**tables)
        schedule = [mode | {"start": start} for mode, start, _ in planted.values()]
        orders = [
            job | {"material": f, "supplier": "S", "order_time": 0}
            for job in schedule
            for f in portfolio.materials["material"]
            if job[f]
        ]
        keys = ["project", "activity"]
        start = mpsmop.Plan(
            portfolio,
            [{key: job[key] for key in [*keys, "mode", "start"]} for job in schedule],
            [{key: line[key] for key in [*keys, "material", "supplier", "order_time"]} for line in orders] or None,
        )
        found = mpsmop.solve(portfolio, "nsga2", population=20, iterations=3, start=start, workers=1)
        return found.plan(1), start


@pytest.mark.parametrize(("seed", "size"), [(0, 30), (1, 30), (2, 150), (3, 1000)])
def test_retiming_reaches_the_optimum_of_the_linear_programme(seed, size):
    portfolio = cash_flow_network(seed, size)
    before = rough_plan(portfolio)
    after = finished(before, retime)
    assert after.feasible
    assert before.npv < after.npv == pytest.approx(best_npv(portfolio), rel=1e-7)


@pytest.mark.parametrize("seed", range(4))
def test_no_timing_is_better_with_the_same_order_on_each_resource(seed):
    portfolio = cash_flow_network(seed, 80, crews=3 + seed)
    plan = finished(rough_plan(portfolio), retime)
    jobs = plan.schedule[["activity", "start", "finish"]].merge(portfolio.modes).to_dict("records")
    in_order = [
        (first["activity"], second["activity"])
        for first, second in itertools.permutations(jobs, 2)
        if first["finish"] <= second["start"] and any(first[name] and second[name] for name in ("crew", "crane"))
    ]
    assert plan.feasible
    assert plan.npv == pytest.approx(best_npv(portfolio, in_order), rel=1e-7)


@pytest.mark.parametrize("seed", range(30))
def test_a_retimed_plan_is_no_worse_and_nothing_waits_for_nothing(seed):
    plan = two_plans(seed)[seed % 2]
    model = BruteForce(plan.portfolio)
    decisions = decisions_of(finished(plan, retime))
    scores = objectives_of(model, decisions)
    assert scores is not None
    assert scores[0] >= plan.npv - 1e-9
    assert scores[1:] == pytest.approx(plan.objectives.iloc[1:].tolist())
    for name in (name for name in decisions if name[0] == "start"):
        for start in [*range(decisions[name]), decisions[name] + 1]:
            other = objectives_of(model, decisions | {name: start})
            margin = 1e-10 if start > decisions[name] else -1e-10
            assert other is None or other[0] < scores[0] + margin, (name, start)


@pytest.mark.parametrize("seed", [*range(30), 124])
@pytest.mark.parametrize(
    ("least_gain", "objectives"), [(0, ALL), (7.7, (True, False, False)), (0, (False, True, True))]
)
def test_no_change_can_be_taken_back_for_less_than_the_least_gain(seed, least_gain, objectives):
    plan, start = two_plans(seed)
    model = BruteForce(plan.portfolio)
    original = decisions_of(start)
    tidy = finished(plan, lambda finisher: take_back(finisher, least_gain), start, objectives)
    decisions = original | decisions_of(tidy)
    scores = objectives_of(model, decisions)
    counts = np.array(objectives)
    allowance = np.array([least_gain, 0, 0])
    assert scores is not None
    assert (scores >= plan.objectives - len(plan.compare(start).changes) * allowance - 1e-9)[counts].all()

    changes = [name for name in original if decisions[name] != original[name]]
    groups = [[name] for name in changes]
    groups += [[name for name in changes if name[1:] == own] for own in {name[1:] for name in changes}]
    groups += [changes] if changes else []
    for group in groups:
        other = objectives_of(model, decisions | {name: original[name] for name in group})
        assert other is None or (other < scores - allowance - 1e-10)[counts].any(), group


@pytest.mark.parametrize("seed", range(12))
def test_no_set_of_changed_starts_can_be_taken_back_for_less_than_the_least_gain(seed):
    portfolio = cash_flow_network(seed, 9, interest=0.002)
    start = rough_plan(portfolio)
    plan = finished(finished(start, retime), lambda finisher: take_back(finisher, 10), start)
    model, original, decisions = BruteForce(portfolio), decisions_of(start), decisions_of(plan)
    changes = [name for name in original if decisions[name] != original[name]]
    best = -math.inf
    for size in range(1, len(changes) + 1):
        for group in itertools.combinations(changes, size):
            other = objectives_of(model, decisions | {name: original[name] for name in group})
            best = best if other is None else max(best, other[0])
    assert plan.feasible
    assert best < plan.npv - 10


def test_a_slow_supplier_is_not_restored_at_a_quick_ones_time():
    offers = {"material": "M", "supplier": ["quick", "slow"]}
    portfolio = one_project(
        [[{"cost": 1000, "M": 1}]],
        interest=0.001,
        horizon=1001,
        materials=[{"material": "M", "holding_cost": 1}],
        offers=offers | {"order_cost": 0, "grade": 1},
        prices=offers | {"above": 0, "unit_price": [1, 5]},
        lead_times=offers | {"lead_time": [0, 999]},
    )
    job = {"project": "P", "activity": "0"}
    start, plan = (
        mpsmop.Plan(portfolio, [job | {"mode": "0", "start": 1000}], [job | {"material": "M"} | order])
        for order in ({"supplier": "slow", "order_time": 1}, {"supplier": "quick", "order_time": 1000})
    )
    assert finished(plan, lambda finisher: take_back(finisher, 1), start).orders.equals(plan.orders)
    assert finished(plan, lambda finisher: take_back(finisher, 5), start).orders.equals(start.orders)
