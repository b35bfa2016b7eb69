"""The algorithms compared on Table 5's instances (Figs. 12 to 18), and `hybrid` added at equal time."""

from __future__ import annotations

import itertools
import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from mpsmop.errors import InputError
from mpsmop.generator import generate
from mpsmop.model.portfolio import Portfolio
from mpsmop.paper.metrics import LARGER_IS_BETTER, compare
from mpsmop.plots.style import NAMES
from mpsmop.study import claims
from mpsmop.study.claims import MARGIN, Claims, Finding, above, below, together, unchanged
from mpsmop.study.jobs import Job, Record
from mpsmop.study.runner import Runner
from mpsmop.study.stats import SM_PER_GAP, paired_tests, percent, with_sm_per_gap

PAPERS = ("nsga2", "pesa2")
METRICS = {"seconds": False} | {name: LARGER_IS_BETTER[name] for name in ("NPS", "MID", "DM", "MOCV", "QM", "SM")}
AT_EQUAL_TIME = {"hypervolume": True, "IGD+": False, "best_npv": True}
PRINTED_MID = 0.447  # PESA-II's mean over all sizes, as the paper's text gives it.
ALMOST_ALL = 0.9  # Our reading of "almost all": at least nine in ten.
SIZE = r"J(?P<J>\d+)-M(?P<M>\d+)-P(?P<P>\d+)"

Instances = Mapping[tuple[str, int], Portfolio]  # By category and seed.
Records = Mapping[tuple[str, int, str], Record]  # By category, seed and algorithm.


def categories(activities: Sequence[int], modes: Sequence[int], projects: Sequence[int]) -> list[str]:
    """Name the categories in Table 5's order."""
    levels = (sorted(set(values)) for values in (modes, activities, projects))
    return [f"J{j}-M{m}-P{p}" for m, j, p in itertools.product(*levels)]


CATEGORIES = tuple(categories((10, 30, 120), (2, 3), (3, 6, 9)))


def sizes(names: pd.Series) -> pd.DataFrame:
    """Split the names of categories into the numbers J, M and P."""
    return names.str.extract(SIZE).astype(int)


def in_order(names: Sequence[str]) -> list[str]:
    """Check the names of categories, and return each once, in Table 5's order."""
    clean = pd.Series([str(name).strip().upper() for name in names], dtype=object).drop_duplicates()
    wrong = [name for name in clean if not re.fullmatch(SIZE, name)]
    if wrong or not len(clean):
        raise InputError(f"Give one or more categories, named like J30-M3-P6, not {wrong}.")
    return clean[sizes(clean).sort_values(["M", "J", "P"]).index].tolist()


def _instance(category: str, seed: int, psplib: str | None) -> Portfolio:
    portfolio = generate(category, seed=seed, psplib=psplib)
    hash(portfolio)  # The fingerprint is computed here, in parallel, and travels back with it.
    return portfolio


def instances(runner: Runner, names: Sequence[str], seeds: Sequence[int], psplib: str | None = None) -> Instances:
    """Generate them seed by seed, so that a drift in the machine's speed touches all categories alike."""
    labels = [(category, seed) for seed in seeds for category in names]
    return dict(zip(labels, runner.map(_instance, [(*label, psplib) for label in labels]), strict=True))


def run_papers(runner: Runner, portfolios: Instances) -> Records:
    """Run both of the paper's algorithms, at its settings, with the instance's seed. `Experiment` runs any."""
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
            seconds=[run.seconds for run in runs.values()],
            evaluations=[run.evaluations for run in runs.values()],
            best_npv=1 + percent(best, best.max()) / 100,
        )
    return with_sm_per_gap(pd.concat(tables, names=["category", "instance", "algorithm"]).reset_index())


class _Evidence:
    """The runs, reduced to one number for each seed. Seeds are independent, and each covers every category."""

    def __init__(self, runs: pd.DataFrame, tests: pd.DataFrame) -> None:
        self.runs, self.tests = with_sm_per_gap(runs).join(sizes(runs["category"])), tests

    def cells(self, metric: str, algorithm: str | None = None, where: str = "J > 0") -> pd.DataFrame:
        """Return a row for each seed and a column for each (J, P, M): one algorithm's values, or the mean of both."""
        rows = self.runs.query(where)
        rows = rows[rows["algorithm"] == algorithm] if algorithm else rows
        return rows.groupby(["instance", "J", "P", "M"])[metric].mean().unstack(["J", "P", "M"]).sort_index(axis=1)

    def mean(self, metric: str, algorithm: str | None = None, where: str = "J > 0") -> pd.Series:
        return self.cells(metric, algorithm, where).mean(axis=1)

    def lead(self, metric: str, winner: str, where: str = "J > 0") -> pd.DataFrame:
        """Return the paired differences, positive where `winner` is the better."""
        other = next(name for name in PAPERS if name != winner)
        difference = self.cells(metric, winner, where) - self.cells(metric, other, where)
        return difference if METRICS.get(metric, False) else -difference

    def better(self, metric: str, winner: str, where: str = "J > 0") -> Finding:
        """For a comparison of means: pool the pairs of all these categories."""
        lead = self.lead(metric, winner, where)
        what = f"{NAMES[winner]} is ahead in {(lead.mean() > 0).sum()} of {lead.shape[1]} means; its pooled lead"
        return above(what, lead.mean(axis=1), " s" * (metric == "seconds"))

    def always_better(self, metric: str, winner: str) -> Finding:
        tests = self.tests[self.tests["metric"] == metric]
        return together(self.better(metric, winner), claims.every_size(tests, winner))

    def growth(self, metric: str, algorithm: str | None = None) -> tuple[str, pd.Series]:
        """Return the trend in per cent of the overall mean."""
        cells = self.cells(metric, algorithm)
        return "trend over the sizes, relative to the mean", 100 * trend(cells) / cells.mean().mean()

    def change(self, metric: str, old: str, new: str, algorithm: str | None = None) -> pd.Series:
        """Return the change in per cent of the mean of `old`. Seed by seed, noise would bias a ratio upwards."""
        before, after = self.mean(metric, algorithm, old), self.mean(metric, algorithm, new)
        return 100 * (after - before) / before.mean()

    def third_mode(self, metric: str, algorithm: str | None = None) -> tuple[str, pd.Series]:
        return "2 to 3 modes", self.change(metric, "M == 2", "M == 3", algorithm)


def trend(cells: pd.DataFrame) -> pd.Series:
    """Return each seed's rise, from the first size to the last, of a line fitted over the paper's axis of sizes."""
    by_size = cells.T.groupby(level=["J", "P"]).mean().T
    if by_size.shape[1] < 2:
        return pd.Series(np.nan, cells.index)
    place = np.linspace(-0.5, 0.5, by_size.shape[1])
    return by_size @ place / (place @ place)


def judge(runs: pd.DataFrame, tests: pd.DataFrame | None = None) -> Claims:
    """Judge the claims of "Performance metrics for comparison". Small means J10, as in the paper's Table 5."""
    if tests is None:
        tests = paired_tests(runs, "nsga2", "pesa2", {name: METRICS[name] for name in ("seconds", "MID", "QM")})
    seen = _Evidence(runs, tests)
    small, four = "J <= 10", "(J <= 10 or (J <= 30 and P <= 3))"
    ends = (seen.mean("seconds", where="P == 3") + seen.mean("seconds", where="P == 9")) / 2
    bend = 100 * (seen.mean("seconds", where="P == 6") - ends) / ends.mean()
    diversity = {  # Among the small and among the larger, the lead of whichever is ahead over both numbers of modes.
        (group, modes): np.sign(seen.lead("DM", "nsga2", group).mean().mean())
        * seen.lead("DM", "nsga2", f"{group} and M == {modes}").mean(axis=1)
        for group, modes in itertools.product((small, f"not {small}"), (2, 3))
    }

    def in_both_forms(judged: Any) -> Finding:
        return claims.noting(judged("SM"), f"As {SM_PER_GAP}", judged(SM_PER_GAP))

    return {
        ("Fig. 12", "Time grows with size"): above(*seen.growth("seconds"), "%"),
        ("Fig. 12", "NSGA-II is the faster at every size"): seen.always_better("seconds", "nsga2"),
        ("Fig. 12", "Time is linear in the number of projects"): unchanged("P6 against the mean of P3 and P9", bend),
        ("Fig. 12", "More modes take considerably more time"): above(*seen.third_mode("seconds"), "%", MARGIN),
        ("Fig. 13", "NSGA-II has the higher NPS"): seen.better("NPS", "nsga2"),
        ("Fig. 13", "NSGA-II's lead in NPS grows with size"): together(  # Only a lead that exists can grow.
            seen.better("NPS", "nsga2"), above("its trend over the sizes", trend(seen.lead("NPS", "nsga2")))
        ),
        ("Fig. 13", "NPS drops from J30-P9 to J120-P3"): below(
            "change", seen.change("NPS", "J == 30 and P == 9", "J == 120 and P == 3"), "%"
        ),
        ("Fig. 13", "The number of modes does not affect NPS"): unchanged(*seen.third_mode("NPS")),
        ("Fig. 14", "PESA-II has the lower MID at every size"): seen.always_better("MID", "pesa2"),
        ("Fig. 14", "PESA-II's MID is almost constant"): unchanged(*seen.growth("MID", "pesa2")),
        ("Fig. 14", f"PESA-II's MID averages {PRINTED_MID}"): claims.as_printed(
            "ours", seen.mean("MID", "pesa2"), PRINTED_MID
        ),
        ("Fig. 14", "NSGA-II's MID falls with size"): below(*seen.growth("MID", "nsga2"), "%"),
        ("Fig. 14", "NSGA-II's MID is lower with two modes"): above(*seen.third_mode("MID", "nsga2"), "%"),
        ("Fig. 14", "The number of modes does not affect PESA-II's MID"): unchanged(*seen.third_mode("MID", "pesa2")),
        ("Fig. 15", "PESA-II has the higher DM on small instances"): seen.better("DM", "pesa2", small),
        ("Fig. 15", "NSGA-II has the higher DM on medium and large ones"): seen.better("DM", "nsga2", f"not {small}"),
        ("Fig. 15", "DM shows the same pattern with two modes as with three"): claims.all_above(
            "leads that agree, by size and modes", pd.DataFrame(diversity)
        ),
        ("Fig. 16", "PESA-II has the lower MOCV at the four smallest sizes"): seen.better("MOCV", "pesa2", four),
        ("Fig. 16", "NSGA-II has the lower MOCV at the larger sizes"): seen.better("MOCV", "nsga2", f"not {four}"),
        ("Fig. 16", "NSGA-II's DM rises with size"): above(*seen.growth("DM", "nsga2"), "%"),
        ("Fig. 16", "PESA-II's MOCV rises with size"): above(*seen.growth("MOCV", "pesa2"), "%"),
        ("Fig. 17", "PESA-II has the higher QM at every size"): seen.always_better("QM", "pesa2"),
        ("Fig. 17", "PESA-II dominates almost all of NSGA-II's plans on small instances"): above(
            "share dominated on J10", 1 - seen.mean("QM", "nsga2", small), limit=ALMOST_ALL
        ),
        ("Fig. 17", "NSGA-II's QM rises with size"): above(*seen.growth("QM", "nsga2"), "%"),
        ("Fig. 17", "NSGA-II's QM is higher with two modes"): below(*seen.third_mode("QM", "nsga2"), "%"),
        ("Fig. 18", "NSGA-II has the lower SM"): in_both_forms(lambda form: seen.better(form, "nsga2")),
        ("Fig. 18", "PESA-II's SM rises with size"): in_both_forms(
            lambda form: above(*seen.growth(form, "pesa2"), "%")
        ),
    }
