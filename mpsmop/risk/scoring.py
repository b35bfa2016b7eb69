"""The money of a run: its NPV by the engine's rules, and its lowest cash position."""

from __future__ import annotations

import numpy as np

from mpsmop.engine.arrays import NONE, Arrays, Decisions
from mpsmop.engine.jit import inline, routine
from mpsmop.engine.rules import (
    certificate_of,
    ending_value,
    unit_price,
    waiting_cost,
    work_value_over,
)
from mpsmop.risk import draws
from mpsmop.risk.dispatching import (
    Scenario,
)
from mpsmop.risk.draws import Risks
from mpsmop.risk.model import Terms
from mpsmop.risk.workspace import Runs, Workspace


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
def score_run(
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
