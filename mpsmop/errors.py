"""What the package raises and warns of when the input, not the code, is at fault."""

from __future__ import annotations

import difflib
import importlib.util
import inspect
import traceback
import warnings
from collections.abc import Iterable
from itertools import takewhile

SHOWN_FAULTS = 50


class InputError(ValueError):
    """Bad input.

    Parameters
    ----------
    *faults : str
        Every fault found, one sentence each. They are kept as `faults`.

    Examples
    --------
    >>> import mpsmop
    >>> try:
    ...     mpsmop.read("two-sheds").replace(materials=[{"material": "cement", "holding_cost": -1}])
    ... except mpsmop.InputError as error:
    ...     print(error.faults[0].split(":")[0])
    materials, row 1, column holding_cost
    """

    def __init__(self, *faults: str) -> None:
        super().__init__(*faults)
        self.faults = faults

    def __str__(self) -> str:
        if len(self.faults) == 1:
            return self.faults[0]
        lines = [f"{len(self.faults)} faults:", *(f"- {fault}" for fault in self.faults[:SHOWN_FAULTS])]
        if len(self.faults) > SHOWN_FAULTS:
            lines.append(f"... and {len(self.faults) - SHOWN_FAULTS} more")
        return "\n".join(lines)


class FileInUse(InputError, PermissionError):
    """The system denies a file, as Windows does while Excel has it open."""

    @classmethod
    def of(cls, action: str, path: object) -> FileInUse:
        """Return the error for a file that could not be read or written."""
        return cls(f"Cannot {action} {path}: permission denied. If it is open in Excel, close it and try again.")


class InputWarning(UserWarning):
    """Input that is valid but probably not what was meant.

    Examples
    --------
    >>> import mpsmop, warnings
    >>> with warnings.catch_warnings(action="error", category=mpsmop.InputWarning):  # Refuse doubtful input.
    ...     portfolio = mpsmop.read("two-sheds")
    """


class MissingExtra(ImportError):
    """An optional part of the package is not installed."""


def warn(message: str) -> None:
    """Issue an InputWarning that points at the caller's own line, however deep in the package it arose."""
    frames = (frame.f_globals.get("__package__") or "" for frame, _ in traceback.walk_stack(inspect.currentframe()))
    inside = takewhile(lambda package: package.partition(".")[0] == __package__, frames)
    warnings.warn(message, InputWarning, stacklevel=len(list(inside)) + 1)


def suggestion(word: object, known: Iterable[object]) -> str:
    """Return ` Did you mean 'x'?` for a near miss among `known`, or nothing."""
    names = {str(name).casefold(): str(name) for name in known}
    close = difflib.get_close_matches(str(word).casefold(), names, n=1)
    return f" Did you mean {names[close[0]]!r}?" if close else ""


def require_known(kind: str, words: Iterable[object], known: Iterable[object]) -> None:
    """Raise an InputError that names each of `words` that is not among `known`."""
    names = list(known)
    choices = ", ".join(map(str, names)) or "none"
    faults = [f"Unknown {kind} {w!r}.{suggestion(w, names)} Known: {choices}." for w in words if w not in names]
    if faults:
        raise InputError(*faults)


def require_extra(extra: str, *modules: str) -> None:
    """Raise MissingExtra, with the install command, unless all `modules` can be imported."""
    missing = [module for module in modules if importlib.util.find_spec(module) is None]
    if missing:
        raise MissingExtra(
            f"This needs {', '.join(missing)}, from the extra '{extra}'. "
            f'In a clone of mpsmop, run: pip install ".[{extra}]"'
        )
