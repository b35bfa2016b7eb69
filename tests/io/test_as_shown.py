"""A workbook means what it shows: merged amounts, units in number formats, rows of totals and hidden rows."""

import datetime

import pandas as pd
import pytest
from inputs import CALENDAR, CLEAN, CONTRACT, edited, faults_of, frames, saved, says, typed_book, write_folder

from mpsmop import InputError, InputWarning, Plan, Portfolio, read
from mpsmop.grading.inputs import MEASUREMENTS, WEIGHTS
from mpsmop.io.checks.plans import SCHEDULE
from mpsmop.io.files import instances
from mpsmop.io.files.tables import read_table

pytestmark = pytest.mark.filterwarnings("error::mpsmop.errors.InputWarning")


@pytest.fixture(scope="module")
def clean():
    return Portfolio(**frames())


@pytest.mark.parametrize(
    ("sheet", "area", "expected"),
    [
        ("activities", "E2:E4", "activities, row 2, column revenue: '12500.5' is merged over E2:E4"),
        ("modes", "E3:E4", "modes, row 3, column cost: '2500.25' is merged over E3:E4"),
        ("modes", "D3:D4", "modes, row 3, column duration: '3' is merged"),
        ("modes", "H4:H6", "modes, row 4, column Steel: '7.5' is merged"),
        ("projects", "C2:D2", "projects, row 2, column bonus: '1500' is merged over C2:D2"),
        ("resources", "C2:C3", "resources, row 2, column capacity: '4' is merged ... shared_resources"),
        ("offers", "C2:C3", "offers, row 2, column order_cost: '30' is merged"),
        ("budgets", "C3:C4", "budgets, row 3, column limit: '5000' is merged"),
    ],
)
def test_a_merged_amount_is_refused_once(tmp_path, sheet, area, expected):
    book = typed_book(edited(**CONTRACT))
    book[sheet].merge_cells(area)
    (fault,) = faults_of(saved(book, tmp_path))
    assert says(fault, expected), fault


def test_a_merged_date_or_grade_holds_for_each_row(tmp_path):
    book = typed_book(CLEAN)
    book["projects"].merge_cells("B2:B3")
    book["offers"].merge_cells("D2:D3")
    portfolio = read(saved(book, tmp_path))
    assert (portfolio.projects.due.tolist(), portfolio.offers.grade.tolist()) == ([20, 20], [0.4, 0.4])


def test_a_merged_measurement_holds_for_one_suppliers_materials_only(tmp_path):
    book = typed_book({"measurements": "supplier,material,dust\nA,Steel,5\nA,Sand,\nB,Steel,7\nC,Steel,\n"})
    book["measurements"].merge_cells("C2:C3")
    book["measurements"].merge_cells("C4:C5")
    with pytest.raises(InputError, match=r"^measurements, row 4, column dust: '7' is merged over C4:C5"):
        read_table(saved(book, tmp_path), MEASUREMENTS)


def formatted(folder, *cells, texts=CLEAN):
    book = typed_book(texts)
    for sheet, cell, code, *value in cells:
        book[sheet][cell].number_format = code
        book[sheet][cell] = value[0] if value else book[sheet][cell].value
    return saved(book, folder)


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        ([("projects", "C2", "0.0%", 0.005)], "projects, row 2, column penalty: '0.5%' is a percentage"),
        ([("materials", "B2", '0.00"%"')], "column holding_cost: '0.25%' is a percentage"),
        (
            [("lead_times", "D2", '0 "weeks"')],
            "row 2, column lead_time: '2 weeks' has the unit 'weeks'... number format",
        ),
        ([("lead_times", "D2", r'[=1]0 "day";0\ \w')], "'2 w' has the unit 'w'"),
        ([("modes", "E2", 'General"k"')], "modes, row 2, column cost: '1200k' is not a number"),
        ([("modes", "H4", '0 "t"')], "column Steel: '7.5 t' is not a number"),
        (
            [("prices", "D2", '"$"#,##0.00'), ("prices", "D4", "[$€-407]#,##0.00", 10)],
            "currencies: '$10.00' ... '€10.00'",
        ),
        ([("prices", "D2", "0 [$R-1C09]"), ("offers", "C2", "General", "£30")], "different currencies"),
        ([("modes", "F2", "d-mmm", datetime.date(2027, 1, 3))], "'2027-01-03' is stored as a date... as text"),
    ],
)
def test_a_unit_in_a_number_format_is_refused_as_if_typed(tmp_path, cells, expected):
    (fault,) = faults_of(formatted(tmp_path, *cells))
    assert says(fault, expected), fault


def test_formats_that_agree_with_their_column_change_nothing(tmp_path, clean):
    path = formatted(
        tmp_path,
        ("prices", "D2", '_("$"* #,##0.00_);_("$"* \\(#,##0.00\\);_("$"* "-"??_);_(@_)'),
        ("prices", "D3", "[$$-409]#,##0;[Red]-[$$-409]#,##0"),
        ("projects", "C2", '"$"0.0,"k"'),
        ("projects", "D3", '0;-0;"none"'),
        ("activities", "E2", "0.00E+00"),
        ("activities", "B2", '"$"0'),
        ("modes", "D2", '0 "days"'),
        ("modes", "F3", "0%"),
        ("modes", "F4", "0\\%", 90),
        ("offers", "D2", "# ?/?"),
    )
    assert read(path) == clean


def test_a_yearly_rate_may_be_in_the_format(tmp_path):
    texts = edited(settings=CALENDAR)
    portfolio = read(formatted(tmp_path, ("settings", "B2", '0% "a year"', 0.0825), texts=texts))
    assert (1 + portfolio.interest_rate) ** 261 == pytest.approx(1.0825)


def added(table, row):
    return {table: CLEAN[table] + row + "\n"}


@pytest.mark.parametrize(
    ("edits", "expected"),
    [
        (added("modes", ",,Total,18,3850.25,,,9.5"), "modes, row 7, column mode: 'Total'"),
        (added("modes", "South,1,TOTAL:,18,3850,0.82,10,9.5"), "modes, row 7, column mode: 'TOTAL:'"),
        (added("modes", "Grand total,,,,3850.25,,,"), "modes, row 7, column project: 'Grand total'"),
        (added("modes", ",,,Summe,3850.25,,,"), "modes, row 7, column duration: 'Summe'"),
        ({"modes": ("North,2,", ",,Total for 1,8,3700.25,,,\nNorth,2,")}, "modes, row 4, column mode: 'Total for 1'"),
        ({"modes": ("South,", "North,,Subtotal,12,3800.25,,,\nSouth,")}, "modes, row 6, column mode: 'Subtotal'"),
        ({"modes": ("Steel\n", "Steel\n,,Total,18,3850.25,,,\n")}, "modes, row 2, column mode: 'Total'"),
        (added("activities", ",,Total,,14801.734"), "activities, row 6, column name: 'Total'"),
        (added("projects", "Total,,1520,10.5,"), "projects, row 4, column project: 'Total'"),
        (added("resources", ",Total,7"), "resources, row 4, column resource: 'Total'"),
        (added("materials", "Total,0.25"), "materials, row 3, column material: 'Total'"),
        (added("offers", ",جمع,75,"), "offers, row 4, column supplier: 'جمع'"),
        (
            {"prices": CLEAN["prices"].replace("\n", ",\n").replace("price,", "price,note") + ",,8,31.5,Total\n"},
            "prices, row 5, column note: 'Total'",
        ),
        (
            {"shared_resources": "resource,capacity\nCrew,9\nTotal,9\n"},
            "shared_resources, row 3, column resource: 'Total'",
        ),
    ],
)
def test_a_row_of_totals_is_refused_once_from_every_source(tmp_path, edits, expected):
    texts = edited(**edits)
    for source in (write_folder(tmp_path / "csv", texts), saved(typed_book(texts), tmp_path)):
        (fault,) = faults_of(source)
        assert fault.startswith(f"{expected} marks a row of totals"), fault
    with pytest.raises(InputError, match="marks a row of totals"):
        Portfolio(**frames(**edits))


@pytest.mark.parametrize(
    ("table", "text"),
    [
        (WEIGHTS, "criterion,weight\nAir,0.4\nWater,0.6\nTotal,1\n"),
        (MEASUREMENTS, "supplier,dust,noise\nA,1,-5\nB,2,7\nSum,3,2\n"),
        (SCHEDULE, "project,activity,mode,start,cost\nP,a,x,0,5\nP,b,x,3,6\n,Total,,,11\n"),
    ],
)
def test_totals_are_noticed_in_the_tables_of_grading_and_of_a_plan(tmp_path, table, text):
    with pytest.raises(InputError, match=r"row 4, .* marks a row of totals"):
        read_table(write_folder(tmp_path, {table.name: text}), table)


def test_a_name_is_no_total_even_if_its_numbers_add_up():
    texts = edited(
        offers=CLEAN["offers"] + ",Total,75,0.5\n",
        prices=CLEAN["prices"] + ",Total,0,31.5\n",
        lead_times=CLEAN["lead_times"] + ",Total,,3\n",
        modes=("North,2,", ",,Total rebuild,8,90,0.5,1,\nNorth,2,"),
        activities=("Finish", "Total station survey"),
    )
    assert Portfolio(**frames(**texts)).offers.supplier.tolist() == ["Acme", "Green", "Total"]


def test_a_plan_may_order_from_total_and_spell_its_numbers_as_floats(tmp_path):
    portfolio = Portfolio(**frames(**{name: text.replace("Acme", "Total") for name, text in CLEAN.items()}))
    texts = {
        "schedule": "project,activity,mode,start\nNorth,1.0,1.0,0\nNorth,2.0,1.0,5\nNorth,3.0,1.0,9\nSouth,1.0,1.0,2\n",
        "orders": "project,activity,material,supplier,order_time,quantity\n"
        "North,2,Steel,Green,0,2\nSouth,1,Steel,Total,0,2\n",
    }
    assert Plan.read(portfolio, write_folder(tmp_path, texts)).feasible


def test_a_total_that_does_not_add_up_draws_a_warning():
    with pytest.warns(InputWarning, match="row 6, column mode: 'Total' may mark a row of totals"):
        Portfolio(**frames(**added("modes", ",,Total,99,9999,,,")))


def test_the_portfolio_of_a_saved_result_is_taken_as_it_was_solved(tmp_path):
    folder = write_folder(tmp_path, edited(**added("modes", "South,1,Total,18,3850.25,,0,9.5")))
    assert Portfolio(**instances.read(folder, accepted=True)).modes["mode"].iloc[-1] == "Total"


def test_what_is_hidden_is_read_with_a_warning(tmp_path, clean):
    book = typed_book(CLEAN)
    for row in (3, 4, 30):
        book["modes"].row_dimensions[row].hidden = True
    book["projects"].column_dimensions["C"].hidden = True
    book["prices"].sheet_state = book["Read me"].sheet_state = "hidden"
    book.active = 1
    with pytest.warns(InputWarning) as caught:
        portfolio = read(saved(book, tmp_path))
    pd.testing.assert_frame_equal(portfolio.modes, clean.modes)
    places = sorted(str(warning.message).partition(":")[0] for warning in caught)
    assert places == ["modes, row 3, row 4", "prices", "projects, column penalty"]
