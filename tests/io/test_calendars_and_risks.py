"""Named calendars, ranges of holidays and risks, as they are typed, checked, saved, shown and exported."""

import datetime
import pickle
import random

import openpyxl
import pandas as pd
import pytest
from inputs import CALENDARS, CLEAN, CONTRACT, edited, faults_of, frames, saved, says, typed_book, write_folder

from mpsmop import InputError, InputWarning, Plan, Portfolio, read
from mpsmop.io.checks.risks import matching_rows
from mpsmop.io.files.export import export

pytestmark = pytest.mark.filterwarnings("error::mpsmop.errors.InputWarning")


def changed(table, old, new):
    assert old in CALENDARS[table]
    return CALENDARS | {table: CALENDARS[table].replace(old, new, 1)}


@pytest.fixture(scope="module")
def portfolio():
    return Portfolio(**frames(**CALENDARS))


@pytest.fixture(scope="module")
def plan(portfolio):
    schedule = portfolio.activities[["project", "activity"]].assign(mode=["2", "1", "1", "1"], start=[0, 8, 18, 2])
    orders = {"project": ["North", "South"], "activity": ["2", "1"], "material": "Steel", "supplier": "Acme"}
    return Plan(portfolio, schedule, orders | {"order_time": 0})


def test_calendars_work_in_some_periods_and_the_portfolios_holidays_are_no_periods(portfolio):
    def worked(name):
        return [period for period in range(12) if portfolio.working_time(name).works(period)]

    assert worked("crew") == [0, 3, 7, 10, 11]
    assert worked("office") == [0, 3, 4, 5, 6, 7, 10, 11]
    assert worked("") == list(range(12))
    assert portfolio.calendar.holidays == tuple(datetime.date(2027, 12, day) for day in (24, 25, 26))
    assert portfolio.all_links["calendar"].tolist() == ["", "", "office"]
    with pytest.raises(InputError, match="Did you mean 'crew'"):
        portfolio.working_time("crews")


def test_risks_are_respelt_and_get_their_defaults(portfolio):
    assert portfolio.risks[["risk", "affects", "low", "effect", "chance", "draw"]].to_numpy().tolist() == [
        ["Rain", "duration", 0.9, "factor", 1, "project"],
        ["Rain", "cost", 0.95, "factor", 1, "each"],
        ["Strike", "lead_time", -1, "add", 0.25, "once"],
    ]


def test_risks_match_what_a_plain_search_finds(portfolio):
    modes = portfolio.modes.merge(portfolio.activities[["project", "activity", "wbs"]], "left")
    choices = {
        "project": ["North", "South"],
        "wbs": ["Civil", "Civil > Earth", "Civil works", "Earth"],
        "activity": ["1", "2", "3"],
        "mode": ["1", "2"],
        "material": ["Steel"],
        "supplier": ["Acme", "Green"],
    }
    rng = random.Random(0)
    rows = [{name: rng.choice([*known, "", "", ""]) for name, known in choices.items()} for _ in range(300)]
    risks = pd.DataFrame(rows).assign(affects=["duration", "cost", "price"] * 100)

    def selects(risk, item):
        names = [name for name in choices if name in item and risk[name]]
        return all(f"{item[name]} > ".startswith(f"{risk[name]} > ") for name in names)

    found = matching_rows(risks, portfolio.activities, portfolio.modes, portfolio.offers)
    for risk, positions in zip(risks.to_dict("records"), found, strict=True):
        items = (portfolio.offers if risk["affects"] == "price" else modes).to_dict("records")
        assert positions.tolist() == [index for index, item in enumerate(items) if selects(risk, item)]


@pytest.mark.parametrize("target", ["folder", "book.xlsx"])
def test_they_are_saved_and_leave_no_trace_once_dropped(tmp_path, portfolio, target):
    portfolio.save(tmp_path / target)
    again = read(tmp_path / target)
    assert again.working_time("crew").after(0, 3) == 8
    assert again == portfolio == pickle.loads(pickle.dumps(again))
    for name, table in portfolio.tables.items():
        pd.testing.assert_frame_equal(again.tables[name], table, check_exact=True)
    plain = Portfolio(**frames())
    plain.save(tmp_path / target)
    assert read(tmp_path / target) == plain


def test_a_workbooks_own_dates_and_numbers_are_read(tmp_path, portfolio):
    book = typed_book(edited(**CALENDARS))
    book["holidays"]["B2"] = datetime.datetime(2027, 3, 11)
    book["risks"]["J4"] = "+3 days"
    book["risks"]["K4"].number_format = '0 "days"'
    assert read(saved(book, tmp_path)) == portfolio


def test_each_counts_in_the_fingerprint_but_the_order_of_rows_does_not(portfolio):
    edits = [
        ("calendars", "Mon-Fri", "Mon-Sat"),
        ("holidays", "03-11", "03-10"),
        ("holidays", "crew", "office"),
        ("links", "office", "crew"),
        ("activities", "Earth,crew", "Earth,office"),
        ("risks", "1.5", "1.6"),
        ("risks", "once", "each"),
    ]
    assert len({portfolio, *(Portfolio(**frames(**changed(*edit))) for edit in edits)}) == len(edits) + 1
    assert Portfolio(**{name: table[::-1] for name, table in portfolio.tables.items()}) == portfolio


def test_a_result_needs_format_3_only_for_what_a_reader_of_format_2_would_miss(portfolio):
    plain = Portfolio(**frames())
    contract = Portfolio(**frames(**CONTRACT))
    blanks = contract.replace(holidays=contract.complete("holidays"), links=contract.complete("links"))
    assert (plain.format_version, contract.format_version, blanks.format_version, blanks) == (1, 2, 2, contract)
    assert plain.replace(risks=portfolio.risks[1:]).format_version == 3
    assert contract.replace(holidays=contract.holidays.assign(until="2027-03-09")).format_version == 3
    assert portfolio.replace(risks=None, holidays=None).format_version == 3
    assert portfolio.has_calendars and not contract.has_calendars


FAULTS = [
    (("calendars", "Mon-Fri", "Mon-Fry"), "calendars, row 2, column work_days: 'Mon-Fry' is not a list of working"),
    (("calendars", "Mon-Fri", ""), "calendars, row 2, column work_days: the cell is empty"),
    (("calendars", "office,", "crew,Mon\noffice,"), "calendars, row 3, column calendar: 'crew' is a duplicate"),
    (
        ("activities", "Earth,crew", "Earth,Crews"),
        "activities, row 2, column calendar: 'Crews' is an unknown ... 'crew'?",
    ),
    (("links", "office", "shop"), "links, row 2, column calendar: 'shop' is an unknown calendar"),
    (("holidays", "crew", "shop"), "holidays, row 2, column calendar: 'shop' is an unknown calendar"),
    (("holidays", "03-11", "03-08"), "holidays, row 2, column until: '2027-03-08' is before the row's date"),
    (("holidays", "2027-03-11", "spring"), "holidays, row 2, column until: 'spring' is not a date"),
    (("holidays", "2027-03-09", ""), "holidays, row 2, column date: the cell is empty"),
    (("holidays", "2027-12-26", "9999-12-31"), "holidays, row 3, column until: '9999-12-31' ... limit of 1,000,000"),
    # Three days of work end at 8, the next four at 12, and four days of the office's at 18.
    (("activities", ",30,", ",17,"), "activities, row 4, column latest_finish: '17' cannot be met ... 18 periods"),
    (("risks", "duration", "durations"), "risks, row 2, column affects: 'durations' is none of ... mean 'duration'?"),
    (("risks", "0.9,1,", "1.2,1,"), "risks, row 2, column likely: '1' is below low, which is 1.2"),
    (("risks", "1,1.5", "1,0.95"), "risks, row 2, column high: '0.95' is below likely, which is 1"),
    (("risks", "0.9,1,", "-10%,1,"), "risks, row 2, column low: '-10%' is negative, but a factor"),
    (("risks", "1,1.5", "1,5000"), "risks, row 2, column high: '5000' is above 1,000"),
    (("risks", "0.9,1,", ",1,"), "risks, row 2, column low: the cell is empty"),
    (("risks", "0.25", "25"), "risks, row 4, column chance: '25' is outside [0, 1]. For a percentage"),
    (("risks", "3,10", "3,20%"), "risks, row 4, column high: '20%' is a percentage, but the effect adds periods"),
    (("risks", "1,1.5", "1,3 days"), "risks, row 2, column high: '3 days' is a number of periods, but the effect is"),
    (("risks", "3,10", "3,2w"), "risks, row 4, column high: '2w' has the unit 'w'"),
    (("risks", "add", "plus"), "risks, row 4, column effect: 'plus' is none of factor, add"),
    (("risks", "120%,", "120%,add"), "risks, row 3, column effect: 'add' adds periods, which a cost does not have"),
    (("risks", "once", "project"), "risks, row 4, column draw: 'project' does not go with lead_time"),
    (("risks", "Civil,,,,", "Civil,,,Steel,"), "risks, row 2, column material: 'Steel' selects orders"),
    (("risks", "time,,", "time,North,"), "risks, row 4, column project: 'North' selects activities"),
    (("risks", "Civil", "Civl"), "risks, row 2, column wbs: 'Civl' matches nothing ... mean 'Civil'?"),
    (("risks", "Acme", "Apex"), "risks, row 4, column supplier: 'Apex' matches nothing: offers has no such supplier"),
    (("risks", "North", "South"), "row 3, column mode: '2' matches nothing together with project 'South' and activity"),
]


@pytest.mark.parametrize(("edit", "expected"), FAULTS, ids=[expected[:50] for _, expected in FAULTS])
def test_a_fault_is_named_once_by_table_row_and_value(tmp_path, edit, expected):
    (fault,) = faults_of(write_folder(tmp_path, edited(**changed(*edit))))
    assert says(fault, expected), fault


def test_a_deadline_that_the_calendars_just_allow_is_accepted():
    assert Portfolio(**frames(**changed("activities", ",30,", ",18,"))).has_calendars


def test_calendars_need_the_portfolios_dates_and_weekdays(portfolio):
    with pytest.raises(InputError, match="calendars, row 1, column work_days: 'Mon Tue Wed Thu Fri' has Fri, which"):
        portfolio.replace(settings={"work_days": "Sat-Thu"})
    with pytest.raises(InputError, match="calendars, row 1, column calendar: 'crew' needs dates"):
        Portfolio(**frames(calendars=CALENDARS["calendars"]))


def test_a_risk_to_orders_needs_offers_and_a_huge_factor_is_warned_of(portfolio):
    risk = {"risk": "Dear", "affects": "price", "low": 90, "likely": 100, "high": 130}
    with pytest.warns(InputWarning, match="row 1, column likely: '100' makes the planned value 100 times as large"):
        portfolio.replace(risks=[risk])
    bare = dict.fromkeys(("materials", "offers", "prices", "lead_times"))
    with pytest.raises(InputError, match="'price' matches nothing, as the portfolio has no offers"):
        portfolio.replace(**bare, modes=portfolio.modes.drop(columns="Steel"), risks=[risk | {"low": 1, "likely": 1}])


def test_days_off_count_towards_the_size_limit(portfolio):
    names = [str(number) for number in range(5)]
    tables = {
        "settings": portfolio.settings,
        "projects": portfolio.projects[:1].assign(horizon=None),
        "activities": {"project": "North", "activity": names, "predecessors": "", "calendar": "rare"},
        "modes": {"project": "North", "activity": names, "mode": "1", "duration": 60_000},
    }
    assert Portfolio(**tables, calendars=[{"calendar": "rare", "work_days": "Sat Sun"}]).has_calendars
    with pytest.raises(InputError, match=r"too large: project 'North'.* every calendar's days off"):
        Portfolio(**tables, calendars=[{"calendar": "rare", "work_days": "Sun"}])
    with pytest.raises(InputError, match="too large: its 10,228 holidays × 1,000 calendars"):
        many = {"calendar": ["rare", *range(999)], "work_days": "Sun"}
        Portfolio(**tables, calendars=many, holidays=[{"date": "2030-01-01", "until": "2058-01-01"}])


@pytest.mark.parametrize("name", ["Risks", "calendars"])
def test_a_users_own_sheet_of_the_same_name_is_ignored_and_never_lost(tmp_path, portfolio, name):
    book = typed_book(CLEAN | {name: "risk,calendar,owner\nFlood,spring,Site manager\n"})
    del book["Read me"]
    with pytest.warns(InputWarning, match=f"'{name}' was taken for your own and ignored"):
        assert read(saved(book, tmp_path)) == Portfolio(**frames())
    with pytest.raises(InputError, match=f"would lose: {name}"):
        portfolio.save(tmp_path / "book.xlsx")


def test_the_summary_shows_calendars_and_risks_as_text(portfolio):
    page = portfolio.replace(risks=portfolio.risks.assign(risk="<b>Rain"))._repr_html_()
    assert "2027-03-09 to 2027-03-11" in page and "+3 / +10" in page and "material Steel, supplier Acme" in page
    assert "&lt;b&gt;Rain" in page and "<b>Rain" not in page


def test_an_export_names_the_calendars_takes_further_sheets_and_reads_back(tmp_path, plan):
    path = export(plan.as_tables(), tmp_path / "plan.xlsx", sheets={"forecast": pd.DataFrame({"runs": ["=1"]})})
    sheets = pd.read_excel(path, None, keep_default_na=False)
    first, _, third, _ = sheets["schedule"].sort_values(["project", "activity"]).to_dict("records")
    assert (first["calendar"], first["duration"], first["finish_date"]) == ("crew", 3, pd.Timestamp("2027-03-12"))
    assert third["links"] == "1 FS; 2 FS+4 (office)"
    assert sheets["calendars"].iloc[0].tolist() == ["crew", "Mon Tue Wed Thu Fri", 2, "2027-03-09 to 2027-03-11"]
    assert openpyxl.load_workbook(path)["forecast"]["A2"].data_type == "s"
    again = Plan.read(plan.portfolio, path)
    assert again.feasible and again.npv == pytest.approx(plan.npv)


def test_an_export_takes_any_start_that_settings_takes_and_warns_that_calendars_do_not_follow(tmp_path, plan):
    with pytest.warns(InputWarning, match="keeps its calendars on the portfolio's own dates"):
        path = plan.export(tmp_path / "plan.xlsx", start="1 March 2027")
    assert pd.read_excel(path, "schedule")["start_date"].min() == pd.Timestamp("2027-03-01")
