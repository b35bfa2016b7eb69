"""Finishing a whole front within the time limit.

Each plan is first *retimed*, which gains NPV and may be cut short. It is then *tidied*: with a starting plan, its
needless changes are taken back, and without one, work that gains nothing by waiting starts early.

The *best* plan goes first: that of the best NPV, or of the user's weights. It is retimed until nothing more is gained,
or for its share of a time limit. The others share the time that is left, or get a number of fusion moves each.
"""

from __future__ import annotations

import dataclasses
import math
import threading
from collections.abc import Sequence

import numpy as np

from mpsmop.engine.arrays import Arrays, Decisions
from mpsmop.engine.rules import NPV, VIOLATION, score
from mpsmop.engine.run import Outcome, Run
from mpsmop.pareto import NOISE
from mpsmop.solvers.finishing.finisher import Finisher, Workspace, ordered_lines
from mpsmop.solvers.finishing.fusion import fuse
from mpsmop.solvers.finishing.restoring import take_back
from mpsmop.solvers.finishing.retiming import justify, move, retime
from mpsmop.solvers.finishing.switching import Terms, node_count

DEFAULT_LEAST_GAIN = 1e-5  # As a share of the best NPV found.
FUSIONS_ASSURED = 12  # To tidy the best plan, even after the time is up.
SECONDS_AFTER_CTRL_C = 1.0  # Tidying goes on so long.

# Without a time limit, each plan but the best is retimed by this many fusion moves, or more if it is small.
FUSIONS_PER_EFFORT = 12
SMALL_PLANS_WORK = 2000  # Fusion moves times nodes.

# Under a time limit, these estimates say how much of it to keep back from the search.
SECONDS_PER_FUSION = 1e-4
SECONDS_PER_NODE = 1e-6  # In each fusion move.
FUSIONS_FOR_THE_BEST = 60
FUSIONS_WITHOUT_RESOURCES = 400  # The best plan then moves much further.
FUSIONS_FOR_OTHERS = 4
FUSIONS_TO_TAKE_BACK = 20
MOST_FOR_THE_BEST = 0.1  # Shares of the time limit.
MOST_FOR_OTHERS = 0.05
MOST_TO_TAKE_BACK = 0.25


def kernels(arrays: Arrays) -> list[tuple]:
    """Return the kernels, each with arguments to compile it for."""
    workspace = Workspace(arrays)
    plan = Decisions.blank(arrays)
    return [
        (fuse, *workspace.arguments_of_fuse(Terms(1.0, True, True, 1.0, 1.0, True), plan)),
        (move, arrays, workspace.ledger, workspace.proposal, plan.start, False, False),
    ]


class Finishing:
    """The last stage of one run. Make it before the clock starts: it shortens `run.seconds` by the time it needs.

    `plans` is the most that the search may return, and `effort` scales the work if there is no time limit.
    `ties_only` keeps every objective of every plan exactly as it is. `first_is_best` says that the search was for one
    weighting, and returns that plan first.
    """

    def __init__(
        self,
        arrays: Arrays,
        run: Run,
        *,
        plans: int,
        effort: float,
        least_gain: float | None,
        ties_only: bool,
        first_is_best: bool = False,
    ) -> None:
        self.arrays = arrays
        self.run = run
        self.least_gain = least_gain
        self.ties_only = ties_only
        self.first_is_best = first_is_best
        self._fusions = max(FUSIONS_PER_EFFORT * effort, SMALL_PLANS_WORK / node_count(arrays))
        self._deadline = math.inf
        self._workspaces = threading.local()
        self._tidying_seconds = 0.0  # What the last plan took.
        self._given_up = 0.0  # The NPV that the least gain cost the best plan.
        if run.seconds is not None:
            self._deadline = run.seconds
            run.seconds -= self._time_needed(run.seconds, plans)

    def _time_needed(self, seconds: float, plans: int) -> float:
        arrays = self.arrays
        has_choices = len(arrays.duration) > len(arrays.project) or (arrays.reach > 1).any()
        if not has_choices or self.first_is_best or self.run.objectives.sum() == 1:
            plans = 1
        fusion = SECONDS_PER_FUSION + SECONDS_PER_NODE * node_count(arrays) / min(plans, self.run.workers)
        for_the_best = FUSIONS_FOR_THE_BEST if len(arrays.guard) else FUSIONS_WITHOUT_RESOURCES
        needs = [
            (for_the_best * fusion, MOST_FOR_THE_BEST),
            ((for_the_best + plans * FUSIONS_FOR_OTHERS) * fusion, MOST_FOR_OTHERS),
        ]
        if self.run.starts:
            needs.append(((for_the_best + plans * FUSIONS_TO_TAKE_BACK) * fusion, MOST_TO_TAKE_BACK))
        return max(min(need, share * seconds) for need, share in needs)

    @property
    def _interrupted(self) -> bool:
        return self.run.status == "interrupted"

    def _is_late(self) -> bool:
        if self._interrupted:
            self._deadline = min(self._deadline, self.run.elapsed + SECONDS_AFTER_CTRL_C)
        return self.run.elapsed > self._deadline

    def finish(self, outcome: Outcome) -> Outcome:
        """Return the outcome with its feasible plans finished. They keep their order, but for the best one."""
        scores = score(self.arrays, outcome.plans)
        feasible = np.flatnonzero(scores[:, VIOLATION] == 0)
        if not len(feasible):
            return outcome
        richest = feasible[scores[feasible, NPV].argmax()]
        if self.least_gain is None:
            self.least_gain = 0.0 if self.ties_only else DEFAULT_LEAST_GAIN * abs(float(scores[richest, NPV]))
        best = feasible[0] if self.first_is_best else richest
        others = [outcome.plans[i] for i in feasible.tolist() if i != best]
        plans = [self._finish_best(outcome.plans[best], is_alone=not others)]
        finished = self.run.map(self._finish_other, others, range(len(others), 0, -1))

        # A plan with needless changes is worse than none. But Ctrl-C, and a proof, must lose nothing.
        drops_unfinished = self.run.starts and not self._interrupted and not self.ties_only
        for plan, result in zip(others, finished, strict=True):
            if result is not None:
                plans.append(result)
            elif not drops_unfinished:
                plans.append(plan)
        if not self.ties_only:
            self.run.report(1.0, score(self.arrays, plans))
        notes = self._notes(sum(result is None for result in finished), bool(drops_unfinished))
        return dataclasses.replace(outcome, plans=plans, message=" ".join([outcome.message, *notes]).strip())

    def _notes(self, unfinished: int, dropped: bool) -> list[str]:
        notes = []
        if self.least_gain and self._given_up > self.least_gain / 100:
            notes.append(
                f"Changes that earn less than {_money(self.least_gain)} (`least_gain`) were taken back, which costs "
                f"the best plan {_money(self._given_up)}."
            )
        if unfinished and self.run.starts:
            fate = "were left out" if dropped else "may have some"
            notes.append(
                f"The time ran out before needless changes were taken back in {unfinished} plans, which {fate}."
            )
        return notes

    def _finisher(self, plan: Decisions) -> Finisher:
        if not hasattr(self._workspaces, "own"):
            self._workspaces.own = Workspace(self.arrays)
        start = _nearest(self.arrays, plan, self.run.starts)
        objectives = self.run.objectives if self.run.starts and not self.ties_only else np.ones(VIOLATION, bool)
        return Finisher(self._workspaces.own, plan, start, objectives)

    def _finish_best(self, plan: Decisions, is_alone: bool) -> Decisions:
        """Finish the plan that users look at first. Its tidying begins whatever the time."""
        finisher = self._finisher(plan)
        share = 0.8 if is_alone else 0.4  # Of the time that is left, for retiming it.
        if self.run.starts:
            share /= 2
        self._retime(finisher, share * (self._deadline - self.run.elapsed), math.inf)
        npv = finisher.scores[NPV]
        assured = finisher.fusions + FUSIONS_ASSURED
        finisher.is_late = lambda: finisher.fusions >= assured and self._is_late()
        plan = self._tidy(finisher)
        if self.run.objectives[NPV]:
            self._given_up = npv - finisher.scores[NPV]
        return plan

    def _finish_other(self, plan: Decisions, plans_left: int) -> Decisions | None:
        """Finish a plan within its share of the time. Return None if there was too little."""
        if self._is_late():
            return None
        finisher = self._finisher(plan)
        own_seconds = (self._deadline - self.run.elapsed) * min(1, self.run.workers / plans_left)
        fusions = self._fusions if self.run.seconds is None else math.inf
        self._retime(finisher, own_seconds - 2 * self._tidying_seconds, fusions)
        finisher.is_late = self._is_late
        plan = self._tidy(finisher)
        return None if self.run.starts and self._is_late() else plan

    def _retime(self, finisher: Finisher, seconds: float, fusions: float) -> None:
        if self.ties_only or not finisher.objectives[NPV]:
            return
        until = self.run.elapsed + seconds
        finisher.is_late = lambda: finisher.fusions >= fusions or self._interrupted or self.run.elapsed > until
        if not finisher.must_stop:
            retime(finisher)

    def _tidy(self, finisher: Finisher) -> Decisions:
        began = self.run.elapsed
        plan = finisher.plan
        scores = finisher.scores
        if self.run.starts:
            take_back(finisher, self.least_gain or 0.0)
        elif self.ties_only:
            retime(finisher, only_nearer=True)
        else:
            while justify(finisher):
                pass
        self._tidying_seconds = self.run.elapsed - began
        if self.ties_only and not np.allclose(finisher.scores, scores, rtol=NOISE, atol=0):
            return plan
        return finisher.plan


def _nearest(arrays: Arrays, plan: Decisions, starts: Sequence[Decisions]) -> Decisions | None:
    """Return the starting plan from which a plan differs in the fewest activities and order lines."""
    ordered = ordered_lines(arrays, plan)

    def changes(start: Decisions) -> int:
        activities = (plan.mode != start.mode) | (plan.start != start.start)
        lines = (plan.supplier != start.supplier) | (plan.order_time != start.order_time)
        return int(activities.sum() + lines[ordered].sum())

    return min(starts, key=changes, default=None)


def _money(amount: float) -> str:
    return f"{amount:,.0f}" if amount >= 100 else f"{amount:.3g}"
