"""The tour and the lessons: executed for the repository's visitors, and without solutions for students."""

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
from mpsmop.study.notebooks import execute
from mpsmop.study.report import small_png, write

FOLDED = " The solution under it is folded: click it to open it."
SHOWN = ("image/png", "text/html", "text/markdown", "text/plain")  # What a page without a kernel can show.
Notebook = dict[str, Any]


def shown_executed(folder: Path) -> list[Path]:
    """Return the notebooks that are kept with their outputs."""
    return sorted([*folder.glob("[0-9]*.ipynb"), *folder.glob("lesson-*.ipynb")])


def refresh_lessons(names: Sequence[str] = (), folder: str | os.PathLike[str] | None = None) -> Path:
    """Run the tour and the lessons, or those named, and keep their outputs in them. Return their folder."""
    require_extra("notebooks", "papermill", "ipykernel")
    home = Path(folder or bundled("notebooks"))
    paths = {path.stem: path for path in shown_executed(home)}
    require_known("notebook", names, paths)
    for name in names or paths:
        print(f"Running {name}", flush=True)
        notebook = _read(paths[name])
        with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
            execute(paths[name], Path(scratch, paths[name].name), {}, Path(scratch))
            ran = _read(Path(scratch, paths[name].name))
        for cell, done in zip(notebook["cells"], ran["cells"], strict=True):
            if cell["cell_type"] == "code":
                outputs = [_small(output) for output in done["outputs"] if _worth_keeping(output)]
                cell.update(execution_count=done["execution_count"], outputs=outputs)
        _require_no_paths(name, notebook, [scratch, sys.prefix, home.absolute().parent, Path.home()])
        write(paths[name], _text(notebook))
    return home


def _worth_keeping(output: dict[str, Any]) -> bool:
    """Progress bars, as text or as widgets, say nothing once the run is over."""
    data = output.get("data", {})
    widget = any("widget" in kind for kind in data) and "image/png" not in data
    return output.get("name") != "stderr" and not widget


def _small(output: dict[str, Any]) -> dict[str, Any]:
    if "data" not in output:
        return output
    data = {kind: content for kind, content in output["data"].items() if kind in SHOWN}
    if "image/png" in data:
        data["image/png"] = base64.b64encode(small_png(base64.b64decode("".join(data["image/png"])))).decode()
    return output | {"data": data}


def _require_no_paths(name: str, notebook: Notebook, folders: Sequence[Any]) -> None:
    for number, cell in enumerate(notebook["cells"], 1):
        shown = json.dumps(
            [
                [o.get("text"), *(v for k, v in o.get("data", {}).items() if k != "image/png")]
                for o in cell.get("outputs", ())
            ]
        )
        for folder in map(Path, folders):
            if len(folder.parts) > 1 and json.dumps(str(folder)).strip('"') in shown:
                raise InputError(
                    f"Cell {number} of {name} shows {folder}, a path on this machine. Show a relative one."
                )


def students_copy(out: str | os.PathLike[str]) -> Path:
    """Write all the notebooks to the folder `out`, without outputs, and with an empty cell for each solution.

    A notebook that is already there and differs may hold someone's work, so then nothing is written.
    """
    folder, copies = Path(out).expanduser(), {}
    for path in sorted(bundled("notebooks").glob("*.ipynb")):
        notebook = _read(path)
        for cell in notebook["cells"]:
            cell["source"] = "".join(cell["source"]).replace(FOLDED, "").splitlines(keepends=True)
            if "solution" in cell["metadata"].get("tags", ()):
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
