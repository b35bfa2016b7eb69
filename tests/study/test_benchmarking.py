"""The public experiment, as a researcher uses it."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
from pandas.testing import assert_frame_equal

import mpsmop
from mpsmop.study import Algorithm, Experiment

SMALL = {"iterations": 3, "population": 12}
CATEGORIES = ["J10-M3-P2", "j5-m2-p1", "J10-M2-P2"]
CELL = """
DRAWS = 30
def draw(decoder, rng): return rng.random((DRAWS, decoder.size))
def search(decoder, rng): return draw(decoder, rng)
"""


def swap(mothers, fathers, rng):
    coin = rng.random(mothers.shape) < 0.5
    return np.where(coin, mothers, fathers), np.where(coin, fathers, mothers)


@pytest.fixture
def cell():
    names = {"__name__": "__main__"}
    exec(CELL, names)
    return names


@pytest.fixture(scope="module")
def found(tmp_path_factory):
    experiment = Experiment(CATEGORIES, instances=3, seed=5, store=tmp_path_factory.mktemp("store"), workers=1)
    return experiment.run(
        {
            "timed": Algorithm("nsga2", iterations=10**6, time_of=["$mine$", "nsga2"]),
            "$mine$": Algorithm("nsga2", crossover_operator=swap, **SMALL),
            "nsga2": Algorithm("nsga2", **SMALL),
        }
    )


def test_the_runs_are_those_of_solve_measured_by_compare(found):
    label = "J10-M3-P2", 6
    own = mpsmop.solve(mpsmop.generate(label[0], seed=6), "nsga2", seed=6, crossover_operator=swap, **SMALL)
    assert found.fronts[*label, "$mine$"].values.tolist() == own.front.values.tolist()
    assert not found.fronts[*label, "$mine$"].equals(found.fronts[*label, "nsga2"])
    expected = mpsmop.compare({name: found.fronts[*label, name] for name in ("timed", "$mine$", "nsga2")})
    rows = found.runs.query("category == @label[0] and instance == 6")
    assert np.allclose(rows[expected.columns], expected, equal_nan=True)
    assert len(found.runs) == 27 and rows["evaluations"].iloc[1] == own.evaluations


def test_tests_pair_the_runs_within_a_category_or_over_all(found):
    wide = found.runs.pivot(index=["category", "instance"], columns="algorithm", values="NPS")
    pooled = found.tests("$mine$", "nsga2", "NPS", pooled=True)
    assert pooled[["n", "difference"]].values.tolist() == [[9, pytest.approx((wide["$mine$"] - wide["nsga2"]).mean())]]
    assert found.tests("$mine$", "nsga2")["n"].tolist() == [3] * 6


def test_the_figure_draws_the_summarys_means_for_any_names_and_categories(found):
    figure, summary = found.figure("NPS"), found.summary("NPS")
    assert [text.get_text() for text in figure.legends[0].get_texts()] == ["timed", r"\$mine\$", "NSGA-II"]
    assert [[tick.get_text() for tick in ax.get_xticklabels()] for ax in figure.axes] == [
        ["J5\nP1", "J10\nP2"],
        ["J10\nP2"],
    ]
    line = next(line for line in figure.axes[0].lines if line.get_label() == "NSGA-II")
    own = summary[(summary["algorithm"] == "nsga2") & summary["category"].str.contains("M2")]
    assert line.get_ydata().tolist() == pytest.approx(own["mean"].tolist())
    bars = np.array(figure.axes[0].collections[-1].get_segments())[..., 1]
    assert np.allclose(bars, own[["low", "high"]])
    plt.close(figure)


def test_a_stored_run_is_reused_until_a_constant_or_a_helper_changes(tmp_path, cell):
    def run():
        experiment = Experiment("J5-M2-P1", instances=2, store=tmp_path, workers=1)
        experiment.run({"mine": cell["search"], "nsga2": Algorithm("nsga2", **SMALL)})
        return experiment.runner.computed

    assert [run(), run()] == [4, 0]
    cell["DRAWS"] = 31
    assert [run(), run()] == [2, 0]
    exec("def draw(decoder, rng): return rng.random((DRAWS, decoder.size)) ** 2", cell)
    assert run() == 2
    exec(CELL, cell)
    assert run() == 0


def test_a_cells_algorithm_gives_the_same_fronts_in_other_processes(tmp_path, cell):
    here, there = (
        Experiment("J5-M2-P1", instances=2, store=tmp_path / str(workers), workers=workers).run(
            {"mine": cell["search"]}
        )
        for workers in (1, 2)
    )
    assert_frame_equal(here.runs.drop(columns="seconds"), there.runs.drop(columns="seconds"))


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda experiment: Experiment(["J10-P3"]), "J10-P3"),
        (lambda experiment: Experiment([]), "one or more categories"),
        (lambda experiment: Experiment(instances=0), "instances"),
        (lambda experiment: experiment.run(["nsga2"]), "by name"),
        (lambda experiment: experiment.run({"a": "nsga"}), "Did you mean 'nsga2'"),
        (lambda experiment: experiment.run({"a": 3}), "a function"),
        (lambda experiment: experiment.run({"a": Algorithm("nsga2", iteration=1)}), "Did you mean 'iterations'"),
        (lambda experiment: experiment.run({"a": Algorithm("nsga2", time_of="a")}), "time_of"),
        (lambda experiment: experiment.run({"a": Algorithm("nsga2", **SMALL)}).figure("nps"), "Did you mean 'NPS'"),
    ],
)
def test_a_slip_gets_a_message(attempt, message, tmp_path):
    with pytest.raises(mpsmop.InputError, match=message):
        attempt(Experiment("J3-M1-P1", instances=1, store=tmp_path, workers=1))
