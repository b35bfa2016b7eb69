"""The summaries that a notebook shows."""

from xml.etree import ElementTree

import pytest
from depots import ACME, NORTH, NPV, SOUTH, depot_plan, depots
from sites import result_of, site_plan, sites

import mpsmop
from mpsmop import InputError, Plan

OUR_TAGS = {"div", "b", "i", "span", "table", "thead", "tbody", "tr", "th", "td"}


@pytest.fixture(scope="module")
def result():
    return mpsmop.solve(depots("assumed"), "nsga2", population=80, iterations=15)


def read(html):
    """Return what a reader sees, having checked that no name became markup or mathematics."""
    page = ElementTree.fromstring(html)
    assert {element.tag for element in page.iter()} <= OUR_TAGS
    assert all(piece == "$" for piece in page.itertext() if "$" in piece)
    return "".join(page.itertext())


def test_the_portfolio_shows_its_projects_and_flags_assumed_inputs():
    seen = read(depots("assumed")._repr_html_())
    assert all(part in seen for part in ("<i>Depots</i>", NORTH, SOUTH, "2 projects, 3 activities, 2 suppliers"))
    assert "assumed inputs: see the notes in projects" in seen
    assert "assumed" not in depots()._repr_html_()


def test_the_result_shows_its_best_plans(result):
    seen = read(result._repr_html_())
    assert all(part in seen for part in (f"{len(result)} plans", f"{result.front['npv'].max():,.2f}", "assumed"))


def test_a_result_without_plans_shows_why(result):
    empty = mpsmop.Result(result.portfolio, {"front": result.tables["front"][:0]}, result.run | {"message": "<late>"})
    assert "0 plans" in read(empty._repr_html_()) and "<late>" in read(empty._repr_html_())
    with pytest.raises(InputError, match="no plans"):
        mpsmop.explore(empty)


def test_the_plan_shows_its_objectives_suppliers_and_broken_rules():
    seen = read(depot_plan()._repr_html_())
    assert all(part in seen for part in ("<u>Ours</u>", f"{NPV:.2f}", ACME, "keeps every rule", "period 1, at -86"))
    seen = read(depot_plan(pour=1)._repr_html_())
    assert "3 violations" in seen and "before '01' finishes at 2" in seen
    assert "is not scheduled" in read(Plan(depots(), depot_plan().schedule[:0])._repr_html_())


def test_the_comparison_shows_gains_and_changes():
    seen = read(depot_plan(pour=4, dig="slow", south="Green").compare(depot_plan())._repr_html_())
    assert all(part in seen for part in ("1 mode, 1 start, 1 supplier", "-56.00", "+3.20", "pour <script>"))


def test_long_tables_are_cut_short():
    html = mpsmop.generate("J10-M1-P25")._repr_html_()
    assert "and 15 more" in html and html.count("<tr>") < 20


def test_a_contract_shows_its_rules_and_dates():
    seen = read(sites()._repr_html_())
    rules = "retention", "Shared resources", "(all)carbon10", "2 with a lag, 1 across projects", "latest finish binds 1"
    assert all(part in seen for part in (*rules, "West2202027-03-092027-03-18", "from 2027-03-05 on", "1 holiday"))
    seen = read(site_plan()._repr_html_())
    uses = "(all)carbon810", "crane22", "East2027-03-122027-03-120", "last payment comes on 2027-03-19"
    assert all(part in seen for part in uses)


def test_changes_are_dated_and_the_furthest_move_comes_first():
    change = site_plan(lift=5, trim=2).compare(site_plan(lift=8, name="Theirs"))
    assert change.changes[["activity", "change", "from", "to", "later"]].to_numpy().tolist() == [
        ["lift", "start", "2027-03-18", "2027-03-15", -3],
        ["done", "start", "2027-03-22", "2027-03-17", -3],
        ["trim", "start", "2027-03-09", "2027-03-10", 1],
        ["trim", "order of tiles", "2027-03-05", "2027-03-09", 1],
    ]
    assert change.summary == (
        "Ours against Theirs: npv +16.00, the same environment and quality. West ends 3 working days earlier. "
        "Changed: 3 starts, 1 order time."
    )


def test_a_result_shows_what_it_gains_over_its_start():
    start = depot_plan(pour=9)
    result = result_of(depot_plan(), start)
    seen = read(result._repr_html_())
    gain = f"{result.plan(1).npv - start.npv:+.2f}"
    assert all(part in seen for part in ("npv gain", f"{start.name}{start.npv:.2f}", f"npv {gain}", "pour <script>"))
