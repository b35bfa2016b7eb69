"""The notebooks as others get them: executed for the repository's visitors, and without solutions for students."""

from __future__ import annotations

import base64
import json
import os
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from mpsmop.errors import InputError, require_extra, require_known
from mpsmop.io.files.bundled import bundled
from mpsmop.study.notebooks import execute, is_lesson
from mpsmop.study.report import small_png, write

FOLDED = " The solution under it is folded: click it to open it."
SHOWN = ("image/png", "text/html", "text/markdown", "text/plain")  # What a page without a kernel can show.
PICTURE_WIDTH = 1000  # Pixels. A study's figures are saved for print, at twice that.
Notebook = dict[str, Any]


def refresh_lessons(names: Sequence[str] = (), folder: str | os.PathLike[str] | None = None) -> Path:
    """Run the tour, the guides and the lessons, and keep their outputs in them.

    Parameters
    ----------
    names : list of str, optional
        Such as "lesson-1-model". By default, all.
    folder : path, optional
        Where they are: by default the package's own notebooks.

    Returns
    -------
    Path
        Their folder.

    Examples
    --------
    >>> import mpsmop
    >>> from nbformat import v4, write
    >>> kernel = {"kernelspec": {"name": "python3", "display_name": "Python 3", "language": "python"}}
    >>> write(v4.new_notebook(cells=[v4.new_code_cell("6 * 7")], metadata=kernel), "lesson-0.ipynb")
    >>> folder = mpsmop.study.refresh_lessons(folder=".")
    Running lesson-0
    """
    require_extra("notebooks", "papermill", "ipykernel")
    home = Path(folder or bundled("notebooks"))
    paths = {path.stem: path for path in sorted(home.glob("*.ipynb")) if is_lesson(path)}
    require_known("notebook", names, paths)
    for name in names or paths:
        print(f"Running {name}", flush=True)
        with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
            executed = Path(scratch, paths[name].name)
            execute(paths[name], executed, {}, Path(scratch))
            keep_outputs(paths[name], executed)
    return home


def keep_outputs(source: Path, executed: Path) -> None:
    """Put the outputs of papermill's executed copy into a notebook, small and without progress bars."""
    notebook = _read(source)
    done = [cell for cell in _code_cells(_read(executed)) if "injected-parameters" not in _tags(cell)]
    for number, (cell, twin) in enumerate(zip(_code_cells(notebook), done, strict=True), 1):
        cell["execution_count"] = number
        cell["outputs"] = [_small(output, number) for output in twin["outputs"] if _worth_keeping(output)]
    local = [executed.absolute().parent, sys.prefix, source.absolute().parents[1], Path.home()]
    _require_no_paths(source.stem, notebook, local)
    write(source, _text(notebook))


def _code_cells(notebook: Notebook) -> list[dict[str, Any]]:
    return [cell for cell in notebook["cells"] if cell["cell_type"] == "code"]


def _tags(cell: dict[str, Any]) -> list[str]:
    return cell["metadata"].get("tags", [])


def _worth_keeping(output: dict[str, Any]) -> bool:
    """Progress bars, as text or as widgets, say nothing once the run is over."""
    data = output.get("data", {})
    widget = any("widget" in kind for kind in data) and "image/png" not in data
    return output.get("name") != "stderr" and not widget


def _small(output: dict[str, Any], number: int) -> dict[str, Any]:
    if "data" not in output:
        return output
    data = {kind: content for kind, content in output["data"].items() if kind in SHOWN}
    if "image/png" in data:
        png = base64.b64decode("".join(data["image/png"]))
        data["image/png"] = base64.b64encode(small_png(png, PICTURE_WIDTH, colours=128)).decode()
    renumbered = {"execution_count": number} if "execution_count" in output else {}
    return output | renumbered | {"data": data}


def _require_no_paths(name: str, notebook: Notebook, folders: Sequence[Any]) -> None:
    for number, cell in enumerate(notebook["cells"], 1):
        shown = "".join(map(_text_of, cell.get("outputs", ())))
        for folder in map(Path, folders):
            if len(folder.parts) > 1 and str(folder) in shown:
                raise InputError(
                    f"Cell {number} of {name} shows {folder}, a path on this machine. Show a relative one."
                )


def _text_of(output: dict[str, Any]) -> str:
    texts = [content for kind, content in output.get("data", {}).items() if kind.startswith("text/")]
    return "".join("".join(lines) for lines in [output.get("text", ""), *texts])


def students_copy(out: str | os.PathLike[str]) -> Path:
    """Write all the notebooks without outputs, and with an empty cell for each solution.

    Parameters
    ----------
    out : path
        The folder. A notebook that is already there and differs may hold someone's work, so then nothing is written.

    Returns
    -------
    Path
        The folder.

    Examples
    --------
    >>> import mpsmop
    >>> (mpsmop.study.students_copy("course") / "lesson-1-model.ipynb").exists()
    True
    """
    folder = Path(out).expanduser()
    copies = {}
    for path in sorted(bundled("notebooks").glob("*.ipynb")):
        notebook = _read(path)
        for cell in notebook["cells"]:
            cell["source"] = "".join(cell["source"]).replace(FOLDED, "").splitlines(keepends=True)
            if "solution" in _tags(cell):
                cell.update(source=["# Your answer"], metadata={})
            if cell["cell_type"] == "code":
                cell.update(execution_count=None, outputs=[])
        copies[folder / path.name] = _text(notebook).encode()
    if taken := [path.name for path, content in copies.items() if path.exists() and path.read_bytes() != content]:
        raise InputError(
            f"{folder} already holds another {taken[0]}, which may be someone's work. Choose a new folder."
        )
    for path, content in copies.items():
        write(path, content)
    return folder


def _read(path: Path) -> Notebook:
    return json.loads(path.read_bytes())


def _text(notebook: Notebook) -> str:
    return json.dumps(notebook, indent=1, sort_keys=True, ensure_ascii=False) + "\n"  # As Jupyter writes it.
