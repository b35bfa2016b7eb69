"""The command line, as a user types it."""

import pandas as pd
import pytest

import mpsmop
from mpsmop.cli import main


@pytest.fixture
def solved(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert main(["generate", "J10-M2-P2", "--out", "in", "--seed", "3", "--materials", "2"]) == 0
    assert main(["solve", "in", "--out", "out", "--algorithm", "pesa2", "-p", "iterations=2"]) == 0
    return tmp_path


def test_generate_solve_check(solved, capsys):
    assert main(["check", "in", "out"]) == 0
    result = mpsmop.load("out")
    assert f"{len(result)} plans verified" in capsys.readouterr().out
    assert (result.parameters["iterations"], len(result.portfolio.materials)) == (2, 2)


def test_the_case_is_solved_with_a_picture_and_a_warning_of_its_assumptions(tmp_path, capsys):
    assert main(["solve", "mianeh-tabriz", "--out", str(tmp_path), "-p", "effort=0.02", "--picture"]) == 0
    assert "assumed" in capsys.readouterr().out
    assert (tmp_path / "front.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("table", "column", "value", "words"),
    [
        ("schedule", "start", 0, "lead time"),
        ("schedule", "start", -1, "before period 0"),
        ("schedule", "finish", 999, "finish"),
        ("orders", "quantity", 99.0, "quantity"),
        ("orders", "supplier", "S9", "'S9' does not deliver"),
        ("front", "npv", 1.0, "npv is"),
        ("front", "quality", 0.0, "quality is"),
    ],
)
def test_check_names_what_is_wrong(solved, capsys, table, column, value, words):
    rows = pd.read_csv(f"out/{table}.csv")
    rows.loc[0, column] = value
    rows.to_csv(f"out/{table}.csv", index=False)
    assert main(["check", "in", "out"]) == 1
    assert words in capsys.readouterr().out


def test_check_says_when_the_instance_has_changed(solved, capsys):
    mpsmop.read("in").replace(settings={"quality_weight": 0.123}).save("in")
    assert main(["check", "in", "out"]) == 1
    assert "instance has changed" in capsys.readouterr().out


def test_bound_and_export(solved, capsys):
    assert main(["bound", "in", "--result", "out", "--seconds", "0.5"]) == 0
    assert "NPV" in capsys.readouterr().out
    assert main(["export", "in", "--out", "model.mps"]) == 0
    assert "ENDATA" in (solved / "model.mps").read_text()


@pytest.mark.parametrize(
    "command",
    [
        "solve nowhere --out new",
        "solve in --out new --algorithm nsga",
        "solve in --out new -p efort=1",
        "solve in --out new -p effort",
        "solve in --out new -p seed=1",
        "solve in --out new --seconds nan",
        "solve in --out in",
        "check in nowhere",
        "generate J1000000-M3-P9 --out new",
        "reproduce tunning --out new",
    ],
)
def test_bad_input_exits_with_2_and_writes_nothing(solved, capsys, command):
    before = set(solved.rglob("*"))
    assert main(command.split()) == 2
    assert capsys.readouterr().err.startswith("mpsmop: ")
    assert set(solved.rglob("*")) == before
