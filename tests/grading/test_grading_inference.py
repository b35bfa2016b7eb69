"""Mamdani inference against hand calculations, interpolation and scikit-fuzzy's own control layer."""

import itertools

import numpy as np
import pandas as pd
import pytest
import skfuzzy
from matplotlib.figure import Figure
from scipy.interpolate import RegularGridInterpolator

from mpsmop import grading
from mpsmop.errors import InputError, InputWarning
from mpsmop.plots.grading import membership, surface

METRICS = pd.DataFrame(
    [("air", "CO2", 0, 100, "lower"), ("air", "filters", 0, 10, "higher")],
    columns=["criterion", "metric", "low", "high", "better"],
)


def measured(*rows, columns=("CO2", "filters")):
    return pd.DataFrame(rows, columns=columns).assign(supplier=[f"S{k}" for k in range(len(rows))])


def terms(*rows):
    return pd.DataFrame([("air", *row) for row in rows], columns=["criterion", "metric", "term", "a", "b", "c", "d"])


def rules(*rows):
    return pd.DataFrame(rows, columns=["CO2", "filters", "score"]).assign(criterion="air")


def unit_system(n, **options):
    """Return a function that scores points of [0, 1]^n, 1 being best; every other metric is better when lower."""
    names, falling = [f"m{k}" for k in range(n)], np.arange(n) % 2 == 1
    metrics = {"criterion": "c", "metric": names, "low": -3, "high": 5, "better": np.where(falling, "lower", "higher")}
    inference = grading.Inference(pd.DataFrame(metrics), **options)

    def score(points):
        values = -3 + 8 * np.where(falling, 1 - np.array(points), points)
        return inference.scores(measured(*values.reshape(-1, n), columns=names))["c"].to_numpy()

    return score


def test_an_inference_worked_by_hand():
    """CO2 20 is 0.6 good and 0.4 fair; 4 filters are 0.2 poor and 0.8 fair."""
    inference, supplier = grading.Inference(METRICS), measured((20, 4))
    assert inference.fired(supplier).set_index("rule")["strength"].to_dict() == pytest.approx(
        {
            "if CO2 is good and filters is fair then score is good": 0.48,
            "if CO2 is fair and filters is fair then score is fair": 0.32,
            "if CO2 is good and filters is poor then score is fair": 0.12,
            "if CO2 is fair and filters is poor then score is poor": 0.08,
        }
    )
    assert inference.scores(supplier)["air"].item() == pytest.approx(0.48 * 0.75 + 0.44 * 0.5 + 0.08 * 0.25)


@pytest.mark.parametrize("operators", ["product-sum", "min-max"])
def test_own_terms_and_rules_worked_by_hand(operators):
    """A rectangle (area 0.4, centroid 0.2) fires at 0.95 and a triangle (area 0.2, centroid 0.8) at 0.3."""
    inference = grading.Inference(
        METRICS,
        memberships=terms(
            ("CO2", "dirty", 0, 100, 100, None),
            ("score", "bad", 0, 0, 0.4, 0.4),
            ("score", "fine", 0.6, 0.8, 1, None),
        ),
        rules=rules(("dirty", "", "bad"), ("", "good", "fine")),
        operators=operators,
    )
    rectangle, triangle = 0.95 * 0.4, 0.2 * (0.3 if operators == "product-sum" else 1 - 0.7**2)
    expected = (rectangle * 0.2 + triangle * 0.8) / (rectangle + triangle)
    assert inference.scores(measured((95, 6.5)))["air"].item() == pytest.approx(expected, abs=1e-5)


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_min_max_agrees_with_the_control_layer_of_scikit_fuzzy():
    from skfuzzy import control

    inference = grading.Inference(METRICS, operators="min-max")
    variables = {
        "CO2": control.Antecedent(np.linspace(0, 100, 3), "CO2"),
        "filters": control.Antecedent(np.linspace(0, 10, 3), "filters"),
        "score": control.Consequent(np.linspace(-0.25, 1.25, 601), "score"),
    }
    for _, name, term, *corners in inference.memberships.to_numpy():
        variables[name][term] = skfuzzy.trapmf(variables[name].universe, corners)
    co2, filters, score = variables.values()
    system = control.ControlSystem(
        [
            control.Rule(co2[rule.CO2] & filters[rule.filters], score[rule.score])
            for rule in inference.rules.itertuples()
        ]
    )
    points = np.random.default_rng(0).random((8, 2)) * [100, 10]
    for point, ours in zip(points, inference.scores(measured(*points))["air"], strict=True):
        simulation = control.ControlSystemSimulation(system, cache=False, lenient=False)
        simulation.inputs({"CO2": point[0], "filters": point[1]})
        simulation.compute()
        assert ours == pytest.approx(simulation.output["score"], abs=1e-4)


@pytest.mark.parametrize("n", range(1, 10))
def test_default_scores_interpolate_between_complete_and_monotone_rules(n):
    """The rules rise along every axis and the score interpolates them, so it is monotone everywhere."""
    metrics = {"criterion": "c", "metric": list("abdefghij"[:n]), "low": 0, "high": 1, "better": "higher"}
    table = grading.Inference(pd.DataFrame(metrics)).rules
    grid = np.full((3,) * n, np.nan)
    cells = tuple(table[name].map({"poor": 0, "fair": 1, "good": 2}) for name in metrics["metric"])
    grid[cells] = table["score"].map({"very poor": 0, "poor": 0.25, "fair": 0.5, "good": 0.75, "very good": 1})
    assert all((np.diff(grid, axis=axis) >= 0).all() for axis in range(n))
    assert np.array_equal(grid, 1 - np.flip(grid))
    points = np.random.default_rng(n).random((15, n))
    assert unit_system(n)(points) == pytest.approx(RegularGridInterpolator([[0, 0.5, 1]] * n, grid)(points))


@pytest.mark.parametrize(("n", "steps"), [(1, 101), (2, 21), (3, 9)])
def test_a_better_metric_never_lowers_the_score_on_a_dense_grid(n, steps):
    grid = unit_system(n)(list(itertools.product(np.linspace(0, 1, steps), repeat=n))).reshape((steps,) * n)
    assert all((np.diff(grid, axis=axis) >= 0).all() for axis in range(n))
    assert (grid.min(), grid.max()) == (0, 1)


@pytest.mark.parametrize("n", range(4, 10))
def test_a_better_metric_never_lowers_the_score_on_a_walk_from_worst_to_best(n):
    improved = np.random.default_rng(n).permutation(np.repeat(np.arange(n), 11))
    scores = unit_system(n)(np.vstack([np.zeros(n), np.eye(n)[improved].cumsum(axis=0) / 11]))
    assert (np.diff(scores) >= 0).all() and (scores[0], scores[-1]) == (0, 1)


def test_min_max_is_not_monotone_which_is_why_it_is_not_the_default():
    before, after = unit_system(3, operators="min-max")([(0.64, 0.36, 0.97), (0.74, 0.36, 0.97)])
    assert after < before - 0.01


@pytest.mark.parametrize("operators", ["product-sum", "min-max"])
def test_the_order_of_evaluation_changes_no_score(operators):
    """Neither the order of suppliers, metrics, terms or rules matters, nor what was scored before."""
    tables = grading.read("illustrative")
    inference, rows = grading.Inference(tables["metrics"], operators=operators), tables["measurements"]
    expected = inference.scores(rows)
    alone = pd.concat([inference.scores(rows.iloc[[k]]) for k in reversed(range(len(rows)))])
    pd.testing.assert_frame_equal(alone[::-1].reset_index(drop=True), expected, check_exact=True)
    shuffled = grading.Inference(
        tables["metrics"][::-1],
        memberships=inference.memberships.sample(frac=1, random_state=0),
        rules=inference.rules.sample(frac=1, random_state=0),
        operators=operators,
    )
    pd.testing.assert_frame_equal(shuffled.scores(rows), expected, check_like=True, rtol=1e-10)


def test_default_rules_follow_the_direction_of_terms_that_the_user_gives():
    own = terms(("CO2", "low", 0, 0, 20, 80), ("CO2", "high", 20, 80, 100, 100))
    scores = grading.Inference(METRICS, memberships=own).scores(measured((10, 10), (50, 10), (90, 10), (90, 0)))
    assert scores["air"].tolist() == pytest.approx([1, 0.75, 0.5, 0])


def test_rules_need_no_column_for_the_metrics_of_other_criteria():
    metrics = pd.concat([METRICS, METRICS[:1].assign(criterion="noise", metric="dB")], ignore_index=True)
    inference = grading.Inference(metrics, rules=rules(("", "", "good")))
    scores = inference.scores(measured((9, 1, 50), columns=["CO2", "filters", "dB"]))
    assert scores[["air", "noise"]].to_numpy().tolist() == [[0.75, 0.5]]


def test_an_input_that_fires_no_rule_is_named_and_gets_no_earlier_score():
    inference = grading.Inference(METRICS, rules=rules(("good", "", "good")))
    with pytest.raises(InputError, match=r"row 2: no rule of 'air' fires for S1 \(CO2 = 80, filters = 5\)"):
        inference.scores(measured((10, 5), (80, 5)))


def test_percentages_against_a_plain_range_of_100_are_doubted():
    with pytest.warns(InputWarning, match="column CO2: no value is above 1"):
        grading.Inference(METRICS).scores(measured(("45%", 5), ("80%", 5)))


def test_missing_and_out_of_range_values_are_all_named():
    with pytest.raises(InputError) as caught:
        grading.Inference(METRICS).scores(measured((100.5, 5), (np.nan, -1)).assign(material="sand"))
    high, missing, low = caught.value.faults
    assert "row 1, column CO2" in high and "100.5" in high and "S0's sand" in high and "0 to 100" in high
    assert "row 2, column CO2" in missing and "missing" in missing
    assert "row 2, column filters" in low


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"metrics": METRICS.assign(better="greener")}, "row 1, column better"),
        ({"metrics": METRICS.assign(high=0)}, "is not above low"),
        ({"metrics": METRICS.assign(metric=["Supplier", "x"])}, "name of another column"),
        ({"metrics": METRICS.iloc[[0] * 13].assign(metric=list("abcdefghijklm"))}, "1,594,323 default rules"),
        ({"memberships": terms(("CO3", "x", 0, 1, 2, 3))}, "Did you mean 'CO2'"),
        ({"memberships": terms(("CO2", "x", 3, 2, 1, 0))}, "a <= b <= c <= d"),
        ({"memberships": terms(("score", "x", 0, 50, 100, None))}, r"outside \[0, 1\]"),
        ({"rules": rules(("good", "god", "good"))}, "row 1, column filters.*Did you mean 'good'"),
        ({"rules": rules(("good", "good", "good")).assign(criterion="aire")}, "Did you mean 'air'"),
        ({"operators": "minmax"}, "Did you mean 'min-max'"),
    ],
)
def test_a_bad_system_is_refused_with_its_cause(tables, message):
    with pytest.raises(InputError, match=message):
        grading.Inference(**{"metrics": METRICS, **tables})


def test_membership_plot_draws_each_term_and_keeps_names_as_text():
    figure = Figure()
    ax = membership(grading.Inference(METRICS.assign(unit=r"$\bad$")), "air", "CO2", ax=figure.subplots())
    assert [line.get_xdata().tolist() for line in ax.lines] == [[50, 100, 100, 100], [0, 50, 50, 100], [0, 0, 0, 50]]
    assert [text.get_text() for text in ax.get_legend().texts] == ["poor", "fair", "good"]
    figure.draw_without_rendering()


def test_surface_shows_the_scores_as_a_curve_as_contours_or_in_3d():
    curve = surface(grading.Inference(METRICS[:1]), "air", ax=Figure().subplots()).lines[0]
    assert curve.get_ydata() == pytest.approx(1 - curve.get_xdata() / 100)
    three = grading.Inference(grading.read("illustrative")["metrics"])
    flat = surface(three, "Emissions", at={"CO2": 0}, ax=Figure().subplots())
    assert (flat.collections[0].zmin, flat.collections[0].zmax) == (0.25, 1)
    assert flat.get_xlabel().startswith("NO2") and flat.get_ylabel().startswith("CH4")
    partial = grading.Inference(METRICS, rules=rules(("good", "", "good")))
    assert surface(partial, "air", ax=Figure().add_subplot(projection="3d")).get_zlabel() == "Score"
    with pytest.raises(InputError, match="CO2 = 61 is outside"):
        surface(three, "Emissions", at={"CO2": 61})
