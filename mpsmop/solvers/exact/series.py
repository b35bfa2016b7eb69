"""A series of solves that share a pool of plans, the run's time and its progress bar.

The pool begins with a warm start from `hybrid`. Goals are solved in batches, side by side. Each starts from the plans
known before its batch, so that the number of workers changes no result, unless a time limit cuts a solve short.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from typing import TypeVar

import numpy as np

from mpsmop.engine.arrays import Arrays, Decisions
from mpsmop.engine.compiling import compile_side_by_side
from mpsmop.engine.run import Outcome, Run
from mpsmop.solvers import hybrid
from mpsmop.solvers.exact.conflicts import Rule, find_conflict
from mpsmop.solvers.exact.forest import Graph, solve_forest
from mpsmop.solvers.exact.goals import Goal, score_feasible
from mpsmop.solvers.exact.lagrangian import sample_calls
from mpsmop.solvers.exact.problem import Problem, sample_call
from mpsmop.solvers.exact.proof import Proof

T = TypeVar("T")
WARM_START_SHARE = 0.25  # The most of a time limit that goes to the warm start.
POLL_SECONDS = 0.02
REPORT_SECONDS = 1.0


class Series:
    """Each solve stops at the relative `gap`, or after `solve_seconds`. `expected_solves` scales the progress bar."""

    def __init__(self, problem: Problem, run: Run, *, gap: float, solve_seconds: float, expected_solves: int) -> None:
        self.problem = problem
        self.run = run
        self.gap = gap
        self.solve_seconds = solve_seconds
        self.expected_solves = expected_solves
        self.objectives: list[int] = np.flatnonzero(run.objectives).tolist()  # Those that count.
        self.known = score_feasible(problem, run.starts)
        self.proofs: list[Proof] = []

    def warm_start(self, weights: Sequence[float] | None, share: float = WARM_START_SHARE) -> None:
        """Add the plans of `heuristic_plans` to the pool."""
        plans = heuristic_plans(self.problem.arrays, self.run, weights, share, self._report)
        self.known += score_feasible(self.problem, plans)

    def solve(self, goals: Sequence[Goal], share: float, *, even_if_stopped: bool = False) -> list[Proof]:
        """Solve a batch of goals within this share of the time left.

        Once the run is stopped, goals are skipped. With `even_if_stopped` they still get the first stage's bound.
        """
        run = self.run
        side_by_side = max(1, min(run.workers, len(goals)))
        threads = run.workers // side_by_side
        until = run.elapsed + share * run.remaining

        def prove(turn: int) -> Proof | None:
            if run.stopped and not even_if_stopped:
                return None
            rounds_left = math.ceil((len(goals) - turn) / side_by_side)
            seconds = min((until - run.elapsed) / rounds_left, self.solve_seconds)
            return Proof(
                self.problem, goals[turn], self.known, run, gap=self.gap, seconds=seconds, threads=threads
            ).solve()

        tasks = [functools.partial(prove, turn) for turn in range(len(goals))]
        proofs = [proof for proof in _supervise(tasks, side_by_side, run, self._report) if proof]
        for proof in proofs:
            if proof.incumbent and not any(proof.incumbent is scored for scored in self.known):
                self.known.append(proof.incumbent)
        self.proofs += proofs
        self._report()
        return proofs

    def conflict(self) -> list[Rule]:
        """Given that no plan exists, return a few rules that already leave none."""
        task = functools.partial(find_conflict, self.problem.arrays, self.run)
        return _supervise([task], 1, self.run, self._report)[0]

    def _report(self) -> None:
        scores = np.array([scored.scores for scored in self.known]).reshape(-1, 3)
        done = len(self.proofs) / max(self.expected_solves, len(self.proofs) + 1)
        self.run.report(done, scores)


def compile_kernels(arrays: Arrays) -> None:
    """Compile or load all that a series runs, so that this happens before the clock starts."""
    hybrid.warm_up(arrays)
    own = [sample_call(arrays), (solve_forest, Graph.sample(), np.zeros((0, 0)))]
    compile_side_by_side(own, sample_calls())


def heuristic_plans(
    arrays: Arrays, run: Run, weights: Sequence[float] | None, share: float, report: Callable[[], None]
) -> Sequence[Decisions]:
    """Run `hybrid` for its usual work budget, or until this share of the run's time limit has passed.

    It searches for these weights of the objectives, or for the whole front if they are None.
    """
    inner_run = Run(run.seed, None, run.workers)
    inner_run.starts = run.starts
    inner_run.objectives = run.objectives
    limit = math.inf if run.seconds is None else share * run.seconds

    def search() -> Outcome:
        with inner_run.running():
            return hybrid.search(arrays, hybrid.Parameters(weights=weights), inner_run)

    def stop_if_due() -> None:
        if run.stopped or run.elapsed > limit:
            inner_run.stop("time_limit")

    outcome = _supervise([search], 1, run, report, stop_if_due)[0]
    run.evaluations += inner_run.evaluations
    return outcome.plans


def _supervise(
    tasks: Sequence[Callable[[], T]],
    threads: int,
    run: Run,
    report: Callable[[], None],
    poll: Callable[[], None] = lambda: None,
) -> list[T]:
    """Run tasks on other threads, leaving this one to see Ctrl-C, to `poll` often and to `report` progress.

    Fresh threads also keep HiGHS working: it fails on one where the user has run it with other settings.
    """
    with ThreadPoolExecutor(threads) as pool:
        futures = [pool.submit(task) for task in tasks]
        last_report = run.elapsed
        try:
            while wait(futures, timeout=POLL_SECONDS).not_done:
                poll()
                if run.elapsed > last_report + REPORT_SECONDS:
                    last_report = run.elapsed
                    report()
        except BaseException:
            run.stop("interrupted")
            poll()
            raise
    return [future.result() for future in futures]
