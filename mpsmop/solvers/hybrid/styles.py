"""How hot and how wide each annealing is. Settings are drawn from ranges, since no one value suits every portfolio."""

from __future__ import annotations

import numpy as np

from mpsmop.engine.arrays import Arrays
from mpsmop.solvers.hybrid.draft import LONGEST_WHOLE, Style
from mpsmop.solvers.hybrid.groups import Group

WINDOWS = (16, 48)  # Wider windows make larger changes, and fewer of them.
WHOLE_HEAT, WHOLE_COLD = (0.12, 1.5), 0.045  # The first and last temperatures without a window. Hotter roams further.
SLIDING_HEAT, SLIDING_COLD = (0.05, 0.7), 0.015  # With one. The end is colder: each window's noise adds up.
SWEEP = 80  # About the work of one sliding sweep, for each activity. Few sweeps cannot cool from a high heat.
LONG_LIST = 60  # In a group of more activities, a window's quick trials are worth more than exact ones.
SLIDING = 0.75  # How often a search slides where that suits. The others gather the work around open orders.
WANDERING = 0.2  # How often a search leaves its first schedule behind. More is varied, and wastes short searches.
PINNING = 0.2  # How often a floor on quality is pinned. More fills hollows of the front, at the cost of its hull.
HOPEFUL = 0.3  # How often new orders are counted on being shared, so that projects that pool can move in turn.
ORDERING = 0.25  # How often coupled projects are put in a new order, and the share of the work that it then takes.
LONG_ORDERING = 0.5  # The share of the work that it takes in a stage of a long search.
THRIFT = 2.0  # See `Style`. It steers between schedules that end together; too much shuns fast modes.
POLISHING_HEAT = 0.02, 0.8  # Hotter regroups more orders, and needs longer to settle.
SCOUTING_HEAT = 0.1, 10  # Hot enough to stray from the weighted sums.
FILLING_HEAT = 0.04  # At most. Hotter would lose what the parts have found.
RIPE = 400  # The polishing work for each line below which there is too little time to cool, so it starts colder.


def between(limits: tuple[float, float], rng: np.random.Generator) -> float:
    """Draw a number evenly by ratio."""
    return float(limits[0] * (limits[1] / limits[0]) ** rng.random())


def suit_windows(arrays: Arrays, groups: list[Group]) -> list[bool]:
    """Whether each group is long, or mostly earns no more than it costs, so that only links make its work early."""
    losing = np.maximum.reduceat(arrays.value, arrays.first_mode[:-1]) + arrays.certified <= 0
    return [len(group.activities) > LONG_LIST or losing[group.activities].mean() > 0.5 for group in groups]


def short_style(group: Group, suited: bool, company: float, work: float, rng: np.random.Generator) -> Style:
    """Draw the style of one of the many searches that explore the front."""
    size = len(group.activities)
    style = Style(0, between(WHOLE_HEAT, rng), WHOLE_COLD, wander=bool(rng.random() < WANDERING), pinning=PINNING)
    if len(group.projects) > 1 and rng.random() < ORDERING:
        style = style._replace(ordering=ORDERING, wander=True)
    if size > LONGEST_WHOLE or (suited and rng.random() < SLIDING):
        hot = min(between(SLIDING_HEAT, rng), SLIDING_COLD * (1 + work / size / SWEEP))
        return style._replace(window=int(between(WINDOWS, rng)), hot=hot, cold=SLIDING_COLD, company=company)
    return style._replace(company=between((1, 1 + 2 * company), rng) if rng.random() < HOPEFUL else 1.0)


def long_style(company: float, begun: float, ended: float, ordering: bool, rng: np.random.Generator) -> Style:
    """Return the style of one stage of a long annealing, which covers this part of it, from 0 to 1."""
    hot, cold = (SLIDING_HEAT[1] * (SLIDING_COLD / SLIDING_HEAT[1]) ** done for done in (begun, ended))
    window = int(between(WINDOWS, rng))
    return Style(window, hot, cold, company, THRIFT * (1 - begun), LONG_ORDERING * ordering, wander=True)


def cold_style(company: float, rng: np.random.Generator) -> Style:
    """Return the style of a search that keeps what a long annealing has found, and mends its details."""
    return Style(int(between(WINDOWS, rng)), 2 * SLIDING_COLD, SLIDING_COLD / 2, company)


def polishing_heat(arrays: Arrays, work: float, rng: np.random.Generator) -> float:
    return between(POLISHING_HEAT, rng) * min(1.0, work / (RIPE * len(arrays.line_activity) + 1)) ** 2
