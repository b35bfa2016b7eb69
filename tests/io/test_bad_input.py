"""Bad input gets one report that names table, row, column and value; likely mistakes get a warning."""

import contextlib
import datetime
import random
import re
import zipfile

import pytest
from inputs import CLEAN, CONTRACT, edited, faults_of, frames, joined, rows_of, saved, says, typed_book, write_folder

from mpsmop import InputError, InputWarning, Portfolio, read
from mpsmop.io.checks import limits

pytestmark = pytest.mark.filterwarnings("error::mpsmop.errors.InputWarning")

# An edit, and the one fault that it must cause; `...` stands for any text.
FAULTS = [
    ({"activities": ("Dig,", "Dig,3")}, "activities, row 2, column predecessors: ... cycle ... 1 -> 3 -> 1."),
    ({"activities": ("Pour,1", "Pour,2")}, "row 3, column predecessors: ... 2 -> 2."),
    ({"activities": ("1;2", "1;22")}, "row 4, column predecessors: '22' is an unknown predecessor... mean '2'?"),
    ({"activities": ("1;2", "1;2SS+3w")}, "row 4, column predecessors: '2SS+3w' has a lag in 'w', whose length"),
    ({"activities": ("1;2", "2FS-1.5d")}, "'2FS-1.5d' has a lag that is not a whole number"),
    ({"activities": ("1;2", "2-1")}, "'2-1' is an unknown predecessor"),
    ({"activities": ("revenue", "revenu")}, "activities, row 1: unknown column 'revenu'. Did you mean 'revenue'?"),
    (
        {"offers": "material,supplier,order_cost,grade,Grade\nSteel,Acme,1,1,0\nSteel,Green,1,1,0\n"},
        "'Grade' is there twice",
    ),
    ({"activities": CLEAN["activities"] + "South,1,Again,,0\n"}, "row 6, column activity: '1' is a duplicate: row 5"),
    ({"activities": CLEAN["activities"] + "South,2,New,,0\n"}, "row 6, column activity: '2' has no row in modes"),
    ({"activities": ("Pour", '"Pour')}, "activities, row 3: a quotation mark is not closed"),
    ({"modes": ("Steel", "Steal")}, "modes, row 1: unknown column 'Steal'. Did you mean 'Steel'?"),
    ({"modes": ("1,1,5,", "1,1,2.5,")}, "modes, row 2, column duration: '2.5' is not a whole number"),
    ({"modes": ("1,1,5,", "1,1,,")}, "modes, row 2, column duration: the cell is empty"),
    ({"modes": ("1,1,5,", "1,1,2w,")}, "column duration: '2w' has the unit 'w'"),
    ({"modes": ("1,1,5,", "1,1,1e9,")}, "column duration: '1e9' is above the limit of 100,000"),
    ({"modes": ("1200", "-1200")}, "modes, row 2, column cost: '-1200' is negative"),
    ({"modes": ("1200", "inf")}, "column cost: 'inf' is not a finite number"),
    ({"modes": ("0.875", "NaN")}, "row 3, column quality: 'NaN' is not a finite number"),
    ({"modes": ("0.875", "87")}, "row 3, column quality: '87' is outside [0, 1]. For a percentage, write 87%"),
    ({"modes": ("0.9,1,7.5", "0.9,1")}, "modes, row 4: ... makes 7 columns, but the headings make 8"),
    ({"projects": ("South,15,20,0,", "South,15,2,000,0,")}, "projects, row 3: ... Put quotation marks around"),
    (
        {"projects": (",40", ",6")},
        "projects, row 2, column horizon: '6' is shorter than the critical path... 7 periods",
    ),
    (
        {"projects": ("20,0,", "20,0,7")},
        "row 3, column horizon: '7' ... 8 periods with the fastest modes and deliveries",
    ),
    ({"projects": CLEAN["projects"] + "West,1,1,1,\n"}, "projects, row 4, column project: 'West' has no activities"),
    ({"projects": ("1500,10.5", "$1500,€10.5")}, "different currencies"),
    ({"projects": None}, "projects: ... has no file projects.csv"),
    ({"projects": "project,due,penalty,bonus\n"}, "projects: the table has no rows"),
    ({"projects": "a,b\n1,2\n"}, "projects: no row has the headings project, due, penalty, bonus"),
    ({"resources": ("South,Crew,3", "South,Crew,2")}, "row 6, column Crew: '3' exceeds ... of 2, ... no usable mode"),
    ({"resources": ("South,Crew,3\n", "")}, "row 6, column Crew: ... project 'South' no capacity of 'Crew'"),
    ({"resources": CLEAN["resources"] + "North,Cost,1\n"}, "row 4, column resource: 'Cost' is already the name"),
    ({"resources": "North,Crane,1\n" + CLEAN["resources"]}, "resources, row 1: this looks like data, above the"),
    ({"materials": ("0.25", "2%")}, "materials, row 2, column holding_cost: '2%' is a percentage"),
    ({"materials": "material\nSteel\n"}, "materials, row 1: the column 'holding_cost' is missing"),
    ({"lead_times": None}, "materials, row 2, column material: 'Steel' is used in modes, but nobody delivers it"),
    ({"lead_times": ("Acme,,", "Acme,North,")}, "modes, row 6, ... nobody delivers 'Steel' to project 'South'"),
    ({"lead_times": ("Green", "Gren")}, "lead_times, row 3, column supplier: 'Gren' is an unknown ... mean 'Green'?"),
    ({"lead_times": CLEAN["lead_times"] + "Steel,Acme,Nort,1\n"}, "row 4, column project: 'Nort' is an unknown"),
    ({"prices": ("Acme,0", "Acme,1")}, "offers, row 2, column supplier: 'Acme' has no base price"),
    ({"prices": ("Acme,8", "Acme,0.0")}, "prices, row 3, column above: '0' is a duplicate"),
    ({"settings": ("0.56", "1.5")}, "settings, row 3, column value: '1.5' is outside [0, 1]"),
    ({"settings": ("0.0005", "low")}, "settings, row 2, column value: 'low' is not a finite number"),
    ({"settings": ("interest_rate,0.0005\n", "")}, "settings: no row gives interest_rate"),
    ({"settings": CLEAN["settings"] + "enviroment,score\n"}, "row 4, column setting: ... mean 'environment'?"),
    ({"settings": CLEAN["settings"] + "environment,footprnt\n"}, "row 4, column value: ... mean 'footprint'?"),
]


@pytest.mark.parametrize(("edits", "expected"), FAULTS, ids=[expected[:50] for _, expected in FAULTS])
def test_each_fault_is_reported_once_and_without_false_echoes(tmp_path, edits, expected):
    (fault,) = faults_of(write_folder(tmp_path, edited(**edits)))
    assert says(fault, expected), fault


def test_faults_of_every_stage_come_in_one_report(tmp_path):
    texts = edited(
        settings=None,
        activities=("Survey,", "Survey,1"),
        modes=("0.875", "2"),
        projects=(",40", ",2"),
        prices=("Green,0", "Green,5"),
    )
    for source in (write_folder(tmp_path / "csv", texts), saved(typed_book(texts), tmp_path)):
        tables = [re.match(r"\w+", fault)[0] for fault in faults_of(source)]
        assert sorted(tables) == ["activities", "modes", "offers", "projects", "settings"]


@pytest.mark.parametrize(
    ("cell", "value", "expected"),
    [
        ("E2", "#DIV/0!", "modes, row 2, column cost: '#DIV/0!' is a spreadsheet error"),
        ("D2", datetime.date(2030, 1, 2), "modes, row 2, column duration: '2030-01-02' is stored as a date"),
        ("E2", True, "column cost: 'TRUE' is not a number"),
        ("XFD1048576", "x", "modes, row 1048576, column XFD: 'x' is in a column that has no heading"),
    ],
)
def test_workbook_cells_that_hold_no_number_are_named(tmp_path, cell, value, expected):
    book = typed_book(CLEAN)
    book["modes"][cell] = value
    (fault,) = faults_of(saved(book, tmp_path))
    assert says(fault, expected), fault


def test_what_is_no_portfolio_is_refused_by_name(tmp_path):
    whole = saved(typed_book(CLEAN), tmp_path).read_bytes()
    for content in (b"", b"project,due\n", whole[: len(whole) // 2], whole.replace(b"xl/", b"xx/")):
        (tmp_path / "book.xlsx").write_bytes(content)
        assert "book.xlsx is not an .xlsx workbook" in faults_of(tmp_path / "book.xlsx")[0]
    assert "Did you mean 'book.xlsx'" in faults_of(tmp_path / "bok.xlsx")[0]
    assert "Did you mean 'mianeh-tabriz'" in faults_of("mianeh_tabriz")[0]
    assert "Give the folder" in faults_of(write_folder(tmp_path, CLEAN) / "modes.csv")[0]


@pytest.mark.parametrize(
    ("edits", "expected"),
    [
        ({"resources": ("North,Crew,4", "North,Crew,3")}, "modes, row 3, column Crew: '4' exceeds the capacity of 3"),
        ({"settings": ("0.0005", "8%"), "modes": ("1,1,5,", "1,1,5d,")}, "yearly rate .* write 0.000211"),
        ({"settings": ("0.0005", "0.08"), "modes": ("South,1,1,6", "South,1,1,60")}, "yearly rate"),
        ({"settings": ("0.0005", "8")}, "write 8% or 0.08"),
        ({"materials": CLEAN["materials"] + "Sand,1\n"}, "no column for 'Sand'"),
        ({"lead_times": ("Steel,Green,North,1\n", "")}, "offers, row 3, column supplier: 'Green' has no row in lead_t"),
        ({"lead_times": ("North,1", "South,1"), "modes": ("1,3,2", "1,3,")}, "for a project that uses 'Steel'"),
        ({"lead_times": ("North,1", "North,41")}, "'Green' would deliver 'Steel' after the horizon"),
        ({"prices": ("8,9.5", "8,60")}, "prices, row 3, column unit_price: '60' above 8 units is more than the 10 of"),
    ],
)
def test_likely_mistakes_are_warned_of(tmp_path, edits, expected):
    with pytest.warns(InputWarning, match=expected) as caught:
        read(write_folder(tmp_path, edited(**edits)))
    assert caught[0].filename == __file__


def chain(count, duration, rate=0.0, **tables):
    names = list(range(count))
    return Portfolio(
        settings={"interest_rate": rate, "quality_weight": 0},
        projects=[{"project": "P", "due": 20_000, "penalty": 1, "bonus": 0, "horizon": None}],
        activities={"project": "P", "activity": names, "predecessors": ["", *names[:-1]]},
        modes={"project": "P", "activity": names, "mode": 1, "duration": duration},
        **tables,
    )


def test_the_papers_rates_and_a_milestone_above_capacity_draw_no_warning():
    assert chain(30, 10, rate=0.1).interest_rate == 0.1
    assert Portfolio(**frames(modes=("3,1,0,0,,,", "3,1,0,0,,99,"))).modes.Crew[3] == 99


def test_a_chain_of_20000_activities_over_400000_periods_is_within_the_limits():
    assert chain(20_000, 20).modes.duration.sum() == 400_000


def test_many_materials_count_only_where_they_are_used(monkeypatch):
    monkeypatch.setattr(limits, "MAX_LINES", 2)
    assert len(Portfolio(**frames()).activities) == 4
    with pytest.raises(InputError, match="the materials that each activity may use come to 3"):
        Portfolio(**frames(modes=("0.5,2,", "0.5,2,1")))


def test_a_portfolio_whose_arrays_would_not_fit_is_refused():
    with pytest.raises(InputError, match=r"end to end.* 2,100,000, above the limit"):
        chain(21, 100_000)
    with pytest.raises(InputError, match="1,000,000 periods × 101 "):
        chain(10, 100_000, resources={"project": "P", "resource": range(101), "capacity": 1})
    with pytest.raises(InputError, match=r"activities: the table is too large. The limit is 100,000 rows"):
        Portfolio(**frames() | {"activities": {"project": "P", "activity": range(limits.MAX_ACTIVITIES + 1)}})


def test_oversized_files_and_zip_bombs_are_refused(tmp_path):
    with (write_folder(tmp_path, CLEAN) / "modes.csv").open("wb") as file:
        file.truncate(limits.MAX_FILE_BYTES + 1)
    assert "modes.csv is too large" in faults_of(tmp_path)[0]
    bomb = tmp_path / "bomb.xlsx"
    with zipfile.ZipFile(saved(typed_book(CLEAN), tmp_path)) as old, zipfile.ZipFile(bomb, "w", 8) as new:
        for part in old.namelist():
            new.writestr(part, old.read(part) + b" " * 11_000_000 * part.endswith("sheet2.xml"))
    assert "bomb.xlsx is too large" in faults_of(bomb)[0]


def test_a_flood_of_faults_in_one_column_is_counted():
    with pytest.raises(InputError) as caught:
        chain(1000, -1)
    assert caught.value.faults[50:] == ("modes: 950 more rows have faults in column duration.",)


def test_junk_in_any_cell_gives_a_portfolio_that_saves_exactly_or_an_input_error(tmp_path):
    junk = ["", "0", "-1", "1e400", "x", "North", "Steel", "Crew", "1", "2.0", "note", "1,234", "5%", "\0", ";", "cost"]
    junk += ["Total", "2027-03-15", "9999-12-31", "1SS-2", "9% a year", "Carbon", "=1"]
    rng, accepted = random.Random(0), 0
    for _ in range(150):
        tables = {name: rows_of(text) for name, text in rng.choice([CLEAN, CLEAN | CONTRACT]).items()}
        for _ in range(rng.randint(1, 4)):
            row = rng.choice(rng.choice(list(tables.values())))
            row[rng.randrange(len(row))] = rng.choice(junk)
        portfolio = None
        with contextlib.suppress(InputError, InputWarning):
            portfolio = read(
                write_folder(tmp_path / str(len(tables)), {name: joined(rows) for name, rows in tables.items()})
            )
        if portfolio:
            portfolio.save(tmp_path / "out")
            assert read(tmp_path / "out") == portfolio
            accepted += 1
    assert 0 < accepted < 150
