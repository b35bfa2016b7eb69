"""Picking a plan from a front, comparing two, and scoring the planner's own."""

import math

import pandas as pd
import pytest
from depots import ACME, CEMENT, NORTH, NPV, SOUTH, depot_plan, depots
from portfolios import random_portfolio

import mpsmop
from mpsmop import InputError, InputWarning, Plan, Result

POINTS = [(9e11, 10, 1.0), (8e11, 30, 1.1), (6e11, 26, 1.6), (2e11, 12, 2.0), (1e11, 11, 2.0 + 1e-15)]


def result_with(points):
    """A result with this front. Only the numbers of its plans mean anything."""
    plan, numbers = depot_plan(), pd.DataFrame({"plan": range(1, len(points) + 1)})
    tables = {name: numbers.merge(getattr(plan, name), "cross") for name in ("schedule", "orders")}
    tables["front"] = numbers.join(pd.DataFrame(points, columns=["npv", "environment", "quality"]))
    run = {"algorithm": "nsga2", "seed": 0, "status": "completed", "seconds": 0.0, "evaluations": 0}
    return Result(plan.portfolio, tables, run)


@pytest.mark.parametrize(
    ("choice", "number"),
    [
        ({}, 3),  # Scaled, it is (0.625, 0.8, 0.6): the nearest to (1, 1, 1).
        ({"npv": 1}, 1),
        ({"environment": 1e308, "npv": 1e308}, 2),
        ({"npv": 2, "environment": 1, "quality": 1}, 2),  # 2.85 against 2.65
        ({"npv": 1, "environment": 1, "quality": 1}, 3),  # 2.025 against 1.975
        ({"quality": 1}, 4),  # Rounding noise does not outweigh NPV.
        ({"npv": 1, "at_least": {"quality": 1.6}}, 3),
        ({"npv": 1, "at_least": {"quality": 1.61}}, 4),
        ({"at_least": pd.Series({"npv": 7e11, "quality": 1})}, 2),
    ],
)
def test_pick_agrees_with_choices_worked_out_on_paper(choice, number):
    assert result_with(POINTS).pick(**choice).name == f"Plan {number}"


def test_a_flat_objective_or_a_lone_plan_is_no_obstacle():
    assert result_with([(5, 0, 1), (4, 0, 2)]).pick(environment=9, quality=1).name == "Plan 2"
    assert result_with([(0, 0, 0)]).pick().name == "Plan 1"


@pytest.mark.parametrize(
    ("choice", "message"),
    [
        ({"qualty": 1}, "Did you mean 'quality'"),
        ({"npv": -1}, "at least 0"),
        ({"npv": 0}, "above 0"),
        ({"npv": math.nan}, "finite"),
        ({"at_least": 1.7}, "a limit by objective"),
        ({"at_least": {"quality": 2.5}}, "The best values, each alone, are: quality 2"),
    ],
)
def test_a_choice_that_cannot_be_made_says_why(choice, message):
    with pytest.raises(InputError, match=message):
        result_with(POINTS).pick(**choice)


@pytest.mark.parametrize("number", [0, 6, "1", [1]])
def test_an_unknown_plan_number_gives_the_range(number):
    with pytest.raises(InputError, match="1 to 5"):
        result_with(POINTS).plan(number)


def test_better_than_lists_only_plans_that_lose_in_nothing():
    own = depot_plan()
    assert own.objectives.tolist() == pytest.approx([NPV, 7, 1.4])
    points = [(NPV + 9, 6, 2), (NPV + 1, 7, 1.4), (NPV + 1e-12, 7, 1.4), (NPV, 8, 1.5)]
    assert result_with(points).better_than(own).index.tolist() == [2, 4]


def test_a_broken_plan_names_its_rules_and_is_compared_with_a_warning():
    rushed = depot_plan(pour=1)
    assert set(rushed.violations["rule"]) == {"precedence", "capacity", "lead time"}
    with pytest.warns(InputWarning, match="breaks rules"):
        result_with(POINTS).better_than(rushed)


def test_projects_gives_each_end_against_its_due_date():
    assert depot_plan().projects.to_numpy().tolist() == [[NORTH, 5, 6, -1], [SOUTH, 7, 5, 2]]


def test_compare_finds_exactly_what_was_changed():
    change = depot_plan(pour=4, dig="slow", south="Green").compare(depot_plan())
    assert change.modes.to_numpy().tolist() == [[NORTH, "01", "=1+1", "slow", "fast"]]
    assert change.dates.drop(columns="name").to_numpy().tolist() == [[NORTH, "1.10", 4, 3, 1]]
    assert change.suppliers.drop(columns="name").to_numpy().tolist() == [[SOUTH, "NA", CEMENT, "Green", ACME]]
    assert change.order_times.empty
    assert change.npv_parts["gain"].tolist() == pytest.approx([0, -5, 56 - 78, -20, -7, 0, -2])
    assert change.objectives["gain"].tolist() == pytest.approx([-56, 3.2, 0.15])


def test_an_order_that_one_plan_lacks_is_a_difference():
    plan = depot_plan()
    dry = Plan(plan.portfolio, plan.schedule.assign(mode=["fast", "dry", "fast"]), plan.orders[1:])
    change = dry.compare(plan)
    for table in change.suppliers, change.order_times:
        assert table["activity"].tolist() == ["1.10"] and table["this"].isna().all()


@pytest.mark.parametrize("seed", range(3))
def test_a_plan_equals_itself_in_any_row_order(seed):
    plan = mpsmop.solve(random_portfolio(seed), "nsga2", population=8, iterations=1).pick()
    same = plan.compare(Plan(plan.portfolio, plan.schedule[::-1], plan.orders[::-1]))
    assert not same.objectives["gain"].any()
    assert all(table.empty for table in (same.modes, same.dates, same.suppliers, same.order_times))


def test_only_plans_of_one_portfolio_compare():
    plan = depot_plan()
    other = Plan(depots().replace(settings={"interest_rate": 0.001}), plan.schedule, plan.orders)
    for attempt in (plan.compare, result_with(POINTS).better_than):
        with pytest.raises(InputError, match="portfolio"):
            attempt(other)
        with pytest.raises(InputError, match="not int"):
            attempt(3)
