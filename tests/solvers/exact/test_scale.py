"""Proofs and bounds where amounts of very different sizes meet."""

import numpy as np
import pytest
from brute_force import BruteForce, small_portfolio
from contracts import contract_portfolio
from one_project import market, one_project

import mpsmop

pytestmark = pytest.mark.filterwarnings("ignore::mpsmop.InputWarning")
MONEY = [
    ("prices", "unit_price"),
    ("modes", "cost"),
    ("offers", "order_cost"),
    ("projects", "penalty"),
    ("materials", "holding_cost"),
    ("activities", "revenue"),
    ("projects", "bonus"),
]


def best_npv(portfolio):
    """Unlike `true_front`, this takes no difference for rounding noise."""
    brute = BruteForce(portfolio)

    def npv(schedule):
        needs = brute.needs(schedule)
        bills = [max(brute.purchases(tuple(need for need in needs if need[0] == f)))[0] for f in brute.holding]
        return brute.work(schedule)[0] + sum(bills)

    return max(map(npv, brute.schedules()))


def mixed(seed):
    """Money of ordinary or tiny size, with one or two huge amounts. Return it, its unit, and its best NPV."""
    rng = np.random.default_rng(seed)
    unit = rng.choice([1, 1, 1e-7])
    portfolio = (contract_portfolio if seed % 2 else small_portfolio)(seed, money=unit)
    tables = {name: table.copy() for name, table in portfolio.tables.items()}
    places = [(name, column) for name, column in MONEY if len(tables[name])]
    for place in rng.choice(len(places), rng.integers(1, 3)):
        name, column = places[place]
        tables[name].loc[rng.integers(len(tables[name])), column] = unit * rng.choice([1e11, 1e12, 1e15, 1e18])
    if "budgets" in tables:
        tables["budgets"].loc[tables["budgets"]["item"] == "cost", "limit"] = 1e18
    portfolio = mpsmop.Portfolio(**tables)
    return portfolio, unit, best_npv(portfolio)


def assert_sound(status, found, bound, best, unit):
    """The bound holds to within rounding. An optimum is right to a small coin, and ordinary plans get their proof."""
    assert bound >= best - 1e-14 * abs(best) - 1e-9 * unit
    assert status in ("optimal", "imprecise")
    if status == "optimal":
        assert found >= best - min(0.2 * unit, 1e-6 * max(abs(best), unit))


@pytest.mark.parametrize("seed", [*range(20), 27, 43])  # In the last two, HiGHS itself picks a worse plan.
def test_mixed_magnitudes_against_brute_force(seed):
    portfolio, unit, best = mixed(seed)
    npv = mpsmop.solve(portfolio, "exact", objectives=["npv"], warm_start=False, workers=1).solves.iloc[0]
    assert_sound(npv["status"], npv["value"], npv["bound"], best, unit)
    answer = mpsmop.bound(portfolio, workers=1)
    assert_sound(answer.status, answer.npv, answer.bound, best, unit)
    if abs(best) < 1e4 * unit and portfolio.projects["bonus"].max() < 1e4 * unit:
        assert npv["status"] == answer.status == "optimal"


def two_suppliers(**prohibitive):
    """S sells at 8, or 5 above three units, for 4 an order. T is greener, and the user has priced it out."""
    tables = market({0: 8, 3: 5}, order_cost=4)
    key, terms = {"material": "M", "supplier": "T"}, {"order_cost": 0, "unit_price": 1} | prohibitive
    tables["offers"] = [tables["offers"][0] | {"grade": 0.5}, key | {"order_cost": terms["order_cost"], "grade": 1}]
    tables["prices"].append(key | {"above": 0, "unit_price": terms["unit_price"]})
    tables["lead_times"].append(key | {"lead_time": 0})
    return one_project([[{"M": 2, "revenue": 50}]] * 2, **tables)


@pytest.mark.parametrize("warm_start", [False, True])
@pytest.mark.parametrize("prohibitive", [{"unit_price": 1e12}, {"order_cost": 1e18}])
def test_a_prohibitive_supplier_hides_neither_the_best_plan_nor_its_proof(prohibitive, warm_start):
    """The greenest plans do pay the price, and they too are on the front."""
    result = mpsmop.solve(two_suppliers(**prohibitive), "exact", weights=2, warm_start=warm_start, workers=1)
    assert result.status == "optimal"
    assert (result.front["npv"].max(), result.solves["bound"][0]) == pytest.approx((76, 76))
    assert result.front["environment"].max() == 4


def test_a_huge_cost_in_every_plan_does_not_excuse_a_poor_choice_of_the_rest():
    portfolio = one_project([[{"M": 2}], [{"M": 2}], [{"cost": 1e11}]], **market({0: 8, 3: 5}, order_cost=4))
    result = mpsmop.solve(portfolio, "exact", weights=0, warm_start=False, workers=1)
    assert (result.solves["status"][0], result.front["npv"].max()) == ("optimal", -1e11 - 24)


def test_where_the_arithmetic_cannot_tell_plans_apart_the_status_says_so():
    portfolio = one_project([[{"M": 2}], [{"M": 2}], [{"cost": 1e18}]], **market({0: 8, 3: 5}, order_cost=4))
    result, answer = mpsmop.solve(portfolio, "exact", weights=0), mpsmop.bound(portfolio)
    assert (result.status, result.solves["status"][0], answer.status) == ("completed", "imprecise", "imprecise")
    assert "cannot tell" in result.message
    assert "cannot tell" in repr(answer)


@pytest.mark.parametrize("huge", [[{"carbon": 1e12}], [{"carbon": 1e12}, {"carbon": 0, "cost": 1000}]])
def test_a_huge_budget_is_kept_to_the_last_unit(huge):
    """Beside the huge amount there is room for two of the three cheap modes."""
    small = [{"carbon": 1, "cost": 0}, {"carbon": 0, "cost": 10}]
    budgets = [{"project": "", "item": "carbon", "limit": 1e12 + 2}]
    result = mpsmop.solve(one_project([huge, small, small, small], budgets=budgets), "exact", warm_start=False)
    assert (result.status, result.front["npv"].tolist()) == ("optimal", [-10])
