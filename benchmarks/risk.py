"""`protect` against padding, `simulate` against a reference simulator, and the speed and memory of `simulate`.

FOLDER holds risks.csv and the portfolios J30-M3-P3-tight, J30-M3-P6, contractor-milestones, contract and calendars.
They are not part of this repository, and their numbers are assumed. The parts:

    protect     against the best of six paddings, in the time that their six solves take. It leaves its plans in --out.
    confirm     has --referee check those plans, and --replay simulate them
    agreement   with --replay, on portfolios with every contract rule and with calendars
    speed       runs a second beside trueppm-scheduler, ten times the activities, and memory

It exits with 1 if a target is missed.
"""

from __future__ import annotations

import datetime
import itertools
import runpy
import subprocess
import sys
import tempfile
import time
import tracemalloc
import warnings
from argparse import Namespace
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from common import parser

import mpsmop
from mpsmop import Plan, Portfolio

PORTFOLIOS = ("J30-M3-P3-tight", "J30-M3-P6", "contractor-milestones")
PADDINGS = list(itertools.product((0.5, 0.8, 0.95), (False, True)))  # Lead times' percentile; mean durations or not.
SOLVE_SECONDS = 4
FRESH = {"runs": 4000, "seed": 987}  # No search and no choice has seen these runs.
MOST_ERRORS = 4  # Standard errors by which two means may differ. About a hundred are compared.
# With these, every kind of row is in force.
FURTHER_RISKS = [
    {"risk": "strike", "affects": "duration", "effect": "add", "low": -1, "likely": 1, "high": 3, "chance": 0.2},
    {"risk": "wages", "affects": "cost", "low": 0.9, "likely": 1, "high": 1.5, "draw": "once"},
    {"risk": "prices", "affects": "price", "low": 0.9, "likely": 1.1, "high": 1.6},
    {"risk": "haulage", "affects": "lead_time", "effect": "add", "low": 0, "likely": 0, "high": 4, "draw": "once"},
]


def read(folder: Path, name: str) -> Portfolio:
    return mpsmop.read(folder / name).replace(risks=pd.read_csv(folder / "risks.csv"))


def best_plan(portfolio: Portfolio, seed: int, seconds: float = SOLVE_SECONDS) -> Plan:
    return mpsmop.solve(portfolio, objectives="npv", seconds=seconds, seed=seed, progress=False).pick(npv=1)


def mean_npv(plan: Plan, runs: int, seed: int) -> float:
    return mpsmop.simulate(plan, runs, seed, progress=False).runs["npv"].mean()


def show(rows: list[dict]) -> pd.DataFrame:
    table = pd.DataFrame(rows)
    print(table.round(3).to_string(index=False), end="\n\n", flush=True)
    return table


def drawn(risks: pd.DataFrame, planned: float, rng: np.random.Generator, count: int = 20_000) -> np.ndarray:
    """Draw one planned value under these rows, apart from the package."""
    factor = np.ones(count)
    added = np.zeros(count)
    for risk in risks.itertuples():
        value = rng.triangular(risk.low, risk.likely, risk.high, count)
        occurs = rng.random(count) < risk.chance
        if risk.effect == "add":
            added += occurs * value
        else:
            factor *= np.where(occurs, value, 1)
    return planned * factor + added


def padded(portfolio: Portfolio, percentile: float, mean_durations: bool) -> Portfolio:
    """The simple rule. Of the selectors it knows only `supplier`, as risks.csv has no other."""
    rng = np.random.default_rng(0)
    risks = portfolio.risks
    lead_times = portfolio.lead_times
    for (supplier, planned), rows in portfolio.lead_times.groupby(["supplier", "lead_time"]):
        own = risks[(risks["affects"] == "lead_time") & risks["supplier"].isin(["", supplier])]
        lead_times.loc[rows.index, "lead_time"] = round(np.quantile(drawn(own, planned, rng), percentile))
    modes = portfolio.modes
    if mean_durations:
        own = risks[risks["affects"] == "duration"]
        means = {planned: round(drawn(own, planned, rng).mean()) for planned in modes["duration"].unique()}
        modes["duration"] = modes["duration"].map(means)
    return portfolio.replace(modes=modes, lead_times=lead_times)


def best_padding(portfolio: Portfolio, seed: int) -> Plan:
    solved = (best_plan(padded(portfolio, *padding), seed) for padding in PADDINGS)
    plans = [Plan(portfolio, plan.schedule[["project", "activity", "mode", "start"]], plan.orders) for plan in solved]
    return max(plans, key=lambda plan: mean_npv(plan, 2000, seed))


def save(plan: Plan, folder: Path) -> Path:
    """Write a plan as a result folder, with its portfolio in `instance`."""
    folder.mkdir(parents=True, exist_ok=True)
    plan.portfolio.save(folder / "instance")
    tables = {"front": plan.objectives.to_frame().T, "schedule": plan.schedule, "orders": plan.orders}
    for name, table in tables.items():
        table.assign(plan=1).to_csv(folder / f"{name}.csv", index=False)
    return folder


def protect(arguments: Namespace) -> bool:
    """Print mean NPVs as shares of the best plan's promise."""
    rows = []
    for name, seed in itertools.product(PORTFOLIOS, arguments.seeds):
        portfolio = read(arguments.folder, name)
        best = best_plan(portfolio, seed)
        safer = mpsmop.protect(best, SOLVE_SECONDS * len(PADDINGS), at_least={}, seed=seed, progress=False)
        plans = {"best plan": best, "best padding": best_padding(portfolio, seed), "protect": safer}
        row = {kind: mean_npv(plan, **FRESH) / best.npv for kind, plan in plans.items()}
        row["lead"] = row["protect"] - row["best padding"]
        rows.append({"portfolio": name, "seed": seed, **row, "promise": safer.npv / best.npv, "seconds": safer.seconds})
        for kind, plan in plans.items():
            save(plan, arguments.out / f"{name}-{seed}" / kind)
    lead = show(rows)["lead"]
    print(f"protect leads by {lead.mean():.3f} on average (target 0.02), and by at least {lead.min():.3f} (target 0).")
    return lead.mean() >= 0.02 and lead.min() >= 0


def replayed(script: Path, folder: Path, runs: int) -> pd.DataFrame:
    """Return the reference's NPV and ends, with a row for each run."""
    sys.path.insert(0, str(script.parent))
    outcomes = runpy.run_path(str(script))["simulate"](folder / "instance", folder, runs)
    return pd.DataFrame({"npv": npv, **ends} for npv, ends in outcomes)


def confirm(arguments: Namespace) -> bool:
    """Print the same shares by the reference, with the standard error of the lead."""
    rows = []
    for name, seed in itertools.product(PORTFOLIOS, arguments.seeds):
        folder = arguments.out / f"{name}-{seed}"
        if arguments.referee:
            command = [sys.executable, arguments.referee, folder / "protect" / "instance", folder / "protect"]
            subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
        promise = pd.read_csv(folder / "best plan" / "front.csv")["npv"].item()
        kinds = "best plan", "best padding", "protect"
        shares = {kind: replayed(arguments.replay, folder / kind, arguments.runs)["npv"] / promise for kind in kinds}
        lead = shares["protect"] - shares["best padding"]
        means = {kind: share.mean() for kind, share in shares.items()}
        rows.append({"portfolio": name, "seed": seed, **means, "lead": lead.mean(), "error": lead.sem()})
    table = show(rows)
    return bool((table["lead"] + 2 * table["error"] > 0).all())


def with_every_risk(portfolio: Portfolio, folder: Path) -> Portfolio:
    risks = pd.concat([pd.read_csv(folder / "risks.csv"), pd.DataFrame(FURTHER_RISKS)], ignore_index=True)
    risks = risks[risks["supplier"].isna() | risks["supplier"].isin(portfolio.offers["supplier"])]
    if portfolio.offers.empty:
        risks = risks[risks["affects"].isin(["duration", "cost"])]
    return portfolio.replace(risks=risks)


def varied_portfolios(folder: Path) -> Iterator[tuple[str, Portfolio]]:
    """Yield given portfolios, and the tests' random ones, which mix all the contract rules with materials."""
    for name in "contract", "calendars", "J30-M3-P3-tight":
        yield name, mpsmop.read(folder / name)
    tests = Path(__file__).resolve().parents[1] / "tests"
    sys.path.insert(0, str(tests))
    contract_tables = runpy.run_path(str(tests / "contracts.py"))["contract_tables"]
    for seed, calendars in itertools.product(range(6), (False, True)):
        tables, _ = contract_tables(seed, sizes=(7, 5, 3), calendars=calendars)
        portfolio = Portfolio(**tables)
        # A milestone may ask for more than a capacity. If a risk gave it a duration, the reference would wait for ever.
        modes = portfolio.modes
        milestones = modes["duration"] == 0
        least = min([*portfolio.resources["capacity"], *portfolio.shared_resources["capacity"]])
        modes.loc[milestones, ["crew", "crane"]] = modes.loc[milestones, ["crew", "crane"]].clip(upper=least)
        yield f"mixed rules {seed}{', calendars' * calendars}", portfolio.replace(modes=modes)


def agreement(arguments: Namespace) -> bool:
    """Print by how many standard errors the mean NPV, and the worst of the projects' mean ends, differ."""
    rows = []
    for name, portfolio in varied_portfolios(arguments.folder):
        plan = best_plan(with_every_risk(portfolio, arguments.folder), 0, seconds=0.5)
        forecast = mpsmop.simulate(plan, 20_000, progress=False)
        ours = forecast.ends.assign(npv=forecast.runs["npv"])
        with tempfile.TemporaryDirectory() as scratch:
            theirs = replayed(arguments.replay, save(plan, Path(scratch)), arguments.runs)
        errors = (ours.mean() - theirs.mean()) / np.hypot(ours.sem(), theirs.sem()[ours.columns]).clip(lower=1e-9)
        means = {"promised": plan.npv, "ours": ours["npv"].mean(), "reference": theirs["npv"].mean()}
        spread = ours["npv"].std() / theirs["npv"].std()
        worst = errors.drop("npv").abs().max()
        rows.append({"portfolio": name, **means, "NPV off": errors["npv"], "ends off": worst, "spread ratio": spread})
    return bool((show(rows)[["NPV off", "ends off"]].abs() < MOST_ERRORS).all(axis=None))


def least_seconds(call: Callable[[], object]) -> float:
    """The best of five calls."""
    seconds = []
    for _ in range(5):
        started = time.perf_counter()
        call()
        seconds.append(time.perf_counter() - started)
    return min(seconds)


def peer_seconds(plan: Plan, runs: int) -> float:
    """Time trueppm-scheduler on the plan's network and durations. It has no resources, orders or money."""
    import trueppm_scheduler as peer

    tasks = []
    for row in plan.schedule.itertuples():
        planned = row.finish - row.start
        low, days, high = (datetime.timedelta(days=round(share * planned)) for share in (0.8, 1, 1.4))  # Whole days.
        estimate = {"optimistic_duration": low, "most_likely_duration": days, "pessimistic_duration": high}
        tasks.append(peer.Task(id=f"{row.project}/{row.activity}", name=row.activity, duration=days, **estimate))
    links = []
    for row in plan.portfolio.all_links.itertuples():
        ends = f"{row.predecessor_project}/{row.predecessor}", f"{row.project}/{row.activity}"
        links.append(peer.Dependency(*ends, dep_type=peer.DependencyType[row.type], lag=datetime.timedelta(row.lag)))
    project = peer.Project(id="p", name="p", start_date=datetime.date(2027, 1, 4), tasks=tasks, dependencies=links)
    return least_seconds(lambda: peer.monte_carlo(project, runs=runs, seed=0))


def megabytes(plan: Plan, runs: int) -> float:
    """The peak of what a forecast allocates. The kernels allocate nothing themselves."""
    tracemalloc.start()
    mpsmop.simulate(plan, runs, workers=1, progress=False)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def speed(arguments: Namespace) -> bool:
    """Time whole calls of `simulate` with 1,000 runs."""
    risks = pd.read_csv(arguments.folder / "risks.csv")
    portfolios = {"contractor-milestones": mpsmop.read(arguments.folder / "contractor-milestones")}
    portfolios |= {kind: mpsmop.generate(kind, seed=0) for kind in ("contractor-F12-P3", "contractor-F12-P30")}
    plans = {name: best_plan(portfolio.replace(risks=risks), 0) for name, portfolio in portfolios.items()}
    rows = []
    for name, plan in plans.items():
        row = {"portfolio": name, "activities": len(plan.schedule)}
        for title, workers in ("one thread", 1), ("all cores", None):
            row[title] = least_seconds(lambda: mpsmop.simulate(plan, workers=workers, progress=False))  # noqa: B023
        rows.append(row | {f"MB, {runs:,} runs": megabytes(plan, runs) for runs in (1000, 10_000)})
    seconds = show(rows)["one thread"]
    peer = peer_seconds(plans["contractor-milestones"], 1000)
    print(f"trueppm-scheduler takes {peer:.3f} s: {peer / seconds[0]:.1f} times our one thread (target 2).")
    print(f"Ten times the activities cost {seconds[2] / seconds[1]:.1f} times the time (target 15).")
    return peer >= 2 * seconds[0] and seconds[2] <= 15 * seconds[1]


def main() -> int:
    parts = {part.__name__: part for part in (protect, confirm, agreement, speed)}
    options = parser(__doc__)
    options.add_argument("folder", type=Path)
    options.add_argument("part", choices=parts)
    options.add_argument("--replay", type=Path, help="a script with simulate(instance_folder, result_folder, runs)")
    options.add_argument("--runs", type=int, default=1000, help="of --replay")
    options.add_argument("--seeds", type=int, nargs="+", default=[0])
    options.add_argument("--out", type=Path, default=Path("results", "risk"))
    arguments = options.parse_args()
    if arguments.part in ("confirm", "agreement") and not arguments.replay:
        options.error(f"{arguments.part} needs --replay")
    warnings.simplefilter("ignore", mpsmop.InputWarning)
    return 0 if parts[arguments.part](arguments) else 1


if __name__ == "__main__":
    sys.exit(main())
