"""What every solver is given (a `Run`) and gives back (an `Outcome`)."""

from __future__ import annotations

import contextlib
import dataclasses
import math
import numbers
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import joblib
import numpy as np
import pandas as pd

from mpsmop.engine.arrays import Decisions
from mpsmop.engine.layout import Layout
from mpsmop.engine.rules import NPV, VIOLATION
from mpsmop.errors import InputError, require_known
from mpsmop.pareto import OBJECTIVES

QUIET_SECONDS = 1.0  # A run shorter than this shows no progress bar.


def require_number(name: str, value: Any, low: float, high: float = math.inf, *, whole: bool = False) -> None:
    """Raise an InputError unless `value` is a finite number from `low` to `high`."""
    kind = numbers.Integral if whole else numbers.Real
    if isinstance(value, bool) or not isinstance(value, kind) or not low <= float(value) <= high or math.isinf(value):
        limits = f"of at least {low:g}" if math.isinf(high) else f"from {low:g} to {high:g}"
        number = "whole number" if whole else "number"
        raise InputError(f"{name} must be a {number} {limits}, not {value!r}.")


def _objective_mask(names: Any) -> np.ndarray:
    if names is None:
        names = OBJECTIVES
    names = list(names) if pd.api.types.is_list_like(names) else [names]
    require_known("objective", names, OBJECTIVES)
    if not names:
        raise InputError(f"objectives must name at least one of {', '.join(OBJECTIVES)}.")
    return np.isin(OBJECTIVES, names)


@dataclasses.dataclass(frozen=True)
class Outcome:
    """A solver's plans. They may repeat, dominate each other or be infeasible: `solve` sifts them."""

    plans: Sequence[Decisions]
    status: str | None = None  # By default, why the run stopped.
    message: str = ""
    solves: pd.DataFrame | None = None
    explain: Callable[[Layout], str] | None = None  # More of the message, which needs the user's names.


class Run:
    """The seed, threads, clock and progress of one search. A solver adds to `evaluations` and polls `stopped`.

    `objectives` is a mask of those that count, and `starts` are feasible plans to begin from.
    """

    def __init__(
        self,
        seed: int = 0,
        seconds: float | None = None,
        workers: int | None = None,
        progress: bool | None = False,
        callback: Callable[[pd.DataFrame], object] | None = None,
        objectives: str | Sequence[str] | None = None,
    ) -> None:
        require_number("seed", seed, 0, whole=True)
        if seconds is not None:
            require_number("seconds", seconds, 0)
        if workers is not None:
            require_number("workers", workers, 1, 1024, whole=True)
        self.seed = int(seed)
        self.seconds = seconds
        self.workers = int(workers or joblib.cpu_count())
        self.objectives = _objective_mask(objectives)
        self.starts: list[Decisions] = []
        self.rng = np.random.default_rng(seed)
        self.evaluations = 0
        self.status = "completed"
        self.halt = np.zeros(1, np.bool_)  # `stopped`, in a form that a running kernel can see
        self.history: list[tuple] = []
        on_screen = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
        self.progress = on_screen if progress is None else progress
        self._callback = callback
        self._started = time.perf_counter()
        self._bar: Any = None
        self._threads = ThreadPoolExecutor(self.workers)

    @property
    def elapsed(self) -> float:
        return time.perf_counter() - self._started

    @property
    def remaining(self) -> float:
        """Seconds left, infinite without a time limit."""
        return math.inf if self.seconds is None else max(0.0, self.seconds - self.elapsed)

    @property
    def stopped(self) -> bool:
        """Whether the time is up or the user pressed Ctrl-C."""
        if not self.remaining:
            self.stop("time_limit")
        return bool(self.halt[0])

    def stop(self, status: str) -> None:
        if not self.halt[0]:
            self.status = status
            self.halt[0] = True

    def counted(self, scores: np.ndarray) -> np.ndarray:
        """Return rows of scores with 0 for the objectives that do not count, so that they decide nothing."""
        return scores * np.append(self.objectives, True)

    def map(self, function: Callable, *items: Sequence) -> list:
        """Apply `function` on the run's threads, and return the results in order."""
        return list(self._threads.map(function, *items))

    def report(self, done: float, scores: np.ndarray) -> None:
        """Note the share of the work that is done, and the objectives of the feasible plans now held."""
        best = scores[:, :VIOLATION].max(axis=0) if len(scores) else np.full(len(OBJECTIVES), np.nan)
        self.history.append((self.elapsed, self.evaluations, *best))
        if self._callback:
            self._callback(pd.DataFrame(scores[:, :VIOLATION], columns=list(OBJECTIVES)))
        if self.progress and self.elapsed > QUIET_SECONDS:
            if self._bar is None:
                from tqdm.auto import tqdm  # In a notebook this loads the widgets.

                self._bar = tqdm(total=100, leave=False, bar_format="{percentage:3.0f}% {bar} {desc}")
            done = max(done, self.elapsed / self.seconds if self.seconds else 0)
            self._bar.set_description_str(f"{self.elapsed:.0f} s, best NPV {best[NPV]:,.6g}", refresh=False)
            self._bar.update(100 * min(done, 1) - self._bar.n)

    @contextlib.contextmanager
    def running(self) -> Iterator[Run]:
        """Start the clock. Meanwhile the time limit and a first Ctrl-C set `stopped`; a second one raises."""

        def interrupt(*_: object) -> None:
            if self.status == "interrupted":
                raise KeyboardInterrupt
            self.status = "interrupted"
            self.halt[0] = True

        with contextlib.ExitStack() as cleanup:
            cleanup.callback(self._threads.shutdown, cancel_futures=True)
            cleanup.callback(self.halt.fill, True)
            cleanup.callback(lambda: self._bar is None or self._bar.close())
            if threading.current_thread() is threading.main_thread() and signal.getsignal(signal.SIGINT):
                cleanup.callback(signal.signal, signal.SIGINT, signal.signal(signal.SIGINT, interrupt))
            self._started = time.perf_counter()
            if self.seconds is not None:
                timer = threading.Timer(min(self.seconds, threading.TIMEOUT_MAX), self.stop, ["time_limit"])
                timer.daemon = True
                timer.start()
                cleanup.callback(timer.cancel)
            yield self
