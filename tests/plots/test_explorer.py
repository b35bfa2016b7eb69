"""The explorer's Python half."""

import base64
import re
import sys

import pandas as pd
import pytest
from depots import depots
from portfolios import random_portfolio
from sites import result_of, site_plan, tower_plan

import mpsmop
from mpsmop import InputError
from mpsmop.risk import simulate


@pytest.fixture(scope="module")
def result():
    return mpsmop.solve(depots("assumed"), "nsga2", population=80, iterations=15)


def tables(explorer):
    return {table["title"]: re.sub("<[^>]+>", " ", table["html"]).split() for table in explorer._view["tables"]}


def test_the_explorer_follows_its_number_and_weights(result):
    explorer = mpsmop.explore(result)
    assert explorer.plan.name == result.pick().name
    explorer.number = 1
    first = explorer._view
    explorer.weights = [0, 1, 0]
    assert explorer.plan.environment == result.front["environment"].max()
    assert explorer._view["chart"] != first["chart"] and explorer._view["cash"] != first["cash"]
    assert "@Acme &amp; " in first["tables"][0]["html"] and "@Acme" not in tables(explorer)["Purchase orders"]
    explorer.weights = [0, 0, 0]
    assert explorer.plan.name == result.pick().name
    for trait, value in (
        ("number", 0),
        ("project", "East"),
        ("wbs", "Roof"),
        ("window", (3, 1)),
        ("chart", "pie"),
        ("weights", [-1, 1, 1]),
    ):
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


def test_it_marks_the_start_and_says_what_a_plan_changes():
    start = site_plan(lift=9, name="Theirs")
    explorer = mpsmop.explore(result_of(site_plan(), start))
    gain = explorer.plan.npv - start.npv
    npv = explorer._front["objectives"][0]
    assert gain > 0 and npv["gains"][explorer.number - 1] == f"{gain:+.2f}" and npv["places"][-1] == 0
    assert f"against Theirs: npv {gain:+.2f}" in explorer._view["summary"]
    assert {"lift", "2027-03-19"} <= set(tables(explorer)["Changes"]) and "carbon" in tables(explorer)["Budgets"]
    explorer.project = "East"
    assert "lift" not in tables(explorer)["Changes"]


def test_a_click_opens_a_heading_in_one_drawing_and_another_project_leaves_it():
    explorer, views = mpsmop.explore(result_of(tower_plan(), tower_plan())), []
    explorer.observe(views.append, "_view")
    opens = explorer._view["rows"][3]["opens"]
    assert opens == {"project": "Tower", "wbs": "Walls > Floor 1"}
    explorer._handle_custom_msg(opens, [])
    assert len(views) == 1 and explorer._view["headings"] == ("Walls", "Floor 1") and len(explorer._view["rows"]) == 28
    explorer.project = ""
    assert len(views) == 2 and explorer.wbs == ""


def test_the_browser_hears_of_an_impossible_window_and_a_window_narrows_both_charts(monkeypatch):
    explorer, answers = mpsmop.explore(result_of(site_plan(), None)), []
    monkeypatch.setattr(explorer, "send", answers.append)
    explorer._handle_custom_msg({"window": ["2027-03-12", "2027-03-09"]}, [])
    assert "holds no period" in answers[0] and explorer.window == (None, None)
    explorer._handle_custom_msg({"window": [1, 4]}, [])
    assert explorer._view["window"] == ["2027-03-09", "2027-03-12"]
    schedule = explorer._view["chart"]
    explorer.chart = "resources"
    assert explorer._view["chart"]["periods"] == schedule["periods"] == pytest.approx([1, 5], abs=0.1)
    assert explorer._view["chart"]["image"] != schedule["image"]


def test_a_forecast_comes_on_request_and_leaves_with_its_plan(result):
    risks = pd.DataFrame([{"risk": "<b>Rain", "affects": "duration", "low": 1, "likely": 1.2, "high": 2}])
    explorer = mpsmop.explore(result, risks=risks)
    assert explorer._forecast == {}
    explorer.show_forecast = True
    assert explorer._forecast["html"] == simulate(explorer.plan, risks=risks)._repr_html_()
    assert "&lt;b&gt;Rain" in explorer._forecast["html"] and explorer._forecast["image"].startswith("data:image/png")
    explorer.number = 2 if explorer.number == 1 else 1
    assert not explorer.show_forecast and explorer._forecast == {}

    explorer = mpsmop.explore(result, risks=risks.assign(project="Nowhere"))
    explorer.show_forecast = True
    assert "'Nowhere' matches nothing" in explorer._forecast["error"]
