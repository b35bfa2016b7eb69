"""The arrays, the compiled rules and the decoder, against the plain evaluator, on portfolios that mix every rule."""

import itertools

import numpy as np
import pytest
from brute_force import BruteForce, true_front
from contracts import contract_portfolio, contract_tables

import mpsmop
from mpsmop.engine import calendars
from mpsmop.engine.arrays import NONE
from mpsmop.engine.jit import kernel, ref
from mpsmop.engine.layout import layout_of
from mpsmop.engine.network import working_time
from mpsmop.engine.rules import empty_load, first_fit, last_fit, occupy, score

pytestmark = pytest.mark.filterwarnings("ignore::mpsmop.InputWarning")


def total_violation(plan):
    portfolio = plan.portfolio
    late = plan.schedule.merge(portfolio.complete("activities"))
    ends = plan.projects["end"] - portfolio.projects["horizon"]
    over = plan.budgets["used"] - plan.budgets["limit"]
    return sum(excess[excess > 1e-9].sum() for excess in (late["finish"] - late["latest_finish"], ends, over))


@pytest.mark.parametrize("seed", range(70))
def test_any_keys_break_only_what_overrun_counts_and_are_scored_as_the_evaluator_does(seed):
    sizes, money = (None, (5, 3, 4))[seed % 2], (1, 1, 1e9 / 7)[seed % 3]
    portfolio = contract_portfolio(seed, sizes=sizes, horizon=seed % 4 < 2, money=money, calendars=seed >= 30)
    decoder, layout = mpsmop.Decoder(portfolio), layout_of(portfolio)
    population = np.random.default_rng(seed).random((200, decoder.size))
    population[0] = seed % 2
    objectives, overrun = decoder.evaluate(population)
    for i in {0, overrun.argmin(), overrun.argmax()}:
        plan = decoder.plan(population[i])
        assert set(plan.violations["rule"]) <= {"horizon", "latest finish", "budget"}
        assert plan.feasible == (overrun[i] == 0)
        assert overrun[i] == pytest.approx(total_violation(plan))
        assert objectives[i] == pytest.approx(plan.objectives.to_numpy(), rel=1e-10, abs=1e-10 * money)
    scores = score(layout.arrays, [layout.decisions(plan.schedule, plan.orders)])
    assert scores.tolist() == [[*objectives[i], overrun[i]]]


@pytest.mark.parametrize("seed", range(30))
def test_a_feasible_plan_fits_the_derived_horizons(seed):
    """Even with nothing due, and a long lag."""
    tables, _ = contract_tables(seed, horizon=False, calendars=seed >= 15)
    tables["projects"] = [row | {"due": 0} for row in tables["projects"]]
    tables["activities"] = [row | {"latest_finish": None} for row in tables["activities"]]
    if "links" in tables:
        tables["links"][0]["lag"] = 6
    portfolio = mpsmop.Portfolio(**tables)
    decoder = mpsmop.Decoder(portfolio)
    keys = np.random.default_rng(seed).random(decoder.shape)
    keys[2] = 0  # No activity waits.
    assert (decoder.plan(keys).projects["end"] <= layout_of(portfolio).arrays.horizon).all()


@pytest.mark.parametrize("seed", range(12))
def test_no_decoded_plan_beats_brute_force(seed):
    portfolio = contract_portfolio(seed, calendars=seed >= 6)
    decoder, front = mpsmop.Decoder(portfolio), np.array(true_front(portfolio))
    objectives, overrun = decoder.evaluate(np.random.default_rng(seed).random((500, decoder.size)))
    assert (overrun == 0).any()
    assert (objectives[overrun == 0, None] <= front + 1e-7).all(axis=2).any(axis=1).all()


def test_a_budget_of_many_large_costs_is_met_exactly():
    names, costs = {"project": "P", "activity": range(2000)}, np.full(2000, 1000.1)
    portfolio = mpsmop.Portfolio(
        settings={"interest_rate": 0, "quality_weight": 0},
        projects=[{"project": "P", "due": 0, "penalty": 1, "bonus": 0}],
        activities=names | {"predecessors": ""},
        modes=names | {"mode": "1", "duration": 1, "cost": costs},
        budgets=[{"project": "", "item": "cost", "limit": 2_000_200}],
    )
    assert costs.cumsum()[-1] > 2_000_200 + 1e-9
    assert mpsmop.Decoder(portfolio).evaluate(np.zeros((3, 2000)))[1] == 0


def test_the_keys_decide_which_project_gets_a_shared_crane():
    names = {"project": ["A", "B"], "activity": "lift"}
    portfolio = mpsmop.Portfolio(
        settings={"interest_rate": 0, "quality_weight": 0},
        projects={"project": ["A", "B"], "due": 0, "penalty": 1, "bonus": 0},
        activities=names | {"predecessors": ""},
        modes=names | {"mode": "1", "duration": [2, 3], "crane": 1},
        shared_resources=[{"resource": "crane", "capacity": 1}],
    )
    starts = [mpsmop.Decoder(portfolio).steps([keys, [0, 0], [0, 0]])["start"].tolist() for keys in ([0, 1], [1, 0])]
    assert starts == [[0, 2], [3, 0]]


@kernel
def fits(arrays, load, placed, m, start, floor):
    for other, at in placed:
        occupy(ref(arrays), load, other, at, 1)
    return first_fit(ref(arrays), load, m, start), last_fit(ref(arrays), load, m, start, floor)


@pytest.mark.parametrize("seed", range(20))
def test_first_and_last_fit_agree_with_the_unpacked_capacities(seed):
    portfolio = contract_portfolio(seed, sizes=(5, 5), horizon=False, calendars=seed >= 8)
    rng, layout, decoder = np.random.default_rng(seed), layout_of(portfolio), mpsmop.Decoder(portfolio)
    arrays, model, plan = layout.arrays, BruteForce(portfolio), decoder.plan(rng.random(decoder.size))
    decisions = layout.decisions(plan.schedule, plan.orders)
    keys = list(zip(layout.activities["project"], layout.activities["activity"], strict=True))

    def busy(m, start):
        return model.busy(keys[arrays.mode_activity[m]], start, arrays.duration[m])

    for a, m in enumerate(decisions.mode.tolist()):
        placed = np.delete(np.column_stack((decisions.mode, decisions.start)), a, axis=0)
        used = np.zeros((2, 2 * len(arrays.discount), arrays.demand.shape[1]))
        for other, at in placed:
            used[arrays.project[arrays.mode_activity[other]], busy(other, at)] += arrays.demand[other]
        p = arrays.project[a]
        room = np.minimum(arrays.capacity[p] - used[p], arrays.shared_capacity - used.sum(axis=0)) + 1e-9
        starts = (t for t in range(decisions.start.max() + 20) if busy(m, t)[:1] in ([], [t]))
        free = [t for t in starts if (arrays.demand[m] <= room[busy(m, t)]).all()]
        floor, start = sorted(rng.integers(decisions.start.max() + 1, size=2).tolist())
        expected = min(t for t in free if t >= start), max((t for t in free if floor <= t <= start), default=NONE)
        assert fits(arrays, empty_load(arrays), placed, m, start, floor) == expected


@kernel
def compiled_counts(arrays, calendar, point, periods):
    arrays = ref(arrays)
    after, before = (
        calendars.after(arrays, calendar, point, periods),
        calendars.before(arrays, calendar, point, periods),
    )
    return after, before, calendars.start_to_reach(arrays, calendar, point, abs(periods))


@pytest.mark.parametrize("seed", [40, 41, 44, 54])
def test_the_compiled_and_tabulated_calendars_count_as_the_plain_ones(seed):
    """Any answer before period 0 means the same: no limit for an earliest point, and no room for a latest one."""
    portfolio = contract_portfolio(seed, sizes=(4, 3, 4), horizon=False, calendars=True)
    layout = layout_of(portfolio)
    for name, calendar in set(zip(layout.activities["calendar"], layout.arrays.calendar.tolist(), strict=True)):
        first_start = portfolio.working_time(name).next_start(0, 1)
        for point, periods in itertools.product(range(12), (-5, -2, -1, 1, 3)):
            answers = [compiled_counts(layout.arrays, calendar, point, periods)]
            for time in (
                portfolio.working_time(name),
                working_time(layout.arrays, calendar),
                working_time(layout.arrays, np.array(calendar)),
            ):
                answers.append(
                    (time.after(point, periods), time.before(point, periods), time.start_to_reach(point, abs(periods)))
                )
            assert len({tuple(np.maximum(answer, (0, -1, first_start))) for answer in answers}) == 1
