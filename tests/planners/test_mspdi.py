"""A plan goes out as Microsoft Project XML, and MPXJ reads it back."""

from xml.etree import ElementTree

import pandas as pd
import pytest
from depots import depots
from schedules import column, take, task

import mpsmop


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
    assert waits[order.findtext("{*}UID")] == str(3 * 4800)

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
