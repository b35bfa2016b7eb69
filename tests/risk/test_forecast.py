"""What a forecast reports: its tables, its summaries, its workbook, its figures and its commands."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import mpsmop
from mpsmop import InputError, plots
from mpsmop.cli import main
from mpsmop.risk import simulate, simulate_front

NAME = "=<b>$1$</b>"  # It must stay text everywhere.
RUNS = 10_000


def delay(name, affects, periods, chance, **selectors):
    row = {"risk": name, "affects": affects, "effect": "add", "chance": chance}
    return row | dict.fromkeys(("low", "likely", "high"), periods) | selectors


@pytest.fixture(scope="module")
def forecast(site):
    """Two branches: `long` ends at 12, or with a chance of 0.1 at 14; `short` at 6, or with 0.3 at 16."""
    long = {"activity": "long", "duration": 12, "start": 0, "cost": 100, "latest_finish": 13}
    short = {"activity": "short", "duration": 4, "start": 2, "steel": 1}
    last = {"activity": "last", "duration": 0, "start": 12, "predecessors": "long;short", "revenue": 500}
    risks = [
        delay(NAME, "lead_time", 10, 0.3),
        delay("rain", "duration", 2, 0.1, activity="long"),
        {"risk": "wages", "affects": "cost", "chance": 0.5, "low": 1.2, "likely": 1.2, "high": 1.2},
    ]
    tables = {
        "settings": {"interest_rate": 0, "quality_weight": 0, "start_date": "2027-03-01", "work_days": "Mon-Fri"},
        "budgets": [{"project": "P", "item": "cost", "limit": 110}],
    }
    return simulate(site(long, short, last, due=12, horizon=15, risks=risks, **tables), RUNS)


def near(value, margin):
    return pytest.approx(value, abs=2 * margin + 1e-9)


def test_money_and_ends_have_their_closed_forms(forecast):
    npv = forecast.npv
    assert npv["value"]["promised"] == 390
    assert npv["value"]["mean"] == near(390 - 10 - 0.3 * 4 - 0.07 * 2, npv["margin"]["mean"])
    assert npv["value"][["P10", "P90"]].tolist() == [366, 390]
    assert forecast.lowest_cash["value"][["promised", "P10"]].tolist() == [-110, -130]
    project = forecast.projects.iloc[0]
    assert (project["P50"], project["P80"]) == (12, 16)
    assert (project["P50_date"], project["P80_date"]) == (pd.Timestamp("2027-03-16"), pd.Timestamp("2027-03-22"))
    assert project["on_time"] == near(0.63, project["on_time_margin"])
    assert project["within_limits"] == near(0.7 * 0.9 * 0.5, project["within_limits_margin"])
    limits = forecast.limits
    assert limits["rule"].tolist() == ["budget of cost", "horizon", "latest finish"]
    assert limits["missed"].tolist() == near([0.5, 0.3, 0.1], limits["margin"].max())


def test_a_risk_costs_what_the_same_runs_gain_without_it(forecast):
    risks = forecast.risks.set_index("risk")
    assert risks.index.tolist() == ["wages", NAME, "rain"]
    assert risks["delay"].tolist() == near([0, 0.3 * (0.9 * 4 + 0.1 * 2), 0.07 * 2], risks["delay_margin"].max())
    assert risks["cost"]["wages"] == near(10, risks["cost_margin"]["wages"])
    assert risks["cost"]["rain"] == pytest.approx(risks["delay"]["rain"])  # Other draws would add their own luck.


def test_criticality_and_late_deliveries_have_their_closed_forms(forecast):
    activities = forecast.activities
    assert activities["activity"].tolist() == ["last", "long", "short"]
    assert activities["critical"].tolist() == near([1, 0.7, 0.3], activities["margin"].max())
    order = forecast.deliveries.iloc[0]
    assert order["holds_up"] == near(0.3, order["margin"])
    assert (order["wait"], order["critical"]) == pytest.approx((10 * order["holds_up"], order["holds_up"]))


def test_a_chain_through_a_resource_is_critical_and_a_delivery_behind_it_holds_nothing_up(site):
    first = {"activity": "first", "duration": 3, "start": 0, "crew": 2}
    second = {"activity": "second", "duration": 3, "start": 3, "crew": 2, "steel": 1}
    aside = {"activity": "aside", "duration": 1, "start": 0}
    risks = [delay("slow", "duration", 5, 1, activity="first"), delay("late", "lead_time", 4, 1)]
    forecast = simulate(site(first, second, aside), 1, risks=risks)
    assert forecast.activities["critical"].tolist() == [1, 1, 0]
    assert forecast.deliveries["holds_up"].tolist() == [0]


def test_margins_cover_the_truth_nineteen_times_in_twenty(site):
    plan = site({"activity": "a", "duration": 1, "start": 0, "cost": 1}, due=1)
    portfolio = plan.portfolio.replace(risks=[{"risk": "cost", "affects": "cost", "low": 0, "likely": 1, "high": 2}])
    plan = mpsmop.Plan(portfolio, plan.schedule)
    tables = [simulate(plan, 400, seed, workers=1).npv[1:] for seed in range(60)]
    truth = np.array([-1, 0.2**0.5 - 2, -1, -(0.2**0.5)])
    assert 0.9 < np.mean([(table["value"] - truth).abs() <= table["margin"] for table in tables]) < 0.995


def test_the_summaries_and_the_workbook_keep_names_as_text(forecast, tmp_path):
    assert NAME in str(forecast) and "2027-03-22" in str(forecast)
    assert "<b>$" not in forecast._repr_html_() and "&lt;b&gt;" in forecast._repr_html_()
    assert "assumed" not in str(forecast)
    sheets = pd.read_excel(forecast.export(tmp_path / "plan.xlsx"), sheet_name=None)
    assert sheets["risk costs"]["risk"][1] == NAME
    assert sheets["forecast"].set_index("item")["value"]["NPV, mean"] == forecast.runs["npv"].mean()
    assert sheets["forecast projects"]["P80_date"][0] == pd.Timestamp("2027-03-22")
    assert mpsmop.Plan.read(forecast.plan.portfolio, tmp_path / "plan.xlsx").npv == forecast.plan.npv


def test_without_a_table_the_default_is_used_and_marked_as_assumed(site, tmp_path):
    forecast = simulate(site({"activity": "a", "duration": 100, "start": 0}))
    assert forecast.by_default
    assert 110 < forecast.projects["P80"][0] < 140
    assert "assumed default" in str(forecast) and "assumed default" in forecast._repr_html_()
    overview = pd.read_excel(forecast.export(tmp_path / "plan.xlsx"), "forecast")
    assert overview["note"].str.contains("assumed default").any()
    assert plots.forecast_npv(forecast).figure.get_supxlabel() == "Based on assumed inputs"
    plt.close("all")


def test_bad_arguments_are_named(forecast):
    plan = forecast.plan
    with pytest.raises(InputError, match="runs must be a whole number"):
        simulate(plan, 0)
    with pytest.raises(InputError, match="needs a Plan"):
        simulate(plan.portfolio)
    with pytest.raises(InputError, match=r"risks, row .*'lnog' matches nothing"):
        simulate(plan, risks=[delay("rain", "duration", 2, 1, activity="lnog")])
    with pytest.raises(InputError, match="has no order for 'steel'"):
        simulate(mpsmop.Plan(plan.portfolio, plan.schedule))


@pytest.fixture(scope="module")
def result():
    return mpsmop.solve(mpsmop.read("mianeh-tabriz"), "nsga2", iterations=5, population=20)


def test_a_front_is_simulated_as_each_of_its_plans_is(result):
    front = simulate_front(result, 50, risks="mianeh-tabriz")
    last = simulate(result.plan(len(result)), 50, risks="mianeh-tabriz")
    assert front.iloc[-1][["mean", "P10", "P90"]].tolist() == last.npv["value"][["mean", "P10", "P90"]].tolist()
    assert "risks" in last.assumed and result.portfolio.risks.empty


def test_the_figures_draw_the_forecasts_own_numbers(forecast, result):
    assert [bar.get_width() for bar in plots.tornado(forecast).patches] == forecast.risks["cost"].tolist()
    curve = plots.forecast_ends(forecast).lines[0]
    assert curve.get_ydata()[curve.get_xdata() == 11] == forecast.projects["on_time"][0]
    lines = plots.forecast_npv({NAME: forecast}).lines
    assert [line.get_xdata()[0] for line in lines[:2]] == [forecast.runs["npv"].mean(), 390]
    ranges = plots.forecast_front(result, runs=20).collections[2].get_segments()
    assert np.array(ranges)[:, :, 1].tolist() == simulate_front(result, 20)[["P10", "P90"]].to_numpy().tolist()
    for number in plt.get_fignums():
        plt.figure(number).canvas.draw()
    plt.close("all")


def test_the_commands_forecast_and_protect_a_saved_result(result, tmp_path, capsys):
    folder = str(result.save(tmp_path / "result"))
    common = ["--plan", "2", "--runs", "100", "--seed", "4", "--risks", "mianeh-tabriz"]
    assert main(["simulate", folder, *common, "--out", str(tmp_path / "forecast.xlsx")]) == 0
    assert str(simulate(result.plan(2), 100, 4, risks="mianeh-tabriz")) in capsys.readouterr().out
    assert "risk costs" in pd.read_excel(tmp_path / "forecast.xlsx", sheet_name=None)

    assert main(["protect", folder, *common, "--seconds", "0.3", "--out", str(tmp_path / "safer")]) == 0
    assert "Protecting Plan 2" in capsys.readouterr().out
    assert main(["check", "mianeh-tabriz", str(tmp_path / "safer")]) == 0
    assert mpsmop.load(tmp_path / "safer").start.npv == result.plan(2).npv

    assert main(["protect", folder, "--out", folder]) == 2
    assert main(["simulate", folder, "--risks", str(tmp_path / "none.csv")]) == 2
    assert "does not exist" in capsys.readouterr().err


@pytest.mark.parametrize(("effect", "high"), [("", "4 days"), ("add", "20%")])
def test_given_risks_have_their_units_checked_like_the_portfolios_own(forecast, tmp_path, effect, high):
    file = tmp_path / "mine.csv"
    file.write_text(f"risk,affects,effect,low,likely,high\nfine,cost,,1,1,2\nrain,duration,{effect},0,0,{high}\n")
    with pytest.raises(InputError, match=f"row 3, column high: '{high}'"):
        simulate(forecast.plan, risks=file)
    with pytest.raises(InputError, match=f"row 2, column high: '{high}'"):
        simulate(forecast.plan, risks=pd.read_csv(file))


def test_a_summary_does_not_wait_for_the_costs_of_very_many_risks(forecast, tmp_path, monkeypatch):
    risks = [delay(f"risk {i}", "duration", 1, 0.1) for i in range(21)]
    assert "What each risk costs, in" in str(simulate(forecast.plan, 10, risks=risks))

    monkeypatch.setattr("mpsmop.risk.forecast.SUMMARY_WORK", 100)
    assert "What each risk costs, in" in str(simulate(forecast.plan, 10, risks=risks[:20]))
    many = simulate(forecast.plan, 10, risks=risks)
    assert "What each risk costs is left out" in str(many)
    assert "risk costs" not in pd.read_excel(many.export(tmp_path / "many.xlsx"), sheet_name=None)
    assert len(many.risks) == 21
    assert "What each risk costs, in" in str(many)


def test_the_commands_refuse_a_bad_destination_before_they_work(result, tmp_path, monkeypatch, capsys):
    monkeypatch.setenv("HOME", str(tmp_path))
    folder = str(result.save(tmp_path / "result"))
    assert main(["protect", folder, "--seconds", "0", "--out=~/result"]) == 2
    assert len(mpsmop.load(folder)) == len(result)
    for options in ["x.csv"], ["x.xlsx", "--period", "week"], ["x.xlsx", "--start-date", "soon"]:
        assert main(["simulate", folder, "--out", *options]) == 2
    assert not capsys.readouterr().out
