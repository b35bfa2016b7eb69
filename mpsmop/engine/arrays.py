"""A portfolio and a plan as flat arrays, the only forms that compiled code knows."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from mpsmop.io.checks import limits
from mpsmop.timing import network

NONE = -1
NEVER = network.NEVER  # Later than any period.
ALWAYS = 0  # The calendar that works in every period.
TOLERANCE = limits.TOLERANCE
FROM_FINISH = 1  # The bit of a link's type that says that its first letter is F.
TO_FINISH = 2  # The same for its second letter.
LINK_TYPES = {"SS": 0, "FS": FROM_FINISH, "SF": TO_FINISH, "FF": FROM_FINISH | TO_FINISH}


class Arrays(NamedTuple):
    """A portfolio in numbers. Treat it as read-only.

    Indices: p project, a activity, m mode (usable ones only), r resource, f material, s the s-th offer of a
    material, k price tier, t period, b budget, c calendar. A line is one material that some mode of one activity
    needs. `first_mode[a]` to `first_mode[a + 1]` are the modes of `a`, and so for every `first_` array.
    """

    # Time and money
    discount: np.ndarray  # [t] v**t, long enough for any serial schedule begun at any horizon
    annuity: np.ndarray  # [t] the sum of v**u for u < t
    held: np.ndarray  # [t] the discounted periods that a unit spends in stock while it is drawn evenly over t periods
    quality_weight: float
    # Calendars: ALWAYS, and then those that some activity or link uses
    has_calendars: bool  # whether there is any but ALWAYS
    worked_before: np.ndarray  # [c, t] how many periods it has worked before t
    working_period: np.ndarray  # [c, n] the period in which it works for the n-th time, from 0
    # Projects
    first_activity: np.ndarray  # [p + 1]
    due: np.ndarray  # [p]
    penalty: np.ndarray  # [p]
    bonus: np.ndarray  # [p]
    horizon: np.ndarray  # [p] as given, or else derived so that some feasible plan fits if any exists
    horizon_given: np.ndarray  # [p]
    payment_interval: np.ndarray  # [p]
    retained: np.ndarray  # [p] the revenue paid after the project's end, discounted to that end
    coupled: bool  # whether a link or a scarce resource ties one project's schedule to another's
    # Activities
    project: np.ndarray  # [a]
    release: np.ndarray  # [a] the later of its project's start and its own earliest start
    deadline: np.ndarray  # [a] its latest finish, or NEVER
    calendar: np.ndarray  # [a]
    paid_at_finish: np.ndarray  # [a] the revenue that waits for neither a certificate nor the project's end
    certified: np.ndarray  # [a] the revenue that waits for a payment interval above 1, discounted to its certificate
    # Links, within and across projects. A pair of activities may have several.
    topological: np.ndarray  # [a] predecessors first; project by project unless a link crosses projects
    first_predecessor: np.ndarray  # [a + 1]
    predecessors: np.ndarray
    predecessor_type: np.ndarray
    predecessor_lag: np.ndarray
    predecessor_calendar: np.ndarray  # ALWAYS if the lag is 0
    first_successor: np.ndarray  # [a + 1]
    successors: np.ndarray
    successor_type: np.ndarray
    successor_lag: np.ndarray
    successor_calendar: np.ndarray
    # Modes
    first_mode: np.ndarray  # [a + 1]
    mode_activity: np.ndarray  # [m]
    duration: np.ndarray  # [m]
    mode_calendar: np.ndarray  # [m] its activity's, or ALWAYS if it takes no time
    cost: np.ndarray  # [m]
    stock_cost: np.ndarray  # [m] that of holding all its materials for a period
    value: np.ndarray  # [m] paid_at_finish - cost - holding, discounted to the start, if it meets no day off
    quality: np.ndarray  # [m] NaN where blank
    ready: np.ndarray  # [m] the first period from its release on, day off or not, with its materials on site
    # Resources as they were given
    demand: np.ndarray  # [m, r] 0 for a mode that takes no time
    capacity: np.ndarray  # [p, r] infinite where only the shared capacity holds
    shared_capacity: np.ndarray  # [r] infinite where not shared
    # The scarce resources, packed into rows: see packing.py
    first_use: np.ndarray  # [m + 1]
    use_row: np.ndarray
    use_amount: np.ndarray
    headroom: np.ndarray  # [row]
    guard: np.ndarray  # [row]
    row_project: np.ndarray  # [row] NONE if shared
    # Budgets, in the order of their table
    budget_limit: np.ndarray  # [b]
    budget_project: np.ndarray  # [b] NONE for the whole portfolio
    first_spend: np.ndarray  # [m + 1]
    spend_budget: np.ndarray
    spend_amount: np.ndarray
    # Lines, by activity and then material
    first_line: np.ndarray  # [a + 1]
    line_activity: np.ndarray  # [line]
    line_material: np.ndarray  # [line]
    first_material_line: np.ndarray  # [f + 1]
    material_lines: np.ndarray  # the lines again, by material and then activity
    need: np.ndarray  # [m, f]
    # The market
    holding: np.ndarray  # [f]
    order_cost: np.ndarray  # [f, s]
    grade: np.ndarray  # [f, s] what a unit adds to the environment objective, under either setting
    above: np.ndarray  # [f, s, k] ascending from 0, padded with infinity
    price: np.ndarray  # [f, s, k]
    lead: np.ndarray  # [p, f, s] NONE where the offer does not reach the project
    reach: np.ndarray  # [p, f] how many offers reach the project
    reaching: np.ndarray  # [p, f, :reach] those offers


class Decisions(NamedTuple):
    """One plan in indices. `supplier` and `order_time` mean nothing where the mode needs none of the material."""

    mode: np.ndarray  # [a]
    start: np.ndarray  # [a]
    supplier: np.ndarray  # [line]
    order_time: np.ndarray  # [line]

    @classmethod
    def blank(cls, arrays: Arrays) -> Decisions:
        """Return zeros of the shapes and type that the kernels expect."""
        activities = len(arrays.project)
        lines = len(arrays.line_activity)
        return cls(*(np.zeros(size, np.int32) for size in (activities, activities, lines, lines)))

    def copy(self) -> Decisions:
        return Decisions(*(part.copy() for part in self))


def lines_of(arrays: Arrays, activity: np.ndarray, material: np.ndarray) -> np.ndarray:
    """Return the line of each pair of an activity and a material that one of its modes needs."""
    materials = len(arrays.holding)
    return np.searchsorted(arrays.line_activity * materials + arrays.line_material, activity * materials + material)


def firsts(owner: np.ndarray, owners: int) -> np.ndarray:
    """Return a `first_` array: where each owner's entries begin, once they are sorted by owner."""
    return np.concatenate(([0], np.cumsum(np.bincount(owner, minlength=owners))))


def owners(first: np.ndarray) -> np.ndarray:
    """Return the owner of each entry that a `first_` array divides up."""
    return np.repeat(np.arange(len(first) - 1), np.diff(first))
