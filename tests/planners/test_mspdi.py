"""A plan goes out as Microsoft Project XML, and MPXJ reads it back."""

import warnings
from pathlib import Path
from xml.etree import ElementTree

import pandas as pd
import pytest
from contracts import contract_tables
from depots import depots
from schedules import column, take, task

import mpsmop
from mpsmop.planners.java import run_script

pytestmark = pytest.mark.filterwarnings("ignore:.*holds only the open work")


def tasks(path):
    return {row.findtext("{*}Name"): row for row in ElementTree.parse(path).iterfind(".//{*}Task")}


def test_dates_modes_and_pooled_orders_come_back(imported, tmp_path):
    given = imported.portfolio
    quick = given.modes.query("activity == 'C300'").assign(mode="<quick> & dear", duration=14, cost=1)
    leads = pd.concat([given.lead_times.assign(lead_time=2), given.lead_times.assign(project="Clinic", lead_time=5)])
    portfolio = given.replace(modes=pd.concat([given.modes, quick]), lead_times=leads)
    schedule = imported.plan.schedule
    schedule.loc[schedule["activity"] == "C300", "mode"] = "<quick> & dear"
    plan = mpsmop.Plan(portfolio, schedule, imported.plan.orders.assign(order_time=1))
    path = plan.export(tmp_path / "plan.xml")

    back = mpsmop.Plan.read(portfolio, path)
    assert back.schedule.equals(plan.schedule) and back.orders.equals(plan.orders) and back.feasible
    rows = tasks(path)
    order = rows["Order 158 Steel from assumed supplier"]
    assert [order.findtext(f"{{*}}{tag}") for tag in ("Start", "Finish")] == [
        "2027-03-09T08:00:00",
        "2027-03-10T17:00:00",
    ]
    waits = {link[0].text: link.findtext("{*}LinkLag") for link in rows["Lift the roof"].iterfind("{*}PredecessorLink")}
    assert waits[order.findtext("{*}UID")] == str(3 * 24 * 600)  # Three elapsed days.

    again = mpsmop.import_file(path)
    assert again.portfolio.all_links.equals(given.all_links) and again.portfolio.holidays.equals(given.holidays)
    for table, name in (("activities", "name"), ("activities", "wbs"), ("modes", "Fitters"), ("modes", "Steel")):
        assert column(again, table, name) == column(imported, table, name)
    assert column(again, "modes", "cost") == column(imported, "modes", "cost") | {"C300": 1}


def test_a_portfolio_without_a_calendar_takes_a_start_date(tmp_path):
    plan = mpsmop.solve(depots(), "nsga2", iterations=2, population=8).plan(1)
    back = mpsmop.Plan.read(depots(), plan.export(tmp_path / "plan.xml", start="2027-03-06", period="workday"))
    assert back.schedule.equals(plan.schedule) and back.npv == pytest.approx(plan.npv)
    assert ElementTree.parse(tmp_path / "plan.xml").findtext("{*}StartDate") == "2027-03-08T08:00:00"
    with pytest.warns(mpsmop.InputWarning, match="assumed to be today"):
        plan.export(tmp_path / "plan.xml")
    with pytest.raises(mpsmop.InputError, match="not 'month'"):
        plan.export(tmp_path / "plan.xml", start="2027-03-01", period="month")


def test_of_two_links_between_a_pair_the_tighter_is_written(tmp_path):
    plan = take(task("a", 0, 5), task("b", 4, 2, ("a", "SS", 2), ("a", "FF", 1))).plan
    row = tasks(plan.export(tmp_path / "plan.xml"))["Task b"]
    assert [link.findtext("{*}Type") for link in row.iterfind("{*}PredecessorLink")] == ["0"]
    assert row.findtext("{*}Notes") == "Also SS+2 from a."


@pytest.mark.parametrize(("name", "message"), [("mine.xml", "not a plan exported"), ("mine.xer", "import .xml")])
def test_the_planners_own_file_is_never_replaced(name, message, tmp_path):
    (tmp_path / name).write_text("<Project/>")
    with pytest.raises(mpsmop.InputError, match=message):
        take(task("a")).plan.export(tmp_path / name)
    assert (tmp_path / name).read_text() == "<Project/>"


def yard(activities, links=(), *, work_days="Mon-Sun", note=""):
    """A plan from Monday 1 March 2027. An activity is (name, calendar, start, duration); "crew" works five days."""
    rows = pd.DataFrame(activities, columns=["activity", "calendar", "start", "duration"]).assign(project="P", mode="1")
    portfolio = mpsmop.Portfolio(
        settings={"interest_rate": 0, "quality_weight": 0, "start_date": "2027-03-01", "work_days": work_days},
        projects=[{"project": "P", "due": 9, "penalty": 0, "bonus": 0}],
        activities=rows[["project", "activity", "calendar"]].assign(predecessors=""),
        modes=rows[["project", "activity", "mode", "duration"]].assign(Crane=1),
        resources=[{"project": "P", "resource": "Crane", "capacity": 9}],
        links=pd.DataFrame(links, columns=["predecessor", "activity", "lag", "calendar"]).assign(project="P"),
        calendars=[
            {"calendar": "crew", "work_days": "Mon-Fri", "note": note},
            {"calendar": "six", "work_days": "Mon-Sat", "note": ""},
        ],
    )
    return mpsmop.Plan(portfolio, rows)


def lag_of(plan, path):
    link = tasks(plan.export(path))["b"].find("{*}PredecessorLink")
    return int(link.findtext("{*}LinkLag")) / 600, link.findtext("{*}LagFormat")


def test_a_lag_on_every_day_is_elapsed_and_any_other_is_taken_at_its_longest(tmp_path):
    path = tmp_path / "plan.xml"
    assert lag_of(yard([("a", "crew", 0, 5), ("b", "crew", 7, 1)], [("a", "b", 2, "")]), path) == (48, "8")
    # Two days of a five-day week last four over a weekend, though they follow a Monday here.
    assert lag_of(yard([("a", "crew", 0, 1), ("b", "", 9, 1)], [("a", "b", 2, "crew")]), path) == (32, "7")
    with pytest.warns(mpsmop.InputWarning, match="too short if work slips"):
        assert lag_of(yard([("a", "crew", 0, 1), ("b", "", 3, 1)], [("a", "b", 2, "crew")]), path) == (16, "7")
    assert "truly 2 days of the calendar crew" in tasks(path)["b"].findtext("{*}Notes")


def test_a_day_of_ten_hours_keeps_its_work(tmp_path):
    row = tasks(yard([("a", "crew", 0, 5)], note="10 hours a day").export(tmp_path / "plan.xml"))["a"]
    found = [row.findtext(f"{{*}}{tag}") for tag in ("Duration", "Work", "Finish")]
    assert found == ["PT50H0M0S", "PT50H0M0S", "2027-03-05T18:00:00"]


def test_activities_named_by_unique_ids_keep_them_and_no_heading_takes_one(tmp_path):
    rows = tasks(yard([("3", "", 0, 1), ("1", "", 0, 1)]).export(tmp_path / "plan.xml"))
    uids = {name: row.findtext("{*}UID") for name, row in rows.items()}
    assert uids == {"portfolio": "0", "P": "1000000", "3": "3", "1": "1"}
    assert [row.findtext("{*}OutlineNumber") for row in rows.values()] == ["0", "1", "1.1", "1.2"]


def test_an_imported_portfolio_is_pointed_to_its_source(imported, tmp_path):
    with pytest.warns(mpsmop.InputWarning, match="do not merge.*into="):
        imported.plan.export(tmp_path / "plan.xml")


def random_plan(seed):
    tables, jobs = contract_tables(seed, sizes=(5, 4), calendars=True)
    schedule = [{**mode, "start": start} for mode, start, _ in jobs.values()]
    portfolio = mpsmop.Portfolio(**tables)
    uses = pd.DataFrame(schedule).melt(["project", "activity"], portfolio.materials["material"], "material", "amount")
    orders = uses[uses["amount"] > 0].merge(portfolio.offers.drop_duplicates("material")).assign(order_time=0)
    columns = ["project", "activity", "material", "supplier", "order_time"]
    portfolio = portfolio.replace(lead_times=portfolio.offers[["material", "supplier"]].assign(project="", lead_time=0))
    return mpsmop.Plan(portfolio, pd.DataFrame(schedule)[["project", "activity", "mode", "start"]], orders[columns])


@pytest.fixture(scope="module")
def opinion(tmp_path_factory):
    """Exports of random plans with calendars and every kind of link, and what MPXJ makes of them."""
    folder = tmp_path_factory.mktemp("exports")
    with warnings.catch_warnings(action="ignore", category=mpsmop.InputWarning):
        plans = [random_plan(seed) for seed in range(12)]
        paths = [plan.export(folder / f"{number}.xml") for number, plan in enumerate(plans)]
    found = run_script(Path(__file__).with_name("mpxj_opinion.py"), "mspdi", paths[0].read_bytes(), *map(str, paths))
    assert "failure" not in found, found
    return plans, paths, found


def test_mpxj_schedules_plans_with_calendars_to_our_days(opinion):
    plans, paths, found = opinion
    for plan, path, dates in zip(plans, paths, found["dates"], strict=True):
        scheduled = {}
        for row in ElementTree.parse(path).iterfind(".//{*}Task"):
            fields = [value.text for value in row.iterfind(".//{*}Value")]
            scheduled[tuple(fields[1::-1])] = [moment[:10] for moment in dates[row.findtext("{*}UID")]]
        for job in plan.schedule.query("finish > start").to_dict("records"):
            planned = [str(job[column])[:10] for column in ("start_date", "finish_date")]
            assert scheduled[job["project"], job["activity"]] == planned, (path.name, job)


def faults(element, schema):
    """Where an element's children are unknown to the schema, out of its order, or missing."""
    names = [name for name, _, _ in schema]
    tags = [child.tag.partition("}")[2] for child in element]
    known = [tag for tag in tags if tag in names]
    if known != tags or known != sorted(known, key=names.index):
        yield tags
    yield from (name for name, required, _ in schema if required and name not in tags)
    for child, tag in zip(element, tags, strict=True):
        yield from faults(child, schema[names.index(tag)][2]) if tag in names else ()


def test_every_element_is_the_schemas_and_in_its_order(opinion):
    _, paths, found = opinion
    roots = [ElementTree.parse(path).getroot() for path in paths]
    assert [fault for root in roots for fault in faults(root, found["schema"])] == []
    roots[0].remove(roots[0].find("{*}CurrencyCode"))
    assert list(faults(roots[0], found["schema"])) == ["CurrencyCode"]
