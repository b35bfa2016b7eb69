"""What `exact` and `bound` prove, and how soon, with two workers. Exits with status 1 if a claim or a target fails.

small       a whole front on a generated portfolio
case        the railway case's best NPV
bounds      how far `bound` lies above the best plan on larger generated portfolios
contractor  the same on three buildings, against the targets for 2 s and 60 s. With --published FOLDER they are its
            instances/contractor-milestones and instances/contractor-end, and else they are generated
j10.mm      PSPLIB's optima, with budgets. --published FOLDER must hold psplib/j10.mm and psplib/makespans.csv (a
            file's name, then its optimum), from PSPLIB: Kolisch and Sprecher (1997), TU Munich
"""

import argparse
import sys
import warnings
from pathlib import Path

import pandas as pd
from common import parser, referee

import mpsmop

WORKERS = 2
CASE_SECONDS = 60
LARGER = "J10-M3-P3", "J30-M3-P6", "J120-M3-P9", "contractor-F2-P2-monthly-crane"
BOUND_SECONDS = 0, 10
# The widest gap after so many seconds, for a contractor who is paid by floor and one who is paid at the end.
CONTRACTOR_TARGETS = {"contractor-milestones": {2: 0.5, 60: 0.25}, "contractor-end": {2: 1.0, 60: 0.7}}
GENERATED = {"contractor-milestones": "contractor-F12-P3", "contractor-end": "contractor-F12-P3-end"}
PLAN_SECONDS = 30  # For the plan that the bounds are compared with.
OVERRUN_SECONDS = 0.5  # The most by which `bound` may pass its time limit.


def solved(portfolio: mpsmop.Portfolio, given: argparse.Namespace, **parameters: object) -> mpsmop.Result:
    result = mpsmop.solve(portfolio, "exact", workers=WORKERS, **parameters)
    referee(given.referee, result)
    return result


def small(given: argparse.Namespace) -> bool:
    result = solved(mpsmop.generate("J4-M2-P2", materials=1, suppliers=2), given)
    print(f"J4-M2-P2: {result.seconds:.1f} s. {result.message}")
    return result.status == "optimal"


def case(given: argparse.Namespace) -> bool:
    portfolio = mpsmop.read("mianeh-tabriz")
    rough = mpsmop.bound(portfolio, seconds=CASE_SECONDS, gap=0.01, workers=WORKERS)
    result = solved(portfolio, given, objectives="npv", seconds=CASE_SECONDS)
    print(f"The case: a gap of {rough.gap:.2%} in {rough.seconds:.1f} s; {result.status} in {result.seconds:.1f} s.")
    return result.status == "optimal" and rough.bound >= result.front["npv"].max()


def bounds(_: argparse.Namespace) -> bool:
    rows = {}
    for name in LARGER:
        portfolio = mpsmop.generate(name)
        answers = {f"{limit} s": mpsmop.bound(portfolio, seconds=limit, workers=WORKERS) for limit in BOUND_SECONDS}
        searched = mpsmop.solve(portfolio, objectives="npv", seconds=5, workers=WORKERS).front["npv"].max()
        best = max(searched, *(answer.npv for answer in answers.values()))
        rows[name] = {limit: (answer.bound - best) / abs(best) for limit, answer in answers.items()}
    table = pd.DataFrame(rows).T
    print(table.to_string(float_format="{:.1%}".format))
    return bool((table >= -1e-9).all(axis=None))


def contractor(given: argparse.Namespace) -> bool:
    met = True
    for name, targets in CONTRACTOR_TARGETS.items():
        if given.published:
            portfolio = mpsmop.read(given.published / "instances" / name)
        else:
            portfolio = mpsmop.generate(GENERATED[name])
        result = mpsmop.solve(portfolio, objectives="npv", seconds=PLAN_SECONDS, workers=WORKERS)
        referee(given.referee, result)
        plan = result.plan(1)
        for seconds, target in targets.items():
            answer = mpsmop.bound(plan, seconds=seconds, workers=WORKERS)
            print(
                f"{name}: {answer.bound:,.0f} is {answer.gap:.1%} above {plan.npv:,.0f} after {answer.seconds:.1f} s "
                f"(target: {target:.0%} in {seconds} s)."
            )
            met &= 0 < answer.gap <= target and answer.seconds <= seconds + OVERRUN_SECONDS
    return met


def j10(given: argparse.Namespace) -> bool:
    optima = pd.read_csv(given.published / "psplib" / "makespans.csv", index_col=0).iloc[:, 0]
    files = sorted(given.published.glob("psplib/j10.mm/*.mm"))[:: given.every]
    results = {path.name: solved(mpsmop.read(path), given, objectives="npv") for path in files}
    proved = sum(
        result.status == "optimal" and result.front["npv"].max() == -optima[name] for name, result in results.items()
    )
    seconds = pd.Series([result.seconds for result in results.values()])
    print(
        f"j10.mm: {proved} of {len(files)} optima proved, in {seconds.mean():.2f} s each, {seconds.max():.1f} at most."
    )
    return 0 < proved == len(files)


if __name__ == "__main__":
    parts = {"small": small, "case": case, "bounds": bounds, "contractor": contractor, "j10.mm": j10}
    arguments = parser(__doc__)
    arguments.add_argument("parts", nargs="+", choices=parts)
    arguments.add_argument("--published", type=Path, metavar="FOLDER")
    arguments.add_argument("--every", type=int, default=1, metavar="N", help="take only every Nth published file")
    chosen = arguments.parse_args()
    if "j10.mm" in chosen.parts and not chosen.published:
        arguments.error("j10.mm needs --published")
    warnings.simplefilter("ignore", mpsmop.InputWarning)  # Many of the files have modes that no capacity allows.
    failed = [name for name in chosen.parts if not parts[name](chosen)]
    sys.exit(f"Failed: {', '.join(failed)}" if failed else 0)
