"""A whole plan that keeps its exact objectives up to date through small changes, and can undo them."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from mpsmop.engine.arrays import NONE, Arrays, Decisions
from mpsmop.engine.jit import inline, kernel, ref, routine, trailing_zeros
from mpsmop.engine.rules import (
    ENVIRONMENT,
    NPV,
    QUALITY,
    empty_load,
    ending_value,
    occupy,
    order_price,
    unit_price,
    waiting_cost,
    work_value,
)
from mpsmop.solvers.hybrid.tools import record, respend

WORK, ENTRIES, OPEN_ORDERS, FILLED = range(4)  # The ledger's counters.
BUY, CANCEL, MOVE = range(3)  # What undoes a journal entry.
NEXT, PREVIOUS = range(2)
WORD = 32  # Periods in a word of `Ledger.open`.
WORDS_SEARCHED = 32  # How far a line looks for an order to join. Further finds rare bargains, and slows every move.
ORDERS_TRIED = 3  # Of each offer, how many open orders a line compares. Older ones rarely repay the holding.

PROJECT = record(end=int, rated=int, total=float, lowest=float, at_lowest=int)


class Ledger(NamedTuple):
    """A plan and its books. Time is the first index of the orders, so that only their early pages are touched."""

    mode: np.ndarray  # [a]
    start: np.ndarray  # [a]
    finish: np.ndarray  # [a]
    supplier: np.ndarray  # [line] NONE where nothing is bought
    order_time: np.ndarray  # [line]
    neighbours: np.ndarray  # [line, 2] the NEXT and the PREVIOUS line of the same order
    pool: np.ndarray  # [t, f, s] each order's quantity
    size: np.ndarray  # [t, f, s] its number of lines
    head: np.ndarray  # [t, f, s] its first line, if it has any
    open: np.ndarray  # [t // WORD, f, s] a bit for each order that has lines
    load: np.ndarray  # [row, t]
    spent: np.ndarray  # [b]
    ones: np.ndarray  # [b] the fine for a unit over a budget
    projects: np.ndarray  # [p] its end, and the count, sum and lowest of its chosen qualities
    totals: np.ndarray  # the objectives, less a constant
    journal: np.ndarray
    counters: np.ndarray

    @classmethod
    def blank(cls, arrays: Arrays) -> Ledger:
        plan, periods, offers = Decisions.blank(arrays), len(arrays.discount), arrays.order_cost.shape
        return cls(
            mode=plan.mode,
            start=plan.start,
            finish=np.zeros_like(plan.start),
            supplier=plan.supplier + NONE,
            order_time=plan.order_time,
            neighbours=np.zeros((len(plan.supplier), 2), np.int32),
            pool=np.zeros((periods, *offers)),
            size=np.zeros((periods, *offers), np.int32),
            head=np.zeros((periods, *offers), np.int32),
            open=np.zeros((periods // WORD + 1, *offers), np.int64),
            load=empty_load(arrays),
            spent=np.zeros(len(arrays.budget_limit)),
            ones=np.ones(len(arrays.budget_limit)),
            projects=np.zeros(len(arrays.due), PROJECT),
            totals=np.zeros(3),
            journal=np.empty((8 * (len(plan.supplier) + len(plan.mode)) + 4096, 4), np.int32),
            counters=np.zeros(4, np.int64),
        )

    def plan(self) -> Decisions:
        return Decisions(self.mode.copy(), self.start.copy(), np.maximum(self.supplier, 0), self.order_time.copy())


@inline
def _note(ledger: Ledger, undo: int, item: int, choice: int, time: int) -> None:
    journal, row = ledger.journal, min(ledger.counters[ENTRIES], len(ledger.journal) - 1)
    journal[row, 0], journal[row, 1], journal[row, 2], journal[row, 3] = undo, item, choice, time
    ledger.counters[ENTRIES] += 1
    ledger.counters[WORK] += 1


@inline
def journal_is_long(ledger: Ledger) -> bool:
    """Whether a move must stop here, because one more pass over all the lines might not be undoable."""
    return 2 * ledger.counters[ENTRIES] > len(ledger.journal)


@inline
def quantity_of(arrays: Arrays, ledger: Ledger, line: int) -> float:
    return arrays.need[ledger.mode[arrays.line_activity[line]], arrays.line_material[line]]


@inline
def _waiting(arrays: Arrays, f: int, arrival: int, start: int) -> float:
    """Like `waiting_cost`, but also for a line that is late halfway through a move."""
    return arrays.holding[f] * (arrays.annuity[start] - arrays.annuity[arrival])


@routine
def _book(arrays: Arrays, ledger: Ledger, line: int, s: int, t: int, sign: int) -> None:
    """Add a line's quantity to an order (sign 1) or take it out (sign -1)."""
    a, f = arrays.line_activity[line], arrays.line_material[line]
    quantity, lines, held = sign * arrays.need[ledger.mode[a], f], ledger.size[t, f, s], ledger.pool[t, f, s]
    before = order_price(arrays, f, s, held) if lines else 0.0
    after = order_price(arrays, f, s, held + quantity) if lines + sign else 0.0
    ledger.size[t, f, s], ledger.pool[t, f, s] = lines + sign, held + quantity if lines + sign else 0.0
    if not lines or not lines + sign:
        ledger.open[t // WORD, f, s] ^= 1 << int(t % WORD)
        ledger.counters[OPEN_ORDERS] += sign
    waiting = _waiting(arrays, f, t + arrays.lead[arrays.project[a], f, s], ledger.start[a])
    ledger.totals[NPV] -= (after - before) * arrays.discount[t] + quantity * waiting
    ledger.totals[ENVIRONMENT] += quantity * arrays.grade[f, s]


@routine
def buy(arrays: Arrays, ledger: Ledger, line: int, s: int, t: int) -> None:
    """Put a line into the order placed with offer `s` at time `t`."""
    _note(ledger, CANCEL, line, s, t)
    f = arrays.line_material[line]
    following = ledger.head[t, f, s] if ledger.size[t, f, s] else NONE
    ledger.neighbours[line, NEXT], ledger.neighbours[line, PREVIOUS], ledger.head[t, f, s] = following, NONE, line
    if following != NONE:
        ledger.neighbours[following, PREVIOUS] = line
    ledger.supplier[line], ledger.order_time[line] = s, t
    _book(arrays, ledger, line, s, t, 1)


@routine
def cancel(arrays: Arrays, ledger: Ledger, line: int) -> None:
    """Take a line out of its order, if it is in one."""
    s, t = ledger.supplier[line], ledger.order_time[line]
    if s == NONE:
        return
    _note(ledger, BUY, line, s, t)
    following, previous = ledger.neighbours[line, NEXT], ledger.neighbours[line, PREVIOUS]
    if previous == NONE:
        ledger.head[t, arrays.line_material[line], s] = following
    else:
        ledger.neighbours[previous, NEXT] = following
    if following != NONE:
        ledger.neighbours[following, PREVIOUS] = previous
    ledger.supplier[line] = NONE
    _book(arrays, ledger, line, s, t, -1)


@inline
def _project_terms(arrays: Arrays, ledger: Ledger, p: int, sign: int) -> None:
    project, w = ledger.projects[p], arrays.quality_weight
    ledger.totals[NPV] += sign * ending_value(arrays, p, project.end)
    if project.rated:
        ledger.totals[QUALITY] += sign * ((1 - w) * project.total / project.rated + w * project.lowest)


@inline
def _rate(ledger: Ledger, p: int, quality: float, sign: int) -> None:
    """Count a chosen quality in (sign 1) or out (sign -1). If `at_lowest` falls to 0, the lowest is unknown."""
    project = ledger.projects[p]
    if not np.isnan(quality):
        project.rated += sign
        project.total += sign * quality
        if quality < project.lowest:
            project.lowest, project.at_lowest = quality, 0
        project.at_lowest += sign * (quality == project.lowest)


@routine
def _recount(arrays: Arrays, ledger: Ledger, p: int) -> None:
    project = ledger.projects[p]
    project.end, project.rated, project.total, project.lowest, project.at_lowest = 0, 0, 0.0, 1.0, 0
    for a in range(arrays.first_activity[p], arrays.first_activity[p + 1]):
        project.end = max(project.end, ledger.finish[a])
        _rate(ledger, p, arrays.quality[ledger.mode[a]], 1)
    ledger.counters[WORK] += (arrays.first_activity[p + 1] - arrays.first_activity[p]) // 12


@routine
def move(arrays: Arrays, ledger: Ledger, a: int, m: int, start: int) -> None:
    """Give an activity a mode and a start, feasible or not. To change its mode, cancel its lines first."""
    p, old, was, finish = arrays.project[a], ledger.mode[a], ledger.start[a], start + arrays.duration[m]
    project = ledger.projects[p]
    _note(ledger, MOVE, a, old, was)
    occupy(arrays, ledger.load, old, was, -1)
    occupy(arrays, ledger.load, m, start, 1)
    ledger.totals[NPV] += work_value(arrays, m, start) - work_value(arrays, old, was)
    for line in range(arrays.first_line[a], arrays.first_line[a + 1]):
        if ledger.supplier[line] != NONE:
            f = arrays.line_material[line]
            ledger.totals[NPV] -= arrays.need[m, f] * _waiting(arrays, f, was, start)
    _project_terms(arrays, ledger, p, -1)
    was_last = ledger.finish[a] == project.end and finish < project.end
    ledger.mode[a], ledger.start[a], ledger.finish[a], project.end = m, start, finish, max(project.end, finish)
    if m != old:
        respend(arrays, ledger.spent, ledger.ones, old, m)
        _rate(ledger, p, arrays.quality[m], 1)
        _rate(ledger, p, arrays.quality[old], -1)
    if was_last or (project.lowest < 1 and not project.at_lowest):
        _recount(arrays, ledger, p)
    _project_terms(arrays, ledger, p, 1)


@routine
def undo(arrays: Arrays, ledger: Ledger) -> None:
    """Take back everything since the journal was last emptied."""
    for row in range(ledger.counters[ENTRIES] - 1, -1, -1):
        what, item = ledger.journal[row, 0], ledger.journal[row, 1]
        choice, time = ledger.journal[row, 2], ledger.journal[row, 3]
        ledger.counters[ENTRIES] = row
        if what == BUY:
            buy(arrays, ledger, item, choice, time)
        elif what == CANCEL:
            cancel(arrays, ledger, item)
        else:
            move(arrays, ledger, item, choice, time)
    ledger.counters[ENTRIES] = 0


@inline
def _highest_bit(bits: int) -> int:
    for doubling in range(5):  # Set all the bits below it.
        bits |= bits >> (1 << doubling)
    return trailing_zeros(bits + 1) - 1


@routine
def nearest_order(ledger: Ledger, f: int, s: int, t: int, step: int) -> int:
    """The time of the nearest open order from `t` on, going forwards (step 1) or back (-1). NONE if none is near."""
    word, bit = t // WORD, int(t % WORD)
    mask = -(1 << bit) if step > 0 else (2 << bit) - 1
    words = min(WORDS_SEARCHED, len(ledger.open) - word if step > 0 else word + 1)
    for searched in range(words):
        bits = ledger.open[word, f, s] & mask
        if bits:
            ledger.counters[WORK] += 1 + searched // 16
            return word * WORD + (trailing_zeros(bits) if step > 0 else _highest_bit(bits))
        word, mask = word + step, -1
    ledger.counters[WORK] += words // 12
    return NONE


@routine
def best_order(
    arrays: Arrays, ledger: Ledger, weights: np.ndarray, p: int, f: int, quantity: float, start: int, company: float
) -> tuple[float, int, int]:
    """Return the weighted value, offer and time of the best order, open or new, for a line needed at `start`.

    With `company` 0 the value is exact. Otherwise it is a forecast: an open order's lines share its fixed cost
    equally, and a new order is expected to attract `company` lines like this one.
    """
    best, best_offer, best_time = -np.inf, NONE, 0
    for i in range(arrays.reach[p, f]):
        s = arrays.reaching[p, f, i]
        latest, green = start - arrays.lead[p, f, s], weights[ENVIRONMENT] * arrays.grade[f, s] * quantity
        t, tried = latest, 0
        while t >= 0 and tried < ORDERS_TRIED:
            held, lines = ledger.pool[t, f, s], ledger.size[t, f, s]
            if not lines:
                cost = order_price(arrays, f, s, quantity * max(1.0, company)) / max(1.0, company)
            elif company:
                cost = quantity * unit_price(arrays, f, s, max(held, quantity)) + arrays.order_cost[f, s] / lines
            else:
                cost = order_price(arrays, f, s, held + quantity) - order_price(arrays, f, s, held)
            unpaid = green - weights[NPV] * quantity * waiting_cost(arrays, f, start - latest + t, start)
            value = unpaid - weights[NPV] * cost * arrays.discount[t]
            if value > best:
                best, best_offer, best_time = value, s, t
            ledger.counters[WORK] += 1
            t, tried = NONE if unpaid < best else nearest_order(ledger, f, s, t - 1, -1), tried + (lines > 0)
    return best, best_offer, best_time


@routine
def cancel_all(arrays: Arrays, ledger: Ledger, a: int) -> None:
    for line in range(arrays.first_line[a], arrays.first_line[a + 1]):
        cancel(arrays, ledger, line)


@routine
def buy_best(arrays: Arrays, ledger: Ledger, weights: np.ndarray, line: int, company: float) -> None:
    """Move a line to its best order. The activity must start no earlier than its mode is `ready`."""
    cancel(arrays, ledger, line)
    a, f, quantity = arrays.line_activity[line], arrays.line_material[line], quantity_of(arrays, ledger, line)
    if quantity > 0:
        _, s, t = best_order(arrays, ledger, weights, arrays.project[a], f, quantity, ledger.start[a], company)
        buy(arrays, ledger, line, s, t)


@routine
def _enter(arrays: Arrays, ledger: Ledger, plan: Decisions) -> None:
    for a in range(len(arrays.project) if ledger.counters[FILLED] else 0):
        cancel_all(arrays, ledger, a)
        occupy(arrays, ledger.load, ledger.mode[a], ledger.start[a], -1)
    ledger.counters[WORK], ledger.counters[FILLED] = len(arrays.project), 1
    for b in range(len(ledger.spent)):
        ledger.spent[b] = 0.0
    for a in range(len(arrays.project)):
        m, start = plan.mode[a], plan.start[a]
        ledger.mode[a], ledger.start[a], ledger.finish[a] = m, start, start + arrays.duration[m]
        occupy(arrays, ledger.load, m, start, 1)
        for i in range(arrays.first_spend[m], arrays.first_spend[m + 1]):
            ledger.spent[arrays.spend_budget[i]] += arrays.spend_amount[i]
        for line in range(arrays.first_line[a], arrays.first_line[a + 1]):
            ledger.order_time[line] = 0
            if quantity_of(arrays, ledger, line) > 0:
                buy(arrays, ledger, line, plan.supplier[line], plan.order_time[line])
    for p in range(len(arrays.due)):
        _recount(arrays, ledger, p)


@kernel
def enter(arrays: Arrays, ledger: Ledger, plan: Decisions) -> None:
    """Replace whatever a ledger holds with a plan, and count the work from here. The caller sets the totals."""
    _enter(ref(arrays), ref(ledger), ref(plan))
