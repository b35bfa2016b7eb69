"""Which module handles a file, by its suffix. A handler loads on first use, so the model never depends on one.

A handler is a module with the three functions of `planners/handler.py`: `read_portfolio`, `read_plan` and
`write_plan`. Workbooks, CSV folders and the published problems need none.
"""

from __future__ import annotations

import importlib
import os
from pathlib import Path
from types import ModuleType

HANDLERS = dict.fromkeys(
    (".xer", ".xml", ".pmxml", ".mspdi", ".mpp", ".mpt", ".gan", ".pod"), "mpsmop.planners.handler"
)


def has_handler(path: object) -> bool:
    """Whether `path` names a file, not a folder, whose suffix has a handler."""
    if not isinstance(path, str | os.PathLike) or Path(path).suffix.lower() not in HANDLERS:
        return False
    return not os.path.isdir(path)  # noqa: PTH112 (Path.is_dir raises on a name that is too long)


def handler_for(path: str | os.PathLike[str] | None) -> ModuleType | None:
    """Return the module that handles a file, or None if it has none."""
    if path is None or not has_handler(path):
        return None
    return importlib.import_module(HANDLERS[Path(path).suffix.lower()])
