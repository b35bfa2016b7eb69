"""What `numba_insides.py` offers, made of numba's documented parts alone. With NUMBA_DISABLE_JIT=1 it is Python."""

from __future__ import annotations

import functools
import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba.experimental import structref
from numba.extending import overload

CONFIG: Any = numba.config
_compiled: Any = functools.partial(numba.njit, nogil=True, error_model="numpy")


@functools.cache
def _sources_digest() -> str:
    """numba renews a kernel only when its own file changes, so its cache is named after all the sources."""
    sources = sorted(Path(__file__).parents[1].rglob("*.py"))
    return hashlib.sha256(b"".join(map(Path.read_bytes, sources))).hexdigest()[:16]


def kernel(function: Callable, cache_folder: Path | None) -> Any:
    if CONFIG.DISABLE_JIT:
        return np.errstate(all="ignore")(function)  # Compiled arithmetic wraps and overflows without a warning.
    theirs = CONFIG.CACHE_DIR
    CONFIG.CACHE_DIR = str(cache_folder / _sources_digest()) if cache_folder else ""
    try:
        return _compiled(function, cache=bool(cache_folder))
    finally:
        CONFIG.CACHE_DIR = theirs


def routine(function: Callable, inline: bool) -> Any:
    return _compiled(function)


def is_worth_compiling_elsewhere(dispatcher: Any, signature: tuple) -> bool:
    return False  # Only private parts could tell whether it is cached.


@structref.register
class _Box(numba.types.StructRef):
    """The fields of a named tuple, passed by reference. By value, compiling would take many minutes."""


def ref(fields: Any) -> Any:
    return fields


@overload(ref, strict=False)
def _boxed(fields: Any) -> Any:
    scope = {"new": structref.new, "kind": _Box(list(zip(fields.fields, fields.types, strict=True)))}
    copies = "".join(f"box.{name} = fields.{name}; " for name in fields.fields)
    exec(f"def boxed(fields): box = new(kind); {copies}return box", scope)  # numba cannot loop over attributes.
    return scope["boxed"]


@_compiled
def trailing_zeros(word: int) -> int:
    zeros = 0
    while not (word >> zeros) & 1:
        zeros += 1
    return zeros
