"""Monte Carlo simulation of a plan: draw a run, dispatch it, note who held up whom, and score it."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np

from mpsmop.engine.arrays import NONE, Arrays, Decisions
from mpsmop.engine.jit import kernel, ref, routine
from mpsmop.engine.run import QUIET_SECONDS
from mpsmop.risk import draws
from mpsmop.risk.criticality import count_run, dispatch_and_trace
from mpsmop.risk.dispatching import (
    Queues,
    Scenario,
    Turns,
    line_up,
)
from mpsmop.risk.draws import Delay, Risks
from mpsmop.risk.model import RiskModel, Terms
from mpsmop.risk.scoring import score_run
from mpsmop.risk.workspace import Counts, Runs, Workspace

BATCH = 400_000  # Activities and lines that a thread simulates between two looks at the progress bar and Ctrl-C.


@routine
def _draw(
    arrays: Arrays, risks: Risks, plan: Decisions, scenario: Scenario, work: Workspace, counts: Counts, run_key: int
) -> None:
    """Draw the durations, and the arrivals that set the releases."""
    for a in range(len(arrays.project)):
        scenario.duration[a] = draws.drawn_duration(arrays, risks, run_key, plan.mode[a])
        counts.cut_short[0] += scenario.duration[a] == risks.longest[plan.mode[a]]
        release = max(plan.start[a], arrays.release[a])
        for line in range(arrays.first_line[a], arrays.first_line[a + 1]):
            order = work.order[line]
            if order == NONE:
                continue
            if order == line:
                delay = draws.drawn_delivery(arrays, risks, run_key, order, plan.supplier[order])
                work.lead_factor[order] = delay.factor
                work.lead_added[order] = delay.added
            delay = Delay(work.lead_factor[order], work.lead_added[order])
            lead = draws.delayed(draws.lead_time_of(arrays, line, plan.supplier[line]), delay, risks.longest_lead)
            counts.cut_short[0] += lead == risks.longest_lead
            work.arrival[line] = plan.order_time[line] + lead
            release = max(release, work.arrival[line])
        scenario.release[a] = release


@kernel
def simulate_runs(
    arrays: Arrays,
    risks: Risks,
    queues: Queues,
    terms: Terms,
    plan: Decisions,
    turns: Turns,
    scenario: Scenario,
    work: Workspace,
    runs: Runs,
    counts: Counts,
    key: int,
    first_run: int,
    last_run: int,
) -> None:
    """Simulate the runs from `first_run` up to `last_run`."""
    portfolio = ref(arrays)
    components = len(queues.first_member) - 1
    for component in range(components):
        line_up(portfolio, ref(queues), ref(turns), ref(plan).mode, ref(plan).start, component)
    for f in range(len(arrays.holding)):
        draws.find_orders(portfolio, ref(plan), f, ref(work).order, ref(work).opened)
    for line in range(len(arrays.line_activity)):
        work.quantity[line] = 0.0
        if work.order[line] != NONE:
            work.quantity[work.order[line]] += draws.quantity_of(portfolio, ref(plan), line)

    for run in range(first_run, last_run):
        run_key = draws.random_bits(key, run)
        _draw(portfolio, ref(risks), ref(plan), ref(scenario), ref(work), ref(counts), run_key)
        dispatch_and_trace(portfolio, ref(queues), ref(plan), ref(turns), ref(scenario), ref(work))
        count_run(portfolio, ref(plan), ref(scenario), ref(work), ref(counts))
        score_run(portfolio, ref(risks), ref(terms), ref(plan), ref(scenario), ref(work), ref(runs), run, run_key)


class Sample(NamedTuple):
    """The outcome of `sample`."""

    runs: Runs
    counts: Counts
    order: np.ndarray  # [line] see `draws.find_orders`


def sample(
    model: RiskModel,
    plan: Decisions,
    runs: int,
    key: int,
    workers: int = 1,
    advance: Callable[[int], object] = lambda runs: None,
) -> Sample:
    """Simulate a plan. `advance` is told of each batch of runs that is done."""
    arrays = model.arrays
    kept = Runs.blank(arrays, runs)
    batch = max(1, min(BATCH // model.size, -(-runs // workers)))
    lanes = [
        (Turns.blank(model.queues), Scenario.blank(arrays, model.queues), Workspace.blank(model), Counts.blank(arrays))
        for _ in range(min(workers, -(-runs // batch)))
    ]

    def simulate_batch(lane: tuple, first: int) -> int:
        turns, scenario, work, counts = lane
        last = min(first + batch, runs)
        given = arrays, model.risks, model.queues, model.terms, plan
        simulate_runs(*given, turns, scenario, work, kept, counts, key, first, last)
        return last - first

    with ThreadPoolExecutor(len(lanes)) as threads:
        for first in range(0, runs, batch * len(lanes)):
            advance(sum(threads.map(simulate_batch, lanes, range(first, runs, batch))))
    counts = Counts(*(np.sum(parts, axis=0) for parts in zip(*(lane[-1] for lane in lanes), strict=True)))
    if counts.cut_short[0]:
        return sample(model.with_more_room(), plan, runs, key, workers, advance)
    return Sample(kept, counts, lanes[0][2].order)


@contextlib.contextmanager
def progress_bar(runs: int, shown: bool) -> Iterator[Callable[[int], object]]:
    """Yield an `advance` for `sample`. The bar appears only if the runs take a while."""
    if not shown:
        yield lambda runs: None
        return
    from tqdm.auto import tqdm  # In a notebook this loads the widgets.

    with tqdm(total=runs, unit="run", leave=False, delay=QUIET_SECONDS) as bar:
        yield bar.update
