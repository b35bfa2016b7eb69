"""Everything that relies on numba's private parts. `jit.py` tries it out, and does without if it fails.

- `ref` passes a named tuple of arrays by its address. numba would copy seven machine words an array, which costs
  more than most routines do, both to run and to compile.
- Routines count no references, and are optimised only as part of the kernels that call them.
- Kernels are cached under a hash of all the code and constants that they reach. numba's own cache keeps stale
  code when a callee in another file changes, and trusts damaged files.
"""

from __future__ import annotations

import contextlib
import graphlib
import hashlib
import operator
import pickle
import sys
import types
import uuid
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.core import caching, cgutils, codegen, compiler, serialize
from numba.core.imputils import impl_ret_borrowed
from numba.core.typing.templates import AttributeTemplate
from numba.cpython.unsafe import numbers
from numba.extending import infer_getattr, intrinsic, lower_builtin, lower_getattr_generic, models, register_model
from numba.np.arrayobj import load_item, store_item

_TUPLES: Any = tuple, numba.types.BaseTuple


def _compiled(function: Callable, **options: Any) -> Any:
    options |= {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True, "pipeline_class": _Compiler}
    return numba.njit(**options)(function)


def kernel(function: Callable, cache_folder: Path | None) -> Any:
    dispatcher = _compiled(function)
    if cache_folder:
        dispatcher._cache = _Cache(function, cache_folder)
    return dispatcher


def routine(function: Callable, inline: bool) -> Any:
    dispatcher = _compiled(function, _nrt=False, no_cpython_wrapper=True, forceinline=inline)
    resolve = dispatcher.get_call_template
    # Widen integer arguments, or numba would compile the function anew for each width and each constant.
    dispatcher.get_call_template = lambda args, keywords: resolve(
        tuple(numba.int64 if isinstance(kind, numba.types.Integer) else kind for kind in args), keywords
    )
    return dispatcher


def is_worth_compiling_elsewhere(dispatcher: Any, signature: tuple) -> bool:
    """Whether a kernel still needs compiling, and another process could hand it over through the cache."""
    cache = dispatcher._cache
    if signature in dispatcher.overloads or not isinstance(cache, _Cache):
        return False
    return not cache.path(signature, dispatcher.targetctx.codegen()).exists()


class _KernelCode(codegen.JITCodeLibrary):
    """Optimised once, as a whole, not first function by function."""

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def finalize(self) -> None:
        """Link each routine that it reaches once. Callers go first, or their callees would be dropped as unused."""
        callers: dict[Any, list] = {}
        waiting = [self]
        for caller in waiting:
            for callee in caller._linking_libraries if isinstance(caller, _KernelCode) else ():
                waiting += [] if callee in callers else [callee]
                callers.setdefault(callee, []).append(caller)
        self._linking_libraries = list(graphlib.TopologicalSorter(callers).static_order())[1:]
        super().finalize()


class _RoutineCode(_KernelCode):
    """Neither linked, optimised nor turned into machine code, since it is only ever part of kernels."""

    def finalize(self) -> None:
        callees = self._linking_libraries
        self._linking_libraries = []
        super().finalize()
        self._linking_libraries = callees

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True

    @property
    def codegen(self) -> Any:
        return types.SimpleNamespace(set_env=lambda *_: None)  # There is no machine code to give an environment.


class _Compiler(compiler.Compiler):
    def compile_extra(self, function: Callable) -> Any:
        code = _RoutineCode if self.state.flags.no_cpython_wrapper else _KernelCode
        self.state.library = code(self.state.targetctx.codegen(), function.__qualname__)
        self.state.library.enable_object_caching()
        return super().compile_extra(function)


def _is_library(module: str) -> bool:
    """Whether a module's version stands for its contents."""
    return module.partition(".")[0] in ("numba", "numpy", *sys.stdlib_module_names)


def _contents(thing: Any, seen: set) -> Iterator[Any]:
    """Yield all that decides what a function, or a constant or type that it uses, compiles to."""
    thing = getattr(thing, "py_func", thing)
    if isinstance(thing, types.FunctionType):
        yield thing.__module__, thing.__qualname__
        if thing not in seen and not _is_library(thing.__module__):
            seen.add(thing)
            code = list(_contents(thing.__code__, seen))
            names = [name for name in code if isinstance(name, str)]
            used = [thing.__globals__[name] for name in names if name in thing.__globals__]
            ours = [each for each in used if isinstance(each, types.ModuleType) and not _is_library(each.__name__)]
            used += [vars(module)[name] for module in ours for name in names if name in vars(module)]
            used += [cell.cell_contents for cell in thing.__closure__ or ()]
            yield from (*code, *_contents((thing.__defaults__, *used), seen))
    elif isinstance(thing, types.CodeType):
        yield from (thing.co_code, *thing.co_names, *_contents(thing.co_consts, seen))
    elif isinstance(thing, _TUPLES):
        yield len(thing), getattr(thing, "instance_class", type(thing)), getattr(thing, "fields", None)
        for part in thing:
            yield from _contents(part, seen)
    elif isinstance(thing, np.ndarray):
        yield thing.dtype, thing.shape, thing.tobytes()
    elif isinstance(thing, types.ModuleType):
        yield (thing.__name__,)
    else:
        yield thing, getattr(thing, "_fields", None)


class _Cache(caching.NullCache):
    """One file for each compiled kernel, beginning with its checksum."""

    def __init__(self, function: Callable, folder: Path) -> None:
        self.function = function
        self.folder = folder

    def path(self, signature: tuple, generator: Any) -> Path:
        settings = [str(getattr(numba.config, name)) for name in ("BOUNDSCHECK", "OPT")]
        tools = sys.version, numba.__version__, np.__version__, generator.magic_tuple(), Path(__file__).read_bytes()
        key = repr([settings, tools, *_contents((self.function, signature), set())])
        return self.folder / f"{self.function.__name__}-{hashlib.sha256(key.encode()).hexdigest()[:24]}.kernel"

    def load_overload(self, signature: tuple, target: Any) -> Any:
        target.refresh()
        with contextlib.suppress(OSError):
            stored = self.path(signature, target.codegen()).read_bytes()
            if hashlib.sha256(stored[32:]).digest() == stored[:32]:
                return compiler.CompileResult._rebuild(target, *pickle.loads(stored[32:]))
        return None

    def save_overload(self, signature: tuple, compiled: Any) -> None:
        if compiled.library.has_dynamic_globals:  # Addresses that hold only in this process.
            return
        data = serialize.dumps(compiled._reduce())
        unfinished = self.folder / f"{uuid.uuid4().hex}.tmp"
        with contextlib.suppress(OSError):  # A full disk only costs another compilation.
            try:
                unfinished.write_bytes(hashlib.sha256(data).digest() + data)
                unfinished.replace(self.path(signature, compiled.codegen))
            finally:
                unfinished.unlink(missing_ok=True)


class Unwrapped(numba.types.Array):
    """The type of an array behind a pointer. It takes no negative indices, which saves a test on every access."""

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
trailing_zeros: Any = numbers.trailing_zeros
