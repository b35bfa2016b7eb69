"""How long the explorer takes to answer a click. The target is under a second.

    python benchmarks/explorer.py [INSTANCE ...]

By default it takes the railway case and a generated tower of 4,200 activities with a calendar and a WBS. An instance
may be a planner's file, whose own plan is then the start. This times the kernel's whole answer to another plan, to a
heading that is opened and to a window of time. The browser then only swaps two images and a table.
"""

import statistics
import sys
import time
from collections import defaultdict

import numpy as np

import mpsmop
from mpsmop.planners import is_planners_file

TARGET, CHANGES, SECONDS = 1.0, 6, 3


def tower() -> mpsmop.Portfolio:
    """Return 35 generated projects of 120 activities, headed by floor and zone. Every number is assumed."""
    portfolio = mpsmop.generate("J120-M3-P35", materials=1)
    activities = portfolio.activities
    place = activities.groupby("project").cumcount()
    headings = "Floor " + (place // 30).astype(str) + " > Zone " + (place // 10 % 3).astype(str)
    settings = {"interest_rate": "8% a year", "start_date": "2027-03-01", "work_days": "Mon Tue Wed Thu Fri"}
    return portfolio.replace(name="4,200 generated", activities=activities.assign(wbs=headings), settings=settings)


def solved(instance: str | None) -> mpsmop.Result:
    if instance and is_planners_file(instance):
        imported = mpsmop.import_file(instance)
        portfolio, start = imported.portfolio, imported.plan if imported.plan.feasible else None
    else:
        portfolio = mpsmop.read(instance) if instance else tower()
        start = mpsmop.solve(portfolio, "nsga2", population=20, iterations=1).pick()
    return mpsmop.solve(portfolio, seed=1, seconds=SECONDS, start=start)


def measure(instance: str | None) -> float:
    """Print the times for one instance, and return the longest."""
    result, rng, times = solved(instance), np.random.default_rng(0), defaultdict(list)
    explorer, activities = mpsmop.explore(result), result.portfolio.complete("activities")
    end = int(explorer.plan.projects["end"].max())

    def change(kind: str, trait: str, value: object) -> None:
        if getattr(explorer, trait) != value:
            began = time.perf_counter()
            setattr(explorer, trait, value)
            times[kind].append(time.perf_counter() - began)

    for _ in range(CHANGES):
        activity, first = activities.iloc[rng.integers(len(activities))], int(rng.integers(end))
        change("another plan", "number", int(rng.integers(len(result))) + 1)
        change("a window", "window", (first, first + 20))
        change("a window", "window", (None, None))
        change("a project", "project", activity["project"])
        change("a heading", "wbs", activity["wbs"])
        change("a project", "project", "")
    for kind, seconds in times.items():
        print(f"{result.portfolio.name}, {kind}: median {statistics.median(seconds):.2f} s, most {max(seconds):.2f} s")
    return max(map(max, times.values()))


if __name__ == "__main__":
    longest = max(map(measure, sys.argv[1:] or ["mianeh-tabriz", None]))
    sys.exit(f"Missed the target of {TARGET:g} s." if longest > TARGET else 0)
