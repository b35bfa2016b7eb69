"""The command line, as a user types it."""

import subprocess
import sys

import pandas as pd
import pytest
from sites import site_plan, sites

import mpsmop
from mpsmop.cli import main
from mpsmop.errors import FileInUse
from mpsmop.planners import write_sample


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


def test_a_search_from_a_plan_says_what_it_gains_and_hands_a_plan_on(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    sites().save("in")
    start = site_plan(lift=9)
    start.export("ours.xlsx")
    command = "solve in --out out --start ours.xlsx --objectives npv --algorithm nsga2 -p iterations=3"
    assert main(command.split()) == 0
    result, printed = mpsmop.load("out"), capsys.readouterr().out
    assert result.objectives == ("npv",) and len(result) == 1
    assert f"Plan 1 against ours.xlsx: npv {result.plan(1).npv - start.npv:+.2f}" in printed
    assert any({"lift", "start", "2027-03-19"} <= set(line.split()) for line in printed.splitlines())
    assert main(["plan", "out", "--out", "best.xlsx"]) == 0
    assert "carbon" in capsys.readouterr().out
    assert mpsmop.Plan.read(sites(), "best.xlsx").npv == result.plan(1).npv


@pytest.mark.parametrize(("options", "weights"), [("--weight quality=1", {"quality": 1}), ("--compromise", {})])
def test_a_plan_is_chosen_and_dated(solved, options, weights):
    assert main(f"plan out {options} --out plan.xlsx --start-date 2027-03-01 --period week".split()) == 0
    schedule, chosen = pd.read_excel("plan.xlsx", "schedule"), mpsmop.load("out").pick(**weights)
    assert chosen.name != "Plan 1"
    assert (schedule["start_date"] - pd.Timestamp("2027-03-01")).dt.days.tolist() == list(7 * chosen.schedule["start"])


def test_a_planners_file_is_imported_solved_from_its_own_plan_and_handed_back(tmp_path, monkeypatch, capsys):
    pytest.importorskip("mpxj")
    monkeypatch.chdir(tmp_path)
    write_sample("site.xer")
    assert main(["import", "site.xer", "--out", "site.xlsx"]) == 0
    assert "assumed" in capsys.readouterr().out.lower()
    quick = ["--algorithm", "nsga2", "-p", "iterations=2"]
    assert main(["solve", "site.xer", "--out", "out", *quick]) == 0
    assert "Plan 1 against Planner's plan" in capsys.readouterr().out
    assert mpsmop.load("out").portfolio == mpsmop.read("site.xlsx")
    assert main(["plan", "out", "--out", "plan.xml"]) == 0
    assert "<Task>" in (tmp_path / "plan.xml").read_text(encoding="utf-8")
    assert main(["solve", "site.xer", "--out", "stated", "--capacities", "stated", *quick]) == 0
    printed = capsys.readouterr().out
    assert "does not start from the planner's own plan" in printed and "with a capacity of" in printed
    assert mpsmop.load("stated").start is None


def test_a_command_that_solves_nothing_loads_no_compiler_java_or_plots(solved):
    heavy = {"numba", "jpype", "matplotlib", "highspy"}
    code = f"import sys, mpsmop.cli as c; c.main(['plan', 'out']); sys.exit(sorted({heavy} & set(sys.modules)) or 0)"
    subprocess.run([sys.executable, "-c", code], check=True, stdout=subprocess.DEVNULL)


def test_a_result_whose_folder_was_opened_during_the_search_is_kept_beside_it(solved, capsys, monkeypatch):
    save = mpsmop.Result.save

    def unless_open(result, folder, **options):
        if folder.name == "out":
            raise FileInUse.of("write", folder / "front.csv")
        return save(result, folder, **options)

    monkeypatch.setattr(mpsmop.Result, "save", unless_open)
    assert main(["solve", "in", "--out", "out", "--algorithm", "nsga2", "-p", "iterations=1"]) == 0
    assert "out-2" in capsys.readouterr().err
    assert (mpsmop.load("out").algorithm, mpsmop.load("out-2").algorithm) == ("pesa2", "nsga2")


def test_a_search_goes_on_from_an_earlier_result(solved):
    assert main(["solve", "in", "--out", "more", "--start", "out", "--algorithm", "nsga2", "-p", "iterations=1"]) == 0
    assert mpsmop.load("more").start.npv == mpsmop.load("out").plan(1).npv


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
        "solve in --out new --start nowhere.xlsx",
        "solve in --out new --objectives npv,cost",
        "solve in --out new --capacities stated",
        "solve in --out new --least-gain 5",
        "plan out --into site.xer",
        "plan out --into nowhere.xer --out new.xer",
        "plan out --into in --out new.xer",
        "import nowhere.xer --out new",
        "import in --out new",
        "plan in",
        "plan out --plan 0",
        "plan out --weight at_least=1",
        "plan out --weight npv=high",
        "plan out --out plan.pdf",
        "plan out --period week",
        "export in --out plan.xlsx",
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


def test_solving_with_nsga2_loads_nothing_that_it_does_not_need(solved):
    unneeded = tuple(f"mpsmop.{name}" for name in ("planners", "solvers.hybrid", "solvers.exact", "study", "risk"))
    code = (
        "import sys, mpsmop.cli as c; c.main('solve in --out new --algorithm nsga2 -p iterations=1'.split()); "
        f"sys.exit([name for name in sys.modules if name.startswith({unneeded})] or 0)"
    )
    subprocess.run([sys.executable, "-c", code], check=True, stdout=subprocess.DEVNULL)
    assert len(mpsmop.load("new"))
