"""The arrays that a simulation fills.

Only a few numbers a project are kept of each run. What concerns activities and orders is counted as the runs go by,
in whole numbers, so that neither the memory nor the result depends on how the runs are shared among threads.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from mpsmop.engine.arrays import Arrays
from mpsmop.risk.model import RiskModel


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
            order=np.zeros(lines, np.int32),
            opened=model.no_orders(),
            quantity=np.zeros(lines),
            lead_factor=np.zeros(lines),
            lead_added=np.zeros(lines),
            wait=np.zeros(lines, np.int32),
            holds_up_end=np.zeros(lines, np.int32),
            arrival=np.zeros(lines, np.int32),
            supplied_start=np.zeros(len(arrays.project), np.int32),
            critical=np.zeros(len(arrays.project), np.int32),
            last_finish=np.zeros(len(model.queues.ticket_queue), np.int32),
            cash=np.zeros(periods),
            delivered=np.zeros(periods),
            usage=np.zeros(periods),
        )
