"""The runs of `simulate`, against a plain simulator and against closed forms."""

import numpy as np
import pandas as pd
import pytest
from plain_run import plain_run

from mpsmop import InputError, InputWarning
from mpsmop.risk import simulate

RUNS = 20_000


def risk(affects, low, likely=None, high=None, **more):
    """A row of `risks`. With one number, it is certain."""
    likely, high = (low, low) if likely is None else (likely, high)
    return {"risk": affects, "affects": affects, "low": low, "likely": likely, "high": high} | more


def assert_mean(values, expected):
    assert abs(values.mean() - expected) < 4 * values.std() / len(values) ** 0.5


@pytest.mark.parametrize("seed", range(16))
def test_a_run_is_the_plain_simulators_under_every_contract_rule(contract_plan, seed):
    plan = contract_plan(seed, sizes=(7, 5, 2), calendars=seed % 2)
    rng = np.random.default_rng(seed)
    jobs = plan.schedule.merge(plan.portfolio.modes).to_dict("records")
    risks = []
    durations = {}
    for job in jobs:
        fits = max(job["crew"], job["crane"]) <= plan.portfolio.tables["shared_resources"]["capacity"].min()
        fits &= max(job["crew"], job["crane"]) <= plan.portfolio.resources["capacity"].min()
        added = int(rng.integers(-2, 4)) if job["duration"] or fits else 0
        durations[job["project"], job["activity"]] = max(0, job["duration"] + added)
        risks.append(risk("duration", added, effect="add", project=job["project"], activity=job["activity"]))
    delays = {(row.material, row.supplier): int(rng.integers(4)) for row in plan.portfolio.offers.itertuples()}
    for (material, supplier), added in delays.items():
        risks.append(risk("lead_time", added, effect="add", material=material, supplier=supplier))

    expected = plain_run(plan, durations, delays)
    forecast = simulate(plan, runs=3, risks=risks)
    late = expected.schedule.merge(plan.schedule, on=["project", "activity"]).merge(forecast.activities)
    assert late["start_delay"].tolist() == (late["start_x"] - late["start_y"]).tolist()
    assert forecast.ends.iloc[-1].tolist() == expected.projects["end"].tolist()
    assert forecast.runs["npv"].tolist() == pytest.approx([expected.npv] * 3)
    assert forecast.runs["lowest_cash"].tolist() == pytest.approx([expected.cash_flows["net"].cumsum().min()] * 3)


@pytest.mark.parametrize("seed", range(4))
def test_with_no_risk_in_force_a_run_is_the_plan(contract_plan, seed):
    plan = contract_plan(seed, sizes=(9, 6), calendars=seed % 2)
    forecast = simulate(plan, runs=2, risks=[risk("duration", 2, chance=0)])
    assert forecast.runs["npv"].tolist() == pytest.approx([plan.npv] * 2)
    assert not forecast.activities["start_delay"].any()
    assert not forecast.limits["missed"].any()


def test_a_duration_has_the_triangular_distribution_and_is_rounded_without_bias(site):
    long = simulate(site({"activity": "a", "duration": 1000, "start": 0}), RUNS, risks=[risk("duration", 0.5, 1, 2)])
    assert_mean(long.ends["P"], 1000 * 3.5 / 3)
    assert_mean(long.ends["P"] <= 1000, 1 / 3)
    assert long.projects["P80"][0] == pytest.approx(1000 * (2 - 0.3**0.5), abs=2 * long.projects["P80_margin"][0])
    short = simulate(site({"activity": "a", "duration": 1, "start": 0}), RUNS, risks=[risk("duration", 1.25)])
    assert_mean(short.ends["P"], 1.25)


def test_factors_come_before_additions_and_a_chance_leaves_the_distribution_whole(site):
    risks = [risk("duration", 0, 30, 90, effect="add", chance=0.25), risk("duration", 2)]
    ends = simulate(site({"activity": "a", "duration": 10, "start": 0}), RUNS, risks=risks).ends["P"]
    assert_mean(ends, 20 + 0.25 * 40)
    assert_mean(ends > 20, 0.25)


@pytest.mark.parametrize(("draw", "independent"), [("each", 4), ("project", 2), ("once", 1)])
def test_shared_draws_do_not_cancel_out(site, draw, independent):
    rows = [{"project": p, "activity": a, "duration": 1, "start": 0, "cost": 1} for p in "PQ" for a in "ab"]
    projects = [{"project": p, "due": 1, "penalty": 0, "bonus": 0} for p in "PQ"]
    npv = simulate(site(*rows, projects=projects), RUNS, risks=[risk("cost", 0, 1, 2, draw=draw)]).runs["npv"]
    assert_mean(npv, -4)
    assert npv.var() == pytest.approx(16 / 6 / independent, rel=0.05)


@pytest.mark.parametrize(("second_start", "chance_late"), [(5, 0.5), (4, 0.75)])
def test_lines_of_one_order_share_its_luck(site, second_start, chance_late):
    first = {"activity": "a", "duration": 1, "start": 5, "steel": 1}
    second = {"activity": "b", "duration": 6 - second_start, "start": second_start, "steel": 1}
    risks = [risk("lead_time", 3, effect="add", chance=0.5), risk("price", 1, 1, 4)]
    runs = simulate(site(first, second, due=6), RUNS, risks=risks).runs
    assert_mean(runs["end"] > 6, chance_late)
    assert_mean(runs["npv"], -2 * 10 * 2 - 3 * chance_late)


def test_a_resource_serves_in_the_planned_order_even_if_it_is_never_short(site):
    first = {"activity": "a", "duration": 1, "start": 2, "crew": 1, "steel": 1}
    second = {"activity": "b", "duration": 4, "start": 3, "crew": 1}
    forecast = simulate(site(first, second), 1, risks=[risk("lead_time", 10, effect="add")])
    assert forecast.ends["P"][0] == 16
    assert forecast.activities["critical"].tolist() == [1, 1]


def test_a_milestone_that_is_given_time_needs_its_resources(site):
    milestone = {"activity": "a", "duration": 0, "start": 0, "crew": 2}
    work = {"activity": "b", "duration": 3, "start": 0, "crew": 2}
    forecast = simulate(site(milestone, work), 1, risks=[risk("duration", 5, effect="add", activity="a")])
    assert forecast.ends["P"][0] == 8


def test_draws_far_beyond_the_first_arrays_are_not_cut_short(site):
    plan = site({"activity": "a", "duration": 3, "start": 2, "steel": 1})
    risks = [risk("duration", 4)] * 4 + [risk("lead_time", 3)] * 5
    assert simulate(plan, 5, risks=risks).ends["P"].tolist() == [2 * 3**5 + 3 * 4**4] * 5


def test_many_unlikely_risks_need_no_room_for_their_worst_case(site):
    plan = site({"activity": "a", "duration": 10, "start": 0})
    assert_mean(simulate(plan, RUNS, risks=[risk("duration", 2, chance=0.01)] * 60).ends["P"], 10 * 1.01**60)
    with pytest.raises(InputError, match="could delay the work"):
        simulate(plan, 5, risks=[risk("duration", 4)] * 30)


def test_a_seed_gives_one_forecast_whatever_the_workers(contract_plan):
    plan = contract_plan(2, sizes=(20, 20))
    risks = [risk("duration", 0.5, 1, 2), risk("lead_time", 0, 1, 4, effect="add")]
    one, three = (simulate(plan, 501, seed=7, risks=risks, workers=workers) for workers in (1, 3))
    for table in "runs", "ends", "activities", "deliveries", "risks":
        pd.testing.assert_frame_equal(getattr(one, table), getattr(three, table), check_exact=True)
    pd.testing.assert_frame_equal(simulate(plan, 50, seed=7, risks=risks).runs, one.runs[:50])
    assert not simulate(plan, 501, seed=8, risks=risks).runs.equals(one.runs)


def test_a_plan_that_moves_its_work_and_its_order_meets_the_same_draws(site):
    risks = [risk("duration", 0.5, 1, 2), risk("lead_time", 0, 1, 9, effect="add")]
    early, late = (site({"activity": "a", "duration": 9, "start": start, "steel": 1}) for start in (2, 7))
    assert (simulate(late, risks=risks).ends - simulate(early, risks=risks).ends)["P"].unique().tolist() == [5]


def test_a_plan_that_overloads_a_resource_is_levelled_with_a_warning(site):
    plan = site(*({"activity": name, "duration": 3, "start": 0, "crew": 2} for name in "ab"))
    with pytest.warns(InputWarning, match="breaks rules"):
        assert simulate(plan, 1, risks=[risk("duration", 1)]).ends["P"][0] == 6
