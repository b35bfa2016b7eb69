"""How functions are compiled: `kernel`, `routine`, `inline` and `ref`.

They come in three forms that give the same results: the fast one of `numba_insides.py`; `plain_numba.py`, where
that fails; and plain Python, for stepping through with a debugger, when NUMBA_DISABLE_JIT=1.
"""

from __future__ import annotations

import contextlib
import functools
import importlib
import os
import tempfile
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import numba
import numpy as np

F = TypeVar("F", bound=Callable[..., Any])
CONFIG: Any = numba.config


@functools.cache
def cache_folder() -> Path | None:
    """Return a writable folder for compiled kernels, if there is one. A read-only installation compiles once too."""
    home = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA") or "~/.cache"
    for base in filter(None, (os.environ.get("NUMBA_CACHE_DIR"), home)):
        with contextlib.suppress(OSError, RuntimeError):
            folder = Path(base).expanduser().resolve() / "mpsmop"
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            return folder
    return None


class _Sample(NamedTuple):
    words: np.ndarray


def _tested_insides() -> Any:
    """Return `numba_insides` if a small kernel that uses all of it gives the right answer, and else None."""
    try:
        from mpsmop.engine import numba_insides as insides  # Importing it may fail too.

        ref = insides.ref
        trailing_zeros = insides.trailing_zeros

        def shift(sample: _Sample, i: int) -> None:
            sample.words[i] >>= trailing_zeros(sample.words[i])

        shift = insides.routine(shift, inline=True)

        def trial(sample: _Sample) -> None:
            shift(ref(sample), 1)

        sample = _Sample(np.array([8, 40]))
        insides.kernel(trial, cache_folder())(sample)
        if sample.words.tolist() != [8, 5]:
            raise ArithmeticError("a wrong result")
    except Exception as error:
        warnings.warn(
            f"mpsmop's fast kernels do not work with numba {numba.__version__} ({type(error).__name__}), so it falls "
            "back to plain numba. Results are the same, but compiling takes minutes and solving is slower. "
            "Install the numba that constraints.txt names, or a newer mpsmop.",
            RuntimeWarning,
            stacklevel=2,
        )
        return None
    return insides


def _chosen_compiler() -> Any:
    insides = None if CONFIG.DISABLE_JIT else _tested_insides()
    return insides or importlib.import_module("mpsmop.engine.plain_numba")


COMPILER = _chosen_compiler()
# `ref(arrays)` stands for a kernel's own argument, a named tuple, in calls to routines, and is cheaper to pass.
ref: Any = COMPILER.ref
trailing_zeros: Callable[[int], int] = COMPILER.trailing_zeros


def kernel(function: F) -> F:
    """Compile a function that Python calls. It releases the GIL, so threads run it side by side."""
    return COMPILER.kernel(function, cache_folder())


def routine(function: F) -> F:
    """Compile a function that only compiled code calls. It cannot allocate arrays."""
    return COMPILER.routine(function, inline=False)


def inline(function: F) -> F:
    """Compile a small routine into its callers."""
    return COMPILER.routine(function, inline=True)
