"""Small portfolios whose optimum is known, and ways to make them large without changing it."""

import itertools
import warnings

import numpy as np

from mpsmop import InputWarning, Portfolio


def overtaking_tables(seed, calendars=False):
    """Four activities around one crane, whose links let successors start first. Each is paid at its finish.

    With `calendars`, most of the activities and some of the lags rest at the weekend, which is periods 2 and 3.
    """
    rng = np.random.default_rng(seed)
    names = list("ABCD")
    links = []
    for before, after in itertools.combinations(names, 2):
        if rng.random() < 0.5:
            kind, lag = [("FF", 0), ("FF", -2), ("SF", 0), ("SS", -3), ("SS", 0), ("FS", -4)][rng.integers(6)]
            links.append({"project": "P", "activity": after, "predecessor": before, "type": kind, "lag": lag})
    durations = rng.integers(1, 4, len(names)).tolist()
    revenues = np.sort(rng.integers(0, 200, len(names))).tolist()  # So that successors are the more urgent.
    cranes = (rng.random(len(names)) < 0.85).astype(int).tolist()
    keys = [{"project": "P", "activity": name} for name in names]
    tables = {
        "settings": {"interest_rate": 0.05, "quality_weight": 0},
        "projects": [{"project": "P", "start": 0, "due": 0, "penalty": 1, "bonus": 0, "horizon": sum(durations)}],
        "activities": [key | {"predecessors": "", "revenue": paid} for key, paid in zip(keys, revenues, strict=True)],
        "modes": [
            key | {"mode": "m", "duration": duration, "cost": 0, "crane": crane}
            for key, duration, crane in zip(keys, durations, cranes, strict=True)
        ],
        "resources": [{"project": "P", "resource": "crane", "capacity": 1}],
    }
    if calendars:
        tables["settings"] |= {"start_date": "2027-03-04", "work_days": "Mon Tue Wed Thu Fri Sat Sun"}
        tables["calendars"] = [{"calendar": "weekdays", "work_days": "Mon Tue Wed Thu Fri"}]
        tables["projects"][0]["horizon"] += 4
        for row in tables["activities"] + links:
            row["calendar"] = "weekdays" if rng.random() < 0.6 else ""
    return tables | ({"links": links} if links else {})


def padded(tables, size, when=None):
    """Return the portfolio with `size` activities in its first project, by adding milestones that change nothing.

    They are free, or else pinned to the period `when`, where they come between the real activities in any list.
    """
    project = tables["projects"][0]["project"]
    present = sum(row["project"] == project for row in tables["activities"])
    keys = [{"project": project, "activity": f"pad{i}"} for i in range(size - present)]
    dates = {} if when is None else {"earliest_start": when, "latest_finish": when}
    activities = [key | {"predecessors": "", "revenue": 0} | dates for key in keys]
    modes = [key | {"mode": "m", "duration": 0, "cost": 0} for key in keys]
    with warnings.catch_warnings(action="ignore", category=InputWarning):
        return Portfolio(**tables | {"activities": tables["activities"] + activities, "modes": tables["modes"] + modes})
