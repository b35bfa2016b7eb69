"""Results on disk: nothing is lost, and what earlier releases stored still opens."""

import json
import shutil
import subprocess
import sys
import warnings
from pathlib import Path

import pandas as pd
import pytest
from contracts import contract_portfolio
from portfolios import random_portfolio

import mpsmop
from mpsmop.cli import main
from mpsmop.io.files.results import FORMAT_VERSION

STORED = sorted((Path(__file__).parents[1] / "fixtures").glob("format-*"))


@pytest.fixture(scope="module")
def result():
    """A result whose names a careless reader would take for numbers, blanks or formulas."""
    tables = random_portfolio(5).tables
    names = {"P0": "01", "P1": "NA", "P2": "پل", "m0": "1.10", "m1": "1.1", "m2": "=A1", "S0": 'a,"b"', "S1": "007"}
    renamed = {name: table.replace(names) for name, table in tables.items()}
    return mpsmop.solve(mpsmop.Portfolio(**renamed, name="odd names"), "nsga2", iterations=3)


def contents(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_saving_and_loading_loses_nothing(result, tmp_path):
    loaded = mpsmop.load(result.save(tmp_path / "a"))
    for table in ("front", "schedule", "orders", "history"):
        pd.testing.assert_frame_equal(getattr(loaded, table), getattr(result, table), check_exact=True)
    assert (loaded.portfolio, loaded.portfolio.name) == (result.portfolio, "odd names")
    assert contents(loaded.save(tmp_path / "b")) == contents(tmp_path / "a")


@pytest.mark.filterwarnings("ignore:settings. interest_rate")
@pytest.mark.parametrize("folder", STORED, ids=lambda path: path.name)
def test_what_earlier_releases_stored_opens_whole(folder):
    """Never regenerate these fixtures. A new format version adds a folder."""
    stored = mpsmop.load(folder / "result")
    assert mpsmop.read(folder / "instance.xlsx") == stored.portfolio
    tables = stored.tables
    if stored.start:
        tables |= {"start_schedule": stored.start.schedule, "start_orders": stored.start.orders}
    rows = {path.stem: len(pd.read_csv(path)) for path in (folder / "result").glob("*.csv")}
    assert {name: len(table) for name, table in tables.items()} == rows
    assert stored.plan(1).npv == pytest.approx(stored.front["npv"].max())
    assert main(["check", str(folder / "instance.xlsx"), str(folder / "result")]) == 0


@pytest.fixture(scope="module")
def contract():
    """A result under contract rules and a calendar, for two objectives, that started from a plan."""
    with warnings.catch_warnings(action="ignore", category=mpsmop.InputWarning):
        portfolio = contract_portfolio(11, sizes=(4, 3)).replace(settings={"start_date": "2027-03-01"})
    own = mpsmop.solve(portfolio, "nsga2", iterations=15).plan(1)
    start = mpsmop.Plan(portfolio, own.schedule, own.orders, name="=Our plan")
    return mpsmop.solve(portfolio, "nsga2", seed=1, iterations=15, start=start, objectives=["npv", "quality"])


def test_a_result_takes_the_oldest_format_that_holds_it_and_each_format_has_a_fixture(result, contract, tmp_path):
    with_calendars = mpsmop.load(STORED[2] / "result")
    assert with_calendars.portfolio.has_calendars and len(with_calendars.portfolio.risks) == 3
    folders = (saved.save(tmp_path / "r") for saved in (result, contract, with_calendars))
    assert [json.loads((folder / "run.json").read_text())["format_version"] for folder in folders] == [1, 2, 3]
    assert [folder.name for folder in STORED] == [f"format-{version + 1}" for version in range(FORMAT_VERSION)]


def test_the_start_and_the_objectives_are_kept(contract, result, tmp_path):
    loaded = mpsmop.load(contract.save(tmp_path / "a"))
    assert (loaded.start.name, loaded.objectives) == ("=Our plan", ("npv", "quality"))
    assert loaded.highlights.index.tolist() == ["best npv", "best quality", "compromise"]
    for table in ("schedule", "orders"):
        pd.testing.assert_frame_equal(getattr(loaded.start, table), getattr(contract.start, table))
    assert contents(loaded.save(tmp_path / "b")) == contents(tmp_path / "a")
    assert main(["check", str(tmp_path / "a" / "instance"), str(tmp_path / "a")]) == 0
    assert mpsmop.load(result.save(tmp_path / "a")).start is None
    assert not list((tmp_path / "a").glob("start*"))


def test_check_names_a_broken_contract_rule(contract, tmp_path, capsys):
    folder = contract.save(tmp_path / "r")
    schedule = contract.schedule
    schedule.assign(start=0, finish=schedule["finish"] - schedule["start"]).to_csv(folder / "schedule.csv", index=False)
    assert main(["check", str(folder / "instance"), str(folder)]) == 1
    assert "plan 1: shared capacity: the projects use" in capsys.readouterr().out


def test_tables_that_a_spreadsheet_saved_again_still_open(result, tmp_path):
    folder = result.save(tmp_path / "r")
    for name, table in result.tables.items():
        table.to_csv(folder / f"{name}.csv", index=False, sep=";", decimal=",", encoding="utf-16")
    loaded = mpsmop.load(folder)
    for table in ("front", "schedule", "orders", "history"):
        pd.testing.assert_frame_equal(getattr(loaded, table), getattr(result, table))


def test_a_newer_format_is_neither_read_nor_replaced(result, tmp_path):
    (result.save(tmp_path / "r") / "run.json").write_text('{"format_version": 99}')
    for action in (mpsmop.load, result.save):
        with pytest.raises(mpsmop.InputError, match=r"format version 99.*Upgrade"):
            action(tmp_path / "r")


@pytest.mark.parametrize("name", ["thesis.tex", "run.json", "front.csv"])
def test_a_folder_that_is_no_result_is_left_alone(result, tmp_path, name):
    (tmp_path / name).write_text("{}")
    with pytest.raises(mpsmop.InputError):
        result.save(tmp_path)
    assert contents(tmp_path) == {Path(name): b"{}"}


def test_replacing_a_result_keeps_the_users_own_files(result, tmp_path):
    (result.save(tmp_path / "r") / "notes.txt").write_text("mine")
    mpsmop.solve(result.portfolio, "pesa2", iterations=0).save(tmp_path / "r")
    assert mpsmop.load(tmp_path / "r").algorithm == "pesa2"
    assert (tmp_path / "r" / "notes.txt").read_text() == "mine"


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX resource limits")
@pytest.mark.parametrize("mishap", ["SIG_IGN", "SIG_DFL"], ids=["out of room", "killed"])
def test_a_write_that_fails_halfway_leaves_the_earlier_result(result, tmp_path, mishap):
    """Past a file size limit the system fails the write or, by default, kills the process."""
    before = contents(result.save(tmp_path / "r"))
    script = f"""
import mpsmop, resource, signal, sys
result = mpsmop.load(sys.argv[1])
signal.signal(signal.SIGXFSZ, signal.{mishap})
resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
resource.setrlimit(resource.RLIMIT_FSIZE, ({len(before[Path("orders.csv")]) - 1},) * 2)
result.save(sys.argv[2])
"""
    shutil.copytree(STORED[0] / "result", tmp_path / "earlier")
    done = subprocess.run([sys.executable, "-c", script, tmp_path / "r", tmp_path / "earlier"], capture_output=True)
    assert done.returncode < 0 or b"File too large" in done.stderr
    assert contents(tmp_path / "earlier") == contents(STORED[0] / "result")


@pytest.mark.parametrize(
    ("name", "damage", "words"),
    [
        ("orders.csv", lambda lines: lines[:-1], "was saved with"),
        ("front.csv", lambda lines: [lines[0], "1,much,1,1", *lines[2:]], "row 2, column npv: 'much'"),
        ("run.json", lambda lines: lines[:3], "damaged"),
        ("instance/settings.csv", lambda lines: [lines[0], "interest_rate,0.03", "quality_weight,0.3"], "has changed"),
    ],
)
def test_damage_is_reported(result, tmp_path, name, damage, words):
    path = result.save(tmp_path / "r") / name
    path.write_text("\n".join(damage(path.read_text(encoding="utf-8").splitlines())) + "\n", encoding="utf-8")
    with pytest.raises(mpsmop.InputError, match=words):
        mpsmop.load(tmp_path / "r")
