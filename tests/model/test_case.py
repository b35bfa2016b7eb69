"""The bundled Mianeh–Tabriz case against the paper's Tables 10, 12 and 16."""

import networkx as nx
import pandas as pd
import pytest

import mpsmop
from mpsmop.io.files.bundled import bundled

pytestmark = pytest.mark.filterwarnings("error::mpsmop.errors.InputWarning")


@pytest.fixture(scope="module")
def case():
    return mpsmop.read("mianeh-tabriz")


@pytest.fixture
def table12():
    folder = bundled("data") / "mianeh-tabriz-table12"
    return pd.read_csv(folder / "schedule.csv"), pd.read_csv(folder / "orders.csv")


def test_table_12s_plan_is_feasible_and_ends_on_day_779(case, table12):
    plan = mpsmop.Plan(case, *table12)
    assert plan.feasible, plan.violations
    assert plan.schedule.query("project == 'Part 8'")["finish"].max() == 779


def test_the_published_counts_and_grades_are_kept(case):
    assert case.activities.groupby("project").size().to_dict() == {"Part 2": 16, "Part 8": 23}
    assert case.resources["resource"].nunique() == 13
    assert case.materials["material"].tolist() == ["cement", "sand", "rebar"]
    grades = set(zip(case.offers["supplier"], case.offers["grade"], strict=True))
    assert grades == {("YNZ", 0.351), ("ETP", 0.631), ("BMT", 0.609)}


def test_the_fastest_modes_give_critical_paths_of_531_and_623_days(case):
    fastest = case.modes.groupby(["project", "activity"])["duration"].min()
    for project, days in (("Part 2", 531), ("Part 8", 623)):
        graph = nx.DiGraph()
        for row in case.activities.query("project == @project and predecessors != ''").itertuples():
            graph.add_weighted_edges_from((b, row.activity, fastest[project, b]) for b in row.predecessors.split(";"))
        assert nx.dag_longest_path_length(graph) == days


def test_every_table_says_that_it_holds_assumptions(case):
    assert set(case.assumed) == set(case.tables)


def test_bulldozers_run_short_if_clearing_and_excavation_both_hurry(case, table12):
    schedule, orders = table12
    schedule.loc[schedule["activity"] == 4, "mode"] = 1
    plan = mpsmop.Plan(case, schedule.drop(columns="finish"), orders)
    assert not plan.feasible
    assert "bulldozer" in str(plan.violations.to_numpy())


def test_pooling_the_two_projects_rebar_pays(case, table12):
    """Part 8 orders two days early to join Part 2, and saves an order cost and a discount."""
    schedule, orders = table12
    pooled = orders.assign(order_time=orders["order_time"].replace(498, 496))
    assert mpsmop.Plan(case, schedule, pooled).npv > mpsmop.Plan(case, schedule, orders).npv + 1e9


def test_the_plan_of_best_npv_is_far_from_best_in_the_other_two_objectives(case):
    """Nor is the greenest plan the best in quality."""
    front = mpsmop.solve(case, effort=0.1, workers=1).front
    shares = front / front.max()
    assert (shares.loc[front["npv"].idxmax(), ["environment", "quality"]] < 0.9).all()
    assert shares.loc[front["quality"].idxmax(), "npv"] < 0.95
    assert shares.loc[front["environment"].idxmax(), "quality"] < 1
