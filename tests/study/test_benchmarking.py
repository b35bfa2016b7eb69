"""The public experiment, as a researcher uses it."""

import itertools

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import mpsmop
from mpsmop.study import Algorithm, Experiment, RunError
from mpsmop.study.notebooks import definitions

SMALL = {"iterations": 3, "population": 12}
CATEGORIES = ["J10-M3-P2", "j5-m2-p1", "J10-M2-P2"]


def swap(mothers, fathers, rng):
    coin = rng.random(mothers.shape) < 0.5
    return np.where(coin, mothers, fathers), np.where(coin, fathers, mothers)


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


def sampling(decoder, rng, draws=20):
    return rng.random((draws, decoder.size))


def test_own_portfolios_come_as_objects_files_names_and_kinds_with_several_seeds(tmp_path):
    sheds = mpsmop.read("two-sheds")
    sheds.save(tmp_path / "folder")
    sheds.save(tmp_path / "book.xlsx")
    own = {"object": sheds, "folder": str(tmp_path / "folder"), "book": tmp_path / "book.xlsx"}
    own |= {"case": "mianeh-tabriz", "$kind$": "contractor-F1-P1-end"}
    found = Experiment(own, seeds=2, seed=3, store=tmp_path / "store", workers=1).run({"mine": sampling})
    assert list(found.fronts) == [(name, seed, "mine") for name in own for seed in (3, 4)]
    for name, portfolio in {"book": sheds, "$kind$": mpsmop.generate("contractor-F1-P1-end", seed=3)}.items():
        assert (
            found.fronts[name, 4, "mine"].values.tolist()
            == mpsmop.solve(portfolio, sampling, seed=4).front.values.tolist()
        )
    case = mpsmop.compare({str(seed): found.fronts["case", seed, "mine"] for seed in (3, 4)})  # One yardstick.
    assert found.runs.query("category == 'case'")["hypervolume"].tolist() == pytest.approx(case["hypervolume"].tolist())
    figure = found.figure()
    assert [tick.get_text() for tick in figure.axes[-1].get_xticklabels()] == [*list(own)[:-1], r"\$kind\$"]
    plt.close(figure)


@pytest.mark.parametrize("categories", [["J3-M2-P1"], {"J3-M2-P1": ["J3-M2-P1", "two-sheds"]}])
def test_an_instances_seeds_are_averaged_before_instances_are_counted(tmp_path, categories):
    found = Experiment(categories, instances=2, seeds=3, store=tmp_path, workers=1).run({"mine": sampling})
    assert list(found.fronts) == [("J3-M2-P1", instance, seed, "mine") for instance in (0, 1) for seed in range(3)]
    assert found.summary("NPS")[["n", "mean"]].values.tolist() == [[2, pytest.approx(found.runs["NPS"].mean())]]


def test_an_equal_budget_is_never_exceeded_and_a_search_that_is_cut_off_keeps_its_best(tmp_path):
    def endless(decoder, rng):
        while True:
            decoder.evaluate(rng.random((70, decoder.size)))

    def heedful(decoder, rng):
        while not decoder.stopped:
            decoder.evaluate(keys := rng.random(decoder.shape))
        return keys

    entries = {"endless": endless, "heedful": heedful, "nsga2": Algorithm("nsga2", population=20), "pesa2": "pesa2"}
    found = Experiment("J5-M2-P1", instances=1, store=tmp_path, workers=1).run(entries, evaluations=350)
    assert found.runs["evaluations"].tolist() == [350, 350, 340, 300]  # Whole generations of 20 and of 100.
    all_at_once = mpsmop.solve(mpsmop.generate("J5-M2-P1"), sampling, draws=350)
    assert found.fronts["J5-M2-P1", 0, "endless"].values.tolist() == all_at_once.front.values.tolist()


def test_finding_no_plan_is_a_result_and_ranks_as_a_loss(tmp_path):
    entries = {"none": Algorithm(sampling, draws=0), "some": sampling}
    experiment = Experiment({"sheds": "two-sheds"}, seeds=6, store=tmp_path, workers=1)
    found = experiment.run(entries)
    assert found.means[["feasible", "NPS", "hypervolume"]].loc["none"].tolist() == [0, 0, 0]
    assert set(found.runs["status"]) == {"no_feasible_plan", "completed"}
    assert found.tests("none", "some", "IGD+", "best_npv", "hypervolume")["better"].tolist() == ["some"] * 3
    plt.close(found.figure())
    plt.close(found.among("none").figure())


@pytest.mark.parametrize("workers", [1, pytest.param(2, marks=pytest.mark.slow)])
def test_an_exception_names_its_run_and_loses_no_finished_one(tmp_path, workers):
    fatal = np.random.default_rng(2).random()

    def fragile(decoder, rng):
        if rng.random() == fatal:
            raise KeyError("oops")
        return sampling(decoder, rng)

    experiment = Experiment("J5-M2-P1", instances=4, store=tmp_path, workers=workers)
    steady = {"steady": Algorithm("nsga2", **SMALL)}
    with pytest.raises(RunError, match="'mine' on J5-M2-P1, instance 2, seed 2, failed with KeyError: 'oops'") as error:
        experiment.run(steady | {"mine": fragile})
    assert "in fragile" in error.value.__notes__[0]
    finished = error.value.finished.runs.groupby("algorithm").size()
    assert finished["mine"] >= 2 and finished["steady"] >= 3
    before = experiment.runner.computed
    experiment.run(steady)
    assert experiment.runner.computed - before == 4 - finished["steady"]


def test_a_third_algorithm_moves_the_metrics_but_no_verdict(tmp_path):
    experiment = Experiment(["J5-M2-P1", "J5-M3-P1"], instances=2, store=tmp_path, workers=1)
    two = {name: Algorithm(name, **SMALL) for name in ("nsga2", "pesa2")}
    alone, joined = experiment.run(two), experiment.run(two | {"mine": Algorithm(sampling, draws=2000)})
    assert joined.means["QM"]["nsga2"] < alone.means["QM"]["nsga2"]
    assert_frame_equal(joined.among(*two).runs, alone.runs)
    assert definitions("experiments").judge(joined) == definitions("experiments").judge(alone)


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda experiment: Experiment(["J10-P3"]), "J10-P3"),
        (lambda experiment: Experiment(["mianeh-tabriz"]), "of your own by name"),
        (lambda experiment: Experiment({}), "one or more portfolios"),
        (lambda experiment: Experiment({"a": "no/such/folder"}), "Portfolio 'a'"),
        (lambda experiment: Experiment({"a": 3}), "Portfolio 'a'"),
        (lambda experiment: Experiment({"a": "two-sheds"}, seeds=0), "seeds"),
        (lambda experiment: experiment.run({"a": "hybrid"}, evaluations=500), "time_of"),
        (lambda experiment: experiment.run({"a": "nsga2"}, evaluations=50), "first population, 150"),
        (lambda experiment: experiment.run({"a": Algorithm("nsga2", **SMALL)}, evaluations=50), "iterations"),
        (lambda experiment: experiment.run({name: Algorithm(min, stored_as="v") for name in "ab"}), "label of its own"),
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


def test_an_algorithm_that_fails_on_most_seeds_is_not_judged_by_its_one_success():
    rows = []
    for instance, seed in itertools.product(range(8), range(3)):
        labels = {"category": "c", "instance": instance, "seed": seed}
        rows.append(labels | {"algorithm": "steady", "feasible": 1, "IGD+": 0.5})
        rows.append(labels | {"algorithm": "lucky", "feasible": int(seed == 0), "IGD+": np.nan if seed else 0.1})
    found = mpsmop.study.Measurements(pd.DataFrame(rows), {})
    assert found.tests("lucky", "steady", "IGD+")["better"].tolist() == ["steady"]
