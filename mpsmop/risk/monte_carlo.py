"""Monte Carlo simulation of a plan: draw a run, dispatch it, score it, and note who held up whom.

Only a few numbers a project are kept of each run. What concerns activities and orders is counted as the runs go by,
in whole numbers, so that neither the memory nor the result depends on how the runs are shared among threads.
"""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np

from mpsmop.engine.arrays import NONE, TO_FINISH, Arrays, Decisions
from mpsmop.engine.jit import inline, kernel, ref, routine
from mpsmop.engine.rules import (
    certificate_of,
    ending_value,
    first_fit_for,
    incoming_limit,
    next_start,
    previous_start,
    start_to_reach,
    unit_price,
    waiting_cost,
    work_value_over,
)
from mpsmop.engine.run import QUIET_SECONDS
from mpsmop.risk import draws
from mpsmop.risk.dispatching import (
    NOBODY,
    Queues,
    Scenario,
    Turns,
    clear_load,
    earliest_turn,
    find_ends,
    line_up,
    take_turn,
)
from mpsmop.risk.draws import Delay, Risks
from mpsmop.risk.model import RiskModel, Terms

BATCH = 400_000  # Activities and lines that a thread simulates between two looks at the progress bar and Ctrl-C.


class Runs(NamedTuple):
    """What is kept of each run."""

    npv: np.ndarray  # [run]
    lowest_cash: np.ndarray  # [run]
    end: np.ndarray  # [run, p]
    cost: np.ndarray  # [run, p] that of its activities, which a budget may limit
    overdue: np.ndarray  # [run, p] whether some activity missed its latest finish

    @classmethod
    def blank(cls, arrays: Arrays, runs: int) -> Runs:
        shape = runs, len(arrays.due)
        return cls(np.zeros(runs), np.zeros(runs), np.zeros(shape, np.int32), np.zeros(shape), np.zeros(shape, bool))


class Counts(NamedTuple):
    """Sums over the runs. An order is known by its first line."""

    critical: np.ndarray  # [a] the runs in which it was critical
    overdue: np.ndarray  # [a] the runs in which it missed its latest finish
    start_delay: np.ndarray  # [a] the periods by which it started later than planned
    holds_up: np.ndarray  # [order] the runs in which some activity waited for it
    wait: np.ndarray  # [order] the periods of the longest such wait
    holds_up_end: np.ndarray  # [order] the runs in which a critical activity waited for it
    cut_short: np.ndarray  # [1] the draws that were too long for the arrays

    @classmethod
    def blank(cls, arrays: Arrays) -> Counts:
        sizes = [len(arrays.project)] * 3 + [len(arrays.line_activity)] * 3 + [1]
        return cls(*(np.zeros(size, np.int64) for size in sizes))


class Workspace(NamedTuple):
    """Room for one run."""

    order: np.ndarray  # [line] see `draws.find_orders`
    opened: np.ndarray  # [s, t] likewise
    quantity: np.ndarray  # [order]
    lead_factor: np.ndarray  # [order]
    lead_added: np.ndarray  # [order]
    wait: np.ndarray  # [order]
    holds_up_end: np.ndarray  # [order]
    arrival: np.ndarray  # [line]
    supplied_start: np.ndarray  # [a] when it would have started, had its own materials been there
    critical: np.ndarray  # [a]
    last_finish: np.ndarray  # [ticket] the latest finish in its queue, up to and with itself
    cash: np.ndarray  # [t] all payments but for holding
    delivered: np.ndarray  # [t] what the deliveries add to the holding cost of a period
    usage: np.ndarray  # [t] the change in the rate at which work takes from that cost

    @classmethod
    def blank(cls, model: RiskModel) -> Workspace:
        arrays = model.arrays
        lines = len(arrays.line_activity)
        periods = len(arrays.discount) + model.terms.delay.max()
        return cls(
            np.zeros(lines, np.int32),
            model.no_orders(),
            *np.zeros((3, lines)),
            *np.zeros((3, lines), np.int32),
            *np.zeros((2, len(arrays.project)), np.int32),
            np.zeros(len(model.queues.ticket_queue), np.int32),
            *np.zeros((3, periods)),
        )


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


@routine
def _dispatch_noting_waits(
    arrays: Arrays, queues: Queues, plan: Decisions, turns: Turns, scenario: Scenario, work: Workspace, component: int
) -> None:
    """Do as `dispatching.dispatch` does, but leave the load, and note what `_trace_critical` needs."""
    for place in range(queues.first_member[component], queues.first_member[component + 1]):
        a = turns.sequence[place]
        m = plan.mode[a]
        earliest = max(plan.start[a], earliest_turn(arrays, queues, turns, scenario, plan.start, a, m))
        if earliest < scenario.release[a]:
            earliest = first_fit_for(arrays, scenario.load, m, scenario.duration[a], earliest)
        take_turn(arrays, queues, turns, scenario, a, m, earliest)
        work.supplied_start[a] = earliest if earliest < scenario.release[a] else scenario.start[a]
        for ticket in range(queues.first_ticket[m], queues.first_ticket[m + 1]):
            work.last_finish[ticket] = max(work.last_finish[turns.ahead[ticket]], scenario.finish[a])


@inline
def _mark_predecessors(arrays: Arrays, scenario: Scenario, work: Workspace, a: int) -> int:
    """Mark as critical each predecessor whose link allowed `a` no earlier start. Return how many there are."""
    duration = scenario.duration[a]
    marked = 0
    for i in range(arrays.first_predecessor[a], arrays.first_predecessor[a + 1]):
        earliest = incoming_limit(arrays, i, scenario.start, scenario.finish)
        if arrays.predecessor_type[i] & TO_FINISH:
            earliest = start_to_reach(arrays, a, duration, earliest)
        if next_start(arrays, a, duration, earliest) == scenario.start[a]:
            work.critical[arrays.predecessors[i]] = True
            marked += 1
    return marked


@inline
def _mark_queues(
    arrays: Arrays, queues: Queues, turns: Turns, scenario: Scenario, work: Workspace, a: int, m: int, linked: bool
) -> None:
    """Mark as critical the activities that made room for `a` just in time, or else those that it queued behind."""
    start = scenario.start[a]
    before = previous_start(arrays, a, scenario.duration[a], start - 1)
    if before < 0 or scenario.duration[a] == 0:
        return
    crowded = first_fit_for(arrays, scenario.load, m, 1, before) > before
    queued = not crowded and not linked and scenario.release[a] <= before
    for ticket in range(queues.first_ticket[m], queues.first_ticket[m + 1]):
        ahead = turns.ahead[ticket]
        while ahead != NOBODY and work.last_finish[ahead] > before:
            other = queues.ticket_activity[ahead]
            made_room = crowded and before < scenario.finish[other] <= start
            went_first = queued and before < scenario.start[other] <= start
            if (made_room or went_first) and scenario.duration[other] > 0:
                work.critical[other] = True
            ahead = turns.ahead[ahead]


@routine
def _trace_critical(
    arrays: Arrays, queues: Queues, plan: Decisions, turns: Turns, scenario: Scenario, work: Workspace, component: int
) -> None:
    """Mark the critical chains: walk back from each project's end, through links and resources without slack."""
    for place in range(queues.first_member[component + 1] - 1, queues.first_member[component] - 1, -1):
        a = turns.sequence[place]
        if work.critical[a] or scenario.finish[a] == scenario.end[arrays.project[a]]:
            work.critical[a] = True
            linked = _mark_predecessors(arrays, scenario, work, a) > 0
            _mark_queues(arrays, queues, turns, scenario, work, a, plan.mode[a], linked)


@routine
def _count(arrays: Arrays, plan: Decisions, scenario: Scenario, work: Workspace, counts: Counts) -> None:
    """Add a run to the counts, and clear its marks."""
    for a in range(len(arrays.project)):
        counts.critical[a] += work.critical[a]
        counts.overdue[a] += scenario.finish[a] > arrays.deadline[a]
        counts.start_delay[a] += scenario.start[a] - plan.start[a]
        if work.supplied_start[a] < scenario.start[a]:
            for line in range(arrays.first_line[a], arrays.first_line[a + 1]):
                order = work.order[line]
                if order != NONE and work.arrival[line] > work.supplied_start[a]:
                    work.wait[order] = max(work.wait[order], work.arrival[line] - work.supplied_start[a])
                    if work.critical[a] and work.arrival[line] == scenario.release[a]:
                        work.holds_up_end[order] = True
        work.critical[a] = False
    for order in range(len(arrays.line_activity)):
        counts.holds_up[order] += work.wait[order] > 0
        counts.wait[order] += work.wait[order]
        counts.holds_up_end[order] += work.holds_up_end[order]
        work.wait[order] = 0
        work.holds_up_end[order] = False


@routine
def _pay_for_materials(
    arrays: Arrays, risks: Risks, plan: Decisions, scenario: Scenario, work: Workspace, run_key: int
) -> float:
    """Book the orders and deliveries. Return the present cost of the orders, and of holding until work starts."""
    present_cost = 0.0
    for line in range(len(arrays.line_activity)):
        if work.order[line] == NONE:
            continue
        f = arrays.line_material[line]
        quantity = draws.quantity_of(arrays, plan, line)
        start = scenario.start[arrays.line_activity[line]]
        present_cost += quantity * waiting_cost(arrays, f, work.arrival[line], start)
        work.delivered[work.arrival[line]] += quantity * arrays.holding[f]
        if work.order[line] == line:
            supplier = plan.supplier[line]
            price = unit_price(arrays, f, supplier, work.quantity[line])
            price *= draws.drawn_price_factor(arrays, risks, run_key, line, supplier)
            bill = arrays.order_cost[f, supplier] + price * work.quantity[line]
            present_cost += bill * arrays.discount[plan.order_time[line]]
            work.cash[plan.order_time[line]] -= bill
    return present_cost


@inline
def _book_work(arrays: Arrays, terms: Terms, scenario: Scenario, work: Workspace, a: int, m: int, cost: float) -> None:
    """Book an activity's cost, its unretained revenue and its use of the stock."""
    start = scenario.start[a]
    work.cash[start] -= cost
    if terms.unretained[a]:
        paid = certificate_of(arrays, a, scenario.finish[a]) + terms.delay[arrays.project[a]]
        work.cash[paid] += terms.unretained[a]
    periods = max(1, scenario.finish[a] - start)
    rate = arrays.stock_cost[m] / periods
    work.usage[start] += rate
    work.usage[start + periods] -= rate


@routine
def _lowest_cash(work: Workspace, periods: int) -> float:
    """Return the lowest running total of the undiscounted payments, and clear the books."""
    lowest = np.inf
    balance = 0.0
    usage = 0.0
    holding = 0.0
    for t in range(periods):
        usage += work.usage[t]
        holding += work.delivered[t] - usage
        balance += work.cash[t] - holding
        lowest = min(lowest, balance)
        work.cash[t] = work.delivered[t] = work.usage[t] = 0.0
    return lowest


@routine
def _score(
    arrays: Arrays,
    risks: Risks,
    terms: Terms,
    plan: Decisions,
    scenario: Scenario,
    work: Workspace,
    runs: Runs,
    run: int,
    run_key: int,
) -> None:
    """Fill in one row of `runs`."""
    npv = -_pay_for_materials(arrays, risks, plan, scenario, work, run_key)
    last_payment = 0
    for p in range(len(arrays.due)):
        costs = 0.0
        for a in range(arrays.first_activity[p], arrays.first_activity[p + 1]):
            m = plan.mode[a]
            cost = draws.drawn_cost(arrays, risks, run_key, m)
            costs += cost
            npv += work_value_over(arrays, m, scenario.start[a], scenario.finish[a], cost)
            _book_work(arrays, terms, scenario, work, a, m, cost)
            if scenario.finish[a] > arrays.deadline[a]:
                runs.overdue[run, p] = True
        end = scenario.end[p]
        npv += ending_value(arrays, p, end)
        early = arrays.due[p] - end
        work.cash[end] += early * (arrays.bonus[p] if early > 0 else arrays.penalty[p])
        work.cash[end + terms.delay[p]] += terms.retained[p]
        last_payment = max(last_payment, end + arrays.payment_interval[p] + terms.delay[p])
        runs.end[run, p] = end
        runs.cost[run, p] = costs
    runs.npv[run] = npv
    runs.lowest_cash[run] = _lowest_cash(work, last_payment + 1)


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
        _play(portfolio, ref(queues), ref(plan), ref(turns), ref(scenario), ref(work))
        _count(portfolio, ref(plan), ref(scenario), ref(work), ref(counts))
        _score(portfolio, ref(risks), ref(terms), ref(plan), ref(scenario), ref(work), ref(runs), run, run_key)


@routine
def _play(arrays: Arrays, queues: Queues, plan: Decisions, turns: Turns, scenario: Scenario, work: Workspace) -> None:
    """Schedule a run that has been drawn, and mark its critical activities."""
    for component in range(len(queues.first_member) - 1):
        _dispatch_noting_waits(arrays, queues, plan, turns, scenario, work, component)
        end = find_ends(arrays, queues, scenario, component)
        _trace_critical(arrays, queues, plan, turns, scenario, work, component)
        clear_load(queues, scenario, component, end)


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
    counts = Counts(*map(sum, zip(*(lane[-1] for lane in lanes), strict=True)))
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
