"""The random-key decoder of Figs. 6 to 8, in plain Python: any numbers from 0 to 1 become a plan.

The keys have a column for each activity, project by project, and these rows (Fig. 6):

    sequence      the order in which activities are scheduled
    mode          which of its modes an activity takes
    start         how much of its float it waits (Eq. 21)
    order time    a row for each material: how late it is ordered
    supplier      a row for each material: who delivers it

Eq. 21 alone could break links, capacities and lead times. So it only gives a release date, and the serial schedule
generation scheme of the RCPSP starts each activity at the first feasible period from there.

The algorithms run `engine/decoder.py`, which is compiled. A test holds the two equal.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from mpsmop.model.plan import Plan
from mpsmop.model.portfolio import Portfolio
from mpsmop.paper.problem import Option, Problem
from mpsmop.timing.network import Work, earliest_starts, latest_starts

__all__ = ["choose", "decode", "ranks", "repair", "share"]
T = TypeVar("T")


def ranks(keys: Sequence[float]) -> list[int]:
    """Replace each key by its rank, from 0. Of equal keys, the earlier ranks lower (Fig. 8).

    Examples
    --------
    >>> ranks([0.49, 0.36, 0.96, 0.41, 0.87])
    [2, 0, 4, 1, 3]
    """
    ascending = sorted(range(len(keys)), key=list(keys).__getitem__)
    return [ascending.index(position) for position in range(len(keys))]


def repair(ranked: Sequence[int], predecessors: Sequence[Sequence[int]]) -> list[int]:
    """Again and again, take the first listed activity whose predecessors have been taken (Fig. 8).

    Examples
    --------
    >>> repair([2, 0, 4, 1, 3], predecessors=[[], [0], [0], [1, 2], [3]])
    [0, 2, 1, 3, 4]
    """
    waiting = list(ranked)
    sequence: list[int] = []
    while waiting:
        taken = set(sequence)
        activity = next(a for a in waiting if taken.issuperset(predecessors[a]))
        waiting.remove(activity)
        sequence.append(activity)
    return sequence


def choose(key: float, options: Sequence[T]) -> T:
    """Split [0, 1] evenly among the options, and return the one on which the key falls.

    Examples
    --------
    >>> choose(0.48, "ab"), choose(0.62, "ab"), choose(1, "ab")
    ('a', 'b', 'b')
    """
    return options[min(math.floor(key * len(options)), len(options) - 1)]


def share(key: float, periods: int) -> int:
    """Return that share of the periods, with halves rounded up.

    Examples
    --------
    >>> share(0.52, 8)
    4
    """
    return math.floor(key * periods + 0.5)


def decode(portfolio: Portfolio, keys: Any) -> Plan:
    """Return the plan that a matrix of keys stands for. `mpsmop.Decoder` does the same, and checks the keys.

    Parameters
    ----------
    portfolio : Portfolio
    keys : array of floats from 0 to 1
        A column for each activity. The rows choose the sequence, the modes and the starts, then each material's order
        times, and then each material's suppliers.

    Returns
    -------
    Plan

    Examples
    --------
    >>> import mpsmop
    >>> decode(mpsmop.read("paper-example"), np.full((5, 10), 0.5)).feasible
    True
    """
    problem = Problem(portfolio)
    sequence_keys, mode_keys, start_keys, *material_keys = np.asarray(keys, float).tolist()
    time_keys = dict(zip(problem.materials, material_keys[: len(problem.materials)], strict=True))
    supplier_keys = dict(zip(problem.materials, material_keys[len(problem.materials) :], strict=True))

    ranked = []
    for own in problem.lists:
        ranked += [own[rank] for rank in ranks([sequence_keys[a] for a in own])]
    sequence = repair(ranked, problem.predecessors)

    modes = [choose(key, options) for key, options in zip(mode_keys, problem.options, strict=True)]
    suppliers = []  # For each activity, a supplier and a lead time by material.
    works = []
    for a, mode in enumerate(modes):
        chosen = {material: choose(supplier_keys[material][a], own) for material, own in mode.suppliers.items()}
        ready = max([mode.work.release, *(lead_time for _, lead_time in chosen.values())])
        suppliers.append(chosen)
        works.append(mode.work._replace(release=ready))

    releases = _release_dates(problem, works, start_keys)
    starts = _serial_schedule(problem, modes, sequence, releases)

    schedule = []
    orders = []
    for a, (project, activity) in enumerate(problem.activities):
        schedule.append((project, activity, modes[a].name, starts[a]))
        for material, (supplier, lead_time) in suppliers[a].items():
            order_time = share(time_keys[material][a], starts[a] - lead_time)
            orders.append((project, activity, material, supplier, order_time))
    return Plan(
        portfolio,
        pd.DataFrame(schedule, columns=["project", "activity", "mode", "start"]),
        pd.DataFrame(orders, columns=["project", "activity", "material", "supplier", "order_time"]),
    )


def _release_dates(problem: Problem, works: list[Work], keys: list[float]) -> list[int]:
    """Eq. 21: by the critical path method, each activity's earliest start plus its key's share of its float."""
    earliest = earliest_starts(works, problem.links)
    finishes = [work.finish(start) for work, start in zip(works, earliest, strict=True)]
    ends: dict[str, int] = defaultdict(int)
    for (project, _), finish in zip(problem.activities, finishes, strict=True):
        ends[project] = max(ends[project], finish)

    limited = []
    for (project, _), work, finish in zip(problem.activities, works, finishes, strict=True):
        deadline = max(finish, min(work.deadline, ends[project]))  # One that cannot be met leaves no float.
        limited.append(work._replace(deadline=deadline))
    latest = latest_starts(limited, problem.links)
    return [first + share(key, last - first) for key, first, last in zip(keys, earliest, latest, strict=True)]


def _serial_schedule(problem: Problem, modes: list[Option], sequence: list[int], releases: list[int]) -> dict[int, int]:
    """Start each activity in turn as soon as its release date, its links and the resources allow."""
    starts: dict[int, int] = {}
    finishes: dict[int, int] = {}
    load: dict[tuple, float] = defaultdict(float)  # The units in use, by resource and period.
    for a in sequence:
        mode = modes[a]
        start = releases[a]
        for link in problem.incoming[a]:
            start = max(start, link.earliest_start(mode.work, starts[link.predecessor], finishes[link.predecessor]))
        while not problem.fits(mode, start, load):
            start += 1
        for resource, units in mode.demands.items():
            for period in mode.periods(start):
                load[resource, period] += units
        starts[a] = start
        finishes[a] = mode.work.finish(start)
    return starts
