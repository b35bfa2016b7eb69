"""Files as people save them give the clean file's portfolio, or a message that names the cause."""

import csv
import math
import re
import unicodedata
import zipfile

import pandas as pd
import pytest
from inputs import CLEAN, edited, frames, joined, rows_of, saved, typed_book, write_folder

from mpsmop import InputError, InputWarning, Portfolio, read
from mpsmop.io.checks.schema import Column, Table
from mpsmop.io.files.tables import read_table, read_tables

pytestmark = pytest.mark.filterwarnings("error::mpsmop.errors.InputWarning")
NUMBERS = Table("numbers", (Column("key"), Column("value", "number", low=-math.inf)), key=("key",))


@pytest.fixture(scope="module")
def clean():
    return Portfolio(**frames())


LAYOUTS = {
    "title": lambda rows: [["Our portfolio, version 2"], ["Exported", "2030"], [], *rows],
    "empty rows": lambda rows: [rows[0], [], [""] * len(rows[0]), *rows[1:], ["  "], []],
    "empty columns": lambda rows: [["", row[0], "", *row[1:], ""] for row in rows],
    "headings": lambda rows: [[f" {cell.upper().replace('_', ' ')} " for cell in rows[0]], *rows[1:]],
    "column order": lambda rows: [row[::-1] for row in rows],
    "spaces": lambda rows: [[f" {cell}\xa0" for cell in row] for row in rows],
    "pandas index": lambda rows: [[str(number - 1) if number else "", *row] for number, row in enumerate(rows)],
    "remarks": lambda rows: [[*row, "x" if number else "Remarks"] for number, row in enumerate(rows)],
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_layout_changes_nothing_in_a_folder_or_a_workbook(tmp_path, clean, layout):
    texts = {name: joined(LAYOUTS[layout](rows_of(text))) for name, text in CLEAN.items()}
    assert read(write_folder(tmp_path, texts)) == clean
    assert read(saved(typed_book(texts), tmp_path)) == clean


@pytest.mark.parametrize(
    ("encoding", "separator", "options"),
    [
        ("utf-8-sig", ",", {"lineterminator": "\r\n"}),
        ("utf-16", "\t", {}),
        ("utf-16-le", ";", {"quoting": csv.QUOTE_ALL}),
        ("utf-16-be", "|", {"lineterminator": "\r"}),
    ],
)
def test_unicode_encodings_separators_and_line_ends_change_nothing(tmp_path, clean, encoding, separator, options):
    texts = {name: joined(rows_of(text), separator, **options) for name, text in CLEAN.items()}
    assert read(write_folder(tmp_path, texts, encoding)) == clean


def test_a_european_export_changes_nothing(tmp_path, clean):
    texts = {name: "sep=;\n" + joined(rows_of(text), ";").replace(".", ",") for name, text in CLEAN.items()}
    texts["projects"] = texts["projects"].replace("1500", "1.500 €")
    assert read(write_folder(tmp_path, texts)) == clean


def test_names_of_files_and_sheets_may_differ_in_case_and_spacing(tmp_path, clean):
    texts = {name.replace("_", " ").title(): text for name, text in CLEAN.items()} | {"minutes": "not,a\ntable"}
    write_folder(tmp_path, texts).joinpath("Modes.csv").rename(tmp_path / "MODES.CSV")
    assert read(tmp_path) == read(saved(typed_book(texts), tmp_path)) == clean


@pytest.mark.parametrize(
    "edits",
    [
        {"activities": ("1;2", '"1, 2"')},
        {"activities": ("1;2", "1FS; 2fs+0 days;1;")},
        {"activities": ("Dig,", "Dig,-")},
        {"activities": ("Pour,1", "Pour,1.0")},
        {"activities": ("North,2", ",2"), "modes": ("North,1,2", ",,2"), "prices": ("Steel,Acme,8", ",,8")},
        {"activities": re.sub(r"h,(\d),", r"h,\1.0,", CLEAN["activities"])},
        {"modes": re.sub(r"h,(\d),(\d),(\d)", r"h,\1.0,\2.0,\3.0", CLEAN["modes"])},
        {"modes": ("1,1,5,1200,0.5", '1,1,5d,"$1,200",50%'), "lead_times": (",2", ",2 days")},
        {"modes": ("duration,cost", "Duration (days),Cost [$]")},
        {"settings": ("quality_weight,0.56", "Quality Weight,56 %\nENVIRONMENT,Score")},
    ],
)
def test_ordinary_notations_change_nothing(tmp_path, clean, edits):
    assert read(write_folder(tmp_path, edited(**edits))) == clean


@pytest.mark.parametrize(
    ("separator", "written", "values"),
    [
        (",", ["1.234", "7"], [1.234, 7]),
        (",", ["1,234", "0.5"], [1234, 0.5]),
        (",", ["1,234", "0,5"], [1.234, 0.5]),
        (",", ["$1,234", "12"], [1234, 12]),
        (",", ["1,234", "1,234,567", "12,34,567"], [1234, 1234567, 1234567]),
        (";", ["1.234", "2.345,6"], [1234, 2345.6]),
        (";", ["1.234", "0.125"], [1.234, 0.125]),
        (";", ["1\xa0234,5", "1'234", "1,5E+03", "5,6%", "1.234%"], [1234.5, 1234, 1500, 0.056, 0.01234]),
        (",", ["۱۲٫۵", "１２", "−3", "(4)", "-€5", "6 EUR", ".5"], [12.5, 12, -3, -4, -5, 6, 0.5]),
        *[(separator, ["1,234", "7"], "ambiguous: it may be 1234 or 1.234") for separator in ",;\t"],
        (";", ["1.234", "7"], "ambiguous"),
        (",", ["1.234", "0,5"], "ambiguous"),
        (",", ["€1.234", "7"], "ambiguous"),
        (";", ["1,234", "0,5", "0.5"], "ambiguous"),
        *[(",", [cell], "is not a number") for cell in ["1_000", "1,2,3", "1 2", "10²", "5k", "3-4", "--1", "n/a"]],
    ],
)
def test_separators_in_numbers_are_settled_by_evidence_or_refused(tmp_path, separator, written, values):
    (tmp_path / "any.csv").write_text(joined([("key", "value"), *enumerate(written)], separator), "utf-8")
    if isinstance(values, str):
        with pytest.raises(InputError, match=f"row 2, column value: .*{values}"):
            read_table(tmp_path / "any.csv", NUMBERS)
    else:
        assert read_table(tmp_path / "any.csv", NUMBERS).value.tolist() == values


def test_a_decimal_mark_taken_from_the_other_files_is_announced(tmp_path, clean):
    with pytest.warns(InputWarning, match="'1,500' was read as 1500"):
        portfolio = read(write_folder(tmp_path, edited(projects=("1500,10.5", '"1,500",10'))))
    assert portfolio.projects.penalty[0] == 1500


@pytest.mark.parametrize(
    ("name", "encoding"),
    [
        ("Béton armé – 5 m³ à côté", "cp1252"),
        ("Straßenbrücke Süd", "cp1252"),
        ("Łódź wschód", "cp1250"),
        ("پل راه آهن تبريز", "cp1256"),
        ("Северный мост", "cp1251"),
        ("北側の橋", "cp932"),
        ("北部铁路项目", "gbk"),
    ],
)
def test_a_legacy_code_page_is_told_by_its_words_and_announced(tmp_path, name, encoding):
    write_folder(tmp_path, {table: text.replace("North", name) for table, text in CLEAN.items()}, encoding)
    with pytest.warns(InputWarning, match=encoding):
        assert read(tmp_path).projects.project[0] == name


def test_an_ambiguous_code_page_is_refused_until_named_or_shown_by_another_file(tmp_path):
    texts = {table: text.replace("North", "북부 철도") for table, text in CLEAN.items()}
    with pytest.raises(InputError, match=r"projects.csv, line 2: .* ambiguous: .*gbk.*'북부 철도' \(cp949\)"):
        read(write_folder(tmp_path, texts, "cp949"))
    assert read(tmp_path, encoding="cp949").projects.project[0] == "북부 철도"
    with pytest.warns(InputWarning, match="cp949"):
        assert read(write_folder(tmp_path, {"modes": texts["modes"]})).projects.project[0] == "북부 철도"


def test_a_stray_byte_in_utf8_is_refused_with_its_line(tmp_path):
    write_folder(tmp_path, CLEAN)
    data = CLEAN["activities"].replace("Dig", "Créé à Orléans").encode().replace(b"Pour", b"B\xe9ton")
    (tmp_path / "activities.csv").write_bytes(data)
    with pytest.raises(InputError, match=r"activities.csv, line 3: the text is not valid"):
        read(tmp_path)


def test_names_match_across_composed_accents_and_arabic_and_persian_letters(tmp_path):
    texts = {table: text.replace("North", "Été").replace("South", "تبریز") for table, text in CLEAN.items()}
    texts["modes"] = unicodedata.normalize("NFD", texts["modes"]).replace("ی", "ي")
    assert set(read(write_folder(tmp_path, texts)).modes.project) == {"Été", "تبریز"}


def test_2_and_2_point_0_stay_apart_where_both_are_defined(tmp_path):
    texts = {table: text.replace("North", "2.0").replace("South", "2") for table, text in CLEAN.items()}
    assert read(write_folder(tmp_path, texts)).lead_times.project.tolist() == ["", "2.0"]


def test_a_merged_name_holds_in_every_row_and_a_cost_for_each_mode_of_one_activity(tmp_path):
    texts = edited(lead_times=("Acme,,2", "Acme,South,2\nSteel,Acme,North,2"), modes=("2500.25", "1200"))
    book = typed_book(texts)
    for sheet, cells in [("activities", "A2:A4"), ("modes", "E2:E3"), ("lead_times", "C3:C4")]:
        book[sheet].merge_cells(cells)
    assert read(saved(book, tmp_path)) == read(write_folder(tmp_path, texts))


@pytest.mark.parametrize(("stored", "works"), [("1200", True), ("", False), ("0", False)])
def test_a_formula_needs_a_calculated_value(tmp_path, clean, stored, works):
    book = typed_book(edited(modes=("1200", "=600*2")))
    with zipfile.ZipFile(saved(book, tmp_path)) as old, zipfile.ZipFile(tmp_path / "new.xlsx", "w") as new:
        for part in old.namelist():
            new.writestr(part, re.sub(r"</f><v ?(/>|></v>)", f"</f><v>{stored}</v>", old.read(part).decode()))
    if works:
        assert read(tmp_path / "new.xlsx") == clean
    else:
        with pytest.raises(InputError, match=r"modes, row 2, column cost: '=600\*2' is a formula with no stored value"):
            read(tmp_path / "new.xlsx")


def test_identifiers_stored_as_numbers_get_their_zeros_back(tmp_path):
    book = typed_book(CLEAN)
    book["activities"]["B2"].number_format = "00"
    book["activities"]["B3"], book["activities"]["D4"], book["modes"]["B4"] = "1.10", "01;1.10", 1.1
    portfolio = read(saved(book, tmp_path))
    assert portfolio.modes.activity.tolist() == ["01", "01", "1.10", "3", "1"]
    assert portfolio.activities.predecessors.tolist() == ["", "01", "01;1.10", ""]
    book["activities"]["D4"] = "1.1"
    with pytest.raises(InputError, match=r"'1.1' is an unknown predecessor.* Did you mean '1.10'"):
        read(saved(book, tmp_path))


def test_any_table_reads_alike_from_every_source_with_the_rows_that_the_user_sees(tmp_path):
    texts = {"Numbers": "Title\n\nKey,Value\na,5%\n\nb,x\n"}
    book, folder = saved(typed_book(texts), tmp_path), write_folder(tmp_path / "csv", texts)
    frame = pd.DataFrame({"Key": ["a", None, "b"], "Value": ["5%", None, "x"]})
    for source, rows in [(book, [4, 6]), (folder, [4, 6]), (folder / "Numbers.csv", [4, 6]), (frame, [1, 3])]:
        faults = []
        table = read_table(source, NUMBERS, faults)
        assert (table.index.tolist(), table.value.iloc[0]) == (rows, 0.05)
        assert faults == [f"numbers, row {rows[1]}, column value: 'x' is not a number."]
    with pytest.raises(InputError, match=r"(?s)2 faults.*'x' is not a number.*no sheet 'other'"):
        read_tables(book, [NUMBERS, Table("other", NUMBERS.columns), Table("spare", ())], optional=["spare"])
