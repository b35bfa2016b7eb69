"""Exported models have the brute force's optimum in other solvers, read with their default settings."""

import re
import shutil
import subprocess

import highspy
import numpy as np
import pytest
import swiglpk as glpk
from brute_force import small_portfolio, true_front
from contracts import contract_portfolio
from one_project import one_project

import mpsmop

pytestmark = pytest.mark.filterwarnings("ignore::mpsmop.InputWarning")
SIGN = {".lp": 1, ".mps": -1}


def with_highs(path):
    highs = highspy.Highs()
    highs.silent()
    highs.readModel(str(path))
    highs.run()
    return highs.getObjectiveValue()


def with_glpk(path):
    glpk.glp_term_out(glpk.GLP_OFF)
    model = glpk.glp_create_prob()
    if path.suffix == ".lp":
        assert glpk.glp_read_lp(model, None, str(path)) == 0
    else:
        assert glpk.glp_read_mps(model, glpk.GLP_MPS_FILE, None, str(path)) == 0
    glpk.glp_simplex(model, None)
    glpk.glp_intopt(model, None)
    assert glpk.glp_mip_status(model) == glpk.GLP_OPT
    return glpk.glp_mip_obj_val(model)


def with_cbc(path):
    printed = subprocess.run(["cbc", path, "solve"], capture_output=True, text=True, check=True).stdout
    return float(re.search(r"Objective value: +(\S+)", printed)[1])


SOLVERS = [with_highs, with_glpk, *[with_cbc] * bool(shutil.which("cbc"))]


def assert_optimum(portfolio, folder, expected, **request):
    for suffix, sign in SIGN.items():
        path = mpsmop.export_model(portfolio, folder / f"model{suffix}", **request)
        for solver in SOLVERS:
            assert sign * solver(path) == pytest.approx(expected, rel=1e-6, abs=1e-6), (solver.__name__, suffix)


@pytest.mark.parametrize("seed", [3, 9, 12])
def test_a_weighted_sum_above_a_floor(tmp_path, seed):
    portfolio = small_portfolio(seed)
    truth = true_front(portfolio)
    floor = np.median(truth[:, 2]) - 1e-3
    best = (truth[truth[:, 2] >= floor] @ [1, 5, 0]).max()
    assert_optimum(portfolio, tmp_path, best, npv=1, environment=5, at_least={"quality": floor})


@pytest.mark.parametrize("seed", range(7))
def test_the_best_npv_under_contract_rules(tmp_path, seed):
    portfolio = contract_portfolio(seed, calendars=seed >= 3)
    assert_optimum(portfolio, tmp_path, true_front(portfolio)[:, 0].max())


@pytest.mark.parametrize("seed", [3, 9])
def test_a_prohibitive_price_counts_as_no_offer(tmp_path, seed):
    portfolio = small_portfolio(seed)
    prices, offered = portfolio.prices, {name: portfolio.tables[name] for name in ("offers", "prices", "lead_times")}
    without = portfolio.replace(**{name: table[table["supplier"] == "S"] for name, table in offered.items()})
    forbidden = portfolio.replace(
        prices=prices.assign(unit_price=prices["unit_price"].where(prices["supplier"] == "S", 1e12))
    )
    assert_optimum(forbidden, tmp_path, true_front(without)[:, 0].max())
    assert "_T." not in (tmp_path / "model.lp").read_text()


def test_nothing_to_gain(tmp_path):
    assert_optimum(one_project([[{}], [{}]]), tmp_path, 0)


def test_a_file_names_its_variables_and_says_which_way_it_optimises(tmp_path):
    folder = tmp_path / "پروژه ü 工程"
    lp, mps = (mpsmop.export_model(small_portfolio(3), folder / f"ü{suffix}").read_text("ascii") for suffix in SIGN)
    assert "maximises 1 npv" in lp.splitlines()[0]
    assert "MINIMISES MINUS (1 npv)" in mps.splitlines()[0]
    assert "started.m0_A_a0_m0.t" in lp
    assert "started.m0_A_a0_m0.t" in mps


def test_long_and_foreign_names_stay_apart_and_short_enough_for_cbc(tmp_path):
    names = {
        "M": "бетон " + "concrete " * 20,
        "N": "сталь " + "concrete " * 20,
        "P0": "site " * 30,
        "S": "=S & Co " * 20,
    }
    plain = next(portfolio for portfolio in map(contract_portfolio, range(50)) if len(portfolio.materials) == 2)
    renamed = {name: table.rename(columns=names).replace(names) for name, table in plain.tables.items()}
    assert_optimum(mpsmop.Portfolio(**renamed), tmp_path, true_front(plain)[:, 0].max())
    assert max(map(len, (tmp_path / "model.lp").read_text().split())) <= 100
