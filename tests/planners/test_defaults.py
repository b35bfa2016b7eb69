"""Resources, materials and money, and what is assumed where the file is silent."""

import pytest
from schedules import at, column, project, take, task, told

import mpsmop
from mpsmop.planners.source import Assignment, Resource

CRANE = {"crane": Resource("Crane", availability=[(None, 1.0)])}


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
