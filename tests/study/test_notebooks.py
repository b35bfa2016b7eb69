"""Every notebook runs headless and is kept as a visitor should see it. The tests of `reproduce` run the studies."""

import ast
import importlib
import json
import re
import subprocess
from pathlib import Path

import nbformat
import pandas as pd
import papermill
import pytest
from depots import depots

import mpsmop
from mpsmop.study.notebooks import definitions, studies

FOLDER = Path(__file__).parents[2] / "notebooks"
NOTEBOOKS = sorted(path.stem for path in FOLDER.glob("*.ipynb"))
STUDIES = studies()
SHOWN = [name for name in NOTEBOOKS if name not in STUDIES]
# The studies are executed by the full run, which also stamps their results with the release that made them.
RESULTS = json.loads((FOLDER.parent / "figures" / "manifest.json").read_bytes())
EXECUTED = [*SHOWN, *(name for name, entry in RESULTS.items() if entry["versions"]["mpsmop"] != "0.1.0")]
ALWAYS_RUN = {"00-start-here", "01-your-portfolio", "lesson-2-decoder"}
SLOW = pytest.mark.slow
SMALLER = {"lesson-4-own-algorithm": {"runs": 2, "instances": 1, "categories": ["J10-M2-P3"]}}
PUBLIC = {"mpsmop", *(f"mpsmop.{name}" for name in ("grading", "planners", "plots", "plots.grading", "risk", "study"))}
PUBLIC.add("mpsmop.paper.decoder")  # Lesson 2 reads it.


@pytest.fixture(autouse=True)
def inline_figures(monkeypatch):
    monkeypatch.delenv("MPLBACKEND", raising=False)


def code_cells(name):
    return [cell for cell in nbformat.read(FOLDER / f"{name}.ipynb", as_version=4).cells if cell.cell_type == "code"]


def execute(name, folder, **parameters):
    """Run a notebook in `folder`, and return its outputs."""
    options = {"parameters": parameters, "cwd": folder, "progress_bar": False}
    notebook = papermill.execute_notebook(FOLDER / f"{name}.ipynb", folder / "executed.ipynb", **options)
    return [output for cell in notebook.cells for output in cell.get("outputs", ())]


@pytest.mark.parametrize("name", NOTEBOOKS)
def test_the_source_is_valid_and_parameterised(name):
    notebook = nbformat.read(FOLDER / f"{name}.ipynb", as_version=4)
    nbformat.validate(notebook)
    code = code_cells(name)
    assert notebook.metadata.kernelspec.name == "python3" and "widgets" not in notebook.metadata
    assert sum("parameters" in cell.metadata.get("tags", ()) for cell in code) == 1


@pytest.mark.parametrize("name", NOTEBOOKS)
def test_it_begins_with_the_same_cell_that_installs(name):
    assert code_cells(name)[0].source.replace("[planners]", "") == code_cells("00-start-here")[0].source


@pytest.mark.parametrize(
    ("source", "requirement"), [("mpsmop", "mpsmop @ file://"), ("git+https://a.example/b", "mpsmop @ git+https://")]
)
def test_that_cell_installs_only_what_is_missing_and_never_by_the_bare_name(source, requirement, monkeypatch):
    commands = []

    def pip(command, **options):
        commands.append(command)
        return subprocess.CompletedProcess(command, 1, "", "no such folder")

    monkeypatch.setattr(subprocess, "run", pip)
    cell = code_cells("00-start-here")[0].source.replace('".."', repr(source))
    exec(cell, {})
    assert commands == []
    monkeypatch.setattr("importlib.metadata.distributions", lambda name: [])
    with pytest.raises(RuntimeError, match=r"(?s)Set SOURCE.*no such folder"):
        exec(cell, {})
    assert commands[0][4].startswith(requirement)


@pytest.mark.parametrize(("name", "entries"), [("tuning", "designs"), ("experiments", "algorithms")])
def test_the_line_that_adds_ones_own_algorithm_works_and_the_rest_is_the_papers(name, entries):
    names = dict(vars(definitions(name)))
    for tag in ("parameters", "design"):
        source = next(cell.source for cell in code_cells(name) if tag in cell.metadata.get("tags", ()))
        exec(source.replace(f"# {entries}[", f"{entries}["), names)
    _, own = names[entries].popitem()
    assert names[entries] == names.get("papers_designs", {"nsga2": "nsga2", "pesa2": "pesa2"})
    sheds = mpsmop.read("two-sheds")
    parameters = own.job(sheds, [1, 1], 0).parameters if name == "tuning" else own.parameters | {"iterations": 1}
    assert len(mpsmop.solve(sheds, getattr(own, "algorithm", own).search, **parameters))


@pytest.mark.parametrize("name", EXECUTED)
def test_it_is_kept_executed_small_and_without_paths(name):
    """If this fails, run `make lessons` or, for a study, benchmarks/reproduction.py."""
    cells = code_cells(name)
    assert [cell.execution_count for cell in cells] == list(range(1, len(cells) + 1))
    outputs = [output for cell in cells for output in cell.outputs]
    assert any(output.get("data", {}).pop("image/png", None) for output in outputs)
    shown = json.dumps([{**output, "data": {**output.get("data", {}), "image/png": ""}} for output in outputs])
    assert not re.findall(r"(?<![\w.<])/(?:home|Users|tmp|root|usr|var)/|site-packages|Traceback", shown)
    assert (FOLDER / f"{name}.ipynb").stat().st_size < (1_000_000 if name in STUDIES else 400_000)
    solutions = [cell for cell in cells if "solution" in cell.metadata.get("tags", ())]
    assert all(cell.outputs and cell.metadata.jupyter.source_hidden for cell in solutions)


@pytest.mark.parametrize("name", NOTEBOOKS)
def test_it_imports_public_names_only(name):
    nodes = [node for cell in code_cells(name) for node in ast.walk(ast.parse(cell.source))]
    assert [node.attr for node in nodes if isinstance(node, ast.Attribute) and re.match("_[a-z]", node.attr)] == []
    for node in nodes:
        if isinstance(node, ast.ImportFrom) and node.module.startswith("mpsmop"):
            assert node.module in PUBLIC
            module = importlib.import_module(node.module)
            names = {alias.name for alias in node.names if f"{node.module}.{alias.name}" not in PUBLIC}
            assert names <= set(getattr(module, "__all__", dir(module)))


def test_the_first_notebook_points_to_every_other():
    guide = (FOLDER / "00-start-here.ipynb").read_text(encoding="utf-8")
    assert [name for name in NOTEBOOKS if f"({name}.ipynb)" not in guide] == ["00-start-here"]


@pytest.mark.parametrize("name", [name if name in ALWAYS_RUN else pytest.param(name, marks=SLOW) for name in SHOWN])
def test_it_runs_draws_and_writes_only_under_results(name, tmp_path):
    outputs = [output.get("data", {}) for output in execute(name, tmp_path, **SMALLER.get(name, {}))]
    assert any("image/png" in data for data in outputs)
    assert {path.name for path in tmp_path.iterdir()} <= {"executed.ipynb", "results"}
    explorers = [data for data in outputs if data.get("text/plain", "").startswith("<Explorer")]
    assert all(set(data) == {"text/plain", "image/png"} for data in explorers)
    assert explorers or name != "00-start-here"


@SLOW
def test_your_portfolio_takes_any_workbook_to_an_export(tmp_path):
    depots().save(tmp_path / "my depots.xlsx")
    choice = {"npv_weight": 0, "environment_weight": 0, "quality_weight": 1, "start": "2027-03-01", "period": "week"}
    execute("01-your-portfolio", tmp_path, instance="my depots.xlsx", out="out", **choice)
    plan = mpsmop.Plan.read(depots(), tmp_path / "out" / "plan.xlsx")
    assert plan.feasible and plan.quality == pytest.approx((0.9 + 1.0) / 2 + 0.7)
    assert mpsmop.load(tmp_path / "out" / "front").portfolio == depots()
    schedule = pd.read_excel(tmp_path / "out" / "plan.xlsx", "schedule")
    assert (schedule["start_date"] - pd.Timestamp("2027-03-01")).dt.days.tolist() == (7 * schedule["start"]).tolist()
