"""Shortening and explaining the wait for the first compilation."""

from __future__ import annotations

import contextlib
import gc
import pickle
import subprocess
import sys
import tempfile
import threading
from collections.abc import Iterator, Sequence
from typing import Any

import joblib
import numba
from tqdm import tqdm

from mpsmop.engine.jit import COMPILER, CONFIG

QUIET_SECONDS = 2.5  # Loading cached kernels takes less.
COLLECT_AFTER = 100_000  # New objects. Compiling makes millions, and Python's usual 700 costs it a tenth of its time.
ASSISTANT = f"""
import gc, importlib, pickle, sys
gc.set_threshold({COLLECT_AFTER})
sys.path[:] = pickle.load(sys.stdin.buffer)
for module, name, signature in pickle.load(sys.stdin.buffer):
    getattr(importlib.import_module(module), name).compile(signature)
"""


def compile_side_by_side(here: Sequence[tuple], elsewhere: Sequence[tuple]) -> None:
    """Compile or load kernels, each given as `(kernel, *sample arguments)`. None of them is run.

    Those `elsewhere` are compiled meanwhile, as by `compiling_elsewhere`.
    """
    with compiling_elsewhere(elsewhere):
        _compile(_not_yet_compiled(here))


@contextlib.contextmanager
def compiling_elsewhere(calls: Sequence[tuple]) -> Iterator[None]:
    """While the block runs, have another process compile kernels, which reach this one through the cache.

    Without a cache or a second core, or if that process fails, they are compiled here after the block.
    """
    jobs = _not_yet_compiled(calls)
    with _assistant([job for job in jobs if COMPILER.is_worth_compiling_elsewhere(*job)]):
        yield
    _compile(jobs)


def _not_yet_compiled(calls: Sequence[tuple]) -> list[tuple[Any, tuple]]:
    """Return each kernel that this process has yet to compile or load, with the types of its arguments."""
    if CONFIG.DISABLE_JIT:
        return []
    return [(kernel, tuple(map(numba.typeof, sample))) for kernel, *sample in calls if not kernel.signatures]


def _compile(jobs: Sequence[tuple[Any, tuple]]) -> None:
    for kernel, signature in jobs:
        with _collecting_rarely():
            kernel.compile(signature)


@contextlib.contextmanager
def _collecting_rarely() -> Iterator[None]:
    usual = gc.get_threshold()[0]
    with contextlib.ExitStack() as cleanup:
        if usual != COLLECT_AFTER:  # Else another thread is compiling, and will put it back.
            gc.set_threshold(COLLECT_AFTER)
            cleanup.callback(gc.set_threshold, usual)
        yield


@contextlib.contextmanager
def _assistant(jobs: Sequence[tuple[Any, tuple]]) -> Iterator[None]:
    """Have a fresh interpreter compile `jobs`, and wait for it at the end.

    Unlike `multiprocessing`, that works in daemonic workers and never runs the user's main script again.
    """
    with contextlib.ExitStack() as cleanup:
        process = None
        if jobs and joblib.cpu_count() > 1 and sys.executable and not getattr(sys, "frozen", False):
            named = [(kernel.__module__, kernel.__name__, signature) for kernel, signature in jobs]
            with contextlib.suppress(OSError):
                orders = cleanup.enter_context(tempfile.TemporaryFile())
                orders.write(pickle.dumps(sys.path) + pickle.dumps(named))
                orders.seek(0)
                command = [sys.executable, "-P", "-c", ASSISTANT]
                quiet = subprocess.DEVNULL
                process = cleanup.enter_context(subprocess.Popen(command, stdin=orders, stdout=quiet, stderr=quiet))
                cleanup.callback(process.kill)  # After Ctrl-C, say.
        yield
        if process:
            process.wait()


@contextlib.contextmanager
def announcing_compilation(aloud: bool) -> Iterator[None]:
    """Explain the wait, and count its seconds, if the block takes longer than loading cached kernels does."""
    done = threading.Event()

    def show() -> None:
        if done.wait(QUIET_SECONDS):
            return
        text = "Compiling the solver for this machine, which happens once and may take a minute: {n:.0f} s"
        with tqdm(initial=QUIET_SECONDS, bar_format=text, leave=False) as counter:
            while not done.wait(1):
                counter.update()

    thread = threading.Thread(target=show, daemon=True)
    if aloud:
        thread.start()
    try:
        yield
    finally:
        done.set()
        if aloud:
            thread.join()
