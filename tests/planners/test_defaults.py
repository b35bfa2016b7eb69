"""Resources, materials and money, and what is assumed where the file is silent."""

from datetime import datetime

import pytest
from schedules import at, column, project, take, task, told

import mpsmop
from mpsmop.planners.hours import OFFICE_HOURS, WorkingHours
from mpsmop.planners.source import Assignment, Availability, Resource

CRANE = {"crane": Resource("Crane", availability=[Availability(None, 1.0)])}


def lift(key, start, days, units=1.0, *links, **more):
    work = Assignment("crane", units, 8 * days * units, cost=100.0 * days)
    return task(key, start, days, *links, assignments=[work], **more)


def moved(imported, **starts):
    schedule = imported.plan.schedule
    return mpsmop.Plan(imported.portfolio, schedule.assign(start=schedule["activity"].map(starts)))


@pytest.mark.parametrize(("capacities", "units", "feasible"), [("peak", 2.5, True), ("stated", 1.5, False)])
def test_a_capacity_covers_the_planners_peak_or_else_the_largest_task(capacities, units, feasible):
    imported = take(lift("a", 0, 3), lift("b", 2, 2, 1.5), lift("c", 4, 1), resources=CRANE, capacities=capacities)
    assert column(imported, "resources", "capacity", "resource") == {"Crane": units}
    assert "resources" in imported.portfolio.assumed
    assert imported.plan.feasible == feasible != bool(told(imported, "attention", "capacity rule"))
    assert bool(imported.portfolio.interest_rate) == feasible


def test_a_resource_is_shared_where_projects_share_it_and_thirds_fit_one():
    parts = [project(lift(f"t{n}", 0, 3, 1 / 3), name=f"P{n}") for n in range(3)]
    imported = take(*parts, resources=CRANE)
    assert column(imported, "shared_resources", "capacity", "resource") == {"Crane": 1}
    assert imported.portfolio.resources.empty and "shared_resources" not in imported.portfolio.assumed


def test_resource_names_never_collide_with_columns_or_each_other(tmp_path):
    names = ["Cost", "notes", "Pump", "pump", "", "Duration", "Total"]
    resources = {str(n): Resource(name, "MATERIAL" if n % 2 else "WORK") for n, name in enumerate(names)}
    imported = take(task("a", assignments=[Assignment(key, 1, 8) for key in resources]), resources=resources)
    columns = {"Cost (2)", "notes (2)", "Pump", "pump (2)", "resource 4", "Duration (2)", "Total"}
    assert columns < set(imported.portfolio.modes)
    imported.save(tmp_path / "book.xlsx")
    assert mpsmop.read(tmp_path / "book.xlsx") == imported.portfolio


def test_materials_leave_the_cost_and_are_ordered_unless_work_has_begun():
    def pour(key, quantity, cost, **more):
        uses = [Assignment("mix", 0, quantity, quantity, cost, cost), Assignment("fee", cost=7.0, remaining_cost=7.0)]
        return task(key, 0, 2, assignments=uses, fixed_cost=50.0, **more)

    resources = {"mix": Resource("Concrete", "MATERIAL"), "fee": Resource("Permit", "COST")}
    imported = take(
        pour("a", 10, 1000), pour("b", 30, 3800), pour("c", 5, 500, percent_complete=50), resources=resources
    )
    assert column(imported, "modes", "cost") == {"a": 57, "b": 57, "c": 532}
    assert column(imported, "modes", "Concrete") == {"a": 10, "b": 30, "c": 0}
    assert imported.portfolio.prices["unit_price"].tolist() == [120]
    assert told(imported, "approximated", "several prices") == ["Concrete"]


def test_with_no_money_the_npv_counts_days_gained():
    imported = take(task("a", 0, 2), task("b", 6, 3, "a"))
    assert (imported.plan.npv, moved(imported, a=0, b=2).npv, moved(imported, a=0, b=8).npv) == (0, 4, -2)


def test_with_costs_only_every_delay_loses_money_up_to_the_horizon():
    """The due date is long past, so putting off the free last task would shrink the penalty if it could."""
    site = project(lift("a", 0, 300), task("end", 300, 0, "a"), must_finish=at(50))
    imported = take(site, resources=CRANE)
    last = column(imported, "projects", "horizon", "project")["Site"]
    for plans in (
        [(0, end) for end in range(300, last + 1, 50)],
        [(end - 300, end) for end in range(300, last + 1, 50)],
    ):
        values = [moved(imported, a=start, end=end).npv for start, end in plans]
        assert len(values) > 3 and values == sorted(set(values), reverse=True)
    assert not moved(imported, a=0, end=last + 1).feasible
    assert {"settings", "projects", "activities"} <= set(imported.portfolio.assumed)


def test_the_report_keeps_users_text_as_text():
    imported = take(task("a"), task("b", active=False, name="<script>$x$\x1b[2J"))
    assert "<script>" not in imported._repr_html_() and "&lt;script&gt;" in imported._repr_html_()
    assert "\x1b" not in str(imported.report)


def capacity(imported):
    return column(imported, "resources", "capacity", "resource")["Crane"]


def held(imported):
    return {name.split()[0] for name in told(imported, "held", "")}


@pytest.mark.parametrize(
    ("spells", "units", "holds"),
    [
        ([(at(-9), 1), (datetime(2029, 1, 1), 2)], 1, set()),
        ([(None, 3), (at(-9), 2)], 2, set()),
        ([(None, 2, at(3)), (at(3), 1)], 1, set()),
        ([(at(5), 1)], 1, {"a", "b"}),
        ([(None, 1, at(1)), (at(5), 1)], 1, {"a", "b"}),
    ],
)
def test_a_capacity_is_the_least_during_the_plan_and_nobody_moves_up_to_where_it_is_missing(spells, units, holds):
    crane = {"crane": Resource("Crane", availability=[Availability(*spell) for spell in spells])}
    rows = task("site", 0, 5), lift("a", 5, 5, 1, "site"), lift("b", 10, 5, 1, "a")
    imported = take(*rows, resources=crane)
    assert (capacity(imported), held(imported)) == (units, holds)


@pytest.mark.parametrize("kind", ["another project", "level of effort"])
def test_nobody_moves_up_into_the_time_that_other_work_has_the_crane(kind):
    ours = [task("site", 0, 5), lift("a", 5, 5, 1, "site")]
    if kind == "another project":
        parts = project(*ours), project(lift("x", 0, 5), name="Theirs", ours=False)
    else:
        parts = [project(*ours, lift("x", 0, 5, type="LEVEL_OF_EFFORT"))]
    imported = take(*parts, format="xer", resources=CRANE)
    assert column(imported, "activities", "earliest_start")["a"] == 5


@pytest.mark.parametrize(
    "short", [Assignment("crane", 1, 40), Assignment("crane", 0, 40, start=at(0), finish=at(4, 17))]
)
def test_a_short_assignment_keeps_its_rate(short):
    imported = take(task("a", 0, 10, assignments=[short]), lift("b", 10, 5), resources=CRANE)
    assert column(imported, "modes", "Crane") == {"a": 1, "b": 1} and capacity(imported) == 1
    assert told(imported, "approximated", "shorter than their task") == ["a 'Task a'"]


def test_turns_that_whole_tasks_cannot_state_hold_all_who_take_them():
    half = Assignment("crane", 1, 40, start=at(0), finish=at(4, 17))
    imported = take(task("a", 0, 10, assignments=[half]), lift("b", 5, 5), lift("c", 10, 5), resources=CRANE)
    assert imported.plan.feasible and held(imported) == {"a", "b", "c"}


def test_a_split_task_rests_while_other_work_has_its_resource():
    split = task("split", 0, 20, hours=80, assignments=[Assignment("crane", 1, 80)])
    imported = take(split, lift("guest", 5, 10), lift("last", 20, 10), resources=CRANE)
    assert capacity(imported) == 1 and imported.plan.feasible
    assert column(imported, "modes", "duration")["split"] == 10
    assert not moved(imported, split=0, guest=5, last=15).feasible
    assert not moved(imported, split=30, guest=5, last=15).feasible  # There its calendar would have no pause.


def test_lifts_of_two_hours_share_a_day_but_fill_it():
    def short(number):
        begins = WorkingHours().next_work(WorkingHours().add(at(0), 2 * number))
        dates = {"start": begins, "finish": WorkingHours().add(begins, 2), "hours": 2}
        return task(f"t{number}", assignments=[Assignment("crane", 1, 2)], **dates)

    imported = take(*map(short, range(8)), resources=CRANE)
    assert capacity(imported) == 1 and set(column(imported, "modes", "Crane").values()) == {0.25}
    assert list(column(imported, "schedule", "start").values()) == [0, 0, 0, 0, 1, 1, 1, 1]


@pytest.mark.parametrize("days", [5, 520, 2000])
@pytest.mark.parametrize("has_cure", [False, True])
def test_putting_off_work_that_is_not_critical_never_pays(days, has_cure):
    uses = [Assignment("mix", 0, 10, cost=900_000.0), Assignment("crane", 1, 8 * days, cost=100_000.0)]
    rows = task("idle", 0, days, assignments=uses), task("build", 0, days + 260)
    cure = task("cure", calendar="7" if has_cure else None)
    resources = CRANE | {"mix": Resource("Concrete", "MATERIAL")}
    imported = take(*rows, cure, resources=resources, calendars={"7": WorkingHours("7", (OFFICE_HOURS,) * 7)})
    values = []
    for start in (*range(5), 7, 252):
        schedule = imported.plan.schedule.assign(start=[start, 0, 0])
        plan = mpsmop.Plan(imported.portfolio, schedule, imported.plan.orders.assign(order_time=start))
        assert plan.feasible
        values.append(round(plan.npv, 6))
    assert values == sorted(values, reverse=True)
    assert bool(imported.portfolio.interest_rate) != has_cure


def test_the_report_sets_our_cost_beside_the_files():
    site = project(lift("a", 0, 3), lift("effort", 0, 2, type="LEVEL_OF_EFFORT"), stated_cost=500.0)
    assert told(take(site, format="xer", resources=CRANE), "read", "300.00, and the file's remaining cost 500.00")
    site.stated_cost = 900.0
    assert told(take(site, format="xer", resources=CRANE), "attention", "300.00, and the file's remaining cost 900.00")


def test_work_cannot_slip_past_the_day_on_which_its_crane_leaves():
    crane = {"crane": Resource("Crane", availability=[Availability(None, 1, at(7, 23))])}
    imported = take(lift("a", 0, 5), resources=crane)
    assert moved(imported, a=3).feasible and not moved(imported, a=4).feasible
