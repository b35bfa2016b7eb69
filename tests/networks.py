"""Max-NPV scheduling in its classical form: seeded networks, and their optimum by a linear programme."""

import warnings

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

import mpsmop


def cash_flow_network(seed, size, *, crews=None, interest=0.0005):
    """One project with one mode an activity and all types of link. About half its activities lose money."""
    rng = np.random.default_rng(seed)
    duration = rng.integers(1, 21, size)
    cost = duration * rng.integers(50, 150, size)
    earliest = np.zeros(size, int)
    links = []
    for a in range(1, size):
        for before in set(rng.integers(max(0, a - 25), a, rng.integers(1, 4)).tolist()):
            kind = str(rng.choice(["FS", "FS", "FS", "SS", "FF", "SF"]))
            lag = int(rng.choice([0, 0, 3, -2]))
            links.append({"project": "P", "activity": f"a{a}", "predecessor": f"a{before}", "type": kind, "lag": lag})
            earliest[a] = max(earliest[a], earliest[before] + least_gap(kind, lag, duration[before], duration[a]))
    length = (earliest + duration).max() if crews is None else duration.sum() + 3 * size
    names = {"project": "P", "activity": [f"a{a}" for a in range(size)]}
    tables = {
        "settings": {"interest_rate": interest, "quality_weight": 0},
        "projects": [{"project": "P", "due": 0, "penalty": 0, "bonus": 0, "horizon": int(1.2 * length)}],
        "activities": names | {"predecessors": "", "revenue": cost * rng.choice([0, 0, 0, 1.5, 4], size)},
        "modes": names | {"mode": "1", "duration": duration, "cost": cost},
        "links": links,
    }
    if crews is not None:
        tables["modes"] |= {"crew": rng.integers(0, 3, size), "crane": rng.integers(0, 2, size)}
        tables["resources"] = {"project": "P", "resource": ["crew", "crane"], "capacity": [crews, 2]}
    with warnings.catch_warnings(action="ignore", category=mpsmop.InputWarning):
        return mpsmop.Portfolio(**tables)


def least_gap(kind, lag, duration_before, duration_after):
    """The least time from a predecessor's start to its successor's."""
    return lag + (duration_before if kind[0] == "F" else 0) - (duration_after if kind[1] == "F" else 0)


def best_npv(portfolio, also_in_order=()):
    """Maximise over y = v**start, in which the NPV and the links are linear (Grinold 1972). Capacities are ignored.

    `also_in_order` are pairs of activities of which the first must finish before the second starts.
    """
    v = 1 / (1 + portfolio.interest_rate)
    work = portfolio.activities.merge(portfolio.modes, on=["project", "activity"])
    column = {name: i for i, name in enumerate(work["activity"])}
    duration = work["duration"].to_numpy(int)
    links = portfolio.all_links[["predecessor", "activity", "type", "lag"]].to_numpy().tolist()
    links += [[first, second, "FS", 0] for first, second in also_in_order]
    rows = sparse.lil_matrix((len(links), len(work)))
    for row, (first, second, kind, lag) in enumerate(links):
        before, after = column[first], column[second]
        rows[row, after] = 1
        rows[row, before] = -(v ** least_gap(kind, lag, duration[before], duration[after]))
    value = work["revenue"].to_numpy(float) * v**duration - work["cost"].to_numpy(float)
    bounds = [(v ** (portfolio.projects["horizon"].iloc[0] - own), 1) for own in duration]
    return -linprog(-value, A_ub=rows.tocsr(), b_ub=np.zeros(len(links)), bounds=bounds).fun
