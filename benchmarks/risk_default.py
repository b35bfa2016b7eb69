"""Fit the default risks to finished projects, and cross-validate the P80 that they give.

SHARED/outcomes holds projects.csv (project, duration, actual_duration) and activities.csv (project, activity,
predecessors, start, duration), in working hours. Ours were 61 projects of Ghent University's empirical project
database (Batselier and Vanhoucke 2015), which is not part of this repository.

Each activity varies by an assumed ±20%. Fitted are the chance that a whole project runs slow, and the highest factor
if it does. The fit is on projects' ends: it minimises the pinball loss of the forecast's deciles against the actual
overrun. It exits with 1 if `default_risks` is not that fit, or if the P80's coverage is outside 68% to 90%.
"""

from __future__ import annotations

import argparse
import itertools
import re
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import mpsmop
from mpsmop.risk import default_risks, simulate

HOURS = 8  # In a period.
RUNS = 1000
CHANCES = (0.3, 0.4, 0.5, 0.6, 0.7)
HIGHS = (1.6, 1.8, 2.0, 2.2)
DECILES = np.arange(1, 10) / 10
P80 = 7  # Its place among the deciles.


def plan_of(activities: pd.DataFrame) -> mpsmop.Plan:
    """Return all the projects' own plans as one, in days. They have no resources and no money."""
    links = []
    for row in activities.dropna(subset="predecessors").itertuples():
        for predecessor, kind, lag in re.findall(r"(a\d+)([FS]{2})([+-][\d.]+)", row.predecessors):
            links.append((row.project, row.activity, predecessor, kind, round(float(lag) / HOURS)))
    rows = activities[["project", "activity"]].assign(mode="planned")
    portfolio = mpsmop.Portfolio(
        settings={"interest_rate": 0, "quality_weight": 0},
        projects=rows[["project"]].drop_duplicates().assign(due=0, penalty=1, bonus=0),
        activities=rows[["project", "activity"]].assign(predecessors=""),
        modes=rows.assign(duration=(activities["duration"] / HOURS).round()),
        links=pd.DataFrame(links, columns=["project", "activity", "predecessor", "type", "lag"]).drop_duplicates(),
    )
    return mpsmop.Plan(portfolio, rows.assign(start=(activities["start"] / HOURS).round()))


def pinball(deciles: np.ndarray, actual: np.ndarray) -> np.ndarray:
    """Return each project's mean pinball loss. `deciles` has a row for each project."""
    excess = actual[:, None] - deciles
    return np.maximum(DECILES * excess, (DECILES - 1) * excess).mean(axis=1)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("shared", type=Path)
    folder = parser.parse_args().shared / "outcomes"
    warnings.simplefilter("ignore", mpsmop.InputWarning)  # Some plans break a link; their runs wait for it.
    plan = plan_of(pd.read_csv(folder / "activities.csv"))
    planned = simulate(plan, 1, risks=default_risks().assign(chance=0)).ends.iloc[0]
    outcomes = pd.read_csv(folder / "projects.csv", index_col="project").loc[planned.index]
    actual = (outcomes["actual_duration"] / outcomes["duration"]).to_numpy()

    def forecast_deciles(chance: float, high: float) -> np.ndarray:
        risks = default_risks()
        risks.loc[risks["draw"] == "project", ["chance", "high"]] = chance, high
        overruns = simulate(plan, RUNS, risks=risks).ends / planned
        return overruns.quantile(DECILES, interpolation="higher").to_numpy().T

    grid = list(itertools.product(CHANCES, HIGHS))
    deciles = np.array([forecast_deciles(*point) for point in grid])  # [point, project, decile]
    losses = np.array([pinball(own, actual) for own in deciles])
    best = int(losses.sum(axis=1).argmin())

    projects = np.arange(len(actual))
    chosen_without = (losses.sum(axis=1, keepdims=True) - losses).argmin(axis=0)
    forecasts = {
        "the fit, each project left out of it": deciles[chosen_without, projects],
        "the fit on all projects": deciles[best],
        "the others' overrun ratios": np.array([np.quantile(np.delete(actual, p), DECILES) for p in projects]),
        "independent draws of ±20% alone": forecast_deciles(0, 1),
    }
    table = pd.DataFrame(
        {
            "inside P50": (actual <= own[:, 4]).mean(),
            "inside P80": (actual <= own[:, P80]).mean(),
            "median P80": np.median(own[:, P80]),
            "pinball loss": pinball(own, actual).mean(),
        }
        for own in forecasts.values()
    ).set_axis(list(forecasts))
    print(f"{len(actual)} projects. The best fit has chance {grid[best][0]} and high {grid[best][1]}.\n")
    print(table.round(4).to_string())
    shipped = default_risks().query("draw == 'project'").iloc[0]
    is_shipped = (shipped["chance"], shipped["high"]) == grid[best]
    return 0 if is_shipped and 0.68 <= table["inside P80"].iloc[0] <= 0.90 else 1


if __name__ == "__main__":
    sys.exit(main())
