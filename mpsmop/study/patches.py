"""Whether the package in memory is still what its files say.

A notebook can replace any function or constant, as in `nsga2.crowding_distance = mine`, and a file can be edited
after it was imported. Runs made then are not the package's. To notice, we describe every function, class and constant
of the loaded modules, and compare with the same description from a new interpreter.
"""

from __future__ import annotations

import contextlib
import dataclasses
import hashlib
import importlib
import json
import subprocess
import sys
import types
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from mpsmop.io.files.atomic import writing_file
from mpsmop.study.sources import PACKAGE, code_version, source_files

Descriptions = dict[str, dict[str, str]]  # By module, then by name.
DEPTH = 6  # How far a description follows wrappers and containers. It also ends a circle among them.
_by_version: dict[str, Descriptions] = {}


@dataclasses.dataclass(frozen=True)
class CleanCode:
    """The package as a new interpreter imports it."""

    version: str
    descriptions: Descriptions

    @classmethod
    def now(cls, store: Path) -> CleanCode:
        """Describe today's files. That takes seconds, so the description is kept in the `store`."""
        version = code_version()
        kept = store / f"code-{version}.json"
        if version not in _by_version:
            try:
                _by_version[version] = json.loads(kept.read_bytes())
            except (OSError, ValueError):
                _by_version[version] = _ask_new_interpreter()
                with writing_file(kept) as partial:
                    partial.write_text(json.dumps(_by_version[version]), encoding="utf-8")
        return cls(version, _by_version[version])

    def patched(self) -> list[str]:
        """Return the full names of all that differs in this process."""
        names = []
        for module, clean in self.descriptions.items():
            if module in sys.modules:
                here = describe_module(sys.modules[module])
                names += [f"{module}.{name}" for name in clean | here if clean.get(name) != here.get(name)]
        return names


def describe_module(module: types.ModuleType) -> dict[str, str]:
    """Return a short hash for each of a module's functions, constants, classes and methods."""
    return {
        name: hashlib.sha256(repr(_describe(value, DEPTH)).encode()).hexdigest()[:8] for name, value in _members(module)
    }


def _members(module: types.ModuleType) -> Iterator[tuple[str, Any]]:
    """Leave out variables, which change as the package runs. Constants are told from them by their capitals."""
    for name, value in vars(module).items():
        if callable(value) or name.isupper():
            yield name, value
        if isinstance(value, type) and value.__module__ == module.__name__:
            for attribute, member in vars(value).items():
                if callable(member) or isinstance(member, property | classmethod) or attribute.isupper():
                    yield f"{name}.{attribute}", member


def _describe(value: Any, depth: int) -> Any:
    """Return nested lists of text and numbers that are the same in every process for the same code."""
    if value is None or isinstance(value, str | bytes | int | float):
        return value
    if isinstance(value, type):
        return value.__module__, value.__qualname__
    parts = [_describe(part, depth - 1) for part in _parts(value)] if depth else []
    if isinstance(value, set | frozenset):
        parts.sort(key=repr)
    return type(value).__name__, parts


def _parts(value: Any) -> list[Any]:
    if isinstance(value, tuple | list | set | frozenset):
        return list(value)
    if isinstance(value, dict):
        return list(value.items())
    if isinstance(value, types.CodeType):
        return [value.co_code, value.co_names, *value.co_consts]
    if isinstance(value, types.FunctionType):
        home = value.__globals__.get("__name__")
        return [home, value.__code__, value.__defaults__, value.__kwdefaults__, vars(value).get("__wrapped__")]
    # What a cache, a compiled kernel, a property or a partial stands for.
    return [getattr(value, name, None) for name in ("__wrapped__", "py_func", "fget", "func", "keywords")]


def _ask_new_interpreter() -> Descriptions:
    program = f"import sys; sys.path.insert(0, sys.argv[1]); import {__name__} as p; p.print_descriptions()"
    command = [sys.executable, "-c", program, str(PACKAGE.parent)]
    printed = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    return json.loads(printed.splitlines()[-1])


def print_descriptions() -> None:
    """Import every module that a run can depend on, and print their descriptions as JSON."""
    modules = []
    for file in source_files():
        name = ".".join(file.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(".__init__")
        with contextlib.suppress(ImportError):  # It needs an extra that is not installed, so no run uses it.
            modules.append(importlib.import_module(name))
    print(json.dumps({module.__name__: describe_module(module) for module in modules}))
