"""The summaries and the explorer, without a browser."""

import base64
import re
import sys
from xml.etree import ElementTree

import pytest
from depots import ACME, NORTH, NPV, SOUTH, depot_plan, depots
from portfolios import random_portfolio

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


def test_the_explorer_follows_its_number_and_weights(result):
    explorer = mpsmop.explore(result)
    assert explorer.plan.name == result.pick().name
    explorer.number = 1
    first = explorer._view
    explorer.weights = [0, 1, 0]
    assert explorer.plan.environment == result.front["environment"].max()
    assert explorer._view["gantt"] != first["gantt"] and explorer._view["cash"] != first["cash"]
    assert ACME in read(first["orders"]) and ACME not in read(explorer._view["orders"])
    explorer.weights = [0, 0, 0]
    assert explorer.plan.name == result.pick().name
    for trait, value in ("number", 0), ("project", "East"), ("weights", [-1, 1, 1]):
        with pytest.raises(InputError):
            setattr(explorer, trait, value)
    assert explorer.plan.name == result.pick().name


def test_the_explorer_offers_a_picture_too_even_of_a_lone_plan_without_orders():
    result = mpsmop.solve(random_portfolio(0, modes=1, activities=1), "nsga2", population=4, iterations=1)
    explorer = mpsmop.explore(result)
    data, _ = explorer._repr_mimebundle_()
    assert base64.b64decode(data["image/png"]).startswith(b"\x89PNG")
    assert "application/vnd.jupyter.widget-view+json" in data
    assert [objective["places"] for objective in explorer._front["objectives"]] == [[0.5]] * 3
    assert not re.search(r"\bimport\b|fetch|url\(", explorer._esm + explorer._css)


def test_the_explorer_names_the_extra_that_it_needs(result, monkeypatch):
    monkeypatch.setitem(sys.modules, "anywidget", None)
    with pytest.raises(ImportError, match=r'pip install ".\[notebooks\]"'):
        mpsmop.explore(result)
