"""Taking back needless changes: path relinking from a plan to the one that the search started from.

The proposal is the starting plan itself, so a fusion move finds the set of changes that earn least, with all that
they force, and takes it back. Further proposals take back only a time, or only a mode or a supplier. What cannot go
back the whole way goes back as far as it can for nothing.
"""

from __future__ import annotations

import numpy as np

from mpsmop.engine.arrays import NONE, Decisions
from mpsmop.solvers.finishing.finisher import Finisher, ordered_lines
from mpsmop.solvers.finishing.retiming import retime

NO_GAIN = 1000  # So many times the tie-break is still only rounding.


def _restored(finisher: Finisher) -> Decisions:
    """Return the starting plan. A line that it does not order stays as the plan has it."""
    baseline = finisher.baseline
    in_baseline = baseline.order_time != NONE
    supplier = np.where(in_baseline, baseline.supplier, finisher.plan.supplier)
    order_time = np.where(in_baseline, baseline.order_time, finisher.plan.order_time)
    return Decisions(baseline.mode, baseline.start, supplier, order_time)


def _times_restored(finisher: Finisher) -> Decisions:
    return _restored(finisher)._replace(mode=finisher.plan.mode, supplier=finisher.plan.supplier)


def _choices_restored(finisher: Finisher) -> Decisions:
    """Return the starting plan's modes and suppliers, at the plan's times where it has any."""
    plan = finisher.plan
    restored = _restored(finisher)
    order_time = np.where(ordered_lines(finisher.arrays, plan), plan.order_time, restored.order_time)
    return restored._replace(start=plan.start, order_time=order_time)


def _has_other_choices(finisher: Finisher) -> bool:
    """Whether any mode or supplier differs from the starting plan's."""
    plan = finisher.plan
    restored = _restored(finisher)
    other_supplier = (plan.supplier != restored.supplier) & ordered_lines(finisher.arrays, plan)
    return bool((plan.mode != restored.mode).any() or other_supplier.any())


def take_back(finisher: Finisher, least_gain: float) -> None:
    """Take back every change that neither earns more than `least_gain` nor is forced by one that does."""
    least_gain = max(least_gain, NO_GAIN * finisher.tie_break)
    while not finisher.must_stop:
        before = finisher.plan
        finisher.offer(_restored(finisher), whole_orders=False, least_gain=least_gain)
        if len(finisher.arrays.line_activity):
            finisher.offer(_restored(finisher), whole_orders=True, least_gain=least_gain)
        if _has_other_choices(finisher):
            finisher.offer(_times_restored(finisher), whole_orders=False, least_gain=least_gain)
            finisher.offer(_choices_restored(finisher), whole_orders=False, least_gain=least_gain)
        if finisher.plan is before and not retime(finisher, only_nearer=True):
            break
    finisher.adopt(_restored(finisher), least_gain)  # Changes that nothing connects may still cancel out.
