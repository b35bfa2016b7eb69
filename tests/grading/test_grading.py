"""Eq. 1, CONQUAS, the way into a portfolio, and grading inputs as people save them."""

import datetime

import pandas as pd
import pytest

from mpsmop import Portfolio, grading, read
from mpsmop.errors import InputError
from mpsmop.io.files.workbook import write_workbook


@pytest.fixture(scope="module")
def case():
    return read("mianeh-tabriz")


@pytest.fixture(scope="module")
def evidence():
    return grading.read("illustrative")


def checklist(*answers, **columns):
    standards = [f"standard {k}" for k in range(len(answers))]
    return pd.DataFrame({"activity": "a", "mode": "1", "element": "e", "standard": standards, "met": answers} | columns)


def grades_from(source):
    return grading.grade(grading.Inference(source).scores(source), grading.weigh(source))


def test_the_catalogue_is_table_2():
    sizes = grading.catalogue().groupby("criterion", sort=False).size()
    assert sizes.tolist() == [4, 1, 5, 6, 9, 4, 3, 5]
    assert sizes.idxmax() == "Raw material"


def test_table_10_totals_follow_from_the_published_weights_and_scores():
    published = grading.read("published")
    grades = grading.grade(published["scores"], published["weights"]).set_index("supplier")["grade"]
    assert grades.round(3).to_dict() == {"YNZ": 0.351, "ETP": 0.631, "BMT": 0.609}
    assert published["grades"]["grade"].tolist() == grades.round(3).tolist()


def test_rounded_weights_are_rescaled_and_others_refused():
    scores = {"supplier": ["S"], "x": [1], "y": [1], "z": [1]}
    assert grading.grade(scores, dict.fromkeys("xyz", 0.33))["grade"].item() == 1
    with pytest.raises(InputError, match=r"add up to 1\.5"):
        grading.grade(scores, dict.fromkeys("xyz", 0.5))


@pytest.mark.parametrize("weights", [{"x": 1}, {"x": 0.5, "y": 0.25, "z": 0.25}])
def test_a_criterion_without_a_weight_or_without_a_score_is_an_error(weights):
    with pytest.raises(InputError, match=r"'[yz]'"):
        grading.grade({"supplier": ["S"], "x": [1], "y": [1]}, weights)


def test_quality_is_the_share_of_applicable_standards_met_over_all_sites():
    """Site 1 meets 1 of 1 and site 2 meets 1 of 4, which pools to 2 of 5, not to the mean of the two shares."""
    first, second = checklist("Yes", "N/A", "NA", site="1"), checklist(True, False, "not met", 0, site="2")
    other = checklist("✓", site="1", mode="2")
    table = grading.qualities(pd.concat([first, other, second], ignore_index=True))
    assert table[["mode", "sites", "applicable", "met", "quality"]].to_numpy().tolist() == [
        ["1", 2, 5, 2, 0.4],
        ["2", 1, 1, 1, 1.0],
    ]


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (checklist("yes", "mostly"), "row 2, column met: 'mostly'"),
        (checklist("yes", None), "row 2, column met"),
        (checklist("n/a", "not applicable"), "no standard applies to activity 'a', mode '1'"),
        (checklist("yes", "no", standard="same"), "same"),
    ],
)
def test_a_bad_checklist_is_refused_with_its_cause(table, message):
    with pytest.raises(InputError, match=message):
        grading.qualities(table)


def test_one_call_changes_the_graded_offers_and_inspected_modes_and_nothing_else(case, evidence):
    grades = grading.grade(
        grading.Inference(evidence["metrics"]).scores(evidence["measurements"]), grading.weigh(evidence["comparisons"])
    )
    qualities = grading.qualities(evidence["checklist"])
    graded = grading.apply(case, grades=grades, qualities=qualities, note="assumed")
    by_offer = ["material", "supplier"]
    assert graded.offers.set_index(by_offer)["grade"].to_dict() == grades.set_index(by_offer)["grade"].to_dict()
    formwork = case.modes["activity"].isin(["13", "20"])
    assert graded.modes.loc[formwork, "quality"].tolist() == qualities["quality"].tolist() * 3
    assert graded.modes["quality"][~formwork].equals(case.modes["quality"][~formwork])
    assert graded.modes["note"].str.endswith("quality replaced: assumed").equals(formwork)
    assert graded.replace(offers=case.offers, modes=case.modes) == case


def test_a_row_that_names_a_material_or_an_activity_wins_over_a_general_one(case):
    project = case.projects["project"][1]
    graded = grading.apply(
        case,
        grades={"supplier": "YNZ", "material": ["sand", ""], "grade": [0.9, 0.1]},
        qualities={"project": project, "activity": ["13", "Formwork operations"], "mode": "1", "quality": [0.2, 0.3]},
    )
    offers = graded.offers.set_index(["supplier", "material"])["grade"]
    assert offers["YNZ"].to_dict() == {"cement": 0.1, "sand": 0.9, "rebar": 0.1}
    assert graded.modes.query("activity in ['13', '20'] and mode == '1'")["quality"].tolist() == [0.81, 0.2, 0.3]


def test_a_mode_that_a_spreadsheet_turned_from_01_into_1_is_found(case):
    padded = case.replace(modes=case.modes.assign(mode="0" + case.modes["mode"]))
    graded = grading.apply(padded, qualities={"activity": [20.0], "mode": [1], "quality": [0.5]})
    assert graded.modes.query("quality == 0.5")[["activity", "mode"]].to_numpy().tolist() == [["20", "01"]]


def inspections(*rows):
    table = pd.DataFrame(rows, columns=["project", "activity", "mode", "met"])
    return table.assign(element="wall", standard=[f"standard {k}" for k in range(len(rows))])


@pytest.fixture(scope="module")
def walls():
    """Both projects have an activity 07, named Wall, with the modes 1 and 2."""
    keys = {"project": ["A", "B"], "activity": "07"}
    return Portfolio(
        settings={"interest_rate": 0, "quality_weight": 0},
        projects={"project": ["A", "B"], "due": 1, "penalty": 1, "bonus": 0},
        activities=keys | {"name": "Wall", "predecessors": ""},
        modes=pd.DataFrame(keys).merge(pd.DataFrame({"mode": ["1", "2"], "duration": 1, "quality": 0.9}), "cross"),
    )


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        ([("A", "07", "1", "no"), ("", "07", "2", "yes")], [0, 1, 0.9, 1]),
        ([("", "07", "2", "yes"), ("A", "07", "1", "no")], [0, 1, 0.9, 1]),
        ([("A", "07", "1", "no"), ("", "", "", "yes")], [0.5, 0.9, 0.9, 0.9]),
        ([("A", "07", "1", "no"), ("", "07", "1", "yes")], [0.5, 0.9, 1, 0.9]),
        ([("A", "07", "1", "no"), *[("A", "Wall", "1", "yes")] * 3], [0.75, 0.9, 0.9, 0.9]),
        (
            [("B", "07", "2", "no"), ("B", 7, 2.0, "yes"), ("B", "۰۷", "۲", "no"), ("B", "７", "02", 0)],
            [0.9] * 3 + [0.25],
        ),
    ],
    ids=["blank project", "blank first", "continued row", "named and blank", "id and name", "digits"],
)
def test_every_inspection_counts_for_the_modes_that_it_is_about(walls, rows, expected, tmp_path):
    inspections(*rows).to_csv(tmp_path / "checklist.csv", index=False)
    grading.qualities(grading.read(tmp_path)["checklist"]).to_csv(tmp_path / "qualities.csv", index=False)
    for qualities in (grading.qualities(inspections(*rows)), tmp_path, grading.read(tmp_path)["qualities"]):
        assert grading.apply(walls, qualities=qualities).modes["quality"].tolist() == expected


def test_two_stated_qualities_for_one_mode_must_agree(walls):
    with pytest.raises(InputError, match=r"qualities, row 2, column quality: '0\.4' contradicts row 1"):
        grading.apply(walls, qualities={"activity": ["07", "7"], "mode": "1", "quality": [0.2, 0.4]})


@pytest.mark.parametrize("judgement", [datetime.datetime(2027, 1, 3), "03-Jan", "Jan-03", "01/02/2003", 46390])
def test_a_judgement_that_became_a_date_gets_advice_about_that(judgement, tmp_path):
    table = pd.DataFrame({"criterion": ["x"], "over": ["y"], "judgement": [judgement]})
    table.to_excel(tmp_path / "book.xlsx", sheet_name="comparisons", index=False)
    for source in (table, tmp_path / "book.xlsx"):
        with pytest.raises(InputError, match=r"column judgement: .* a date.*1/3.*as text") as caught:
            grading.weigh(source)
        assert "period" not in str(caught.value)


def test_rows_that_match_nothing_are_all_named(case):
    with pytest.raises(InputError) as caught:
        grading.apply(
            case,
            grades={"supplier": ["YNX", "ETP"], "material": ["", "cemnt"], "grade": 0.5},
            qualities={"activity": ["Formwork operation", "13"], "mode": ["1", "9"], "quality": 0.5},
        )
    wanted = [
        "mean 'YNZ'",
        "mean 'cement'",
        "mean 'Formwork operations'",
        "'9' is not in the portfolio for activity '13'",
    ]
    assert [sum(text in fault for fault in caught.value.faults) for text in wanted] == [1, 1, 1, 1]


def test_a_workbook_gives_what_its_tables_give(tmp_path, evidence):
    """Edited terms and rules, saved beside the evidence under untidy sheet names, are found and used."""
    defaults, book = grading.Inference(evidence["metrics"]), tmp_path / "evidence.xlsx"
    own = {
        "memberships": defaults.memberships.replace(30, 20),
        "rules": defaults.rules.replace({"score": "good"}, "fair"),
    }
    write_workbook(book, {name.upper(): table for name, table in (evidence | own).items()})
    scores = grading.Inference(book).scores(book)
    pd.testing.assert_frame_equal(
        scores, grading.Inference(evidence["metrics"], **own).scores(evidence["measurements"])
    )
    assert not scores.equals(defaults.scores(evidence["measurements"]))
    pd.testing.assert_frame_equal(grading.qualities(book), grading.qualities(evidence["checklist"]))
    assert grading.weigh(book).weights.equals(grading.weigh(evidence["comparisons"]).weights)


@pytest.mark.filterwarnings("ignore:.*not UTF-8")
@pytest.mark.parametrize(("encoding", "separator"), [("utf-8-sig", ";"), ("utf-16", "\t"), ("cp1252", ";")])
def test_ordinary_csv_files_give_the_clean_files_result(tmp_path, evidence, encoding, separator):
    """Each has a title, shouted headers, decimal commas, an empty row, and a first column merged down its rows."""
    clean, untidy = tmp_path / "clean", tmp_path / "untidy"
    clean.mkdir(), untidy.mkdir()
    for name, table in evidence.items():
        table.to_csv(clean / f"{name}.csv", index=False)
        first = table.iloc[:, 0]
        merged = table.assign(**{first.name: first.mask(first == first.shift(), "")})
        merged.columns = [column.upper().replace(" ", "_") for column in merged]
        text = f"Évidence\n\n{merged.to_csv(index=False, sep=separator, decimal=',')}\n"
        (untidy / f"{name.title()}.CSV").write_text(text, encoding=encoding)
    pd.testing.assert_frame_equal(grades_from(untidy), grades_from(clean))
    pd.testing.assert_frame_equal(grading.qualities(untidy), grading.qualities(clean))
    tables = grading.read(untidy)
    assert (
        grading.Inference(tables["metrics"])
        .scores(tables["measurements"])
        .equals(grading.Inference(clean).scores(clean))
    )


def test_a_folder_without_grading_tables_is_refused(tmp_path):
    (tmp_path / "other.csv").write_text("a,b\n1,2\n")
    with pytest.raises(InputError, match="none of the grading tables"):
        grading.read(tmp_path)
