"""The rules of the layout that import-linter cannot see. `make lint` runs these too."""

import ast
import json
import sys
from pathlib import Path

ROOT = Path(__file__).parents[1]
MODULES = {path.relative_to(ROOT).as_posix(): path for path in sorted((ROOT / "mpsmop").rglob("*.py"))}
# Public by their libraries' documentation, though they begin with an underscore.
PUBLIC = {"_asdict", "_fields", "_make", "_replace", "_exit", "_repr_html_", "_repr_mimebundle_", "_compat"}
LIGHT = ("errors", "io", "model", "pareto", "timing")
NUMBA_INSIDES = ("mpsmop/engine/numba_insides.py",)


def private(name):
    return name.startswith("_") and not name.endswith("__") and name not in PUBLIC


def imported(node):
    """Return the dotted names that a statement imports."""
    if isinstance(node, ast.ImportFrom):
        return [f"{node.module}.{alias.name}" for alias in node.names]
    return [alias.name for alias in node.names] if isinstance(node, ast.Import) else []


def borrowed(source):
    """Return the private names that a module imports, or reads on an object without having defined them."""
    nodes = list(ast.walk(ast.parse(source)))
    own = {node.name for node in nodes if isinstance(node, ast.FunctionDef | ast.ClassDef)}
    own |= {node.id for node in nodes if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store)}
    attributes = [(ast.unparse(node.value), node.attr) for node in nodes if isinstance(node, ast.Attribute)]
    own |= {name for owner, name in attributes if owner in ("self", "cls", "super()")}
    names = {name for _, name in attributes} - own
    names |= {part for node in nodes for name in imported(node) for part in name.split(".")}
    return sorted(filter(private, names))


def needlessly_deferred(source):
    """Return what functions import although it is quick to load and always installed."""
    functions = [node for node in ast.walk(ast.parse(source)) if isinstance(node, ast.FunctionDef)]
    names = {name for function in functions for node in ast.walk(function) for name in imported(node)}
    light = {*sys.stdlib_module_names, "numpy", "pandas", *(f"mpsmop.{name}" for name in LIGHT)}
    return sorted(name for name in names if {name.split(".")[0], ".".join(name.split(".")[:2])} & light)


def faults(check, sources):
    return {name: found for name, source in sources.items() if (found := check(source))}


def sources():
    return {name: path.read_text(encoding="utf-8") for name, path in MODULES.items()}


def test_the_checks_notice_what_they_look_for():
    assert borrowed("from a import _b, c\nclass D:\n def _e(self, f): return f._e, f._g, self._h") == ["_b", "_g"]
    assert needlessly_deferred("def f():\n import os, papermill\n from mpsmop.io.files import x") == [
        "mpsmop.io.files.x",
        "os",
    ]


def test_no_module_uses_anothers_private_names():
    assert faults(borrowed, {name: source for name, source in sources().items() if name not in NUMBA_INSIDES}) == {}


def test_functions_import_only_what_is_heavy_or_optional():
    assert faults(needlessly_deferred, sources()) == {}


def test_notebooks_use_no_private_names():
    def code(path):
        cells = json.loads(path.read_text(encoding="utf-8"))["cells"]
        lines = (line for cell in cells if cell["cell_type"] == "code" for line in "".join(cell["source"]).splitlines())
        return "\n".join(line for line in lines if not line.startswith(("%", "!")))

    assert faults(borrowed, {path.name: code(path) for path in (ROOT / "notebooks").glob("*.ipynb")}) == {}
