"""The Mianeh-Tabriz case: its solves, Tables 12 and 13, and the methods compared (Figs. 24 to 26)."""

from __future__ import annotations

import itertools
import math
from collections.abc import Mapping, Sequence

import moocore
import numpy as np
import pandas as pd

from mpsmop.errors import InputError
from mpsmop.io.files.bundled import bundled
from mpsmop.model.plan import Plan
from mpsmop.model.portfolio import Portfolio
from mpsmop.paper.metrics import compare
from mpsmop.pareto import OBJECTIVES, denoised, nondominated, scaled
from mpsmop.plots.style import NAMES
from mpsmop.study import claims
from mpsmop.study.claims import OPEN, Claims, Finding, above, all_above, fact, together
from mpsmop.study.jobs import Job, Record
from mpsmop.study.runner import Runner
from mpsmop.study.stats import SM_PER_GAP, with_sm_per_gap

WEIGHTS = [f"weight_{name}" for name in OBJECTIVES]
PAPERS = ("nsga2", "pesa2", "exact")
PROVED = 0.01  # The widest gap at which a weighted sum stands for its optimum.
PRINTED_QM = {"pesa2": 92.5, "nsga2": 55.0}  # In per cent.
PAIRS = tuple(itertools.combinations(OBJECTIVES, 2))
CORNER = 1 / 3  # "High" and "low" are the outer thirds of a range, of which the third between them is "medium".
Records = Mapping[tuple[str, int], Record]  # By algorithm and seed.
Paired = Mapping[tuple[str, str], Records]  # By the two objectives that were solved for.


def printed(name: str) -> pd.DataFrame:
    """Return one of the paper's own tables, from data/paper."""
    return pd.read_csv(bundled("data") / "paper" / f"{name}.csv")


def run_heuristics(runner: Runner, portfolio: Portfolio, seeds: Sequence[int], effort: float) -> Records:
    """Run NSGA-II, PESA-II and `hybrid` with each seed."""
    settings: dict[str, dict] = {"nsga2": {}, "pesa2": {}, "hybrid": {"effort": effort}}
    jobs = {(name, seed): Job(portfolio, name, seed, settings[name]) for seed in seeds for name in settings}
    return runner.run(jobs, "heuristics")


def run_papers(runner: Runner, portfolio: Portfolio, seeds: Sequence[int], **parameters: object) -> Records:
    """Run NSGA-II and PESA-II with each seed, and with these further keywords of `solve`."""
    jobs = {(name, seed): Job(portfolio, name, seed, parameters) for seed in seeds for name in PAPERS[:2]}
    return runner.run(jobs, "NSGA-II and PESA-II")


def run_pairs(runner: Runner, portfolio: Portfolio, seeds: Sequence[int], **parameters: object) -> Paired:
    """Solve anew for each two of the objectives, as the paper does for Fig. 25."""
    return {pair: run_papers(runner, portfolio, seeds, objectives=pair, **parameters) for pair in PAIRS}


def fronts_of(records: Records, seed: int) -> dict[str, pd.DataFrame]:
    """Return one seed's fronts, by algorithm."""
    return {name: record.front for (name, own), record in records.items() if own == seed}


def choose(runner: Runner, portfolio: Portfolio, seed: int, effort: float, weights: Sequence[float]) -> Plan:
    """Return the plan that these weights pick from `hybrid`'s front."""
    if len(weights) != len(OBJECTIVES):
        raise InputError(f"pick needs three weights, for npv, environment and quality, not {weights}.")
    job = Job(portfolio, "hybrid", seed, {"effort": effort}, pick=dict(zip(OBJECTIVES, weights, strict=True)))
    tables = runner.run({0: job}, "chosen plan")[0].tables
    return Plan(portfolio, tables["schedule"], tables["orders"], name="Chosen plan")


def weighted_sums(runner: Runner, portfolio: Portfolio, seed: int, seconds: float) -> pd.DataFrame:
    """Solve the MILP for Table 13's weights, each within `seconds`. A row that repeats an earlier one is marked."""
    parameters = {"weights": printed("table13")[WEIGHTS].to_numpy(), "solve_seconds": seconds}
    solves = runner.run({0: Job(portfolio, "exact", seed, parameters, threaded=True)}, "weighted sums")[0].tables[
        "solves"
    ]
    table = solves.loc[solves["objective"] == "weighted", [*WEIGHTS, *OBJECTIVES, "gap", "status", "seconds"]]
    table = table.set_axis(pd.RangeIndex(1, len(table) + 1, name="row"))
    return table.assign(duplicate=_repeats(table))


def _repeats(solves: pd.DataFrame) -> pd.Series:
    """Mark each solve whose objectives are those of an earlier one, rounding noise aside."""
    points = solves[list(OBJECTIVES)].dropna()
    repeated = pd.DataFrame(denoised(points.to_numpy()), points.index).duplicated()
    return repeated.reindex(solves.index, fill_value=False)


def exact_front(solves: pd.DataFrame) -> pd.DataFrame:
    """Return the distinct plans that the weighted sums found."""
    return solves.loc[~solves["duplicate"], list(OBJECTIVES)].dropna()


def plan_table(plan: Plan) -> pd.DataFrame:
    """Lay a plan out as Table 12 does: a row an activity, with each material's order time and supplier."""
    orders = plan.orders.astype({"order_time": "Int64"}).set_index(["project", "activity"])
    table = plan.schedule[["project", "activity", "mode", "start", "finish"]]
    for column, material in itertools.product(("order_time", "supplier"), plan.portfolio.materials["material"]):
        lines = orders.loc[orders["material"] == material, column]
        table = table.join(lines.rename(f"{material}_{column}"), on=["project", "activity"])
    return table


def trade_off(front: pd.DataFrame, x: str, y: str) -> pd.DataFrame:
    """Return the plans that no other beats in these two objectives, in the order of `x`."""
    pair = front[[x, y]]
    return pair.iloc[nondominated(pair.to_numpy())].sort_values(x)


def measure(records: Records, solves: pd.DataFrame, methods: Sequence[str] = PAPERS) -> pd.DataFrame:
    """Compare the methods seed by seed, each time with the same weighted sums."""
    exact, tables = Record(exact_front(solves), solves["seconds"].sum(), {}), {}
    for seed in dict.fromkeys(seed for _, seed in records):
        runs = {name: exact if name == "exact" else records[name, seed] for name in methods}
        tables[seed] = compare({name: run.front for name, run in runs.items()}).assign(
            seconds=[run.seconds for run in runs.values()], best_npv=[run.front["npv"].max() for run in runs.values()]
        )
    return with_sm_per_gap(pd.concat(tables, names=["seed", "algorithm"]).reset_index())


def doublings(front: pd.DataFrame, x: str, y: str) -> float:
    """Return how many times the rate of exchange doubles at the knee: 0 for a straight trade-off.

    The knee is the plan farthest beyond the line between the two ends. The rates are from it to each end.
    """
    points = scaled(trade_off(front, x, y).to_numpy())
    if len(points) < 3:
        return 0.0
    across, up = points[1 + points[1:-1].sum(axis=1).argmax()]
    return math.log2((up / (1 - across)) / ((1 - up) / across))


def in_corner(fronts: Mapping[str, pd.DataFrame], other: str) -> dict[str, bool]:
    """Tell which fronts have a plan of high NPV that is low in the `other` objective, on the range of them all."""
    points = {name: trade_off(front, "npv", other).to_numpy() for name, front in fronts.items()}
    places = {name: scaled(own, np.vstack(list(points.values()))) for name, own in points.items()}
    return {name: bool(((at[:, 0] >= 1 - CORNER) & (at[:, 1] <= CORNER)).any()) for name, at in places.items()}


def judge(records: Records, solves: pd.DataFrame, runs: pd.DataFrame, pairs: Paired | None = None) -> Claims:
    """Judge the claims of "Case study": all but the first on our assumed inputs.

    Without `pairs`, Fig. 25's claims are judged on the three-objective fronts of `records`, seen in each pair.
    """
    theirs = printed("table13")[list(OBJECTIVES)].drop_duplicates()
    with_table12 = pd.concat([theirs, printed("table12-objectives")]).to_numpy()
    beaten = (~moocore.is_nondominated(with_table12, maximise=True)[:-1]).sum()
    own = fact(f"in the paper itself, Table 12's plan dominates {beaten} of the {len(theirs)}", not beaten)
    proved = solves[solves["gap"] <= PROVED]
    distinct = len(proved) - _repeats(proved).sum()
    repeats = fact(
        f"{distinct} distinct plans from the {len(proved)} solves with a gap of at most {PROVED:.0%}",
        distinct < len(proved),
    )
    if distinct == len(proved) < len(solves):  # The solves that are far from proof may yet repeat one.
        repeats = repeats._replace(verdict=OPEN)
    found = {("Table 13", "The weighted sums repeat solutions"): repeats}
    found |= _judge_trade_offs(pairs or dict.fromkeys(PAIRS, records)) | _judge_methods(runs)
    first = {("Table 13", "No heuristic plan dominates a weighted-sum plan"): own}
    return first | {(where, f"{claim} (assumed inputs)"): finding for (where, claim), finding in found.items()}


def _judge_trade_offs(pairs: Paired) -> Claims:
    seeds = list(dict.fromkeys(seed for _, seed in pairs[PAIRS[0]]))
    fronts = {
        pair: [{name: records[name, seed].front for name in PAPERS[:2]} for seed in seeds]
        for pair, records in pairs.items()
    }
    knees = [
        above(f"{x} and {y}", [doublings(pd.concat(both.values()), x, y) for both in fronts[x, y]], " doublings", 1)
        for x, y in PAIRS
    ]
    corners, counts = [], []
    for other in OBJECTIVES[1:]:
        reached = pd.DataFrame([in_corner(both, other) for both in fronts["npv", other]])
        corners.append(claims.mostly(f"PESA-II alone, with low {other}", reached["pesa2"] & ~reached["nsga2"]))
        counts.append(f"with low {other}, PESA-II in {reached['pesa2'].sum()} and NSGA-II in {reached['nsga2'].sum()}")
    return {
        ("Fig. 25", "In each pair, the rate of exchange changes significantly"): together(*knees),
        ("Fig. 25", "Only PESA-II finds the corner of high NPV, low score and low quality"): together(
            *corners
        )._replace(remark=f"Runs that reach it: {'; '.join(counts)}"),
    }


def _judge_methods(runs: pd.DataFrame) -> Claims:
    wide = runs.pivot(index="seed", columns="algorithm")

    def falling(metric: str, *steps: tuple[str, str]) -> Finding:
        """The first of each step must have the larger value."""
        table = wide[metric]
        means = "NSGA-II {:.3g}, PESA-II {:.3g}, weighted sums {:.3g}".format(*table[list(PAPERS)].mean())
        return all_above(f"{means}; differences", pd.DataFrame({f"{a} {b}": table[a] - table[b] for a, b in steps}))

    exact_first, nsga2_first = (("nsga2", "pesa2"), ("pesa2", "exact")), (("pesa2", "nsga2"), ("exact", "nsga2"))
    found = {
        "The weighted sums take longer than either heuristic": falling(
            "seconds", ("exact", "nsga2"), ("exact", "pesa2")
        ),
        "NPS: PESA-II, then NSGA-II, then the weighted sums": falling("NPS", ("pesa2", "nsga2"), ("nsga2", "exact")),
        **{
            f"{share:g}% of {NAMES[name]}'s plans are undominated": claims.as_printed(
                "its QM", 100 * wide["QM"][name], share, "%"
            )
            for name, share in PRINTED_QM.items()
        },
        "PESA-II has a higher QM than NSGA-II": falling("QM", ("pesa2", "nsga2")),
        "MID: the weighted sums are best, then PESA-II": falling("MID", *exact_first),
        "DM: PESA-II is best, then the weighted sums": falling("DM", ("pesa2", "exact"), ("exact", "nsga2")),
        "MOCV: the weighted sums are best, then PESA-II": falling("MOCV", *exact_first),
        "SM: NSGA-II is best": claims.noting(
            falling("SM", *nsga2_first), f"As {SM_PER_GAP}", falling(SM_PER_GAP, *nsga2_first)
        ),
    }
    return {("Fig. 26", claim): finding for claim, finding in found.items()}
