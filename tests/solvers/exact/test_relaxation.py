"""The bounds that need no MILP solver: against every schedule of small portfolios, and at a contractor's size."""

import itertools
import math

import numpy as np
import pytest
from brute_force import BruteForce
from contracts import contract_portfolio
from one_project import one_project

import mpsmop
from mpsmop import InputError, Plan
from mpsmop.engine.arrays import NONE
from mpsmop.engine.layout import layout_of
from mpsmop.engine.rules import NPV
from mpsmop.solvers.exact import bounds, problem, proof
from mpsmop.solvers.exact.goals import Goal
from mpsmop.solvers.exact.limits import Limit, cover_cut
from mpsmop.solvers.exact.relaxation import relax

pytestmark = pytest.mark.filterwarnings("ignore::mpsmop.InputWarning")


def tightened(portfolio, rounds):
    """Return the relaxation of the NPV after so many rounds of pricing, however low its bound gets."""
    prepared = problem.Problem(layout_of(portfolio).arrays)
    [relaxation] = relax(prepared, Goal.single(NPV))
    for component in range(prepared.component_count if rounds else 0):
        counter = itertools.count()
        relaxation.tighten(component, -math.inf, lambda counter=counter: next(counter) >= rounds)
    return relaxation


@pytest.mark.parametrize("calendars", [False, True])
@pytest.mark.parametrize("seed", [*range(9), *range(10, 14)])
def test_no_start_of_any_schedule_is_ruled_out_by_that_schedules_own_npv(seed, calendars):
    portfolio = contract_portfolio(seed, calendars=calendars)
    brute = BruteForce(portfolio)
    modes = layout_of(portfolio).modes[["project", "activity", "mode"]].itertuples(index=False, name=None)
    number = {key: m for m, key in enumerate(modes)}
    best_with = {}  # The best NPV with each mode and start.
    for schedule in brute.schedules():
        needs = brute.needs(schedule)
        bills = [max(brute.purchases(tuple(need for need in needs if need[0] == f)))[0] for f in brute.holding]
        npv = brute.work(schedule)[0] + sum(bills)
        for key, (mode, start, _) in schedule.items():
            choice = number[(*key, mode["mode"])], start
            best_with[choice] = max(npv, best_with.get(choice, -math.inf))
    assert best_with
    for rounds in (0, 60):
        relaxation = tightened(portfolio, rounds)
        for choice, npv in best_with.items():
            relaxation.require_total(npv)
            assert relaxation.allowed()[choice]


@pytest.mark.parametrize("seed", range(6))
def test_the_priced_bound_is_above_the_milps_optimum_where_brute_force_cannot_reach(seed, monkeypatch):
    monkeypatch.setattr(proof, "MIN_STARTS_FOR_LAGRANGIAN", math.inf)
    portfolio = contract_portfolio(seed, sizes=(5, 4), calendars=seed % 2 == 1)
    result = mpsmop.solve(portfolio, "exact", objectives="npv", warm_start=False, workers=1)
    assert result.status == "optimal"
    assert tightened(portfolio, 200).bound >= result.front["npv"].max() - 1e-9


def test_a_payment_waits_for_all_the_work_that_earns_it():
    """Two costs lead to one payment. Keeping only one link into the payment would let the other cost slip far away."""
    portfolio = one_project([[{"cost": 40}], [{"cost": 40}], [{"revenue": 100}]], interest=0.1, horizon=50)
    portfolio = portfolio.replace(activities=portfolio.activities.assign(predecessors=["", "", "0;1"]))
    assert tightened(portfolio, 0).bound == pytest.approx(100 / 1.1**2 - 80)


def test_prices_on_links_hold_back_a_payment_that_the_forest_leaves_free():
    """One cost leads to two payments, and keeps a link to only one. The cheap mode's delay must count for both."""
    work = [{"cost": 30, "duration": 1}, {"cost": 0, "duration": 4}]
    portfolio = one_project([work, [{"revenue": 100}], [{"revenue": 100}]], interest=0.1, horizon=9)
    portfolio = portfolio.replace(activities=portfolio.activities.assign(predecessors=["", "0", "0"]))
    best = 200 / 1.1**2 - 30
    assert tightened(portfolio, 0).bound > best + 5
    assert tightened(portfolio, 20).bound == pytest.approx(best)


@pytest.fixture
def small_tables(monkeypatch):
    """Let 4 modes have 10 periods quickly, and 30 at most."""
    monkeypatch.setattr(bounds, "QUICK_ENTRIES", 4 * 10)
    monkeypatch.setattr(problem, "MAX_ARRAY", 4 * 30)


def test_a_derived_horizon_too_long_for_the_tables_is_shortened_and_reported(small_tables):
    portfolio = one_project([[{"duration": 12, "revenue": 10}]] * 3, penalty=1, horizon=None)
    answer = mpsmop.bound(portfolio)
    assert (answer.bound, answer.horizons, answer.derived) == (pytest.approx(18), {"P": 18}, ("P",))
    assert "P by 18" in repr(answer)


def test_a_shortened_horizon_reaches_the_plan_asked_about(small_tables):
    portfolio = one_project([[{"duration": 12}]] * 3, penalty=1, horizon=None)

    def starting_at(start):
        return Plan(portfolio, [{"project": "P", "activity": a, "mode": 0, "start": start} for a in range(3)])

    answer = mpsmop.bound(starting_at(17))
    assert (answer.headroom, answer.horizons) == (pytest.approx(17), {"P": 29})
    with pytest.raises(InputError, match="3 modes over 31 periods"):
        mpsmop.bound(starting_at(18))


@pytest.mark.parametrize(("given", "used", "derived"), [(29, 29, ()), (30, 9, ("P",))])
def test_a_given_horizon_is_shortened_only_if_the_tables_cannot_hold_it(small_tables, given, used, derived):
    answer = mpsmop.bound(one_project([[{}]] * 3, penalty=1, horizon=given))
    assert (answer.bound, answer.horizons, answer.derived) == (pytest.approx(-1), {"P": used}, derived)


def test_only_a_wide_gap_to_the_best_plan_comes_with_a_warning():
    loose = mpsmop.bound(mpsmop.generate("J30-M3-P1"), seconds=0)
    assert loose.is_loose
    assert "says little" in repr(loose)
    portfolio = one_project([[{"cost": 1}, {"cost": 9}]])
    tight = mpsmop.bound(Plan(portfolio, [{"project": "P", "activity": 0, "mode": 1, "start": 0}]))
    assert tight.gap > 0.5
    assert not tight.is_loose
    assert "says little" not in repr(tight)


def test_a_clique_of_which_only_a_milestone_is_chosen_needs_no_cut():
    network = problem.Problem(layout_of(one_project([[{}, {"duration": 2}], [{"duration": 0}]])).arrays).network
    clique = Limit(np.array([0, 2]), np.ones(2), 1.0, renewable=True)
    assert cover_cut(clique, network, mode_start=np.array([NONE, 0, 3])) is None
