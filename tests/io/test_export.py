"""The workbook that is handed on, read with openpyxl and pandas, and read back as a plan."""

import datetime

import openpyxl
import pandas as pd
import pytest
from depots import ACME, CEMENT, NORTH, NPV, SOUTH, depot_plan
from portfolios import random_portfolio
from sites import site_plan, sites

import mpsmop
from mpsmop import InputError, InputWarning, Plan


@pytest.fixture
def path(tmp_path):
    return tmp_path / "out" / "plan.xlsx"


def sheets(path):
    return pd.read_excel(path, sheet_name=None, keep_default_na=False)


def edit(path, sheet, column, row, value):
    book = openpyxl.load_workbook(path)
    book[sheet].cell(row, [cell.value for cell in book[sheet][1]].index(column) + 1, value)
    book.save(path)


def test_the_pooled_order_shows_its_tier_deliveries_and_activities(path):
    book = sheets(depot_plan().export(path))
    assert book["purchase orders"].to_dict("records") == [
        {"order": "PO-1", "order_time": 1, "supplier": ACME, "material": CEMENT, "quantity": 14, "tier_above": 10}
        | {"unit_price": 4, "order_cost": 10, "total": 66, "arrival": 2}
        | {"deliveries": f"6 to {NORTH} in period 2; 8 to {SOUTH} in period 3"}
        | {"activities": f"{NORTH}: 1.10 pour <script>; {SOUTH}: NA lay $\\frac$"}
    ]
    assert book["orders"][["arrival", "needed", "order"]].to_numpy().tolist() == [[2, 3, "PO-1"], [3, 4, "PO-1"]]
    summary = book["summary"].set_index("item")["value"]
    assert [summary["NPV"], book["cash flow"]["present_value"].sum()] == pytest.approx([NPV, NPV])
    assert summary["Lowest cash"] == -86
    assert "Assumed inputs" not in summary and "violations" not in book


def test_names_stay_text_and_assumptions_and_violations_are_flagged(path):
    book = openpyxl.load_workbook(depot_plan("assumed", pour=1).export(path, start="2027-03-01"))
    cells = [cell for sheet in book for row in sheet.iter_rows() for cell in row]
    assert {"=1+1", NORTH, "01", "Assumed inputs", "NO", "precedence"} <= {cell.value for cell in cells}
    assert not any(cell.data_type == "f" for cell in cells)


@pytest.mark.parametrize(
    ("start", "period", "fourth"),
    [
        ("2027-03-01", None, "2027-03-05"),
        (datetime.date(2027, 3, 1), "week", "2027-03-29"),
        ("2027-03-01", "2 Weeks", "2027-04-26"),
        ("2027-03-01", 7, "2027-03-29"),
        ("2027-03-01", datetime.timedelta(hours=8), "2027-03-02 08:00"),
        ("2027-03-04", "workday", "2027-03-10"),
        ("2027-03-06", "workday", "2027-03-12"),  # A Saturday: period 0 is the Monday after.
        ("2027-01-31", "month", "2027-05-31"),  # February does not shorten later months.
        ("2027-03-01", pd.offsets.CustomBusinessDay(weekmask="Sat Sun Mon Tue Wed"), "2027-03-07"),
    ],
)
@pytest.mark.filterwarnings("error::mpsmop.InputWarning")
def test_period_four_falls_on_the_right_date(path, start, period, fourth):
    plan = depot_plan()
    book = sheets(plan.export(path, start=start, period=period))
    dates = book["schedule"]["start_date"][2], book["orders"]["needed_date"][1], book["cash flow"]["date"][4]
    assert set(dates) == {pd.Timestamp(fourth)}
    assert Plan.read(plan.portfolio, path).npv == plan.npv


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"start": "03/01/2027"}, "may be 2027-01-03 or 2027-03-01"),
        ({"start": "1405-12-10"}, "Gregorian"),
        ({"period": "week"}, "needs start"),
        ({"start": "2027-03-01", "period": "weak"}, "Did you mean 'week'"),
        ({"start": "2027-03-01", "period": 0}, "above 0"),
        ({"start": "2027-03-01", "period": "5000 years"}, "after the year 9999"),
    ],
)
def test_a_bad_calendar_is_refused_and_nothing_is_written(path, options, message):
    with pytest.raises(InputError, match=message):
        depot_plan().export(path, **options)
    assert not path.exists()


def test_an_export_replaces_only_an_export(path):
    plan = depot_plan()
    plan.export(path)
    depot_plan(pour=9).export(path)
    assert sheets(path)["schedule"]["start"][1] == 9
    plan.portfolio.save(own := path.with_name("portfolio.xlsx"))
    with pytest.raises(InputError, match="not an exported plan"):
        plan.export(own)
    assert mpsmop.read(own) == plan.portfolio
    with pytest.raises(InputError, match=r"\.xlsx"):
        plan.export(path.with_suffix(".csv"))


@pytest.mark.parametrize("seed", range(3))
def test_any_plan_reads_back_unchanged_and_its_sheets_add_up(path, seed):
    plan = mpsmop.solve(random_portfolio(seed), "nsga2", population=8, iterations=1).pick()
    book = sheets(plan.export(path, start="2027-03-01"))
    again = Plan.read(plan.portfolio, path)
    assert again.schedule.equals(plan.schedule) and again.orders.equals(plan.orders)
    flows = book["cash flow"]
    assert flows["present_value"].sum() == pytest.approx(plan.npv)
    assert book["purchase orders"]["total"].sum() == pytest.approx(-(flows["purchase"] + flows["ordering"]).sum())


def test_an_incomplete_plan_exports_with_its_violations(path):
    plan = depot_plan(dig="unknown", south="Nobody")
    book = sheets(plan.export(path, start="2027-03-01"))
    assert book["violations"]["rule"].tolist() == ["completeness", "lead time"]
    assert len(book["schedule"]) == 3 and len(book["orders"]) == 2


def test_an_edited_workbook_is_scored_as_edited(path):
    plan = depot_plan()
    plan.export(path)
    edit(path, "schedule", "mode", 2, "slow")
    edit(path, "schedule", "start", 3, 4)
    edit(path, "orders", "supplier", 3, "Green")
    assert Plan.read(plan.portfolio, path).npv == pytest.approx(NPV - 56)
    edit(path, "schedule", "start", 3, "soon")
    with pytest.raises(InputError, match="schedule, row 3, column start: 'soon'"):
        Plan.read(plan.portfolio, path)


def test_an_edited_date_is_not_silently_ignored(path):
    plan = depot_plan()
    edit(plan.export(path, start="2027-03-01", period=7), "schedule", "start_date", 4, datetime.date(2027, 6, 1))
    with pytest.warns(InputWarning, match="schedule, row 4: start_date does not match start"):
        assert Plan.read(plan.portfolio, path).npv == plan.npv


def days(column):
    return [None if pd.isna(date) or date == "" else pd.Timestamp(date).day for date in column]


@pytest.mark.filterwarnings("error::mpsmop.InputWarning")
def test_a_contract_is_exported_with_its_own_dates_headings_and_rules(path):
    book = sheets(site_plan().export(path))
    schedule, projects = book["schedule"], book["projects"]
    assert schedule["activity"].tolist() == ["base", "roof", "trim", "lift", "done"]
    assert days(schedule["start_date"]) == [5, 12, 9, 15, 17] and days(schedule["finish_date"]) == [9, 12, 11, 16, 17]
    assert days(schedule["latest_finish_date"]) == [None, None, 18, None, None]
    assert schedule["links"].tolist() == ["", "base FS", "base SS+1", "East: roof FF-1", "lift FS"]
    assert days(projects["end_date"]) == [12, 16] and projects["retention"].tolist() == [0.1, 0]
    assert book["budgets"].to_numpy().tolist() == [["", "carbon", 8, 10], ["East", "cost", 80, 100]]
    assert book["shared resources"].to_numpy().tolist() == [["crane", 2, 2]]
    assert book["purchase orders"]["deliveries"][0] == "5 to East on 2027-03-09"
    assert days(book["cash flow"]["date"])[-1] == 19
    assert Plan.read(sites(), path).compare(site_plan()).changes.empty
    edit(path, "schedule", "start_date", 3, datetime.date(2027, 3, 15))
    with pytest.warns(InputWarning, match="schedule, row 3: start_date does not match"):
        Plan.read(sites(), path)


@pytest.mark.filterwarnings("error::mpsmop.InputWarning")
def test_a_given_start_overrides_the_calendar(path):
    schedule = sheets(site_plan().export(path, start="2030-01-01", period="week"))["schedule"]
    assert schedule["finish_date"][0] == pd.Timestamp("2030-01-15")
    assert Plan.read(sites(), path).npv == site_plan().npv


def test_a_folder_of_csv_files_reads_as_a_plan(tmp_path):
    plan = depot_plan()
    plan.schedule.to_csv(tmp_path / "schedule.csv", index=False)
    plan.orders.to_csv(tmp_path / "orders.csv", index=False)
    assert Plan.read(plan.portfolio, tmp_path).npv == pytest.approx(NPV)
