"""Next week's import keeps what the planner typed, and takes the rest from the file."""

from datetime import date
from pathlib import Path

import pandas as pd
import pytest
from schedules import at, column, project, take, task, told

import mpsmop
from mpsmop.planners.hours import OFFICE_HOURS, WorkingHours
from mpsmop.planners.source import Assignment, Resource

RESOURCES = {"mix": Resource("Concrete", "MATERIAL"), "bar": Resource("Steel", "MATERIAL"), "gang": Resource("Gang")}


def week(number, price=100.0, name="Site", **options):
    """By week 1, `a` is finished, `b` has begun, and `c` costs more."""

    def work(key, start, material, **more):
        uses = [Assignment(material, 0, 10, 10, 10 * price, 10 * price), Assignment("gang", 1, 32)]
        return task(key, start, 4, assignments=uses, fixed_cost=200.0 + 100 * number * (key == "c"), **more)

    progress = [{"percent_complete": 100}, {"percent_complete": 25}] if number else [{}, {}]
    rows = (
        work("a", 0, "bar", **progress[0]),
        work("b", 4, "mix", **progress[1]),
        work("c", 20, "mix"),
        work("d", 30, "mix"),
    )
    return take(project(*rows, name=name, data_date=at(5 * number)), resources=RESOURCES, **options)


def plus(table, *rows):
    return pd.concat([table, pd.DataFrame(rows)], ignore_index=True)


@pytest.fixture(scope="module")
def edited():
    old = week(0).portfolio
    fast = [{"project": "Site", "activity": key, "mode": "fast", "duration": 2, "Gang": 1, "Pump": 1} for key in "abc"]
    offers = [{"material": material, "supplier": "Acme"} for material in ("Concrete", "Steel")]
    return old.replace(
        settings={"interest_rate": 0.001},
        projects=old.projects.assign(due=40, penalty=0, retention=0.05),
        activities=old.activities.assign(revenue=[5000, 0, old.activities["revenue"][2], 7000]),
        modes=plus(old.modes.assign(quality=0.8, carbon=3), *fast),
        resources=plus(old.resources.assign(capacity=4), {"project": "Site", "resource": "Pump", "capacity": 2}),
        offers=plus(old.offers, *(offer | {"grade": 0.9} for offer in offers)),
        prices=plus(old.prices, *(offer | {"above": 0, "unit_price": 90} for offer in offers)),
        lead_times=plus(old.lead_times.assign(lead_time=3), *(offer | {"lead_time": 8} for offer in offers)),
        budgets=[{"item": "carbon", "limit": 50}],
        links=[{"project": "Site", "activity": "d", "predecessor": "c"}],
    )


def test_an_untouched_workbook_changes_nothing(tmp_path):
    week(0).save(tmp_path / "old.xlsx")
    again = week(1, price=120, keep=tmp_path / "old.xlsx")
    assert again.portfolio == week(1, price=120).portfolio
    assert not told(again, "kept", "") and not told(again, "no longer matches", "")


def test_what_was_typed_is_kept_and_the_rest_is_the_files(edited, tmp_path):
    edited.save(tmp_path / "old.xlsx")
    now = week(1, price=120, keep=tmp_path / "old.xlsx")
    portfolio = now.portfolio
    assert portfolio.interest_rate == 0.001 and portfolio.budgets["limit"].tolist() == [50]
    assert portfolio.projects[["due", "penalty", "retention"]].to_numpy().tolist() == [[35, 0, 0.05]]
    assert column(now, "activities", "revenue") == {"b": 0, "c": 1650, "d": 7000}
    assert portfolio.activities["note"].str.contains("assumed").tolist() == [False, True, False]
    assert portfolio.modes[["activity", "mode"]].to_numpy().tolist()[3:] == [["c", "fast"]]
    assert portfolio.modes[["quality", "carbon"]][:3].to_numpy().tolist() == [[0.8, 3]] * 3
    assert column(now, "resources", "capacity", "resource") == {"Gang": 4, "Pump": 2}
    assert column(now, "prices", "unit_price", "supplier") == {"assumed supplier": 120, "Acme": 90}
    assert now.plan.orders[["supplier", "order_time"]].to_numpy().tolist() == [
        ["assumed supplier", 12],
        ["assumed supplier", 22],
    ]
    lost = {"Site/a", "Site/a/fast", "Site/b/fast", "Steel/Acme", "Site/c to Site/d"}
    assert lost < set(told(now, "no longer matches", "")) and now.plan.feasible


def test_what_was_kept_once_is_kept_again_under_a_new_project_name(edited):
    once = week(1, keep=edited)
    twice = week(1, name="Site rev 2", keep=once.portfolio)
    for name, table in once.portfolio.tables.items():
        assert twice.portfolio.tables[name].replace("Site rev 2", "Site").equals(table), name


def test_one_projects_figures_do_not_pass_to_another_of_the_same_file():
    parts = project(task("a"), name="North"), project(task("a"), name="South")
    north = take(*parts, projects="North").portfolio
    south = take(*parts, projects="South", keep=north.replace(activities=north.activities.assign(revenue=9)))
    assert column(south, "activities", "revenue") == {"a": 0} and "North/a" in told(south, "no longer matches", "")


def test_a_material_made_by_copying_an_imported_row_is_the_planners():
    old = week(0).portfolio
    tables = ("materials", "offers", "prices", "lead_times")
    copied = {
        name: plus(old.tables[name], old.tables[name].iloc[0].to_dict() | {"material": "Sand"}) for name in tables
    }
    now = week(1, keep=old.replace(modes=old.modes.assign(Sand=2), **copied))
    assert column(now, "modes", "Sand") == {"b": 0, "c": 2, "d": 2} and now.plan.feasible


def test_a_deleted_supplier_stays_deleted_and_a_late_one_is_reported():
    old = week(0).portfolio
    renamed = {name: getattr(old, name).assign(supplier="Acme") for name in ("offers", "prices", "lead_times")}
    renamed["lead_times"] = renamed["lead_times"].assign(lead_time=18)
    now = week(1, keep=old.replace(**renamed))
    assert now.portfolio.offers["supplier"].tolist() == ["Acme"]
    assert told(now, "attention", "lead time rule") == ["Site/c starts at 15, before 'Concrete' arrives at 18"]


def test_kept_terms_that_no_plan_can_meet_name_the_workbook():
    old = week(0).portfolio
    with pytest.raises(mpsmop.InputError, match=r"kept from plan.*horizon"):
        week(1, keep=old.replace(projects=old.projects.assign(horizon=6)))


@pytest.mark.parametrize("place", ["book.xlsx", "folder"])
def test_saving_over_what_was_typed_needs_keep(place, edited, tmp_path):
    edited.save(tmp_path / place)
    with pytest.raises(mpsmop.InputError, match="keep"):
        week(1).save(tmp_path / place)
    week(1, keep=tmp_path / place).save(tmp_path / place)
    assert mpsmop.read(tmp_path / place).interest_rate == 0.001


def test_a_workbook_from_before_calendars_is_converted_from_five_days_to_seven(sample):
    """The release before 0.3 imported its sample to this workbook, and the figures below were typed into it."""
    workbook = Path(__file__).with_name("workbook-before-calendars.xlsx")
    old = mpsmop.read(workbook)
    now = mpsmop.import_file(sample, keep=workbook)
    portfolio = now.portfolio
    school = portfolio.complete("projects").iloc[0]
    assert (1 + portfolio.interest_rate) ** 7 == pytest.approx(1.0007**5)
    assert school[["penalty", "payment_delay", "payment_interval"]].tolist() == [500, 28, 28]
    for name, period in (("due", 60), ("horizon", 200)):
        assert portfolio.calendar.dates(school[name] - 1) == old.calendar.dates(period - 1)
    assert column(now, "materials", "holding_cost", "material") == {"Concrete": pytest.approx(0.1), "Steel": 0}
    assert column(now, "lead_times", "lead_time", "material") == {"Concrete": 0, "Steel": 14}
    assert column(now, "modes", "duration", "mode")["overtime"] == 11  # It still counts the site's working days.
    assert told(now, "attention", "now has 7 periods and had 5") and not portfolio.calendar.holidays
    assert now.plan.feasible
    assert mpsmop.import_file(sample, keep=portfolio).portfolio == portfolio


def test_durations_and_risks_follow_an_activity_that_changes_its_calendar():
    old = take(task("cure", 0, 5), task("b")).portfolio
    slow = {"project": "Site", "activity": "cure", "mode": "slow", "duration": 10}
    risk = {"affects": "duration", "effect": "add", "low": 0, "likely": 5, "high": 10}
    old = old.replace(
        modes=plus(old.modes, slow), risks=[risk | {"risk": key, "activity": key} for key in ("cure", "b")]
    )
    every_day = {"7": WorkingHours("7", (OFFICE_HOURS,) * 7)}
    now = take(task("cure", 0, 5, calendar="7"), task("b"), calendars=every_day, keep=old)
    assert column(now, "modes", "duration", "mode")["slow"] == 14
    assert column(now, "risks", "high", "risk") == {"cure": 14, "b": 10}


def test_risks_are_kept_as_long_as_they_apply_to_something(tmp_path):
    late = {"low": 1, "likely": 1.1, "high": 1.5}
    risks = [
        {"risk": "weather", "affects": "duration", **late},
        {"risk": "ground", "affects": "cost", "activity": "a", **late},
        {"risk": "mill", "affects": "price", "material": "Steel", **late},
        {"risk": "plant", "affects": "price", "material": "Concrete", **late},
    ]
    week(0).portfolio.replace(risks=risks).save(tmp_path / "old.xlsx")
    now = week(1, keep=tmp_path / "old.xlsx")
    assert now.portfolio.risks["risk"].tolist() == ["weather", "plant"]
    assert told(now, "no longer matches", "risks") == ["ground", "mill"]
    with pytest.raises(mpsmop.InputError, match="keep"):
        week(1).save(tmp_path / "old.xlsx")


def test_typed_calendars_and_holidays_are_kept_week_after_week():
    old = week(0).portfolio
    holidays = [{"date": "2027-06-07", "calendar": "short week"}, {"date": "2027-07-05"}, {"date": "2027-03-02"}]
    old = old.replace(
        calendars=[{"calendar": "short week", "work_days": "Mon-Thu"}],
        activities=old.activities.assign(calendar=["", "short week", "short week", ""]),
        holidays=holidays,
    )
    once = week(1, keep=old)
    for now in (once, week(1, keep=once.portfolio)):
        calendars = column(now, "activities", "calendar")
        assert calendars["c"] == "short week" != calendars["b"] and len(now.portfolio.holidays) == 3

        def works(activity, day, portfolio=now.portfolio, calendars=calendars):
            return portfolio.working_time(calendars[activity]).works(int(portfolio.calendar.periods(day)))

        assert [works(key, date(2027, 6, 7)) for key in "cd"] == [False, True]
        assert [works(key, date(2027, 7, 5)) for key in "cd"] == [False, False]
    assert told(once, "no longer matches", "file's calendar") == ["Site/b"]


def test_a_project_has_this_weeks_stamp_and_last_weeks_words():
    old = week(0).portfolio
    now = week(1, keep=old.replace(projects=old.projects.assign(note=old.projects["note"] + "; ask the client")))
    assert now.portfolio.projects["note"].tolist() == [week(1).portfolio.projects["note"][0] + "; ask the client"]


def test_a_holiday_made_by_copying_an_imported_row_is_the_planners(tmp_path):
    def site(**options):
        calendars = {"5": WorkingHours("site", exceptions={date(2027, 4, 1): ()})}
        return take(task("a", calendar="5"), calendars=calendars, **options)

    old = site().portfolio
    old.replace(holidays=plus(old.holidays, old.holidays.iloc[0].to_dict() | {"date": "2027-05-03"})).save(
        tmp_path / "old.xlsx"
    )
    assert told(site(keep=tmp_path / "old.xlsx"), "kept", "holidays") == ["2027-05-03"]


def test_the_plan_of_a_file_that_no_longer_fits_an_older_workbook_says_what_to_do(sample):
    old = mpsmop.read(Path(__file__).with_name("workbook-before-calendars.xlsx"))
    with pytest.warns(mpsmop.InputWarning, match="earlier release.*keep"):
        mpsmop.Plan.read(old, sample)


def test_an_import_that_keeps_one_workbook_does_not_replace_another_with_other_figures(edited, tmp_path):
    now = week(1, keep=edited)
    for _ in range(2):
        now.save(tmp_path / "new.xlsx")
    now.portfolio.replace(projects=now.portfolio.projects.assign(penalty=123)).save(tmp_path / "new.xlsx")
    with pytest.raises(mpsmop.InputError, match="typed there"):
        now.save(tmp_path / "new.xlsx")


def test_a_kept_holiday_delays_the_work_in_progress_that_meets_it():
    old = week(0).portfolio.replace(holidays=[{"date": "2027-03-09"}])
    now = week(1, keep=old)
    assert told(now, "attention", "typed holiday") == ["Site/b"]
    assert mpsmop.solve(now.portfolio, effort=0.01).plan(1).schedule["finish"][0] == 4


def test_a_typed_capacity_follows_a_resource_that_is_no_longer_shared():
    def lifts(name, **more):
        return project(task(name, 10, 2, assignments=[Assignment("gang", 1, 16)], **more), task(name + "2"), name=name)

    old = take(lifts("A"), lifts("B"), resources=RESOURCES).portfolio
    old = old.replace(shared_resources=old.shared_resources.assign(capacity=5))
    now = take(lifts("A"), lifts("B", percent_complete=100), resources=RESOURCES, keep=old)
    assert column(now, "resources", "capacity", "resource") == {"Gang": 5}
