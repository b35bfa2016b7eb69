"""How kernels are compiled and cached.

numba renews a cached function only when its own file changes, and so keeps stale code when a callee in another
file does. Here the cache folder is named after all the kernels' sources together. It is in the user's cache, or
under NUMBA_CACHE_DIR, so a read-only installation compiles once too.
"""

from __future__ import annotations

import contextlib
import functools
import hashlib
import os
import sys
import tempfile
import threading
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeVar

import numba

F = TypeVar("F", bound=Callable[..., Any])


@functools.cache
def _cache_folder(home_of_kernel: Path) -> str | None:
    """Return a writable folder, if there is one, for this version of a folder's kernels and the common ones."""
    solvers = Path(__file__).parent
    sources = [path.read_bytes() for path in sorted({*solvers.glob("*.py"), *home_of_kernel.glob("*.py")})]
    sources = [text for text in sources if b"mpsmop.engine.jit" in text or b"import numba" in text]
    digest = hashlib.sha256(b"".join([*sources, (solvers / "arrays.py").read_bytes()]))
    home = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA") or "~/.cache"
    for base in filter(None, (os.environ.get("NUMBA_CACHE_DIR"), home)):
        with contextlib.suppress(OSError, RuntimeError):
            folder = Path(base).expanduser() / "mpsmop" / digest.hexdigest()[:16]
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            return str(folder)
    return None


def _compiled(function: F, cache: bool, **options: Any) -> F:
    folder = _cache_folder(Path(function.__code__.co_filename).parent) if cache else None
    theirs = numba.config.CACHE_DIR  # type: ignore[attr-defined]
    numba.config.CACHE_DIR = folder or theirs  # type: ignore[attr-defined]
    try:
        options |= {"cache": folder is not None, "nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
        return numba.njit(**options)(function)
    finally:
        numba.config.CACHE_DIR = theirs  # type: ignore[attr-defined]


def _one_integer_type(dispatcher: Any) -> Any:
    """Widen integer arguments, or numba would compile the function anew for each width and each constant."""
    resolve = dispatcher.get_call_template
    dispatcher.get_call_template = lambda args, keywords: resolve(
        tuple(numba.int64 if isinstance(kind, numba.types.Integer) else kind for kind in args), keywords
    )
    return dispatcher


def kernel(function: F) -> F:
    """Compile a function that Python calls. It releases the GIL, so threads run it side by side."""
    return _compiled(function, cache=True)


def routine(function: F) -> F:
    """Compile a function that only compiled code calls. It cannot allocate, and so counts no array references."""
    return _one_integer_type(_compiled(function, cache=False, _nrt=False, no_cpython_wrapper=True))


def inline(function: F) -> F:
    """Compile a small routine into its callers."""
    return _one_integer_type(_compiled(function, cache=False, _nrt=False, no_cpython_wrapper=True, forceinline=True))


@contextlib.contextmanager
def announcing_compilation(aloud: bool) -> Iterator[None]:
    """Explain the wait if the block takes longer than loading cached kernels does."""
    text = "Compiling the solver for this machine. This happens once and takes up to a minute."
    timer = threading.Timer(3, lambda: print(text, file=sys.stderr) if aloud else None)
    timer.start()
    try:
        yield
    finally:
        timer.cancel()
