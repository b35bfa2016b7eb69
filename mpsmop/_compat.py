"""Keeps the module names of version 0.1.0 importable. Each stands for the modules that now hold its contents."""

from __future__ import annotations

import importlib
import importlib.abc
import importlib.machinery
import sys
from types import ModuleType
from typing import Any

_INTAKE = "cells", "cleaning", "limits", "raw", "references", "report", "schema", "validation", "workability"
MOVED = {
    "metrics": ["paper.metrics"],
    "result": ["model.result"],
    "model.arrays": ["engine.arrays", "engine.layout"],
    "model.packing": ["engine.packing"],
    "model.verify": ["solvers.checking"],
    **{f"model.{name}": [f"io.checks.{name}"] for name in _INTAKE},
    "solvers.decoder": ["solvers.own_algorithm"],
    "solvers.decoding": ["engine.decoder"],
    "solvers.jit": ["engine.jit", "engine.compiling"],
    "solvers.pointer": ["engine.jit"],
    **{f"solvers.{name}": [f"engine.{name}"] for name in ("rules", "run")},
    **{f"solvers.{name}": [f"paper.{name}"] for name in ("evolution", "nsga2", "operators", "pesa2")},
}


class _OldNames(importlib.abc.MetaPathFinder, importlib.abc.Loader):
    """Python asks this finder last, so it only sees names that no file has."""

    def find_spec(self, name: str, *_: Any, **__: Any) -> importlib.machinery.ModuleSpec | None:
        package, _dot, old = name.partition(".")
        moved = package == __package__ and old in MOVED
        return importlib.machinery.ModuleSpec(name, self) if moved else None

    def exec_module(self, module: ModuleType) -> None:
        for new in MOVED[module.__name__.partition(".")[2]]:
            contents = vars(importlib.import_module(f"{__package__}.{new}"))
            vars(module).update({name: value for name, value in contents.items() if not name.startswith("_")})


def install() -> None:
    sys.meta_path.append(_OldNames())
