"""The rounds of `protect`'s search: retrospective approximation, on several threads.

In a round, each lane improves its own share of a plan on a fresh sample of scenarios. The lanes' plans, all their
changes combined, and the old plan then compete on other runs. A search on a small sample soon learns only that
sample's quirks, so the sample is doubled whenever a round gains no more than luck could.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mpsmop.engine.arrays import NONE, Decisions
from mpsmop.engine.network import project_ends
from mpsmop.engine.rules import Tally
from mpsmop.engine.run import Run
from mpsmop.risk import moves
from mpsmop.risk.changes import WORK, Changes, Limits, Memory
from mpsmop.risk.dispatching import Scenario, Turns
from mpsmop.risk.draws import COST, LEAD_TIME, PRICE
from mpsmop.risk.local_search import GAINED, SPENT, TRIALS, improve
from mpsmop.risk.model import RiskModel
from mpsmop.risk.monte_carlo import sample
from mpsmop.risk.moves import Candidate, Neighbourhood

FIRST_SCENARIOS = 64
MOST_SCENARIOS = 1024
LARGEST_SAMPLE = 800_000  # Scenarios times activities and lines.
JUDGING_RUNS = 3  # For each scenario of the sample.
SIGNIFICANT = 2  # Standard errors.
ROUND_WORK = 6_000_000  # Of a lane; but no more than WORK_PER_ITEM for each activity and line, ...
WORK_PER_ITEM = 15_000
FEWEST_PASSES = 20  # ... and no less than this many passes over the whole sample.


class Found(NamedTuple):
    """A decoded plan, and by what share it falls short of `at_least`: infinitely, if it breaks a rule."""

    plan: Candidate
    shortfall: float


class Verdict(NamedTuple):
    """The outcome of a contest among plans."""

    winner: Found
    is_clear: bool  # Whether it beats the first of them by more than luck.


class Rounds:
    """Decodes, judges and improves plans of one portfolio, and counts the `work`."""

    def __init__(self, model: RiskModel, plan: Decisions, at_least: np.ndarray, run: Run, lanes: int) -> None:
        arrays = model.arrays
        self.model = model
        self.run = run
        self.lanes = lanes
        self.work = 0
        self.most_scenarios = int(np.clip(LARGEST_SAMPLE // model.size, FIRST_SCENARIOS, MOST_SCENARIOS))
        self._record = np.zeros((len(moves.MOVES), 3))

        ends = project_ends(arrays, plan)
        self.limits = Limits(
            last_end=np.where(arrays.horizon_given, arrays.horizon, np.maximum(arrays.horizon, ends)),
            at_least=at_least,
            needs_scores=bool(np.isfinite(at_least).any() or len(arrays.budget_limit)),
            turnover=_turnover(model, plan, ends),
        )
        self._longest_step = 3 + int(ends.max()) // 10
        self._cost = model.moments(COST, arrays.cost, np.arange(len(arrays.cost)))[0]
        offers = np.arange(arrays.order_cost.size).reshape(arrays.order_cost.shape)
        self._price_factor = model.moments(PRICE, np.ones(offers.shape), offers)[0]
        mean, deviation = model.moments(LEAD_TIME, arrays.lead, offers)
        self._safe_lead = np.rint(mean + deviation).astype(np.int64)

    def decoded(self, plan: Candidate) -> Found:
        """Return a plan with the starts that its priorities and releases give."""
        everything = np.arange(len(plan.mode)), np.arange(len(plan.supplier))
        return self._lane(plan, everything, scenarios=0, key=0, budget=0)[0]

    def judge(self, rivals: Sequence[Found], scenarios: int) -> Verdict:
        """Of the plans that fall least short, choose that with the best mean on fresh runs. Ties go to the first."""
        least = min(rival.shortfall for rival in rivals)
        distinct: dict[bytes, Found] = {}
        for rival in rivals:
            if rival.shortfall == least:
                distinct.setdefault(b"".join(part.tobytes() for part in rival.plan.decisions), rival)
        entries = list(distinct.values())
        if len(entries) == 1 or least == np.inf:
            return Verdict(entries[0], least < rivals[0].shortfall)
        key = self._key()
        runs = JUDGING_RUNS * scenarios
        npv = np.array(
            self.run.map(lambda entry: sample(self.model, entry.plan.decisions, runs, key).runs.npv, entries)
        )
        self.work += len(entries) * runs * self.model.size
        best = int(npv.mean(axis=1).argmax())
        gains = npv[best] - npv[0]
        return Verdict(
            entries[best], least < rivals[0].shortfall or gains.mean() > SIGNIFICANT * gains.std() / runs**0.5
        )

    def play(self, found: Found, scenarios: int) -> Verdict:
        """Play one round from a plan that keeps the rules."""
        ranks = np.lexsort((self.model.queues.rank, found.plan.priority)).argsort()
        base = found.plan._replace(priority=(moves.PRIORITY_GAP * (ranks + 1)).astype(np.int32))
        budget = max(min(ROUND_WORK, WORK_PER_ITEM * self.model.size), FEWEST_PASSES * scenarios * self.model.size)
        keys = [self._key() for _ in range(self.lanes)]
        outcomes = self.run.map(
            lambda share, key: self._lane(base, share, scenarios, key, budget), self._shares(base), keys
        )
        improved, work, records = zip(*outcomes, strict=True)
        self.work += sum(work)
        record = np.sum(records, axis=0)
        self.run.evaluations += int(record[:, TRIALS].sum())
        self._record = self._record / 2 + record

        combined = base.copy()
        for lane in improved:
            if lane.shortfall == np.inf:  # It could not decode the plan, and so holds none.
                continue
            for part, old, new in zip(combined, base, lane.plan, strict=True):
                np.copyto(part, new, where=new != old)
        return self.judge([found, *improved, self.decoded(combined)], scenarios)

    def _key(self) -> int:
        """Return the key of runs that nothing has seen, and that no forecast will."""
        return int(self.run.rng.integers(2**62))

    def _shares(self, plan: Candidate) -> list[tuple[np.ndarray, np.ndarray]]:
        """Divide the activities, by component and time, and the lines, by material and time, among the lanes."""
        activities = np.lexsort((plan.start, self.model.queues.component))
        lines = np.lexsort((plan.order_time, self.model.arrays.line_material))
        divided = []
        for items in activities, lines:
            items = np.roll(items, self.run.rng.integers(max(1, len(items))))
            divided.append([share if len(share) else items for share in np.array_split(items, self.lanes)])
        return list(zip(*divided, strict=True))

    def _odds(self) -> np.ndarray:
        """Return the running total of the moves' chances.

        A third of the work is shared evenly among the kinds of move, and the rest by what each has lately gained.
        """
        trials, spent, gained = self._record[:, [TRIALS, SPENT, GAINED]].T
        if not spent.all():
            return np.linspace(0, 1, len(trials) + 1)[1:]
        merit = gained / spent
        share = 1 / len(merit) + (2 * merit / merit.sum() if merit.any() else 0)
        cost = spent / trials
        chance = share / np.maximum(cost, cost.max() / 8)  # A move that never applies costs next to nothing.
        return np.cumsum(chance) / chance.sum()

    def _lane(
        self, plan: Candidate, share: tuple[np.ndarray, np.ndarray], scenarios: int, key: int, budget: int
    ) -> tuple[Found, int, np.ndarray]:
        """Run one local search. Return its plan, its work, and its record of each kind of move."""
        model = self.model
        arrays = model.arrays
        components = len(model.queues.first_member) - 1
        hood = Neighbourhood(
            activities=np.ascontiguousarray(share[0]),
            lines=np.ascontiguousarray(share[1]),
            odds=self._odds(),
            sequence=np.zeros(len(arrays.project), np.int64),
            place=np.zeros(len(arrays.project), np.int64),
            safe_lead=self._safe_lead,
            longest_step=self._longest_step,
            last_period=int(self.limits.last_end.max()),
            key=key ^ 1,
            drawn=np.zeros(1, np.int64),
            touched_component=np.ones(components, bool),
            touched_material=np.ones(len(arrays.holding), bool),
        )
        memory = Memory.blank(model, key, scenarios, self._cost, self._price_factor)
        changes = Changes.blank(model)
        kept = Candidate(*(np.full_like(part, NONE) for part in plan))
        record = np.zeros_like(self._record)
        given = arrays, model.risks, model.queues, self.limits, hood
        room = Turns.blank(model.queues), Scenario.blank(arrays, model.queues), Tally.blank(arrays), memory, changes
        shortfall = improve(*given, *room, kept, plan.copy(), record, budget, self.run.halt)
        return Found(kept, shortfall), int(changes.counts[WORK]), record


def _turnover(model: RiskModel, plan: Decisions, ends: np.ndarray) -> float:
    """Return a rough size of a plan's payments in and out. Unlike the NPV, it is never 0."""
    arrays = model.arrays
    work = np.abs(arrays.cost[plan.mode]).sum() + np.abs(model.terms.unretained).sum()
    materials = (arrays.need[plan.mode] @ arrays.price.max(axis=(1, 2))).sum()
    endings = np.abs(model.terms.retained).sum() + (arrays.penalty + arrays.bonus) @ ends
    return float(work + materials + endings) or 1.0
