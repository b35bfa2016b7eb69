"""The students' copy, and the refresh of the executed notebooks."""

import base64
import io
from pathlib import Path

import nbformat
import pytest
from nbformat.v4 import new_code_cell, new_notebook
from PIL import Image

import mpsmop
from mpsmop.study import refresh_lessons, students_copy

FOLDER = Path(__file__).parents[2] / "notebooks"


def solutions(notebook):
    return [cell for cell in notebook.cells if "solution" in cell.metadata.get("tags", ())]


def test_the_students_copy_has_every_exercise_and_no_solution_or_output(tmp_path):
    students_copy(tmp_path)
    assert sorted(path.name for path in tmp_path.iterdir()) == sorted(path.name for path in FOLDER.glob("*.ipynb"))
    for path in FOLDER.glob("lesson-*.ipynb"):
        source, copy = (nbformat.read(folder / path.name, as_version=4) for folder in (FOLDER, tmp_path))
        nbformat.validate(copy)
        assert len(copy.cells) == len(source.cells) and not any(cell.get("outputs") for cell in copy.cells)
        assert sum(cell.source == "# Your answer" for cell in copy.cells) == len(solutions(source)) > 0
        assert not any("# Solution" in cell.source or "is folded" in cell.source for cell in copy.cells)


def test_the_students_copy_never_replaces_someones_work(tmp_path):
    students_copy(tmp_path)
    students_copy(tmp_path)
    (tmp_path / "lesson-1-model.ipynb").write_text("my answers")
    with pytest.raises(mpsmop.InputError, match="lesson-1-model"):
        students_copy(tmp_path)
    assert (tmp_path / "lesson-1-model.ipynb").read_text() == "my answers"


def lesson(folder, name, *sources):
    metadata = {"kernelspec": {"name": "python3", "display_name": "Python 3", "language": "python"}}
    nbformat.write(new_notebook(cells=list(map(new_code_cell, sources)), metadata=metadata), folder / name)
    return folder / name


def test_a_refresh_keeps_results_drops_progress_and_refuses_a_path_of_this_machine(tmp_path):
    progress = "import sys, ipywidgets\nprint('5%', file=sys.stderr)\ndisplay(ipywidgets.IntProgress())\nprint(6 * 7)"
    picture = "from PIL import Image\nImage.new('RGB', (9, 9), 'red')"
    good = lesson(tmp_path, "lesson-1.ipynb", progress, picture)
    bad = lesson(tmp_path, "lesson-2.ipynb", "import os\nos.getcwd()")
    before = bad.read_bytes()
    with pytest.raises(mpsmop.InputError, match="Cell 1 of lesson-2"):
        refresh_lessons(folder=tmp_path)
    assert bad.read_bytes() == before
    printed, drawn = nbformat.read(good, as_version=4).cells
    assert [output.text for output in printed.outputs] == ["42\n"] and "papermill" not in good.read_text()
    assert Image.open(io.BytesIO(base64.b64decode(drawn.outputs[0].data["image/png"]))).mode == "P"
