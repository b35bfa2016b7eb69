"""A series of solves that share their plans, the run's time and its progress bar."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from typing import TypeVar

import numpy as np

from mpsmop.engine.run import Outcome, Run
from mpsmop.solvers import hybrid
from mpsmop.solvers.exact.conflicts import Rule, find_conflict
from mpsmop.solvers.exact.goals import Goal
from mpsmop.solvers.exact.precision import feasible
from mpsmop.solvers.exact.proof import Proof
from mpsmop.solvers.exact.space import Space

T = TypeVar("T")
WARM_SHARE = 0.25  # The most of a time limit that goes to the warm start.


class Series:
    """Solves goals, each from the best plan known before its batch, so that the workers' number changes nothing."""

    def __init__(self, space: Space, run: Run, *, gap: float, solve_seconds: float, expected: int) -> None:
        self.space, self.run, self.gap, self.solve_seconds, self.expected = space, run, gap, solve_seconds, expected
        self.objectives: list[int] = np.flatnonzero(run.objectives).tolist()
        self.known = feasible(space, run.starts)
        self.proofs: list[Proof] = []

    def warm_start(self, weights: Sequence[float] | None, share: float = WARM_SHARE) -> None:
        """Run `hybrid` for its usual work budget, or until this share of the time limit has passed."""
        child = Run(self.run.seed, None, self.run.workers)
        child.starts, child.objectives = self.run.starts, self.run.objectives
        limit = math.inf if self.run.seconds is None else share * self.run.seconds

        def search() -> Outcome:
            with child.running():
                return hybrid.search(self.space.arrays, hybrid.Parameters(weights=weights), child)

        def check() -> None:
            if self.run.stopped or self.run.elapsed > limit:
                child.stop("time_limit")

        self.known += feasible(self.space, self._attend([search], 1, check)[0].plans)
        self.run.evaluations += child.evaluations

    def solve(self, goals: Sequence[Goal], share: float, *, always: bool = False) -> list[Proof]:
        """Solve goals side by side, within this share of the time left. A stopped run skips them unless `always`."""
        run, parallel = self.run, max(1, min(self.run.workers, len(goals)))
        until = run.elapsed + share * run.remaining

        def prove(turn: int) -> Proof | None:
            if run.stopped and not always:
                return None
            seconds = min((until - run.elapsed) / math.ceil((len(goals) - turn) / parallel), self.solve_seconds)
            limits = {"gap": self.gap, "seconds": seconds}
            return Proof(self.space, goals[turn], self.known, run, threads=run.workers // parallel, **limits)

        tasks = [functools.partial(prove, turn) for turn in range(len(goals))]
        proofs = [proof for proof in self._attend(tasks, parallel, lambda: None) if proof]
        found = [proof.best for proof in proofs if proof.best]
        self.known = list({id(scored): scored for scored in [*self.known, *found]}.values())
        self.proofs += proofs
        self._report()
        return proofs

    def conflict(self) -> list[Rule]:
        """Given that no plan exists, return a few rules that already leave none."""
        return self._attend([lambda: find_conflict(self.space.arrays, self.run)], 1, lambda: None)[0]

    def _report(self) -> None:
        scores = np.array([scored.scores for scored in self.known]).reshape(-1, 3)
        self.run.report(len(self.proofs) / max(self.expected, len(self.proofs) + 1), scores)

    def _attend(self, tasks: Sequence[Callable[[], T]], threads: int, check: Callable[[], None]) -> list[T]:
        """Run tasks on other threads, leaving this one to see Ctrl-C and move the progress bar.

        HiGHS would also fail on a thread where the user has run it with other settings.
        """
        with ThreadPoolExecutor(threads) as pool:
            futures, reported = [pool.submit(task) for task in tasks], self.run.elapsed
            try:
                while wait(futures, timeout=0.02).not_done:
                    check()
                    if self.run.elapsed > reported + 1:
                        reported = self.run.elapsed
                        self._report()
            except BaseException:
                self.run.stop("interrupted")
                check()
                raise
        return [future.result() for future in futures]
