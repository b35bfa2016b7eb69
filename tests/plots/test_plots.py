"""What the figures draw, checked against the depots' plan as worked out on paper."""

import subprocess
import sys

import matplotlib as mpl
import matplotlib.pyplot as plt
import numpy as np
import pytest
from depots import ACME, CEMENT, NORTH, NPV, SOUTH, depot_plan, depots
from matplotlib.figure import Figure
from matplotlib.text import Text
from sites import result_of, site_plan, sites

import mpsmop
from mpsmop import InputError, Plan, Portfolio, plots
from mpsmop.plots import style
from mpsmop.plots.fronts import save_picture

mpl.use("agg")
OF_PLANS = plots.gantt, plots.resource_load, plots.stock, plots.budgets, plots.cash_flow, plots.npv_parts
OF_RESULTS = plots.front, plots.front_pairs, plots.front_3d, plots.convergence


@pytest.fixture
def ax():
    yield Figure(figsize=(8, 4)).subplots()
    plt.close("all")


@pytest.fixture(scope="module")
def result():
    return mpsmop.solve(depots("assumed"), "nsga2", population=20, iterations=3)


def drawn(axes):
    """Lay the figure out, which would fail on a name read as mathematics, and return its words."""
    figure = np.ravel(axes)[0].figure
    figure.set_layout_engine("none")
    figure.draw_without_rendering()
    plt.close(figure)
    return [text.get_text().replace(r"\$", "$") for text in figure.findobj(Text) if text.get_visible()]


def test_importing_changes_no_style_and_loads_no_backend():
    code = "import matplotlib as m, mpsmop.plots; print(m.rcParams['axes.grid'], hasattr(m, 'pyplot'))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).split() == ["False", "False"]
    with mpl.rc_context():
        plots.use_style()
        assert mpl.rcParams["axes.grid"]


@pytest.mark.parametrize("plot", [*OF_PLANS, *OF_RESULTS])
def test_every_figure_takes_odd_names_and_says_once_that_inputs_are_assumed(plot, result):
    subject = depot_plan("assumed", pour=1) if plot in OF_PLANS else result
    assert drawn(plot(subject)).count(style.ASSUMED) == 1


def test_every_figure_copes_with_one_milestone_and_nothing_else(ax):
    key = {"project": ["P"], "activity": ["a"]}
    bare = Portfolio(
        settings={"interest_rate": 0, "quality_weight": 0},
        projects={"project": ["P"], "due": [0], "penalty": [0], "bonus": [0]},
        activities=key | {"predecessors": [""]},
        modes=key | {"mode": ["m"], "duration": [0]},
    )
    result = mpsmop.solve(bare, "nsga2", population=4, iterations=1)
    subjects = dict.fromkeys(OF_PLANS, result.pick()) | dict.fromkeys(OF_RESULTS, result) | {plots.network: bare}
    words = {word for plot, subject in subjects.items() for word in drawn(plot(subject))}
    assert {"No resources", "No materials are ordered", "P (on time)"} <= words and style.ASSUMED not in words
    assert "No plans" in drawn(plots.front(result.front[:0], ax=ax))


def test_gantt_draws_bars_orders_deliveries_and_due_dates(ax):
    words = drawn(plots.gantt(depot_plan(), ax=ax))
    bars, *_, orders, deliveries, _ = ax.collections
    assert [tuple(bar.get_extents().intervalx) for bar in bars.get_paths()] == [(0, 2), (3, 5), (4, 7)]
    assert orders.get_offsets()[:, 0].tolist() == [1, 1] and deliveries.get_offsets()[:, 0].tolist() == [2, 3]
    assert [line.get_xdata()[0] for line in ax.lines if line.get_linestyle() == "--"] == [6, 5]
    assert {f"{NORTH} (early by 1)", f"{SOUTH} (late by 2)", "NA lay $\\frac$", ACME} <= set(words)


def test_the_names_of_the_case_do_not_overlap_or_leave_the_figure(ax):
    plan = mpsmop.solve(mpsmop.read("mianeh-tabriz"), "nsga2", population=30, iterations=3).pick()
    chart = plots.gantt(plan)
    chart.figure.draw_without_rendering()
    boxes = sorted((text.get_window_extent() for text in chart.texts), key=lambda box: box.y0)
    assert len(boxes) == 39 + 2 and min(box.x0 for box in boxes) >= 0
    assert (np.diff([box.y0 for box in boxes]) > 7.5 / 72 * chart.figure.dpi).all()
    assert "Cumulative cash (billions)" in drawn(plots.cash_flow(plan, ax=ax))


def test_resource_load_shows_shares_and_overloads(ax):
    shares = plots.resource_load(depot_plan(pour=1), ax=ax).collections[0].get_array()
    assert shares[1].tolist() == [0, 0, 0, 0, 0.5, 0.5, 0.5, 0]
    assert shares[0, 0] == 0.5 and shares[0, 1] > 1 and shares[0, 2] == 0.75
    assert "over capacity" in drawn(ax)
    single = plots.resource_load(depot_plan(), project=NORTH, resource="crew")
    assert single.patches[0].get_data().values.tolist() == [2, 2, 0, 3, 3, 0, 0, 0]
    assert single.lines[0].get_ydata()[0] == 4


def test_stock_adds_the_projects_up(ax):
    assert plots.stock(depot_plan(), ax=ax).lines[0].get_ydata() == pytest.approx([0, 0, 6, 11, 16 / 3, 8 / 3, 0, 0])
    assert CEMENT in drawn(ax)


def test_cash_flow_and_its_parts_end_at_the_npv(ax):
    *_, discounted, lowest = plots.cash_flow(depot_plan(), ax=ax).lines
    assert discounted.get_ydata()[-1] == pytest.approx(NPV) and lowest.get_xydata().tolist() == [[1, -86]]
    *parts, total = plots.npv_parts(depot_plan()).patches
    assert [bar.get_width() for bar in parts] == pytest.approx([500, -90, -56, -10, -12.5, -14, 2])
    assert [parts[-1].get_x() + 2, total.get_width()] == pytest.approx([NPV, NPV])


def test_the_network_puts_each_activity_right_of_its_predecessors(ax):
    case = mpsmop.read("mianeh-tabriz")
    places = {text.get_text(): text.get_position() for text in plots.network(case, project="Part 8", ax=ax).texts}
    assert len(set(places.values())) == 23
    for row in case.activities.query("project == 'Part 8' and predecessors != ''").itertuples():
        assert all(places[before][0] < places[row.activity][0] for before in row.predecessors.split(";"))


@pytest.mark.parametrize(
    ("note", "stamps"), [("Table 16; revenue assumed", 0), ("Assumed", 1), ("revenue and links assumed", 1), ("", 0)]
)
def test_a_network_is_stamped_only_if_what_it_shows_is_assumed(note, stamps):
    portfolio = depots("assumed").replace(activities=depots().activities.assign(note=note))
    assert drawn(plots.network(portfolio)).count(style.ASSUMED) == stamps


def test_the_network_shows_types_lags_and_neighbours_in_other_projects(ax):
    words = drawn(plots.network(sites(), ax=ax))
    places = {text.get_text(): text.get_position()[0] for text in ax.texts}
    assert places["base"] < places["SS+1"] < places["trim"] and places["roof"] < places["FF−1"] < places["x1"]
    assert {"x1 West: lift", "SS link", "FF link"} <= set(words)
    assert "x1 base" in drawn(plots.network(sites(), wbs="Shell > High"))


def test_a_shared_resource_shows_the_load_of_all_projects(ax):
    plots.resource_load(site_plan(lift=3), project="West", ax=ax)
    assert ax.patches[0].get_data().values[:6].tolist() == [1, 1, 0, 2, 3, 0]
    assert {"Shared: crane (units)", "over capacity"} <= set(drawn(ax))
    assert plots.resource_load(site_plan()).get_yticklabels()[0].get_text() == "Shared: crane"


def test_budgets_show_use_against_limit(ax):
    assert [bar.get_width() for bar in plots.budgets(site_plan(), ax=ax).patches] == [0.8, 0.8]
    assert {"Portfolio: carbon", "8 of 10", "East: cost", "80 of 100"} <= set(drawn(ax))


def test_the_cash_curve_shows_what_payment_terms_hold_back(ax):
    band = plots.cash_flow(site_plan(), ax=ax).collections[-1].get_paths()[0]
    # In period 3, 45 is spent and 100 earned. In period 8, 105 is spent and 350 earned; the roof's 180 is yet to come.
    for period, paid, earned in (3.5, -45, 55), (8.5, 71, 251):
        heights = paid - 1, paid + 1, earned - 1, earned + 1
        assert [band.contains_point((period, height)) for height in heights] == [False, True, True, False]
    assert "earned, not yet paid" not in drawn(plots.cash_flow(depot_plan()))


def test_a_front_marks_the_plan_that_the_search_started_from(ax):
    result = result_of(depot_plan(south="Green"), start=depot_plan())
    assert plots.front(result, ax=ax).lines[0].get_xydata()[0] == pytest.approx([7, NPV])
    assert depot_plan().name in drawn(ax)


def test_fronts_keep_their_algorithms_colours_and_a_second_run_gets_another(ax, result):
    plan = depot_plan()
    plots.front({"PESA-II": result.front, "nsga2": result, "_$again$": result}, x="quality", mark=plan, ax=ax)
    colors = [mpl.colors.to_hex(dots.get_facecolor()[0]).upper() for dots in ax.collections]
    assert colors[:2] == [style.COLORS["pesa2"], style.COLORS["nsga2"]] and colors[2] not in style.COLORS.values()
    assert np.allclose(ax.collections[1].get_offsets(), result.front[["quality", "npv"]])
    assert ax.lines[0].get_xydata()[0] == pytest.approx([1.4, NPV])
    assert {"NSGA-II", "PESA-II", "_$again$", plan.name} <= set(drawn(ax))


def test_convergence_ends_at_the_best_of_the_front(ax, result):
    line = plots.convergence(result, objective="quality", against="evaluations", ax=ax).lines[0]
    assert line.get_xydata()[-1] == pytest.approx([result.evaluations, result.front["quality"].max()])


def test_a_plan_that_lacks_a_project_is_still_drawn(ax):
    plan = depot_plan()
    words = drawn(plots.gantt(Plan(plan.portfolio, plan.schedule[:2], plan.orders), ax=ax))
    assert "01 =1+1" in words and not any(SOUTH in word for word in words)


def test_misspelt_names_get_a_suggestion(ax, result):
    with pytest.raises(InputError, match="Did you mean 'quality'"):
        plots.front(result, x="qualty", ax=ax)
    with pytest.raises(InputError, match="Did you mean 'crew'"):
        plots.resource_load(depot_plan(), resource="crow", ax=ax)
    with pytest.raises(InputError, match="Unknown project"):
        plots.gantt(depot_plan(), project="East", ax=ax)


def test_the_saved_picture_is_not_blank(tmp_path, result):
    save_picture(result, tmp_path / "front.png")
    assert 0.02 < (plt.imread(tmp_path / "front.png")[..., :3] < 0.95).mean() < 0.5
