"""Links, shared resources, windows, budgets, payment terms and calendars, as they are typed and saved."""

import datetime
import pickle
import random

import numpy as np
import openpyxl
import pandas as pd
import pytest
from inputs import CALENDAR, CLEAN, CONTRACT, edited, faults_of, frames, saved, says, typed_book, write_folder
from openpyxl.utils.datetime import MAC_EPOCH

from mpsmop import InputError, InputWarning, Portfolio, read
from mpsmop.io.files.template import write_template
from mpsmop.timing.calendar import WEEK, Calendar

pytestmark = pytest.mark.filterwarnings("error::mpsmop.errors.InputWarning")


def changed(table, old, new):
    assert old in CONTRACT[table]
    return CONTRACT | {table: CONTRACT[table].replace(old, new)}


@pytest.fixture(scope="module")
def contract():
    return Portfolio(**frames(**CONTRACT))


def test_every_rule_is_read_with_its_defaults(contract):
    assert contract.all_links.drop(columns="calendar").to_numpy().tolist() == [
        ["North", "2", "North", "1", "FS", 0],
        ["North", "3", "North", "1", "FS", 0],
        ["South", "1", "North", "1", "SS", -1],
        ["North", "3", "North", "2", "FS", 0],
        ["North", "3", "North", "2", "FF", 2],
    ]
    terms = contract.complete("projects")[["start", "payment_interval", "payment_delay", "retention"]]
    assert terms.to_numpy().tolist() == [[0, 5, 0, 0.1], [2, 1, 3, 0]]
    assert contract.complete("activities").latest_finish.tolist() == [pd.NA, 20, pd.NA, pd.NA]
    assert contract.budgets.to_numpy().tolist() == [["", "Carbon", 30], ["North", "cost", 5000], ["South", "Steel", 2]]
    assert contract.modes.Carbon.tolist() == [4, 9, 3, 0, 5]


@pytest.mark.parametrize("target", ["folder", "book.xlsx"])
def test_the_rules_are_saved_and_leave_no_trace_once_dropped(tmp_path, contract, target):
    contract.save(tmp_path / target)
    again = read(tmp_path / target)
    assert again == contract == pickle.loads(pickle.dumps(contract))
    for name, table in contract.tables.items():
        pd.testing.assert_frame_equal(again.tables[name], table, check_exact=True)
    plain = Portfolio(**frames())
    plain.save(tmp_path / target)
    assert read(tmp_path / target) == plain
    path = tmp_path / target
    names = [file.stem for file in path.iterdir()] if path.is_dir() else openpyxl.load_workbook(path).sheetnames
    assert sorted(names) == sorted(CLEAN)


def test_unused_rules_leave_the_papers_problem(tmp_path):
    plain = Portfolio(**frames())
    same = plain.replace(
        projects=plain.complete("projects"), activities=plain.complete("activities"), links=plain.links
    )
    assert (
        same.fingerprint == "10dcdd41974ffe63e3c5637681d6fad119a5689b646e91f879d986d5479138a9"
    )  # As the first release gave it.
    assert {name: list(table) for name, table in same.tables.items()} == {
        name: text.partition("\n")[0].split(",") for name, text in CLEAN.items()
    }
    assert not same.has_contract_rules
    assert not read(write_template(tmp_path / "my.xlsx")).has_contract_rules


def test_each_rule_counts_in_the_fingerprint_but_the_order_of_rows_does_not(contract):
    edits = [
        ("links", "ss,-1", "SF,-1"),
        ("links", "ss,-1", "ss,1"),
        ("shared_resources", "Crane,1", "Crane,2"),
        ("budgets", "30", "31"),
        ("holidays", "08", "09"),
        ("settings", "Mon-Fri", "Mon-Sat"),
        ("settings", "03-05", "03-04"),
        ("projects", "10%", "11%"),
        ("activities", "Civil", "Earth"),
    ]
    assert len({contract, *(Portfolio(**frames(**changed(*edit))) for edit in edits)}) == len(edits) + 1
    assert Portfolio(**{name: table[::-1] for name, table in contract.tables.items()}) == contract


def test_dropping_a_rule_drops_the_column_that_only_it_named(contract):
    assert "Carbon" not in contract.replace(budgets=None).modes
    assert list(contract.replace(shared_resources=None).modes)[6:] == ["Crew", "Steel", "Carbon"]


@pytest.mark.parametrize(
    ("cell", "plain", "typed"),
    [
        ("2SS+3; 7FF-1d", "", [("2", "SS", 3), ("7", "FF", -1)]),
        ("2 sf + 3 days, 7, 2fs−۲", "7", [("2", "SF", 3), ("2", "FS", -2)]),
        ("2FS+0w;2+1;2+1d?", "2", [("2", "FS", 1)]),
        ("7SS;CLASS", "7SS;CLASS", []),
        ("7SS+1;CLASSSS;A-1FF", "", [("7SS", "FS", 1), ("CLASS", "SS", 0), ("A-1", "FF", 0)]),
    ],
)
def test_typed_links_move_to_the_table_and_an_identifier_always_wins(cell, plain, typed):
    names = ["2", "7", "7SS", "CLA", "CLASS", "A", "A-1", "last"]
    portfolio = Portfolio(
        settings={"interest_rate": 0, "quality_weight": 0},
        projects=[{"project": "P", "due": 0, "penalty": 0, "bonus": 0}],
        activities={"project": "P", "activity": names, "predecessors": [""] * 7 + [cell]},
        modes={"project": "P", "activity": names, "mode": "only", "duration": 1},
    )
    assert portfolio.activities.predecessors.iloc[-1] == plain
    assert list(portfolio.links[["predecessor", "type", "lag"]].itertuples(index=False)) == typed


FAULTS = [
    (
        ("links", "South,1,1,North", "North,1,3,North"),
        "links, row 2, column predecessor: '3' closes ... 1 -> 3 -> 1",
    ),
    (
        ("links", "North,3,2,,,", "North,1,1,South,,"),
        "links, row 3, ... across projects: North/1 -> South/1 -> North/1.",
    ),
    (
        ("activities", "Dig,", "Dig,2SS+1"),
        "activities, row 2, column predecessors: '2SS+1' closes a cycle... 1 -> 2 -> 1",
    ),
    (
        ("links", "1,North", "9,North"),
        "links, row 2, column predecessor: '9' is an unknown activity... project 'North'",
    ),
    (("links", "1,North", "1,Nort"), "row 2, column predecessor_project: 'Nort' is an unknown project... 'North'?"),
    (("links", "ss,", "SX,"), "links, row 2, column type: 'SX' is not a type of link"),
    (("links", ",-1", ",-1.5"), "links, row 2, column lag: '-1.5' is not a whole number"),
    (("projects", "10%", "1.5"), "projects, row 2, column retention: '1.5' is outside [0, 1]"),
    (("projects", ",5,", ",0,"), "projects, row 2, column payment_interval: '0' is below 1"),
    (("projects", "20,0,,2", "20,0,8,3"), "projects, row 3, column horizon: '8' is shorter... 9 periods"),
    (("activities", ",20,", ",6,"), "activities, row 3, column latest_finish: '6' cannot be met... 7 periods"),
    (("activities", ",,20,", ",17,20,"), "row 3, column latest_finish: '20' cannot be met... 21 periods"),
    (("activities", ",20,", ",2027-03-15,"), "latest_finish: '2027-03-15' cannot be met... ending on 2027-03-16"),
    (("activities", ",20,", ",03/04/2027,"), "row 3, column latest_finish: '03/04/2027' is ambiguous... 2027-04-03"),
    (("activities", ",20,", ",2027-02-30,"), "'2027-02-30' is not a Gregorian date"),
    (("activities", ",20,", ",2026-04-01,"), "'2026-04-01' is before the start_date, 2027-03-05"),
    (("budgets", "30", "11.5"), "budgets, row 2, column limit: '11.5' cannot be met... portfolio needs at least 12 of"),
    (("budgets", "5000", "1299"), "budgets, row 3, column limit: '1299' ... project 'North' needs at least 1,300"),
    (("budgets", "steel", "Steal"), "budgets, row 4, column item: 'Steal' is not cost, a material... mean 'Steel'?"),
    (("budgets", "steel", "Crew"), "budgets, row 4, column item: 'Crew' is a resource"),
    (("budgets", "South,steel,2", "North,Cost,9999"), "budgets, row 4, column item: 'cost' is a duplicate"),
    (("budgets", ",Carbon,30\n", ""), "modes, row 1: unknown column 'Carbon'. Name it in ... budgets."),
    (("modes", "3,2,1,5", "3,2,2,5"), "modes, row 6, column Crane: '2' exceeds the shared capacity of 1, and"),
    (("settings", "2027-03-05", "05/03/2027"), "settings, row 4, column value: '05/03/2027' is ambiguous"),
    (("settings", "Mon-Fri", "Mon-Fry"), "settings, row 5, column value: 'Mon-Fry' is not a list of working days"),
    (("settings", "0.0005", "8 a year"), "settings, row 2, column value: '8 a year' is not a rate such as"),
    (("holidays", "2027-03-08", "Easter"), "holidays, row 2, column date: 'Easter' is not a date"),
]


@pytest.mark.parametrize(("edit", "expected"), FAULTS, ids=[expected[:50] for _, expected in FAULTS])
def test_a_rule_that_cannot_be_read_or_met_is_named_once(tmp_path, edit, expected):
    (fault,) = faults_of(write_folder(tmp_path, edited(**changed(*edit))))
    assert says(fault, expected), fault


@pytest.mark.parametrize(
    "edit", [("activities", ",20,", ",7,"), ("budgets", "30", "12"), ("projects", "20,0,,2", "20,0,8,2")]
)
def test_a_rule_that_can_just_be_met_is_accepted(edit):
    assert Portfolio(**frames(**changed(*edit))).has_contract_rules


def test_a_budget_counts_only_the_modes_that_can_keep_their_window():
    texts = changed("budgets", "30", "12") | {"activities": CONTRACT["activities"].replace("12500.5,,,", "12500.5,,4,")}
    with pytest.raises(InputError, match="needs at least 17 of 'Carbon'"):
        Portfolio(**frames(**texts))


@pytest.mark.parametrize(
    ("edits", "expected"),
    [
        ({"projects": ("North,20", "North,2027-04-01")}, "column due: '2027-04-01' is a date, but settings has no"),
        ({"settings": ("0.0005", "8% a year")}, "'8% a year' needs a calendar"),
        ({"settings": CLEAN["settings"] + "work_days,Mon\n"}, "'work_days' needs the setting start_date"),
    ],
)
def test_dates_and_yearly_rates_need_a_calendar(tmp_path, edits, expected):
    (fault,) = faults_of(write_folder(tmp_path, edited(**edits)))
    assert says(fault, expected), fault


def test_a_calendar_agrees_with_counting_the_days_one_by_one():
    rng = random.Random(0)
    for _ in range(30):
        days = [datetime.date(2027, 1, 1) + datetime.timedelta(day) for day in range(rng.randrange(7), 90)]
        week, holidays = rng.sample(WEEK, rng.randint(1, 7)), rng.sample(days[:30], 5)
        working = [day for day in days if WEEK[day.weekday()] in week and day not in holidays]
        calendar = Calendar(days[0], week, holidays)
        assert calendar.dates(range(len(working))).tolist() == working
        assert calendar.periods(days).tolist() == [sum(other < day for other in working) for day in days]
        assert calendar.finishes(days).tolist() == [sum(other <= day for other in working) for day in days]
    assert np.isnat(calendar.dates([np.nan])[0])


# Work begins on Friday 5 March, and Monday the 8th is a holiday, so Monday the 15th is period 5.
@pytest.mark.parametrize(
    ("typed", "as_start", "as_finish"),
    [
        *[(text, 5, 6) for text in ("2027-03-15", "15/03/2027", "3/15/2027", "15.3.2027", "Mon 15-Mar-27 08:00")],
        *[(cell, 5, 6) for cell in ("March 15th, 2027", datetime.date(2027, 3, 15), pd.Timestamp("2027-03-15 17:00"))],
        ("2027-03-13", 5, 5),
    ],
)
def test_a_date_is_the_first_day_of_a_start_and_the_last_day_of_a_finish(contract, typed, as_start, as_finish):
    projects = contract.replace(projects=contract.projects.assign(start=[0, typed], due=typed)).projects
    assert (projects.start[1], projects.due[1]) == (as_start, as_finish)


@pytest.mark.parametrize("from_1904", [False, True])
def test_a_workbooks_own_dates_are_dates(tmp_path, contract, from_1904):
    book = typed_book(edited(**CONTRACT))
    book.epoch = MAC_EPOCH if from_1904 else book.epoch
    book["settings"]["B4"], book["holidays"]["A2"] = datetime.date(2027, 3, 5), datetime.datetime(2027, 3, 8)
    book["projects"]["B2"], book["projects"]["F3"] = datetime.date(2027, 4, 2), datetime.date(2027, 3, 10)
    assert read(saved(book, tmp_path)) == contract


@pytest.mark.parametrize("rate", ["8% a year", "8 % per annum", "0,08/yr", "8% p.a."])
def test_a_yearly_rate_compounds_to_itself_over_the_first_years_working_days(contract, rate):
    portfolio = contract.replace(settings={"interest_rate": rate})
    assert (1 + portfolio.interest_rate) ** 260 == pytest.approx(1.08)  # 52 weeks and a Friday, less the holiday.


@pytest.mark.parametrize(
    ("edits", "expected"),
    [
        ({"settings": CALENDAR.replace("work_days,Mon-Fri\n", "")}, "every day is a working day"),
        (CONTRACT | {"resources": ("North,Crew", "North,CREW")}, "no column for 'CREW'"),
        ({"settings": CALENDAR.replace("0.0005", "8%")}, "write '8% a year'"),
        ({"settings": CALENDAR, "projects": ("North,20", "North,46478")}, "spreadsheet stores 2027-04-01"),
        (changed("shared_resources", "Crew,5", "Crew,3"), "row 2, column Crew: '4' exceeds the shared capacity of 3"),
    ],
)
def test_likely_mistakes_are_warned_of(edits, expected):
    with pytest.warns(InputWarning, match=expected):
        Portfolio(**frames(**edits))


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("Links", "title,address\nDrawings,the shared drive\n"),
        ("budgets", 'year,"limit\n2027,Süd'),
        ("shared resources", ""),
        ("holidays", "who,date\nSite manager,in August\n"),
    ],
)
def test_a_users_own_table_of_the_same_name_is_ignored_and_never_lost(tmp_path, contract, name, text):
    plain, texts = Portfolio(**frames()), CLEAN | {name: text}
    folder, book = write_folder(tmp_path / "csv", texts, "cp1252"), typed_book(texts)
    del book["Read me"]
    for source in (folder, saved(book, tmp_path)):
        with pytest.warns(InputWarning, match="ignored") as caught:
            assert read(source) == plain
        assert len(caught) == 1
        with pytest.raises(InputError, match=f"(would lose:|your own) {name}"):
            contract.save(source)
    plain.save(folder)
    assert (folder / f"{name}.csv").read_text("cp1252") == text


def test_a_nearly_named_table_is_pointed_out_only_if_it_has_the_headings(tmp_path):
    read(write_folder(tmp_path, CLEAN | {"Budget": "year,amount\n2027,5\n"}))
    with pytest.warns(InputWarning, match="Should that be the name of 'Budget'"):
        read(write_folder(tmp_path, {"Budget": "project,item,limit\n,cost,5\n"}))
