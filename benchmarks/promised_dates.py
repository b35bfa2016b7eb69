"""How often `hybrid` finds a plan when the dates leave no slack. The work budget is fixed, so no clock matters.

Each portfolio has four projects of 55 activities, with links of every type, a shared crane and shared labour. It is
first solved without dates. The ends of its best plan then become the horizons, and every tenth finish becomes a latest
finish. So a feasible plan exists, but the second search, with another seed, is not told of it.
"""

import argparse
import sys

import numpy as np
import pandas as pd

import mpsmop

PROJECTS = ["P1", "P2", "P3", "P4"]
ACTIVITIES = 55  # In each.


class FoundError(Exception):
    """Ends a search at its first feasible plan."""


def without_dates(seed: int) -> mpsmop.Portfolio:
    rng = np.random.default_rng(seed)
    activities, modes, links = [], [], []
    for project in PROJECTS:
        for a in range(ACTIVITIES):
            key = {"project": project, "activity": f"a{a}"}
            activities.append(key | {"predecessors": "", "revenue": rng.integers(300)})
            duration, cost = rng.integers(1, 11), rng.integers(30, 120)
            crew, crane = rng.integers(1, 4), int(rng.random() < 0.2)
            for m in range(rng.integers(1, 4)):
                uses = {"crew": crew + m, "labour": rng.integers(5), "crane": crane}
                terms = {"duration": max(1, duration - 2 * m), "cost": cost, "quality": rng.uniform(0.5, 1)}
                modes.append(key | {"mode": f"m{m}"} | terms | uses)
            for before in sorted(set(rng.integers(max(0, a - 6), a, rng.integers(1, 3)) if a else ())):
                kind = rng.choice(["FS", "SS", "FF", "SF"], p=[0.57, 0.22, 0.17, 0.04])
                links.append(key | {"predecessor": f"a{before}", "type": kind, "lag": rng.integers(-3, 4)})
    return mpsmop.Portfolio(
        settings={"interest_rate": 0.002, "quality_weight": 0.5},
        projects={"project": PROJECTS, "due": 60, "penalty": [10, 20, 30, 40], "bonus": 0},
        activities=activities,
        modes=modes,
        links=links,
        resources={"project": PROJECTS, "resource": "crew", "capacity": rng.integers(5, 10, len(PROJECTS))},
        shared_resources={"resource": ["crane", "labour"], "capacity": [1, 17]},
    )


def with_promised_dates(seed: int) -> mpsmop.Portfolio:
    portfolio = without_dates(seed)
    plan = mpsmop.solve(portfolio, seed=seed, effort=0.2, objectives="npv", progress=False).plan(1)
    finishes = plan.schedule.set_index(["project", "activity"])["finish"].iloc[5::10].rename("latest_finish")
    ends = plan.projects.set_index("project")["end"].rename("horizon")
    return portfolio.replace(
        activities=portfolio.activities.join(finishes, on=["project", "activity"]),
        projects=portfolio.projects.drop(columns="horizon").join(ends, on="project"),
    )


def finds_a_plan(portfolio: mpsmop.Portfolio, seed: int, effort: float) -> bool:
    def stop_if_feasible(front: pd.DataFrame) -> None:
        if len(front):
            raise FoundError

    try:
        mpsmop.solve(portfolio, seed=seed, effort=effort, progress=False, callback=stop_if_feasible)
    except FoundError:
        return True
    return False


if __name__ == "__main__":
    arguments = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    arguments.add_argument("--portfolios", type=int, default=8)
    arguments.add_argument("--effort", type=float, default=1.0)
    given = arguments.parse_args()
    found = 0
    for seed in range(given.portfolios):
        has_plan = finds_a_plan(with_promised_dates(seed), seed + 100, given.effort)
        print(f"portfolio {seed}: {'a plan' if has_plan else 'no plan'}", flush=True)
        found += has_plan
    print(f"A plan was found for {found} of {given.portfolios}.")
    sys.exit(8 * found <= 5 * given.portfolios)
