"""The code that a stored run depends on, found by following imports, so that no list of files can go stale."""

from __future__ import annotations

import ast
import functools
import hashlib
import importlib.metadata
import platform
from collections.abc import Iterator
from pathlib import Path

PACKAGE = Path(__file__).parents[1]
# A run starts in these modules. Plots and statistics are out of their reach, so editing those repeats no run.
ENTRY_POINTS = ("mpsmop", "mpsmop.study.jobs", "mpsmop.generator")
LIBRARIES = ("numpy", "scipy", "numba", "moocore", "highspy")


def source_files(package: Path = PACKAGE) -> list[Path]:
    """Return the files of the entry points, and of every module of the package that they can load."""
    waiting = list(ENTRY_POINTS)
    files: set[Path] = set()
    while waiting:
        file = _file_of(waiting.pop(), package)
        if file and file not in files:
            files.add(file)
            waiting += _named_modules(ast.parse(file.read_text(encoding="utf-8")))
    folders = {file.parent / "__init__.py" for file in files}
    return sorted(files | folders, key=Path.as_posix)


def code_version(package: Path = PACKAGE) -> str:
    """Return a hash of the code that computes a run, as its files are now, and of the versions that it runs on."""
    edits = sorted((file, file.stat().st_mtime_ns, file.stat().st_size) for file in package.rglob("*.py"))
    return _hash_of_sources(package, tuple(edits))


@functools.lru_cache(maxsize=1)
def _hash_of_sources(package: Path, edits: tuple) -> str:
    """`edits` only serves to renew the cache when a file changes."""
    versions = [platform.python_version(), *map(importlib.metadata.version, LIBRARIES)]
    digest = hashlib.sha256(" ".join(versions).encode())
    for file in source_files(package):
        digest.update(file.read_text(encoding="utf-8").encode())  # As text, so that line endings do not count.
    return digest.hexdigest()[:16]


def _file_of(module: str, package: Path) -> Path | None:
    """Return the file of one of the package's modules, or None if the name is anything else."""
    top, *parts = module.split(".")
    if top != "mpsmop" or not all(part.isidentifier() for part in parts):
        return None
    place = package.joinpath(*parts)
    return next((file for file in (place / "__init__.py", place.with_suffix(".py")) if file.is_file()), None)


def _named_modules(node: ast.AST) -> Iterator[str]:
    """Yield all that may name a module: imports, and text such as "mpsmop.paper.nsga2" that is imported later."""
    if isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING":
        return
    if isinstance(node, ast.Import):
        yield from (alias.name for alias in node.names)
    elif isinstance(node, ast.ImportFrom) and node.module:
        yield node.module
        yield from (f"{node.module}.{alias.name}" for alias in node.names)
    elif isinstance(node, ast.Constant) and isinstance(node.value, str):
        yield node.value
    for child in ast.iter_child_nodes(node):
        yield from _named_modules(child)
