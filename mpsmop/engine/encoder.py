"""The decoder's inverse, by which a search starts from a given plan. The paper has none."""

from __future__ import annotations

import numpy as np

from mpsmop.engine.arrays import Arrays, Decisions
from mpsmop.engine.decoder import MODE, ORDER_TIMES, SEQUENCE, START, Steps, decode, key_shape
from mpsmop.engine.rules import Tally


def encode(arrays: Arrays, plan: Decisions) -> np.ndarray:
    """Return keys for a plan's modes and suppliers, and as nearly as possible its starts and order times.

    Keys cannot delay an activity beyond its float, so work that the plan puts off further comes forward.
    """
    keys = np.full(key_shape(arrays), 0.5)
    bought = np.flatnonzero(arrays.need[plan.mode[arrays.line_activity], arrays.line_material])
    a = arrays.line_activity[bought]
    f = arrays.line_material[bought]
    s = plan.supplier[bought]
    p = arrays.project[a]

    listed = np.lexsort((plan.start, np.zeros_like(plan.start) if arrays.coupled else arrays.project))
    keys[SEQUENCE] = (listed + 0.5) / len(listed)
    keys[MODE] = (plan.mode - arrays.first_mode[:-1] + 0.5) / np.diff(arrays.first_mode)
    choice = (arrays.reaching[p, f] == s[:, None]).argmax(axis=1)
    keys[ORDER_TIMES + len(arrays.holding) + f, a] = (choice + 0.5) / arrays.reach[p, f]

    # Start keys are shares of the floats, and order keys are shares of the starts. Decoding gives each in turn.
    decoded = Decisions.blank(arrays)
    steps = Steps.blank(arrays)
    decode(arrays, keys[None], decoded, steps, Tally.blank(arrays))
    keys[START] = _share_of(plan.start - steps.earliest, steps.latest - steps.earliest)
    decode(arrays, keys[None], decoded, steps, Tally.blank(arrays))
    keys[ORDER_TIMES + f, a] = _share_of(plan.order_time[bought], decoded.start[a] - arrays.lead[p, f, s])
    return keys


def _share_of(periods: np.ndarray, available: np.ndarray) -> np.ndarray:
    return np.minimum(1, periods / np.maximum(1, available))
