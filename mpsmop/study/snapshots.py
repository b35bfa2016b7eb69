"""Copies of a user's own functions, so that no run leaves anything in them for the next.

An operator may count its calls in a closure or a global. Each run therefore unpickles its own copy, whether it is in
this process or in another, and the results do not depend on the number of workers.
"""

from __future__ import annotations

import contextlib
import io
import os
import pickle
import site
import sys
import sysconfig
from collections.abc import Iterator
from typing import Any

import cloudpickle

from mpsmop.errors import InputError, warn
from mpsmop.study.sources import PACKAGE

INSTALLED = (sysconfig.get_path("stdlib"), *site.getsitepackages(), site.getusersitepackages())


class Snapshot:
    """Some values as they stand now, with the functions and modules of the user's that they refer to.

    Values that cannot be pickled are an error if they must `travel` to another process. Otherwise runs share them.
    """

    def __init__(self, values: dict[str, Any], *, travel: bool) -> None:
        self._pickled: bytes | None = None
        self._shared: dict[str, Any] = {}
        self._classes: list[type] = []  # The user's own, among the values or behind them.
        try:
            with _own_modules_by_value():
                self._pickled, self._classes = _pickled_with_classes(values)
        except (TypeError, pickle.PicklingError) as error:
            names = ", ".join(map(name_of, values.values()))
            if travel:
                raise InputError(f"{names} cannot be sent to another process ({error}). Use workers=1.") from None
            warn(f"{names} cannot be copied ({error}), so what one run leaves in it reaches the next.")
            self._shared = values

    def load(self) -> dict[str, Any]:
        """Return a fresh copy of the values."""
        return pickle.loads(self._pickled) if self._pickled else self._shared

    @contextlib.contextmanager
    def sparing_classes(self) -> Iterator[None]:
        """Put the user's classes back as they were, after copies have been loaded in this process.

        cloudpickle makes no second class where the first exists. It gives that one copies of its methods, which no
        longer see the notebook's variables change.
        """
        before = {own: dict(vars(own)) for own in self._classes}
        try:
            yield
        finally:
            for own, attributes in before.items():
                for name, value in attributes.items():
                    if vars(own).get(name) is not value and name not in ("__dict__", "__weakref__"):
                        type.__setattr__(own, name, value)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_classes": []}  # Another process has classes of its own.


def _pickled_with_classes(values: dict[str, Any]) -> tuple[bytes, list[type]]:
    """Return the pickle, and the classes that it holds whole and not just by name."""
    classes = []

    class Pickler(cloudpickle.Pickler):
        def reducer_override(self, thing: Any) -> Any:
            reduced = super().reducer_override(thing)
            if isinstance(thing, type) and reduced is not NotImplemented:
                classes.append(thing)
            return reduced

    file = io.BytesIO()
    Pickler(file).dump(values)
    return file.getvalue(), classes


def name_of(value: Any) -> str:
    """Return the name of a function, of the function in a partial, or of an object's class."""
    return getattr(getattr(value, "func", value), "__name__", type(value).__name__)


@contextlib.contextmanager
def _own_modules_by_value() -> Iterator[None]:
    """Pickle the user's modules whole, not by name: a worker may lack them, and their globals are state too."""
    not_own = (*INSTALLED, f"{PACKAGE}{os.sep}")
    registered = cloudpickle.list_registry_pickle_by_value()
    with contextlib.ExitStack() as undo:
        for name, module in list(sys.modules.items()):
            file = getattr(module, "__dict__", {}).get("__file__") or ""
            own = file.endswith(".py") and not file.startswith(not_own)
            if own and name == module.__name__ and name not in registered:
                cloudpickle.register_pickle_by_value(module)
                undo.callback(cloudpickle.unregister_pickle_by_value, module)
        yield
