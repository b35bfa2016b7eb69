"""Every notebook runs headless and is kept as a visitor should see it. The tests of `reproduce` run the paper's."""

import ast
import importlib
import json
import re
from pathlib import Path

import nbformat
import pandas as pd
import papermill
import pytest
from depots import depots

import mpsmop

FOLDER = Path(__file__).parents[2] / "notebooks"
NOTEBOOKS = sorted(path.stem for path in FOLDER.glob("*.ipynb"))
REPRODUCED = {"tuning", "experiments", "sensitivity", "case-study", "grading"}
SHOWN = [name for name in NOTEBOOKS if name.startswith(("00-", "lesson-"))]
SMALLER = {"lesson-4-own-algorithm": {"runs": 2, "instances": 1}}
PUBLIC = {"mpsmop", *(f"mpsmop.{name}" for name in ("grading", "planners", "plots", "plots.grading", "study"))}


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


@pytest.mark.parametrize("name", SHOWN)
def test_the_tour_and_the_lessons_are_kept_executed_small_and_without_paths(name):
    """If this fails, run `make lessons`."""
    cells = code_cells(name)
    assert [cell.execution_count for cell in cells] == list(range(1, len(cells) + 1))
    outputs = [output for cell in cells for output in cell.outputs]
    assert any(output.get("data", {}).pop("image/png", None) for output in outputs)
    shown = json.dumps([{**output, "data": {**output.get("data", {}), "image/png": ""}} for output in outputs])
    assert not re.findall(r"(?<![\w.<])/(?:home|Users|tmp|root|usr|var)/|site-packages|Traceback", shown)
    assert (FOLDER / f"{name}.ipynb").stat().st_size < 400_000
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


@pytest.mark.parametrize("name", [name for name in NOTEBOOKS if name not in REPRODUCED])
def test_it_runs_draws_and_writes_only_under_results(name, tmp_path):
    outputs = [output.get("data", {}) for output in execute(name, tmp_path, **SMALLER.get(name, {}))]
    assert any("image/png" in data for data in outputs)
    assert {path.name for path in tmp_path.iterdir()} <= {"executed.ipynb", "results"}
    explorers = [data for data in outputs if data.get("text/plain", "").startswith("<Explorer")]
    assert all(set(data) == {"text/plain", "image/png"} for data in explorers)
    assert explorers or name != "00-start-here"


def test_your_portfolio_takes_any_workbook_to_an_export(tmp_path):
    depots().save(tmp_path / "my depots.xlsx")
    choice = {"npv_weight": 0, "environment_weight": 0, "quality_weight": 1, "start": "2027-03-01", "period": "week"}
    execute("01-your-portfolio", tmp_path, instance="my depots.xlsx", out="out", **choice)
    plan = mpsmop.Plan.read(depots(), tmp_path / "out" / "plan.xlsx")
    assert plan.feasible and plan.quality == pytest.approx((0.9 + 1.0) / 2 + 0.7)
    assert mpsmop.load(tmp_path / "out" / "front").portfolio == depots()
    schedule = pd.read_excel(tmp_path / "out" / "plan.xlsx", "schedule")
    assert (schedule["start_date"] - pd.Timestamp("2027-03-01")).dt.days.tolist() == (7 * schedule["start"]).tolist()
