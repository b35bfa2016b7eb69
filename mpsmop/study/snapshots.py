"""A user's own algorithm or operator as it stands now: a hash of all that it uses, and a copy for the workers.

The hash is of the code in memory, so it needs no source file and is the same in a new kernel. It follows the globals,
closures, defaults and classes that the code refers to. Of an installed library it takes the name and the version.
It cannot see a file that the code reads while it runs.
"""

from __future__ import annotations

import contextlib
import copy
import copyreg
import dis
import functools
import hashlib
import importlib
import importlib.metadata
import pickle
import site
import sys
import sysconfig
import types
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import cloudpickle

from mpsmop.errors import InputError
from mpsmop.model.portfolio import Portfolio

INSTALLED = [Path(p) for p in (sysconfig.get_path("stdlib"), *site.getsitepackages(), site.getusersitepackages())]
PACKAGE = __name__.partition(".")[0]  # Every job's key covers this package's own code.
# What Python writes into a class or a module, and that changes no behaviour.
BOOKKEEPING = {
    *("__builtins__", "__cached__", "__dict__", "__doc__", "__file__", "__firstlineno__", "__loader__", "__module__"),
    *("__path__", "__slotnames__", "__spec__", "__warningregistry__", "__weakref__", "_abc_impl"),
}


class Snapshot:
    """Any value, with its `digest`. It can go to another process or machine, with the user's modules that it needs."""

    def __init__(self, value: Any) -> None:
        walk = _Walk()
        self.digest, self._value, self._modules = walk.digest(value), value, walk.own_modules
        self.name = getattr(getattr(value, "func", value), "__name__", type(value).__name__)
        self._pickled: bytes | None = None

    def load(self) -> Any:
        """Return a fresh copy, so that one run leaves nothing in it for the next."""
        return copy.deepcopy(self._value) if self._value is not None else pickle.loads(self._pickled or b"")

    def __getstate__(self) -> dict[str, Any]:
        return {"digest": self.digest, "name": self.name, "_value": None, "_pickled": self.pickled()}

    def pickled(self) -> bytes:
        """Return the value as bytes. The user's modules go whole: a worker may lack them, or hold older ones."""
        if self._pickled is None:
            try:
                with _by_value(self._modules):
                    self._pickled = cloudpickle.dumps(self._value)
            except (TypeError, pickle.PicklingError) as error:
                raise InputError(f"{self.name} cannot be sent to another process ({error}). Use workers=1.") from None
        return self._pickled


@contextlib.contextmanager
def _by_value(names: set[str]) -> Iterator[None]:
    with contextlib.ExitStack() as undo:
        for name in (names & sys.modules.keys()) - cloudpickle.list_registry_pickle_by_value():
            cloudpickle.register_pickle_by_value(sys.modules[name])
            undo.callback(cloudpickle.unregister_pickle_by_value, sys.modules[name])
        yield


def _library(module: str | None) -> str | None:
    """Return the name and version of the installed library that holds this module, or None for the user's own."""
    top = str(module).partition(".")[0]
    if top == PACKAGE or top in sys.builtin_module_names:
        return top
    loaded = sys.modules.get(top)
    place = getattr(loaded, "__file__", None) or next(iter(getattr(loaded, "__path__", ())), None)
    if top == "__main__" or not place or not any(Path(place).is_relative_to(folder) for folder in INSTALLED):
        return None
    return f"{top} {_version(top)}"


@functools.cache
def _version(top: str) -> str:
    if top in sys.stdlib_module_names:
        return ""
    with contextlib.suppress(importlib.metadata.PackageNotFoundError):
        return importlib.metadata.version(top)
    return " ".join(map(importlib.metadata.version, importlib.metadata.packages_distributions().get(top, ())))


def _instructions(code: types.CodeType) -> Iterator[dis.Instruction]:
    """Yield a function's instructions, and those of the functions and classes defined inside it."""
    yield from dis.get_instructions(code)
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _instructions(constant)


def _imports(function: types.FunctionType) -> Iterator[types.ModuleType]:
    """Yield the modules that a function imports in its body. Those that are not installed are left out."""
    steps = [step for step in _instructions(function.__code__) if step.opname != "EXTENDED_ARG"]
    for index, step in enumerate(steps):
        if step.opname == "IMPORT_NAME":
            level, names = steps[index - 2].argval, steps[index - 1].argval
            with contextlib.suppress(ImportError):
                yield importlib.__import__(step.argval, function.__globals__, None, names or (), level)


def _attributes(owner: Any) -> list[tuple[str, Any]]:
    return sorted((name, value) for name, value in vars(owner).items() if name not in BOOKKEEPING)


class _Walk:
    """Hashes a value and everything that it refers to."""

    def __init__(self) -> None:
        self.own_modules: set[str] = set()
        self._seen: dict[int, tuple[str, Any]] = {}  # Holding each value keeps its id from being given to another.

    def digest(self, value: Any) -> str:
        if value is None or type(value) in (bool, int, float, complex, str):
            return repr(value)
        if type(value) in (bytes, bytearray):
            return hashlib.sha256(value).hexdigest()
        if id(value) not in self._seen:
            self._seen[id(value)] = f"<circle {getattr(value, '__qualname__', '')}>", value
            parts = [type(value).__name__, *map(self.digest, self._parts(value))]
            self._seen[id(value)] = hashlib.sha256(repr(parts).encode()).hexdigest(), value
        return self._seen[id(value)][0]

    def _parts(self, value: Any) -> Any:
        """Return the things that decide how `value` behaves."""
        if type(value) in (tuple, list):
            return value
        if type(value) in (set, frozenset):
            return sorted(map(self.digest, value))
        if type(value) in (dict, types.MappingProxyType):
            return value.items()
        match value:
            case Portfolio():
                return [value.fingerprint]
            case types.CodeType():  # Neither its file nor its line numbers count.
                arguments = value.co_argcount, value.co_kwonlyargcount, value.co_varnames
                return value.co_code, value.co_exceptiontable, value.co_consts, value.co_names, arguments
            case types.FunctionType():
                return self._function(value)
            case types.ModuleType():
                return value.__name__, self._origin(value.__name__) or _attributes(value)
            case type():
                return value.__qualname__, self._origin(value.__module__) or (value.__bases__, _attributes(value))
            case property():
                return value.fget, value.fset
            case functools.cached_property():
                return [value.func]
        if hasattr(type(value), "__call__") and hasattr(value, "__wrapped__"):  # noqa: B004
            return type(value), value.__wrapped__, getattr(value, "targetoptions", None)  # As from numba's njit.
        return [value.__func__] if isinstance(value, classmethod) else self._state(value)

    def _origin(self, module: str) -> str | None:
        if not (library := _library(module)):
            self.own_modules.add(module)
        return library and f"{module} of {library}"

    def _function(self, function: types.FunctionType) -> list[Any]:
        enclosed = []
        for cell in function.__closure__ or ():
            with contextlib.suppress(ValueError):  # The cell is empty.
                enclosed.append(cell.cell_contents)
        parts = [enclosed, function.__defaults__, function.__kwdefaults__, vars(function)]
        known: Mapping[str, Any] = function.__globals__
        if library := self._origin(known.get("__name__", "")):
            return [library, function.__qualname__, *parts]
        loads = [
            step.argval for step in _instructions(function.__code__) if step.opname in ("LOAD_GLOBAL", "LOAD_NAME")
        ]
        used = {name: known[name] for name in loads if name in known}
        # A worker imports these afresh, so their files count as well as what is in memory.
        imported = [(module, self._source(module)) for module in _imports(function)]
        return [function.__code__, used, imported, *parts]

    def _source(self, module: types.ModuleType) -> bytes | None:
        file = getattr(module, "__file__", None)
        return Path(file).read_bytes() if file and not _library(module.__name__) else None

    def _state(self, value: Any) -> list[Any]:
        """Take any other object apart as pickle would. One that pickle refuses, such as a lock, counts by its type."""
        try:
            special = copyreg.dispatch_table.get(type(value))
            reduced = special(value) if special else value.__reduce_ex__(4)
        except (TypeError, pickle.PicklingError):
            return [type(value), getattr(value, "__dict__", None)]
        if isinstance(reduced, str):
            return [reduced, self._origin(getattr(value, "__module__", None) or type(value).__module__)]
        return [list(part) if isinstance(part, Iterator) else part for part in reduced]
