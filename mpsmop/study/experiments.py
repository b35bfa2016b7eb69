"""The algorithms compared on Table 5's instances (Figs. 12 to 18), and `hybrid` added at equal time."""

from __future__ import annotations

import itertools
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from mpsmop.generator import generate
from mpsmop.model.portfolio import Portfolio
from mpsmop.paper.metrics import LARGER_IS_BETTER, compare
from mpsmop.study.claims import Claims, above, below, every_size, unchanged
from mpsmop.study.jobs import Job, Record
from mpsmop.study.runner import Runner
from mpsmop.study.stats import percent

PAPERS = ("nsga2", "pesa2")
METRICS = {"seconds": False} | {name: LARGER_IS_BETTER[name] for name in ("NPS", "MID", "DM", "MOCV", "QM", "SM")}
AT_EQUAL_TIME = {"hypervolume": True, "IGD+": False, "best_npv": True}
PRINTED_MID = 0.447  # PESA-II's mean over all sizes, as the paper's text gives it.

Instances = Mapping[tuple[str, int], Portfolio]  # By category and seed.
Records = Mapping[tuple[str, int, str], Record]  # By category, seed and algorithm.


def categories(activities: Sequence[int], modes: Sequence[int], projects: Sequence[int]) -> list[str]:
    """Name the categories in Table 5's order."""
    levels = (sorted(set(values)) for values in (modes, activities, projects))
    return [f"J{j}-M{m}-P{p}" for m, j, p in itertools.product(*levels)]


def sizes(names: pd.Series) -> pd.DataFrame:
    """Split the names of categories into the numbers J, M and P."""
    return names.str.extract(r"J(?P<J>\d+)-M(?P<M>\d+)-P(?P<P>\d+)").astype(int)


def _instance(category: str, seed: int, psplib: str | None) -> Portfolio:
    portfolio = generate(category, seed=seed, psplib=psplib)
    hash(portfolio)  # The fingerprint is computed here, in parallel, and travels back with it.
    return portfolio


def instances(runner: Runner, names: Sequence[str], seeds: Sequence[int], psplib: str | None = None) -> Instances:
    """Generate them seed by seed, so that a drift in the machine's speed touches all categories alike."""
    labels = [(category, seed) for seed in seeds for category in names]
    return dict(zip(labels, runner.map(_instance, [(*label, psplib) for label in labels]), strict=True))


def run_papers(runner: Runner, portfolios: Instances) -> Records:
    """Run both of the paper's algorithms, at its settings, with the instance's seed."""
    jobs = {(*label, a): Job(portfolio, a, label[1]) for label, portfolio in portfolios.items() for a in PAPERS}
    return runner.run(jobs, "NSGA-II and PESA-II")


def run_hybrid(runner: Runner, portfolios: Instances, papers: Records) -> Records:
    """Give `hybrid` the time that the faster of the two took. That time is stored, so a resumed study agrees."""
    jobs = {
        (*label, "hybrid"): Job(
            portfolio, "hybrid", label[1], {"seconds": min(papers[*label, a].seconds for a in PAPERS)}
        )
        for label, portfolio in portfolios.items()
    }
    return runner.run(jobs, "hybrid at equal time")


def measure(records: Records) -> pd.DataFrame:
    """Compare the fronts of each instance with each other. `best_npv` is a share of the best that any found."""
    grouped: dict[tuple[str, int], dict[str, Record]] = {}
    for (category, seed, algorithm), record in records.items():
        grouped.setdefault((category, seed), {})[algorithm] = record
    tables = {}
    for label, runs in grouped.items():
        best = np.array([run.front["npv"].max() for run in runs.values()])
        table = compare({algorithm: run.front for algorithm, run in runs.items()})
        tables[label] = table.assign(
            seconds=[run.seconds for run in runs.values()], best_npv=1 + percent(best, best.max()) / 100
        )
    return pd.concat(tables, names=["category", "instance", "algorithm"]).reset_index()


def _change(new: pd.Series, old: pd.Series) -> pd.Series:
    """Return the differences in per cent of the mean of `old`. Pair by pair, noise would bias them upwards."""
    return 100 * (new - old) / old.mean()


def judge(runs: pd.DataFrame, tests: pd.DataFrame) -> Claims:
    """Judge the claims of "Performance metrics for comparison". Small means J10, as in the paper's Table 5."""
    runs, tests = runs.join(sizes(runs["category"])), tests.join(sizes(tests["category"]))
    smallest, largest = {"J": 10, "P": 3}, {"J": 120, "P": 9}
    nsga2, pesa2 = {"algorithm": "nsga2"}, {"algorithm": "pesa2"}

    def mean(metric: str, **where: Any) -> pd.Series:
        """The mean over the matching runs, for each instance's seed: these are independent."""
        rows = runs[(runs[list(where)] == pd.Series(where, dtype=object)).all(axis=1)]
        return rows.groupby("instance")[metric].mean()

    def growth(metric: str, **where: Any) -> pd.Series:
        return _change(mean(metric, **where, **largest), mean(metric, **where, **smallest))

    def third_mode(metric: str, **where: Any) -> pd.Series:
        return _change(mean(metric, **where, M=3), mean(metric, **where, M=2))

    def lead(metric: str, **where: Any) -> pd.Series:
        return mean(metric, **nsga2, **where) - mean(metric, **pesa2, **where)

    def wins(winner: str, metric: str, among: Any = True) -> Any:
        return every_size(tests[(tests["metric"] == metric) & among], winner)

    small, four = tests["J"] <= 10, (tests["J"] <= 10) | ((tests["J"] <= 30) & (tests["P"] <= 3))
    span, modes = "J10-P3 to J120-P9", "2 to 3 modes"
    bend = _change(mean("seconds", P=6), (mean("seconds", P=3) + mean("seconds", P=9)) / 2)
    drop = _change(mean("NPS", J=120, P=3), mean("NPS", J=30, P=9))
    mid = percent(mean("MID", **pesa2), PRINTED_MID)
    return {
        ("Fig. 12", "Time grows with size"): above(span, growth("seconds"), "%"),
        ("Fig. 12", "NSGA-II is the faster at every size"): wins("nsga2", "seconds"),
        ("Fig. 12", "Time is linear in the number of projects"): unchanged("P6 against the mean of P3 and P9", bend),
        ("Fig. 12", "More modes take considerably more time"): above(modes, third_mode("seconds"), "%", 5),
        ("Fig. 13", "NSGA-II has the higher NPS"): wins("nsga2", "NPS"),
        ("Fig. 13", "NSGA-II's lead in NPS grows with size"): above(
            f"change in its lead, {span}", lead("NPS", **largest) - lead("NPS", **smallest), " plans"
        ),
        ("Fig. 13", "NPS drops from J30-P9 to J120-P3"): below("change", drop, "%"),
        ("Fig. 13", "The number of modes does not affect NPS"): unchanged(modes, third_mode("NPS")),
        ("Fig. 14", "PESA-II has the lower MID at every size"): wins("pesa2", "MID"),
        ("Fig. 14", "PESA-II's MID is almost constant"): unchanged(span, growth("MID", **pesa2)),
        ("Fig. 14", f"PESA-II's MID averages {PRINTED_MID}"): unchanged("ours against it", mid),
        ("Fig. 14", "NSGA-II's MID falls with size"): below(span, growth("MID", **nsga2), "%"),
        ("Fig. 14", "NSGA-II's MID is lower with two modes"): above(modes, third_mode("MID", **nsga2), "%"),
        ("Fig. 14", "The number of modes does not affect PESA-II's MID"): unchanged(modes, third_mode("MID", **pesa2)),
        ("Fig. 15", "PESA-II has the higher DM on small instances"): wins("pesa2", "DM", small),
        ("Fig. 15", "NSGA-II has the higher DM on medium and large ones"): wins("nsga2", "DM", ~small),
        ("Fig. 16", "PESA-II has the lower MOCV at the four smallest sizes"): wins("pesa2", "MOCV", four),
        ("Fig. 16", "NSGA-II has the lower MOCV at the larger sizes"): wins("nsga2", "MOCV", ~four),
        ("Fig. 16", "PESA-II's MOCV rises with size"): above(span, growth("MOCV", **pesa2), "%"),
        ("Fig. 17", "PESA-II has the higher QM at every size"): wins("pesa2", "QM"),
        ("Fig. 17", "PESA-II dominates almost all of NSGA-II's plans on small instances"): below(
            "NSGA-II's QM on J10", mean("QM", **nsga2, J=10), limit=0.1
        ),
        ("Fig. 17", "NSGA-II's QM rises with size"): above(
            span, mean("QM", **nsga2, **largest) - mean("QM", **nsga2, **smallest)
        ),
        ("Fig. 17", "NSGA-II's QM is higher with two modes"): below(
            modes, mean("QM", **nsga2, M=3) - mean("QM", **nsga2, M=2)
        ),
        ("Fig. 18", "NSGA-II has the lower SM"): wins("nsga2", "SM"),
        ("Fig. 18", "PESA-II's SM rises with size"): above(span, growth("SM", **pesa2), "%"),
    }
