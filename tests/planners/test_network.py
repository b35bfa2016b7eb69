"""Dates, calendars, constraints, progress and links become periods, limits and lags."""

from datetime import date, datetime, timedelta

import numpy as np
import pytest
from schedules import at, column, links, project, take, task, told

import mpsmop
from mpsmop.planners.days import OFFICE_HOURS, WorkingTime
from mpsmop.planners.source import Relation

EVERY_DAY = WorkingTime("every day", (OFFICE_HOURS,) * 7)


def test_part_days_do_not_add_up_along_a_path():
    moments = [WorkingTime().add(at(0), 10 * step) for step in range(9)]
    chain = [task(f"t{n}", 0, 1, *[f"t{n - 1}"] * bool(n), hours=10) for n in range(8)]
    for row, begins, ends in zip(chain, moments, moments[1:], strict=False):
        row.start, row.finish = begins, ends
    imported = take(*chain)
    assert sum(column(imported, "modes", "duration").values()) == 10
    assert imported.report.finishes["critical_path"].tolist() == [date(2027, 3, 12)]
    assert len(told(imported, "approximated", "Part days")) == 8


@pytest.mark.parametrize("seed", range(3))
def test_adding_working_hours_agrees_with_counting_them_one_by_one(seed):
    rng = np.random.default_rng(seed)
    week = (*(((7.0, 11.0), (12.0, 15.0))[: rng.integers(3)] for _ in range(6)), ((9.0, 12.0),))
    calendar = WorkingTime("odd", week, {date(2027, 3, 7): (), date(2027, 3, 2): ((0.0, 24.0),)})
    clock = (datetime(2027, 1, 1) + timedelta(hours=hour) for hour in range(4000))
    worked = [hour for hour in clock if any(a <= hour.hour < b for a, b in calendar.shifts(hour.date()))]
    here = next(index for index, hour in enumerate(worked) if hour >= datetime(2027, 3, 1))
    for hours in (*range(-20, 0), *range(1, 40)):
        assert calendar.add(worked[here], hours) == worked[here + hours - 1] + timedelta(hours=1)


def test_the_calendar_of_most_activities_gives_the_periods_and_its_copies_count_together():
    site = WorkingTime("site", exceptions={date(2027, 3, 3): (), date(2027, 3, 6): OFFICE_HOURS})
    curing = task("cure", 0, 1, calendar="7", finish=datetime(2027, 3, 8, 17), hours=64)
    rows = task("a", 0, 4, calendar="5", hours=24), task("b", 10, 1, calendar="5 again")
    imported = take(curing, *rows, calendars={"7": EVERY_DAY, "5": site, "5 again": site})
    assert imported.portfolio.calendar.work_days == ("Mon", "Tue", "Wed", "Thu", "Fri")
    assert imported.portfolio.holidays["date"].tolist() == ["2027-03-03"]
    assert column(imported, "modes", "duration") == {"cure": 5, "a": 3, "b": 1}
    assert told(imported, "approximated", "other calendars") == ["1 on 'every day'"]
    assert told(imported, "approximated", "Extra working days") == ["2027-03-06"]


@pytest.mark.parametrize(
    ("rule", "relation", "lag"),
    [
        ("PREDECESSOR", Relation("a", "FS", 56), 5),
        ("SUCCESSOR", Relation("a", "FS", 56), 7),
        ("SUCCESSOR", Relation("a", "FS", 168, elapsed=True), 5),
        ("TWENTY_FOUR_HOUR", Relation("a", "SS", 48), 2),
        ("SUCCESSOR", Relation("a", "FF", -8), -1),
    ],
)
def test_a_lag_runs_on_its_own_calendar(rule, relation, lag):
    site = project(task("a", 0, 2, calendar="7"), task("b", 20, 1, relation), task("c"), lag_calendar=rule)
    assert links(take(site, format="xer", calendars={"7": EVERY_DAY})) == {("a", "b", relation.type, lag)}


@pytest.mark.parametrize(
    ("kind", "moment", "earliest", "latest"),
    [
        ("START_NO_EARLIER_THAN", at(4), 4, None),
        ("START_NO_LATER_THAN", at(7), 0, 10),
        ("START_ON", at(5), 5, 8),
        ("MUST_START_ON", at(5), 5, 8),
        ("FINISH_NO_EARLIER_THAN", at(6, 17), 4, None),
        ("FINISH_NO_LATER_THAN", at(9, 17), 0, 10),
        ("FINISH_ON", at(7, 17), 5, 8),
        ("MUST_FINISH_ON", at(7, 17), 5, 8),
        ("DEADLINE", at(9, 17), 0, 10),
        ("EXTERNAL_START", at(9), 5, None),
        ("AS_LATE_AS_POSSIBLE", None, 5, None),
    ],
)
def test_each_constraint_becomes_limits(kind, moment, earliest, latest):
    imported = take(task("a", 5, 3, constraints=[(kind, moment)]))
    assert column(imported, "activities", "earliest_start") == {"a": earliest}
    assert column(imported, "activities", "latest_finish") == {"a": latest}
    assert imported.plan.feasible and column(imported, "schedule", "start") == {"a": 5}


def test_work_ahead_of_the_projects_start_does_not_bring_the_rest_forward():
    imported = take(task("permit", -3, 1), task("a", 0, 2))
    assert column(imported, "activities", "earliest_start") == {"permit": 0, "a": 3}


def test_a_limit_that_the_planner_misses_moves_to_the_planned_date():
    imported = take(task("a", 0, 5), task("b", 5, 3, "a", constraints=[("DEADLINE", at(5, 17))]))
    assert column(imported, "activities", "latest_finish")["b"] == 8
    assert told(imported, "attention", "misses") == ["b 'Task b' (+2)"]


def test_stale_dates_yield_to_links_but_manual_and_mandatory_ones_do_not():
    must = [("MUST_START_ON", at(3))]
    rows = task("stale", 0, 2, "a"), task("manual", 2, 2, "a", manual=True), task("must", 3, 2, "a", constraints=must)
    imported = take(task("a", 0, 5), *rows, task("undated", 0, 3, "stale", **{"finish": None}))
    assert column(imported, "schedule", "start") == {"a": 0, "stale": 5, "manual": 2, "must": 3, "undated": 7}
    assert {("a", "stale", "FS", 0), ("a", "manual", "FS", -3), ("a", "must", "FS", -2)} < links(imported)
    assert len(told(imported, "attention", "starts these later")) == 2
    assert column(imported, "modes", "duration")["undated"] == 3 and imported.plan.feasible


def test_planning_starts_at_the_data_date_and_work_in_progress_stays_put():
    done = task("done", 0, 8, actual_start=at(0), actual_finish=at(7, 17))
    going = task("going", 8, 6, "done", actual_start=at(8), remaining_start=at(10), remaining_hours=32)
    behind = task("behind", 4, 4, percent_complete=25)
    rows = task("cured", 13, 1, ("done", "FS", 5)), task("follows", 11, 1, ("going", "SS", 3)), task("missed", 9, 1)
    imported = take(project(done, going, behind, *rows, data_date=at(9, 17)))
    assert imported.portfolio.calendar.start_date == at(10).date()
    assert column(imported, "schedule", "start") == {"going": 0, "behind": 0, "cured": 3, "follows": 1, "missed": 0}
    assert column(imported, "modes", "duration").items() >= {"going": 4, "behind": 3}.items()
    assert column(imported, "activities", "latest_finish").items() >= {"going": 4, "behind": 3}.items()
    assert column(imported, "activities", "earliest_start")["cured"] == 3
    assert links(imported) == {("going", "follows", "SS", 1)}
    assert told(imported, "left out", "Finished") == ["done 'Task done'"] and imported.plan.feasible


@pytest.mark.parametrize(("resumes", "kept"), [(5, False), (8, True)])
def test_work_out_of_sequence_keeps_its_link_only_if_the_file_retains_the_logic(resumes, kept):
    early = task("b", 3, 1, "a", actual_start=at(3), remaining_start=at(resumes), remaining_finish=at(resumes, 17))
    imported = take(project(task("a", 5, 3), early, data_date=at(5)), format="xer")
    assert bool(links(imported)) == kept != bool(told(imported, "left out", "out of sequence"))
    assert column(imported, "schedule", "start")["b"] == resumes - 5 and imported.plan.feasible


def test_links_and_constraints_on_summaries_bind_their_work():
    shell = (
        task("shell", summary=True),
        task("walls", 0, 3, parent="shell"),
        task("roof", 3, 2, "walls", parent="shell"),
    )
    limits = [("START_NO_EARLIER_THAN", at(4)), ("FINISH_NO_LATER_THAN", at(20, 17))]
    inside = task("inside", 5, 2, "shell", constraints=limits), task("floor", 5, 2, parent="inside")
    rooms = task("rooms", parent="inside"), task("paint", 5, 1, parent="rooms")
    imported = take(
        *shell, task("drain", 1, 2, parent="shell"), *inside, *rooms, task("sign", 2, 1, ("shell", "SS", 2))
    )
    pairs = {(before, after, "FS", 0) for before in ("roof", "drain") for after in ("floor", "paint")}
    assert links(imported) == pairs | {("walls", "roof", "FS", 0), ("walls", "sign", "SS", 2)}
    assert column(imported, "activities", "wbs")["paint"] == "Task inside > Task rooms"
    assert column(imported, "activities", "earliest_start")["paint"] == 4
    assert column(imported, "activities", "latest_finish")["floor"] == 21


def test_a_link_to_a_summarys_finish_binds_its_last_task():
    rows = task("first", 0, 2, parent="all"), task("last", 3, 2, parent="all")
    assert links(take(task("a"), task("all", 0, 5, ("a", "FF", 1)), *rows)) == {("a", "last", "FF", 1)}


def test_rows_that_are_no_work_are_named_in_the_report():
    effort = task("effort", 0, 9, ("a", "SS", 0), type="LEVEL_OF_EFFORT", remaining_cost=500.0)
    others = task("off", 2, 5, "a", active=False), task("ghost", 0, 6, external=True)
    imported = take(
        task("a", 0, 2), effort, *others, task("b", 2, 1, "off", ("effort", "SS", 0)), task("c", 7, 1, "ghost")
    )
    assert links(imported) == {("a", "b", "FS", 0)}
    assert column(imported, "activities", "earliest_start") == {"a": 0, "b": 0, "c": 6}
    left_out = " ".join(told(imported, "left out", ""))
    assert all(name in left_out for name in ("effort", "off", "ghost", "500.00"))


@pytest.mark.parametrize(("start", "bound"), [(4, {("a", "b", "FS", 0)}), (1, set())])
def test_a_wbs_summary_binds_the_work_beside_it_if_the_dates_agree(start, bound):
    rows = task("node", summary=True), task("all", type="WBS_SUMMARY", parent="node"), task("a", 0, 4, parent="node")
    imported = take(*rows, task("b", start, 1, "all"), format="pmxml")
    assert links(imported) == bound and column(imported, "schedule", "start") == {"a": 0, "b": start}


def test_a_cycle_loses_the_link_that_runs_against_the_dates():
    imported = take(task("a", 0, 1, "c", "a"), task("b", 1, 1, "a"), task("c", 2, 1, "b"))
    assert links(imported) == {("a", "b", "FS", 0), ("b", "c", "FS", 0)}
    assert len(told(imported, "attention", "cycle")) == 2


def test_projects_are_chosen_by_name_and_a_link_from_another_becomes_a_date():
    parts = [project(task("a", 0, 4), name="North"), project(task("b", 6, 1, "a"), name="South", data_date=at(2))]
    parts += [project(name="Empty"), project(task("c"), name="North", baseline=True)]
    both = take(*parts, format="xer")
    assert column(both, "projects", "start", "project") == {"North": 0, "South": 2}
    assert both.portfolio.all_links["predecessor_project"].tolist() == ["North"]
    assert told(both, "left out", "no open work") == ["Empty"] and told(both, "left out", "Baselines") == ["North (2)"]
    assert column(take(*parts, format="xer", projects="South"), "activities", "earliest_start") == {"b": 2}
    assert told(take(*parts, format="xer", projects=["North"]), "left out", "Links to work")
    with pytest.raises(mpsmop.InputError, match=r"Unknown project 'Suoth'\. Did you mean 'South'"):
        take(*parts, projects=["Suoth"])
    with pytest.raises(mpsmop.InputError, match=r"no open work to plan\. Projects: Empty"):
        take(*parts, projects=["Empty"])


@pytest.mark.parametrize("place", ["book.xlsx", "folder"])
def test_odd_and_repeated_ids_survive_saving(place, tmp_path):
    ids = ["A1", "A1", "007", "1.10", "1.1", "=SUM(A1)", "a;b", "2SS+3", "Total", "", "1.0", "1"]
    names = ["Total", "Subtotal", "<b>x</b>", "two\nlines"]
    rows = [task(f"k{n}", n, 1, *[f"k{n - 1}"] * bool(n), id=id, name=names[n % 4]) for n, id in enumerate(ids)]
    imported = take(*rows)
    assert list(column(imported, "modes", "duration")) == ["A1", "A1 (2)", *ids[2:9], "k9", "1.0", "1 (2)"]
    imported.save(tmp_path / place)
    assert mpsmop.read(tmp_path / place) == imported.portfolio and len(links(imported)) == len(ids) - 1


@pytest.mark.parametrize(
    "row",
    [task("a", finish=datetime(9999, 1, 1)), task("a", finish=None, hours=1e9), task("a", 5, 1, ("b", "FS", 1e9))],
)
def test_absurd_dates_are_refused(row):
    with pytest.raises(mpsmop.InputError, match=r"9999|100 years"):
        take(row, task("b"))
