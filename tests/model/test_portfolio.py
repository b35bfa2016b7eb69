"""Building, copying and saving a portfolio."""

import pickle
import weakref
from pathlib import Path

import openpyxl
import pandas as pd
import pytest
from inputs import CLEAN, edited, frames, rows_of, saved, typed_book, write_folder
from portfolios import random_portfolio

from mpsmop import InputError, Portfolio, read
from mpsmop.io.checks.schema import TABLES
from mpsmop.io.files import atomic
from mpsmop.io.files.template import write_template
from mpsmop.io.files.workbook import write_workbook

pytestmark = pytest.mark.filterwarnings("error::mpsmop.errors.InputWarning")
AWKWARD = [
    "01",
    "1.10",
    "1.1",
    "NA",
    "=1+1",
    "#N/A",
    "پل میانه",
    'a,"b"',
    "two\nlines",
    "bell\a",
    "_x0041_",
    "2FS",
    "-",
]


@pytest.fixture(scope="module")
def portfolio():
    return Portfolio(**frames())


def test_clean_tables_have_the_given_values_with_defaults_filled_in(portfolio):
    assert (portfolio.interest_rate, portfolio.quality_weight, portfolio.environment) == (0.0005, 0.56, "score")
    assert portfolio.projects.horizon.tolist() == [40, pd.NA]
    assert portfolio.activities.predecessors.tolist() == ["", "1", "1;2", ""]
    assert portfolio.activities.revenue.tolist() == [12500.5, 2000, 300, 1.234]
    assert portfolio.modes.Steel.tolist() == [0, 0, 7.5, 0, 2]
    assert portfolio.modes.quality.isna().tolist() == [False, False, False, True, False]
    assert portfolio.modes.dtypes.map(lambda dtype: dtype.kind).tolist() == list("OOOiffff")
    assert portfolio.lead_times.project.tolist() == ["", "North"]


def test_four_tables_of_plain_python_are_enough():
    portfolio = Portfolio(
        settings={"interest_rate": 0, "quality_weight": "50%"},
        projects=[{"project": "P", "due": 1, "penalty": 0, "bonus": 0}],
        activities={"project": "P", "activity": [1, 2, 3], "predecessors": [None, 1.0, [1, 2]]},
        modes={"project": "P", "activity": [1, 2, 3], "mode": "only", "duration": 2},
    )
    assert portfolio.activities.predecessors.tolist() == ["", "1", "1;2"]
    assert portfolio.quality_weight == 0.5
    assert portfolio.prices.empty
    assert list(portfolio.prices) == ["material", "supplier", "above", "unit_price"]


def test_a_portfolio_is_immutable_and_leaves_its_input_alone():
    given = frames()
    portfolio = Portfolio(**given)
    pd.testing.assert_frame_equal(given["modes"], frames()["modes"])
    for table in (given["modes"], portfolio.modes, portfolio.tables["modes"]):
        table.loc[0, "cost"] = 1
    assert portfolio.modes.cost[0] == 1200
    with pytest.raises(AttributeError, match="replace"):
        portfolio.interest_rate = 0.5
    assert pickle.loads(pickle.dumps(portfolio)) in {weakref.ref(portfolio)()}


def test_replace_changes_one_table_and_validates_again(portfolio):
    dearer = portfolio.replace(materials=portfolio.materials.assign(holding_cost=2), name="dearer")
    assert (dearer.name, dearer.materials.holding_cost[0], portfolio.materials.holding_cost[0]) == ("dearer", 2, 0.25)
    footprint = portfolio.replace(settings={"environment": "footprint"})
    assert (footprint.environment, footprint.interest_rate) == ("footprint", 0.0005)
    with pytest.raises(InputError, match="materials, row 1, column holding_cost: '-1' is negative"):
        portfolio.replace(materials=portfolio.materials.assign(holding_cost=-1))
    with pytest.raises(InputError, match="Did you mean 'modes'"):
        portfolio.replace(mode=portfolio.modes)


def test_the_fingerprint_ignores_order_and_notes_but_sees_every_number(portfolio):
    turned = {name: t.iloc[::-1, ::-1].assign(note="Assumed.") for name, t in frames(activities=("1;2", "2;1")).items()}
    assert Portfolio(**turned, name="other") == portfolio
    assert (Portfolio(**turned).assumed, portfolio.assumed) == (tuple(CLEAN), ())
    changed = {portfolio, portfolio.replace(settings={"quality_weight": 0.57})}
    columns = [(name, column) for name, table in portfolio.tables.items() for column in table.select_dtypes("number")]
    for name, column in columns:
        table = portfolio.tables[name]
        row = table[column].idxmax()
        table.loc[row, column] += 1 if column == "capacity" else -0.125 if table[column].dtype == float else -1
        changed.add(portfolio.replace(**{name: table}))
    assert len(changed) == len(columns) + 2


@pytest.mark.parametrize("target", ["folder", "book.xlsx"])
def test_saving_keeps_every_digit_and_every_name(tmp_path, target):
    awkward = Portfolio(
        settings={"interest_rate": 0.1 / 300, "quality_weight": 0.1 + 0.2},
        projects=[{"project": "Total", "due": 1, "penalty": 1.234, "bonus": 1e17 / 3, "note": "@assumed"}],
        activities={"project": "Total", "activity": AWKWARD, "name": AWKWARD, "predecessors": ["", *AWKWARD[:-1]]},
        modes={"project": "Total", "activity": AWKWARD, "mode": "1.0", "duration": 1} | dict.fromkeys(AWKWARD, 1e-7),
        resources={"project": "Total", "resource": AWKWARD, "capacity": 1},
    )
    assert awkward.activities.activity.tolist() == AWKWARD
    for portfolio in (awkward, *map(random_portfolio, range(3))):
        portfolio.save(tmp_path / target)
        for name, table in read(tmp_path / target).tables.items():
            pd.testing.assert_frame_equal(table, portfolio.tables[name], check_exact=True)


def test_saved_csv_is_plain_however_untidy_the_source(tmp_path):
    untidy = edited(activities=("1;2", '"1FS, 2FS+0"'), offers=("45,0.9", "$45,90%"), projects=("15,", "15d,"))
    read(write_folder(tmp_path / "in", untidy)).save(tmp_path / "out")
    for name in CLEAN.keys() - {"modes"}:
        assert rows_of((tmp_path / "out" / f"{name}.csv").read_text()) == rows_of(CLEAN[name])


def test_saved_csv_holds_no_formula_and_reads_back_with_every_name(tmp_path):
    names = ["=1+1", "+A1", "-2+3", "@SUM(A1)", "'=x", "-1", "+3.5", "-", "plain"]
    portfolio = Portfolio(
        settings={"interest_rate": 0, "quality_weight": 0},
        projects=[{"project": "=P", "due": 1, "penalty": 0, "bonus": 0}],
        activities={"project": "=P", "activity": names, "predecessors": ["", *names[:-1]]},
        modes={"project": "=P", "activity": names, "mode": "m", "duration": 1, "=R": 1},
        resources=[{"project": "=P", "resource": "=R", "capacity": 1}],
        links=[{"project": "=P", "activity": "plain", "predecessor": "=1+1", "lag": -2}],
    )
    portfolio.save(tmp_path)
    cells = {cell for file in tmp_path.iterdir() for row in rows_of(file.read_text("utf-8-sig")) for cell in row}
    assert {cell for cell in cells if cell.lstrip().startswith(("=", "+", "-", "@"))} == {"-1", "-2", "+3.5", "-"}
    assert read(tmp_path) == portfolio
    for file in tmp_path.iterdir():  # As the first release wrote them.
        file.write_text(file.read_text("utf-8-sig").replace("\u200b", ""))
    assert read(tmp_path) == portfolio


def test_a_wide_sparse_workbook_leaves_its_zeros_blank(tmp_path, portfolio):
    crews = {"project": "North", "resource": [f"Crew {number}" for number in range(40)], "capacity": 1}
    wide = portfolio.replace(
        resources=pd.concat([portfolio.resources, pd.DataFrame(crews)]),
        modes=portfolio.modes.assign(**dict.fromkeys(crews["resource"], 0)),
    )
    wide.save(tmp_path / "wide.xlsx")
    milestone = [cell.value for cell in openpyxl.load_workbook(tmp_path / "wide.xlsx")["modes"][5]]
    assert milestone == ["North", "3", "1", 0, 0] + [None] * 43
    assert read(tmp_path / "wide.xlsx") == wide


@pytest.mark.parametrize("refused", ["open", "replace"])
@pytest.mark.parametrize(("target", "held"), [("book.xlsx", "book.xlsx"), ("folder", "prices.csv")])
def test_a_file_that_is_open_in_excel_is_named_and_left_as_it_was(
    tmp_path, monkeypatch, portfolio, target, held, refused
):
    """Windows refuses to open such a file, or, if it was opened a moment later, to move it."""
    portfolio.save(tmp_path / target)
    before = {file: file.read_bytes() for file in tmp_path.rglob("*.*")}

    def guarded(method):
        def call(path, *arguments, **options):
            places = [place for place in (path, *arguments) if place in before]
            if any(place.name == held for place in places):
                raise PermissionError(13, "The process cannot access the file", str(path))
            return method(path, *arguments, **options)

        return call

    with monkeypatch.context() as patch:
        patch.setattr(atomic, "_swap", lambda *_: False)
        for method in ["open"] if refused == "open" else ["replace", "rename"]:
            patch.setattr(Path, method, guarded(getattr(Path, method)))
        with pytest.raises(InputError, match=rf"{held}: .* close it and try again"):
            portfolio.replace(settings={"quality_weight": 1}).save(tmp_path / target)
        if refused == "open":
            with pytest.raises(InputError, match=rf"Cannot read .*{held}: .* close it and try again"):
                read(tmp_path / target)
    assert {file: file.read_bytes() for file in tmp_path.rglob("*.*")} == before


def test_saving_never_drops_other_sheets_or_part_of_a_cell(tmp_path, portfolio):
    path = saved(typed_book(CLEAN), tmp_path)
    with pytest.raises(InputError, match="would lose: Read me"):
        portfolio.save(path)
    assert "Read me" in openpyxl.load_workbook(path).sheetnames
    with pytest.raises(InputError, match="column name: a cell is too long"):
        portfolio.replace(activities=portfolio.activities.assign(name="x" * 40_000)).save(tmp_path / "new.xlsx")


def test_a_written_workbook_has_text_as_text_and_dates_as_dates(tmp_path):
    day = pd.Timestamp("2030-01-02")
    frame = pd.DataFrame(
        {"=name": ["=SUM(A1)", "a rather long name indeed"], "day": [day, pd.NaT], "cost": [1.5, None]}
    )
    write_workbook(tmp_path / "a.xlsx", {"one": frame, "none": frame[:0]}, formats={"cost": "0.00"})
    sheet = openpyxl.load_workbook(tmp_path / "a.xlsx")["one"]
    assert [(cell.value, cell.data_type) for cell in sheet[2]] == [("=SUM(A1)", "s"), (day, "d"), (1.5, "n")]
    assert (sheet["A1"].data_type, sheet["C2"].number_format, sheet["B3"].value) == ("s", "0.00", None)
    assert sheet.column_dimensions["A"].width >= 25


def test_the_template_works_explains_each_column_and_overwrites_nothing(tmp_path):
    path = write_template(tmp_path / "my.xlsx")
    assert read(path).assumed == tuple(CLEAN)
    book = openpyxl.load_workbook(path)
    explained = {(row[0], row[1]) for row in book["guide"].values if row[3]}
    for name in TABLES:
        assert all(cell.comment.text for cell in book[name][1])
        assert {(name, cell.value) for cell in book[name][1][:-1]} <= explained
    path.write_text("mine")
    with pytest.raises(InputError, match="exists already"):
        write_template(path)
    assert path.read_text() == "mine"
