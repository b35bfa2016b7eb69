"""The Gantt chart of contracts, and of plans too large to name in full."""

import matplotlib as mpl
import matplotlib.pyplot as plt
import numpy as np
import pytest
from depots import depot_plan
from inputs import CALENDARS, frames
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from sites import site_plan, tower_plan

from mpsmop import InputError, Plan, Portfolio, plots

mpl.use("agg")


@pytest.fixture(autouse=True)
def closing():
    yield
    plt.close("all")


def names(ax):
    return [text.get_text() for text in ax.texts]


def boxes(ax):
    """Return each layer of bars as (row, start, finish)."""
    layers = [[path.get_extents() for path in c.get_paths()] for c in ax.collections if isinstance(c, PolyCollection)]
    return [[(round(box.intervaly.mean()), box.x0, box.x1) for box in layer] for layer in layers if layer]


def test_activities_stand_under_their_headings_with_their_windows():
    ax = plots.gantt(site_plan())
    east = ["East (on time)", "Shell", "Low", "base", "High", "roof", "=Inside <b>", "trim"]
    assert names(ax) == [*east, "West (early by 2)", "lift", "done"]
    assert sorted(boxes(ax)[0]) == [(3, 0, 2), (5, 4, 5), (7, 1, 4), (9, 5, 7)]
    earliest, latest = (line.get_xydata().tolist() for line in ax.lines if line.get_markersize() == 8)
    assert (earliest, latest) == ([[4, 5], [1, 8]], [[9, 7]])


def test_the_time_axis_skips_days_off_and_follows_a_zoom():
    def ticks(ax):
        return {label.get_position()[0]: label.get_text() for label in ax.get_xticklabels()}

    assert (
        ticks(plots.gantt(site_plan(), window=(0, 5))).items() >= {0: "5 Mar 27", 1: "9 Mar 27", 5: "15 Mar 27"}.items()
    )
    ax = plots.gantt(tower_plan())
    assert ticks(ax)[41] == "May 2027"  # Monday the 3rd: 19 working days of March, and 22 of April.
    ax.set_xlim(40, 44)
    assert ticks(ax)[41] == "3 May 27"


def test_a_large_plan_is_rolled_up_into_the_times_when_work_goes_on():
    ax = plots.gantt(tower_plan())
    floors = [f"Floor {floor} (25)" for floor in range(10)]
    assert names(ax) == ["Tower (on time)", "Walls", *floors, "Paint", *floors]
    assert boxes(ax)[0][:2] == [(2, 0, 25), (3, 30, 55)]
    small = plots.gantt(tower_plan(), ax=Figure(figsize=(6, 1.5)).subplots())
    assert names(small) == ["Tower (on time)", "Walls (250)", "Paint (250)"]
    assert boxes(small)[0][10:] == [(2, 30 * floor + 2, 30 * floor + 27) for floor in range(10)]


def test_a_heading_names_its_activities_and_no_name_overlaps_or_leaves_the_figure():
    ax = plots.gantt(tower_plan(), wbs="Paint > Floor 1")
    assert names(ax)[1:] == ["Paint", "Floor 1", *(f"P1-{task}" for task in range(25))]
    assert 31 < ax.get_xlim()[0] < 32 and 57 < ax.get_xlim()[1] < 58
    ax.figure.draw_without_rendering()
    extents = [text.get_window_extent() for text in ax.texts]
    assert all(box.x0 >= 0 and box.x1 <= ax.bbox.x0 for box in extents)
    assert (-np.diff([box.y0 for box in extents]) > 7.5 / 72 * ax.figure.dpi).all()


@pytest.mark.parametrize("window", [(1, 2), ("2027-03-06", "2027-03-09")])
def test_a_window_holds_the_work_of_its_first_and_last_day(window):
    assert [name for name in names(plots.gantt(tower_plan(), window=window)) if "-" in name] == ["W0-1", "W0-2", "P0-0"]


def test_a_long_list_without_headings_falls_into_parts_that_open():
    assert names(plots.gantt(tower_plan(False)))[1:3] == ["W0-0 … W0-19 (20)", "W0-20 … W1-14 (20)"]
    assert names(plots.gantt(tower_plan(False), wbs="W0-0 … W0-19"))[1:] == [f"W0-{task}" for task in range(20)]
    assert len(names(plots.gantt(tower_plan(False), window=(0, 175)))) == 1 + 299


def test_another_plan_is_drawn_under_the_bars():
    ax = plots.gantt(site_plan(), project="West", against=site_plan(lift=8, name="Theirs"))
    assert boxes(ax) == [[(1, 5, 7)], [(1, 8, 10), (2, 10, 10)]] and ax.get_xlim()[1] > 10
    assert "Theirs" in [text.get_text() for text in ax.get_legend().get_texts()]


def test_an_empty_window_says_so():
    assert names(plots.gantt(site_plan(), window=(50, None))) == ["Nothing is scheduled in this window"]


@pytest.mark.parametrize(
    ("plan", "options", "message"),
    [
        (site_plan, {"wbs": "High"}, "Did you mean 'Shell > High'"),
        (site_plan, {"wbs": "Shell", "project": "West"}, "Unknown WBS heading"),
        (site_plan, {"window": 5}, "a first and a last"),
        (site_plan, {"window": (0, 1e12)}, "None leaves a side open"),
        (site_plan, {"window": (5, 4)}, "holds no period"),
        (site_plan, {"window": ("03/04/2027", None)}, "is ambiguous"),
        (site_plan, {"against": depot_plan()}, "the same portfolio"),
        (depot_plan, {"window": ("2027-03-04", None)}, "no calendar"),
    ],
)
def test_a_selection_that_cannot_be_made_says_why(plan, options, message):
    with pytest.raises(InputError, match=message):
        plots.gantt(plan(), **options)


def test_bars_are_hollow_on_days_off_and_a_long_break_is_shaded_along_the_row():
    holidays = CALENDARS["holidays"] + "2027-03-22,2027-03-26,crew\n"  # With both weekends, periods 15 to 23.
    portfolio = Portfolio(**frames(**CALENDARS | {"holidays": holidays}))
    schedule = portfolio.activities[["project", "activity"]].assign(mode=["2", "1", "1", "1"], start=[0, 8, 18, 2])
    plan = Plan(portfolio, schedule)
    bars, hollow, closed = boxes(plots.gantt(plan, project="North"))
    row = next(row for row, start, finish in bars if (start, finish) == (0, 8))
    assert hollow == [(row, 1, 3), (row, 4, 7)]
    assert closed == [(row, 15, 24)]
    assert boxes(plots.gantt(plan, rows=2))[0] == [(0, 0, 1), (0, 3, 4), (0, 7, 12), (0, 18, 18), (1, 2, 8)]
    load = plots.resource_load(plan, project="North").patches[0].get_data().values
    assert load[:9].tolist() == [4, 0, 0, 4, 0, 0, 0, 4, 1]
