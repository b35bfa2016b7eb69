"""`solve` from a given plan, for some of the objectives, and what it says of a disappointing search."""

import warnings

import numpy as np
import pytest
from contracts import contract_portfolio

import mpsmop
from mpsmop.pareto import nondominated

SHORT = {
    "nsga2": {"iterations": 3, "population": 10},
    "pesa2": {"iterations": 3, "population": 10},
    "hybrid": {"effort": 0.02},
    "exact": {"seconds": 0.2},
}
PAPERS = "nsga2", "pesa2"


def chain(*, revenue=0, cost=100, lead=None, projects=(), activities=(), **tables):
    """Two activities of 3 periods with one crane. With `lead`, the second needs sand, from a quick or slow supplier."""
    names, offers = {"project": "Dam", "activity": ["a", "b"]}, {"material": "sand", "supplier": ["quick", "slow"]}
    if lead:
        tables["materials"] = [{"material": "sand", "holding_cost": 0}]
        tables["offers"] = offers | {"order_cost": 1, "grade": 0.5}
        tables["prices"] = offers | {"above": 0, "unit_price": 1}
        tables["lead_times"] = offers | {"project": "", "lead_time": [0, lead]}
    return mpsmop.Portfolio(
        settings={"interest_rate": 0.01, "quality_weight": 0},
        projects=[{"project": "Dam", "due": 8, "penalty": 20, "bonus": 0} | dict(projects)],
        activities=names | {"predecessors": "", "revenue": revenue} | dict(activities),
        modes=names | {"mode": "1", "duration": 3, "cost": cost, "crane": 1} | ({"sand": [0, 1]} if lead else {}),
        resources=[{"project": "Dam", "resource": "crane", "capacity": 1}],
        **tables,
    )


def starting(portfolio, *starts):
    return mpsmop.Plan(portfolio, {"project": "Dam", "activity": ["a", "b"], "mode": "1", "start": starts})


def covers(result, plan):
    return (result.front >= plan.objectives - 1e-9 * plan.objectives.abs()).all(axis=1).any()


@pytest.mark.parametrize("algorithm", SHORT)
def test_the_front_covers_every_plan_that_it_starts_from(algorithm):
    portfolio = mpsmop.generate("J10-M3-P2")
    good = mpsmop.solve(portfolio, "nsga2", seed=1)
    starts = [good.pick(npv=1), good.pick(environment=1), good.pick()]
    result = mpsmop.solve(portfolio, algorithm, start=starts, **SHORT[algorithm])
    assert all(covers(result, plan) for plan in starts)
    assert result.start.npv == starts[0].npv


@pytest.mark.filterwarnings("ignore:The best plan puts work off")
@pytest.mark.parametrize("algorithm", SHORT)
def test_a_start_may_lie_far_beyond_the_derived_horizon(algorithm):
    portfolio = chain(projects={"penalty": 0})
    late = starting(portfolio, 500, 900)
    assert covers(mpsmop.solve(portfolio, algorithm, start=late, **SHORT[algorithm]), late)


@pytest.mark.parametrize("algorithm", PAPERS)
def test_the_papers_algorithms_breed_from_the_start(algorithm):
    portfolio = mpsmop.generate("J10-M3-P2")
    start = mpsmop.solve(portfolio, "nsga2", seed=1).pick(npv=1)
    result = mpsmop.solve(portfolio, algorithm, start=start, iterations=30, population=30)
    assert result.history["npv"].iloc[0] == pytest.approx(start.npv, rel=0.01)
    assert result.front["npv"].max() > start.npv


def test_a_start_must_be_a_feasible_plan_of_the_portfolio():
    plan = starting(chain(), 0, 3)
    assert mpsmop.solve(chain(revenue=500), "nsga2", start=plan, iterations=0).start.npv > 0 > plan.npv
    with pytest.raises(mpsmop.InputError, match=r"only from a feasible plan.*Dam ends at 6, past its horizon"):
        mpsmop.solve(chain(projects={"horizon": 5}), "nsga2", start=plan)
    with pytest.raises(mpsmop.InputError, match="start must be a Plan"):
        mpsmop.solve(chain(), "nsga2", start=plan.schedule)


@pytest.mark.parametrize("algorithm", PAPERS)
def test_the_search_selects_on_the_chosen_objectives_alone(algorithm):
    """With a different quality for every mode, the same seed must find the same plans."""
    portfolio, pair = mpsmop.generate("J10-M3-P2"), ["npv", "environment"]
    other = portfolio.replace(modes=portfolio.modes.assign(quality=lambda modes: 1 - modes["quality"]))
    one, two = (mpsmop.solve(each, algorithm, objectives=pair, iterations=10) for each in (portfolio, other))
    assert one.objectives == tuple(pair)
    assert one.front[pair].equals(two.front[pair])
    assert not one.front["quality"].equals(two.front["quality"])
    assert len(nondominated(one.front[pair].to_numpy())) == len(one) > 1
    assert len(mpsmop.solve(portfolio, algorithm, objectives="quality", **SHORT[algorithm])) == 1


@pytest.mark.parametrize(("objectives", "words"), [([], "at least one"), (["NPV "], "mean 'npv'"), (2, "Unknown")])
def test_unknown_objectives_are_refused(objectives, words):
    with pytest.raises(mpsmop.InputError, match=words):
        mpsmop.solve(chain(), "nsga2", objectives=objectives)


def test_an_empty_result_names_the_limit_that_it_misses_by_most():
    portfolio = chain(projects={"horizon": 5}, activities={"latest_finish": [4, 4]})
    message = mpsmop.solve(portfolio, "nsga2", **SHORT["nsga2"]).message
    assert "hardest rule to meet was a latest finish" in message
    assert "of 'Dam' finishes at 6, past its latest finish of 4. Also, 'Dam' ends at 6, past its horizon" in message


@pytest.mark.parametrize("algorithm", ["hybrid", *PAPERS])
def test_an_empty_result_gives_advice_that_can_be_followed(algorithm):
    portfolio = chain(projects={"horizon": 5})
    message = mpsmop.solve(portfolio, algorithm, **SHORT[algorithm]).message
    assert "`start=`" in message
    assert ("Try the algorithm `hybrid`" in message) == (algorithm in PAPERS)
    assert ("Search longer" in message) == (algorithm == "hybrid")
    assert "`exact` can prove" in message
    assert mpsmop.solve(portfolio, "exact").status == "infeasible"


def test_exact_is_not_advised_where_its_model_would_be_huge():
    portfolio = mpsmop.generate("J120-M3-P3")
    fastest = portfolio.modes.groupby(["project", "activity"])["duration"].min()
    portfolio = portfolio.replace(projects=portfolio.projects.assign(horizon=[fastest.sum() // 14, None, None]))
    result = mpsmop.solve(portfolio, "nsga2", population=4, iterations=0)
    assert result.status == "no_feasible_plan"
    assert "exact" not in result.message


def on_weekdays(portfolio):
    """Period 0 is a Thursday, and work stops at weekends."""
    week = {"start_date": "2027-03-04", "work_days": "Mon Tue Wed Thu Fri Sat Sun"}
    return portfolio.replace(
        settings={"interest_rate": 0.0005, "quality_weight": 0} | week,
        calendars=[{"calendar": "crew", "work_days": "Mon Tue Wed Thu Fri"}],
        activities=portfolio.activities.assign(calendar="crew"),
    )


def test_an_empty_result_counts_days_off():
    message = mpsmop.solve(on_weekdays(chain(projects={"horizon": 7})), "nsga2", **SHORT["nsga2"]).message
    assert "'Dam' ends at 8, past its horizon of 7" in message


def test_a_closed_season_is_not_work_put_off_but_waiting_after_it_is():
    closed = [{"date": "2027-03-09", "until": "2027-06-01", "calendar": "crew"}]
    portfolio = on_weekdays(chain(revenue=500)).replace(holidays=closed)
    with warnings.catch_warnings(action="error"):
        mpsmop.solve(portfolio, **SHORT["hybrid"])
    with pytest.warns(mpsmop.InputWarning, match="puts work off"):
        mpsmop.solve(on_weekdays(chain(lead=999, projects={"penalty": 0})), **SHORT["hybrid"])


def test_an_empty_result_names_a_budget():
    """Either budget can be met alone."""
    modes = {"project": "Dam", "activity": list("aabb"), "mode": list("1212"), "duration": 1, "crane": 1}
    portfolio = chain().replace(
        modes=modes | {"cost": [9, 0, 9, 0], "carbon": [0, 5, 0, 5]},
        budgets={"project": ["", "Dam"], "item": ["carbon", "cost"], "limit": [4, 9]},
    )
    message = mpsmop.solve(portfolio, "pesa2", **SHORT["pesa2"]).message
    assert "was a budget: in the nearest plan, the portfolio uses 5 of 'carbon', over its limit of 4." in message


@pytest.mark.parametrize("lead", [999, 9999])
def test_work_put_off_to_a_derived_horizon_draws_a_warning(lead):
    words = rf"puts work off to a derived horizon: 'Dam'.*\({lead}, for 'sand' from 'slow'\).*Set `horizon`"
    with pytest.warns(mpsmop.InputWarning, match=words):
        mpsmop.solve(chain(lead=lead), **SHORT["hybrid"])


@pytest.mark.parametrize(
    "terms",
    [
        {},  # It waits for its due date, which is also its horizon, but the penalty holds it there.
        {"lead": 999, "projects": {"horizon": 1005}},
        {"lead": 999, "revenue": 500},
        {"projects": {"due": 0, "penalty": 0}},  # It fills its horizon without waiting.
        {"projects": {"penalty": 0}, "activities": {"earliest_start": [0, 90]}, "revenue": 500},
    ],
)
def test_other_plans_draw_none(terms):
    with warnings.catch_warnings(action="error"):
        assert len(mpsmop.solve(chain(**terms), **SHORT["hybrid"]))


@pytest.mark.parametrize("algorithm", PAPERS)
@pytest.mark.parametrize("seed", range(8))
@pytest.mark.filterwarnings("ignore::mpsmop.InputWarning")
def test_fronts_keep_every_contract_rule(algorithm, seed):
    result = mpsmop.solve(contract_portfolio(seed), algorithm, population=40, iterations=15)
    assert len(result)
    assert all(result.plan(number).feasible for number in result.front.index[:3])


def test_a_prohibitive_plan_blurs_no_other_difference():
    points = np.array([[1333.44, 1, 0], [1333.43, 2, 0], [1333.43 + 1e-11, 1.5, 0], [-1e13, 3, 0], [1 - 1e13, 2.5, 0]])
    assert nondominated(points).tolist() == [0, 1, 3]
    assert nondominated(np.array([[3e-14, 1, 0], [-3e-14, 2, 0], [-400, 3, 0]])).tolist() == [1, 2]  # Break-even.
