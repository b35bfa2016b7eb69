"""Keeps the module paths of earlier releases importable. Each stands for the modules that now hold its contents.

Paths are relative to the package. A path may lead to another old one: it is followed until it stops moving.
"""

from __future__ import annotations

import importlib
import importlib.abc
import importlib.machinery
import importlib.util
import sys
from pathlib import Path
from types import ModuleType
from typing import Any

# Each of these took its modules along.
MOVED_FOLDERS = {
    "exact": "solvers.exact",
    "explorer": "plots.explorer",
    "files": "io.files",
    "hybrid": "solvers.hybrid",
    "intake": "io.checks",
}
MOVED_MODULES = {
    "checking": "solvers.checking",
    "comparison": "model.comparison",
    "display": "io.display",
    "importing": "planners.importing",
    "io.checks.calendar": "timing.calendar",
    "io.checks.slips": "io.checks.warnings",
    "io.checks.usability": "io.checks.mode_reduction",
    "io.checks.workability": "io.checks.feasibility",
    "metrics": "paper.metrics",
    "model.arrays": "engine.arrays engine.layout",
    "model.cells": "io.checks.cells",
    "model.cleaning": "io.checks.cleaning",
    "model.limits": "io.checks.limits",
    "model.packing": "engine.packing",
    "model.precedence": "io.checks.links",
    "model.raw": "io.checks.raw",
    "model.references": "io.checks.references",
    "model.report": "io.checks.report",
    "model.schema": "io.checks.schema",
    "model.validation": "io.checks.validation",
    "model.verify": "solvers.checking",
    "model.workability": "io.checks.workability",
    "old_names": "_compat",
    "own_algorithm": "solvers.own_algorithm",
    "paper.encoder": "engine.encoder",
    "paper.own_operators": "paper.operators",
    "planners.damage": "planners.integrity",
    "planners.keeping": "planners.updating",
    "planners.mspdi": "planners.writing.mspdi",
    "planners.uses": "planners.assignments planners.capacities",
    "reading": "model.reading",
    "result": "model.result",
    "solvers.decoder": "solvers.own_algorithm",
    "solvers.decoding": "engine.decoder",
    "solvers.evolution": "paper.evolution",
    "solvers.exact.formulation": "solvers.exact.schedule_model",
    "solvers.exact.market": "solvers.exact.prices",
    "solvers.exact.model_files": "solvers.exact.export",
    "solvers.exact.ordering": "solvers.exact.procurement_model",
    "solvers.exact.precision": "solvers.exact.goals",
    "solvers.exact.space": "solvers.exact.problem",
    "solvers.exact.tree": "solvers.exact.lagrangian",
    "solvers.hybrid.activity_moves": "solvers.hybrid.plan_annealing.activity_moves",
    "solvers.hybrid.appraisal": "solvers.hybrid.list_annealing.penalties",
    "solvers.hybrid.batching": "solvers.hybrid.plan_annealing.lot_sizing",
    "solvers.hybrid.chance": "solvers.hybrid.metropolis",
    "solvers.hybrid.draft": "solvers.hybrid.list_annealing.state",
    "solvers.hybrid.floors": "solvers.hybrid.list_annealing.minimum_quality",
    "solvers.hybrid.forecast": "solvers.hybrid.list_annealing.surrogate",
    "solvers.hybrid.groups": "solvers.hybrid.components",
    "solvers.hybrid.ledger": "solvers.hybrid.incremental",
    "solvers.hybrid.list_moves": "solvers.hybrid.list_annealing.moves",
    "solvers.hybrid.order_moves": "solvers.hybrid.plan_annealing.order_moves",
    "solvers.hybrid.polishing": "solvers.hybrid.plan_annealing.annealing",
    "solvers.hybrid.project_order": "solvers.hybrid.list_annealing.project_ranking",
    "solvers.hybrid.rescheduling": "solvers.hybrid.list_annealing.annealing",
    "solvers.hybrid.rounds": "solvers.hybrid.main_loop",
    "solvers.hybrid.seeds": "solvers.hybrid.priority_rules",
    "solvers.hybrid.selection": "solvers.hybrid.subset_selection",
    "solvers.hybrid.sequencing": "solvers.hybrid.list_annealing.serial_scheme",
    "solvers.hybrid.styles": "solvers.hybrid.tuning",
    "solvers.hybrid.tools": "solvers.hybrid.containers",
    "solvers.hybrid.window": "solvers.hybrid.list_annealing.window",
    "solvers.jit": "engine.jit engine.compiling",
    "solvers.nsga2": "paper.nsga2",
    "solvers.operators": "paper.operators",
    "solvers.pesa2": "paper.pesa2",
    "solvers.pointer": "engine.jit",
    "solvers.rules": "engine.rules",
    "solvers.run": "engine.run",
    "solving": "solvers.solving",
}


def successors(path: str) -> list[str]:
    """Return today's paths for a path of any release.

    >>> successors("intake.calendar"), successors("model.plan")
    (['timing.calendar'], ['model.plan'])
    """
    folder, dot, rest = path.partition(".")
    if folder in MOVED_FOLDERS:
        return successors(MOVED_FOLDERS[folder] + dot + rest)
    if path in MOVED_MODULES:
        return [today for new in MOVED_MODULES[path].split() for today in successors(new)]
    return [path]


def submodule(package: str, name: str) -> ModuleType:
    """Import a package's module on first use, by an old name too. Raise AttributeError if there is none."""
    if name.startswith("__") or importlib.util.find_spec(f"{package}.{name}") is None:
        raise AttributeError(f"module {package!r} has no attribute {name!r}")
    return importlib.import_module(f"{package}.{name}")


def _exists(path: str) -> bool:
    place = Path(__file__).parent.joinpath(*path.split("."))
    return place.with_suffix(".py").is_file() or (place / "__init__.py").is_file()


class _OldPaths(importlib.abc.MetaPathFinder, importlib.abc.Loader):
    """Python asks this finder last, so it only sees names that no file has."""

    def find_spec(self, name: str, *_: Any, **__: Any) -> importlib.machinery.ModuleSpec | None:
        package, _dot, path = name.partition(".")
        if package != __package__ or not path or not all(map(_exists, successors(path))):
            return None
        return importlib.machinery.ModuleSpec(name, self, is_package=path in MOVED_FOLDERS)

    def exec_module(self, module: ModuleType) -> None:
        for today in successors(module.__name__.partition(".")[2]):
            contents = vars(importlib.import_module(f"{__package__}.{today}"))
            vars(module).update({name: value for name, value in contents.items() if not name.startswith("_")})
        if hasattr(module, "__path__"):
            vars(module)["__getattr__"] = lambda name: submodule(module.__name__, name)


def install() -> None:
    sys.meta_path.append(_OldPaths())
