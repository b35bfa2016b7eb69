"""Constraints, progress and links become limits and lags, and what they cannot state is held."""

from datetime import datetime

import pytest
from schedules import at, column, earliest_plan, links, project, take, task, told

import mpsmop
from mpsmop.planners.source import Assignment, Availability, Resource

CRANE = {"crane": Resource("Crane", availability=[Availability(None, 1.0)])}


def starts(plan):
    return dict(zip(plan.schedule["activity"], plan.schedule["start"], strict=True))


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
    imported = take(task("before", 0, 5), task("a", 5, 3, "before", constraints=[(kind, moment)]))
    assert column(imported, "activities", "earliest_start")["a"] == earliest
    assert column(imported, "activities", "latest_finish")["a"] == latest
    assert imported.plan.feasible and column(imported, "schedule", "start")["a"] == 5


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
        *shell, task("drain", 0, 2, parent="shell"), *inside, *rooms, task("sign", 2, 1, ("shell", "SS", 2))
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
        task("a", 0, 2), effort, *others, task("b", 2, 1, "off", ("effort", "SS", 0)), task("c", 6, 1, "ghost")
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
    parts = [project(task("a", 0, 4), name="North"), project(task("b", 4, 1, "a"), name="South", data_date=at(2))]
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


@pytest.mark.parametrize(
    ("format", "retained", "waits"), [("xer", True, True), ("xer", False, False), ("mpp", True, False)]
)
def test_retained_logic_passes_through_any_amount_of_finished_work(format, retained, waits):
    def done(key, before):
        return task(key, 0, 2, before, actual_start=at(0), actual_finish=at(1, 17))

    rows = task("a", 5, 10), done("b1", "a"), done("b2", "b1"), task("c", 15, 2, "b2")
    imported = take(project(*rows, data_date=at(5), retained_logic=retained), format=format)
    assert starts(earliest_plan(imported, a=3))["c"] == (13 if waits else 10)


def test_work_in_progress_that_waits_for_open_work_slips_with_it():
    lift = [Assignment("crane", 1, 40)]
    early = task("b", 10, 5, "a", "z", actual_start=at(0), remaining_start=at(10), remaining_hours=40)
    rows = task("a", 5, 5, assignments=lift), task("z", 5, 5, assignments=lift), early
    imported = take(project(*rows, data_date=at(5)), format="xer", resources=CRANE, capacities="stated")
    plan = earliest_plan(imported, z=5)
    assert plan.feasible and starts(plan)["b"] == 10


def test_suspended_work_waits_for_its_resume_date():
    def going(key, start, **more):
        return task(key, start, 2, "a", actual_start=at(0), remaining_start=at(start), suspend_date=at(1), **more)

    rows = task("a", 5, 4), going("dated", 9, resume_date=at(8)), going("open", 9)
    imported = take(project(*rows, data_date=at(5)), format="xer")
    assert column(imported, "activities", "earliest_start")["dated"] == 3
    assert told(imported, "attention", "no resume date") == ["open 'Task open'"]


@pytest.mark.parametrize(
    ("used", "last_day", "earliest", "duration"), [(True, 7, 3, 5), (True, 9, 3, 7), (False, 9, 0, 5)]
)
def test_an_expected_finish_holds_an_activity_if_the_project_uses_it(used, last_day, earliest, duration):
    rows = task("order", 0, 3), task("deliver", 3, 5, "order", expected_finish=at(last_day, 17))
    imported = take(project(*rows, uses_expected_finish=used), format="xer")
    assert column(imported, "activities", "earliest_start")["deliver"] == earliest
    assert column(imported, "modes", "duration")["deliver"] == duration


def test_another_partys_project_gives_dates_and_is_planned_only_on_request():
    theirs = project(task("permit", 10, 5), task("stub", start=None, finish=None), name="Theirs", ours=False)
    parts = project(task("a", 15, 2, "permit"), task("b", 7, 1, "stub"), task("c", 4, 1, has_lost_link=True)), theirs
    imported = take(*parts, format="xer")
    assert column(imported, "activities", "earliest_start") == {"a": 15, "b": 7, "c": 4}
    assert told(imported, "left out", "Other parties") == ["Theirs"]
    assert len(told(imported, "held", "not in the file")) == 2
    assert len(take(*parts, format="xer", projects=["Site", "Theirs"]).portfolio.projects) == 2


def test_a_blank_row_is_no_work_but_a_nameless_milestone_with_a_link_is():
    imported = take(task("a", 0, 5), task("blank", 99, 0, name=" "), task("end", 5, 0, "a", name=""))
    assert column(imported, "schedule", "start") == {"a": 0, "end": 5}
    assert told(imported, "left out", "Blank rows")


@pytest.mark.parametrize(
    ("uses_crane", "more", "section", "words"),
    [
        (True, {"leveling_delay": 40}, "finish", "shows that levelling"),
        (True, {}, "finish", "wait while other work has their resources"),
        (False, {"leveling_delay": 40}, "held", "levelling delay that our capacities do not explain"),
        (False, {}, "held", "wait for no link"),
    ],
)
def test_a_wait_is_ours_to_remove_only_if_a_resource_explains_it(uses_crane, more, section, words):
    lift = [Assignment("crane", 1, 40)]
    rows = task("a", 0, 5, assignments=lift), task("b", 5, 5, assignments=lift if uses_crane else [], **more)
    imported = take(*rows, resources=CRANE)
    assert told(imported, section, words) == ["b 'Task b'"]
    assert column(imported, "activities", "earliest_start")["b"] == (0 if uses_crane else 5)
    assert ("levelling" in str(imported.report)) == bool(more)


def test_a_duration_that_outlasts_the_stored_dates_counts_unless_the_task_is_manual():
    imported = take(task("a", 0, 2, hours=32), task("b", 2, 1, "a"), task("fixed", 0, 2, hours=32, manual=True))
    assert column(imported, "modes", "duration") == {"a": 4, "b": 1, "fixed": 2}
    assert column(imported, "schedule", "start")["b"] == 4 and told(imported, "attention", "longer than the stored")


def test_our_delay_comes_back_through_another_partys_work():
    theirs = project(task("check", 2, 3, "draw"), task("permit", 5, 2, "check"), name="Theirs", ours=False)
    imported = take(project(task("draw", 0, 2), task("build", 7, 4, "permit")), theirs, format="xer")
    assert starts(earliest_plan(imported, draw=3)) == {"draw": 3, "build": 10}


def test_work_starts_no_earlier_than_a_manual_summary_over_it():
    rows = task("a", 0, 6), task("phase", 4, 4, manual=True), task("b", 6, 2, "a", parent="phase")
    assert column(take(*rows), "activities", "earliest_start") == {"a": 0, "b": 4}


def test_work_that_is_as_late_as_possible_slips_with_its_successor():
    late = [("AS_LATE_AS_POSSIBLE", None)]
    supply = task("make", 4, 4, constraints=late), task("deliver", 8, 2, "make", constraints=late)
    rows = task("frame", 0, 10), task("roof", 0, 8), *supply, task("fit", 10, 3, "frame", "roof", "deliver")
    imported = take(*rows, format="xer")
    assert starts(earliest_plan(imported)) == starts(imported.plan)
    assert starts(earliest_plan(imported, frame=3)).items() >= {"make": 7, "deliver": 11, "fit": 13}.items()
    assert starts(earliest_plan(imported, roof=3)).items() >= {"make": 5, "deliver": 9, "fit": 11}.items()


def test_a_link_from_a_project_that_is_not_chosen_holds_though_the_stored_dates_are_stale():
    imported = take(project(task("theirs", 0, 20), name="B"), project(task("ours", 5, 2, "theirs")), projects="Site")
    assert imported.plan.schedule["start_date"].tolist() == [at(20, 0)]
    assert told(imported, "attention", "stored dates break links")


def test_a_lag_from_finished_work_that_the_stored_dates_ignore_is_reported():
    done = task("done", 0, 2, percent_complete=100)
    imported = take(done, task("next", 3, 2, ("done", "FS", 5)))
    assert told(imported, "left out", "dates ignore")


def test_work_in_progress_that_may_slip_keeps_its_deadline():
    begun = task("begun", 0, 8, ("open", "FF", 0), percent_complete=25, constraints=[("DEADLINE", at(9, 17))])
    imported = take(project(task("open", 2, 3), begun, data_date=at(2)))
    assert told(imported, "carried over", "slips if they do")
    assert (
        imported.portfolio.calendar.dates(column(imported, "activities", "latest_finish")["begun"] - 1) == at(9).date()
    )
