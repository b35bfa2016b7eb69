"""The Mianeh-Tabriz case: its solves, Tables 12 and 13, and the methods compared (Figs. 24 to 26)."""

from __future__ import annotations

import itertools
from collections.abc import Mapping, Sequence

import moocore
import pandas as pd

from mpsmop.errors import InputError
from mpsmop.files.bundled import bundled
from mpsmop.model.plan import Plan
from mpsmop.model.portfolio import Portfolio
from mpsmop.paper.metrics import compare
from mpsmop.pareto import OBJECTIVES, denoised, nondominated, scaled
from mpsmop.study.claims import OPEN, Claims, Finding, above, all_above, fact
from mpsmop.study.jobs import Job, Record
from mpsmop.study.runner import Runner

WEIGHTS = [f"weight_{name}" for name in OBJECTIVES]
PAPERS = ("nsga2", "pesa2", "exact")
PROVED = 0.01  # The widest gap at which a weighted sum stands for its optimum.
Records = Mapping[tuple[str, int], Record]  # By algorithm and seed.


def printed(name: str) -> pd.DataFrame:
    """Return one of the paper's own tables, from data/paper."""
    return pd.read_csv(bundled("data") / "paper" / f"{name}.csv")


def run_heuristics(runner: Runner, portfolio: Portfolio, seeds: Sequence[int], effort: float) -> Records:
    """Run NSGA-II, PESA-II and `hybrid` with each seed."""
    settings: dict[str, dict] = {"nsga2": {}, "pesa2": {}, "hybrid": {"effort": effort}}
    jobs = {(name, seed): Job(portfolio, name, seed, settings[name]) for seed in seeds for name in settings}
    return runner.run(jobs, "heuristics")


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
    return pd.concat(tables, names=["seed", "algorithm"]).reset_index()


def _bulge(front: pd.DataFrame, x: str, y: str) -> float:
    """How far a trade-off, scaled to the unit square, passes beyond its chord: 0 if straight, 1 at a right angle."""
    points = trade_off(front, x, y).to_numpy()
    return float(scaled(points).sum(axis=1).max() - 1) if len(points) > 1 else 0.0


def judge(records: Records, solves: pd.DataFrame, runs: pd.DataFrame) -> Claims:
    """Judge the claims of "Case study": all but the first on our assumed inputs."""
    wide = runs.pivot(index="seed", columns="algorithm")
    theirs = printed("table13")[list(OBJECTIVES)].drop_duplicates()
    together = pd.concat([theirs, printed("table12-objectives")]).to_numpy()
    beaten = (~moocore.is_nondominated(together, maximise=True)[:-1]).sum()
    proved, unbeaten = solves[solves["gap"] <= PROVED], wide["QM"]["exact"].min()
    distinct = len(proved) - _repeats(proved).sum()
    fronts = [record.front for (name, _), record in records.items() if name == "pesa2"]
    bulges = pd.DataFrame(
        [[_bulge(front, *pair) for pair in itertools.combinations(OBJECTIVES, 2)] for front in fronts]
    )

    def falling(metric: str, *steps: tuple[str, str]) -> tuple[str, pd.DataFrame]:
        """The differences that must all be positive, under the three methods' means."""
        table = wide[metric]
        means = "NSGA-II {:.3g}, PESA-II {:.3g}, weighted sums {:.3g}".format(*table[list(PAPERS)].mean())
        return f"{means}; differences", pd.DataFrame({f"{a} {b}": table[a] - table[b] for a, b in steps})

    def exactly(measurement: str, true: bool) -> Finding:
        """Solves that are far from proof cannot refute a claim about exact solutions."""
        finding = fact(measurement, true)
        return finding if true or len(proved) == len(solves) else finding._replace(verdict=OPEN)

    exact_first = ("nsga2", "pesa2"), ("pesa2", "exact")
    found = {
        ("Table 13", "The weighted sums repeat solutions"): exactly(
            f"{distinct} distinct plans from the {len(proved)} solves with a gap of at most {PROVED:.0%}",
            distinct < len(proved),
        ),
        ("Fig. 25", "Each trade-off has a knee"): all_above(
            "PESA-II's bulge (0 straight, 1 a right angle) less 0.2", bulges - 0.2
        ),
        ("Fig. 25", "PESA-II reaches high NPVs that NSGA-II does not"): above(
            "best NPV, PESA-II against NSGA-II", 100 * (wide["best_npv"]["pesa2"] / wide["best_npv"]["nsga2"] - 1), "%"
        ),
        ("Fig. 26", "The weighted sums take longer than either heuristic"): all_above(
            *falling("seconds", ("exact", "nsga2"), ("exact", "pesa2"))
        ),
        ("Fig. 26", "NPS: PESA-II, then NSGA-II, then the weighted sums"): all_above(
            *falling("NPS", ("pesa2", "nsga2"), ("nsga2", "exact"))
        ),
        ("Fig. 26", "No heuristic plan dominates a weighted-sum plan"): exactly(
            f"lowest QM of the weighted sums: {unbeaten:.3g}", unbeaten == 1
        ),
        ("Fig. 26", "PESA-II has a higher QM than NSGA-II"): all_above(*falling("QM", ("pesa2", "nsga2"))),
        ("Fig. 26", "MID: the weighted sums are best, then PESA-II"): all_above(*falling("MID", *exact_first)),
        ("Fig. 26", "DM: PESA-II is best, then the weighted sums"): all_above(
            *falling("DM", ("pesa2", "exact"), ("exact", "nsga2"))
        ),
        ("Fig. 26", "MOCV: the weighted sums are best, then PESA-II"): all_above(*falling("MOCV", *exact_first)),
        ("Fig. 26", "SM: NSGA-II is best"): all_above(*falling("SM", ("pesa2", "nsga2"), ("exact", "nsga2"))),
    }
    own = fact(f"Table 12's plan dominates {beaten} of the {len(theirs)} distinct solutions", not beaten)
    first = {("Table 13", "No heuristic plan dominates a weighted-sum plan (printed tables)"): own}
    return first | {(where, f"{claim} (assumed inputs)"): finding for (where, claim), finding in found.items()}
