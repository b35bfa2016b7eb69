"""How kernels are compiled and cached.

numba renews a cached function only when its own file changes, and so keeps stale code when a callee in another
file does. Here the cache folder is named after all the kernels' sources together. It is in the user's cache, or
under NUMBA_CACHE_DIR, so a read-only installation compiles once too.
"""

from __future__ import annotations

import contextlib
import functools
import hashlib
import operator
import os
import sys
import tempfile
import threading
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeVar

import numba
from llvmlite import ir
from numba.core import cgutils
from numba.core.imputils import impl_ret_borrowed
from numba.core.typing.templates import AttributeTemplate
from numba.cpython.unsafe.numbers import trailing_zeros as trailing_zeros
from numba.extending import infer_getattr, intrinsic, lower_builtin, lower_getattr_generic, models, register_model
from numba.np.arrayobj import load_item, store_item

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


class Unwrapped(numba.types.Array):
    """The type of an array behind a pointer."""

    def __init__(self, like: Any) -> None:
        super().__init__(like.dtype, like.ndim, like.layout, aligned=like.aligned, name=f"unwrapped {like}")


register_model(Unwrapped)(models.ArrayModel)


class Pointer(numba.types.Type):
    """The type of what `ref` returns."""

    def __init__(self, target: Any) -> None:
        self.target = target
        kinds = (Unwrapped(kind) if isinstance(kind, numba.types.Array) else kind for kind in target)
        self.fields = dict(zip(target.fields, kinds, strict=True))
        super().__init__(name=f"Pointer({target})")


@register_model(Pointer)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Pointer) -> None:
        super().__init__(manager, kind, manager.lookup(kind.target).get_value_type().as_pointer())


@infer_getattr
class _Attributes(AttributeTemplate):
    key = Pointer

    def generic_resolve(self, kind: Pointer, name: str) -> Any:  # type: ignore[override]
        return kind.fields.get(name)


def _load_unchanging(builder: Any, address: Any, layout: Any) -> Any:
    """Load word by word, telling LLVM that no store changes them, so that loops keep them in registers."""
    if not hasattr(layout, "elements"):
        word = builder.load(address)
        word.set_metadata("invariant.load", builder.module.add_metadata([]))
        return word
    value = layout(None)
    for i, part in enumerate(layout.elements):
        word = _load_unchanging(builder, cgutils.gep_inbounds(builder, address, 0, i), part)
        value = builder.insert_value(value, word, i)
    return value


@lower_getattr_generic(Pointer)
def _load(context: Any, builder: Any, kind: Pointer, pointer: Any, name: str) -> Any:
    field = kind.target.fields.index(name)
    value = _load_unchanging(
        builder, cgutils.gep_inbounds(builder, pointer, 0, field), context.get_value_type(kind.fields[name])
    )
    return impl_ret_borrowed(context, builder, kind.fields[name], value)


def _address(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    kind, index = signature.args[:2]
    single = isinstance(index, numba.types.Integer)
    parts = [(args[1], index)] if single else zip(cgutils.unpack_tuple(builder, args[1]), index, strict=True)
    indices = [context.cast(builder, value, own, numba.intp) for value, own in parts]
    if len(indices) != kind.ndim:
        raise TypeError("Behind a pointer, an array takes one whole number for each of its dimensions.")
    array = context.make_array(kind)(context, builder, args[0])
    return cgutils.get_item_pointer(context, builder, kind, array, indices, boundscheck=context.enable_boundscheck)


@lower_builtin(operator.getitem, Unwrapped, numba.types.Integer)
@lower_builtin(operator.getitem, Unwrapped, numba.types.BaseTuple)
def _get(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    return load_item(context, builder, signature.args[0], _address(context, builder, signature, args))


@lower_builtin(operator.setitem, Unwrapped, numba.types.Integer, numba.types.Any)
@lower_builtin(operator.setitem, Unwrapped, numba.types.BaseTuple, numba.types.Any)
def _set(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    value = context.cast(builder, args[2], signature.args[2], signature.args[0].dtype)
    store_item(context, builder, signature.args[0], value, _address(context, builder, signature, args))
    return context.get_dummy_value()


def _ref(_: Any, target: Any) -> Any:
    """Point to one of the calling kernel's own arguments. The pointer is valid until that kernel returns."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        slot = cgutils.alloca_once_value(builder, args[0])
        # An empty instruction hides the address, so that no unchanging load can move ahead of that store.
        return builder.asm(ir.FunctionType(slot.type, [slot.type]), "", "=r,0,~{memory}", [slot], side_effect=True)

    return Pointer(target)(target), generate


ref: Any = intrinsic(_ref)
