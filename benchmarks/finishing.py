"""The steps that follow `hybrid`'s search: what they gain, what they take back, and how long they take.

Usage: python benchmarks/finishing.py SHARED [timing] [gains] [changes]   (by default all three, about 4 minutes)

SHARED is the folder of reference material. Only `timing` has a time limit; the others use one worker and a work
budget, and give processor seconds. The exit status is 1 if a target is missed.
"""

import contextlib
import sys
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from common import parser, referee

import mpsmop
from mpsmop.engine.rules import NPV, score
from mpsmop.solvers.finishing import Finishing

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from networks import best_npv, cash_flow_network

MOST_GAP = 1e-4
MOST_SECONDS = 2.0  # To finish one plan of 4,000 activities.
MOST_SLOWER = 0.25  # What finishing a whole front may add to the search's time.


@contextlib.contextmanager
def watching() -> Iterator[dict]:
    """Note the plans that go into the finishing stage and come out of it, and the time that it takes."""
    seen = {}
    finish = Finishing.finish

    def watched(self, outcome):
        began = time.process_time()
        finished = finish(self, outcome)
        seen.update(arrays=self.arrays, before=outcome.plans, after=finished.plans, seconds=time.process_time() - began)
        seen["starts"] = self.run.starts
        return finished

    Finishing.finish = watched
    try:
        yield seen
    finally:
        Finishing.finish = finish


def npvs(seen: dict, when: str) -> np.ndarray:
    return score(seen["arrays"], seen[when])[:, NPV]


def timing(shared: Path, checker: Path | None) -> Iterator[dict]:
    """No resources and one mode: the gap to the linear programme's optimum after 5 s."""
    portfolios = {"npv-stuck-400": mpsmop.read(shared / "cases/solvers/npv-stuck-400")}
    portfolios |= {f"1,000 activities, seed {seed}": cash_flow_network(seed, 1000) for seed in range(3)}
    for name, portfolio in portfolios.items():
        with watching() as seen:
            result = mpsmop.solve(portfolio, seconds=5, workers=2)
        referee(checker, result)
        best = best_npv(portfolio)
        gaps = {f"gap {when}": (best - npvs(seen, when).max()) / abs(best) for when in ("before", "after")}
        met = gaps["gap after"] <= MOST_GAP and result.seconds <= 5.1
        yield {"portfolio": name, "optimum": best, **gaps, "finishing, s": seen["seconds"], "met": met}


def gains(shared: Path, checker: Path | None) -> Iterator[dict]:
    """A contractor's whole front at half the default effort: the NPV that retiming adds."""
    portfolios = {
        name: mpsmop.read(shared / "instances" / name) for name in ("contractor-milestones", "contractor-end")
    }
    portfolios["contractor-F12-P3-calendars"] = mpsmop.generate("contractor-F12-P3-calendars")
    for name, portfolio in portfolios.items():
        began = time.process_time()
        with watching() as seen:
            result = mpsmop.solve(portfolio, effort=0.5, workers=1)
        slower = seen["seconds"] / (time.process_time() - began - seen["seconds"])
        referee(checker, result)
        before = npvs(seen, "before")
        after = npvs(seen, "after")
        yield {
            "portfolio": name,
            "plans": len(after),
            "gain of the best": (after.max() - before.max()) / abs(before.max()),
            "gain of the mean": (after.mean() - before.mean()) / abs(before.mean()),
            "finishing, s": seen["seconds"],
            "slower by": slower,
            "met": slower <= MOST_SLOWER,
        }


def mostly_free(size: int, crews: int | None) -> mpsmop.Plan:
    """An early plan for a network in which only eight activities, with no successors, have any cost to put off."""
    portfolio = cash_flow_network(0, size, crews=crews)
    last = np.flatnonzero(~portfolio.activities["activity"].isin(portfolio.all_links["predecessor"]))
    has_money = np.isin(np.arange(size), last[:: len(last) // 8][:8])
    portfolio = portfolio.replace(
        activities=portfolio.activities.assign(revenue=0),
        modes=portfolio.modes.assign(cost=portfolio.modes["cost"] * has_money),
    )
    return mpsmop.solve(portfolio, "nsga2", population=4, iterations=0).plan(1)


def changes(shared: Path, checker: Path | None) -> Iterator[dict]:
    """From a planner's plan: how many starts differ from it before and after, and what that gains."""
    files = shared / "cases/planners/needless-moves.xer", shared / "plans/hotel.xer"
    starts = {file.name: mpsmop.import_file(file).plan for file in files}
    starts["4,000 activities, 8 with money"] = mostly_free(4000, None)
    starts["the same with crews"] = mostly_free(4000, 6)
    for name, start in starts.items():
        for least_gain in 0, None:
            with watching() as seen:
                result = mpsmop.solve(start.portfolio, start=start, least_gain=least_gain, effort=0.05, workers=1)
            referee(checker, result)
            found = seen["before"][npvs(seen, "before").argmax()]
            yield {
                "portfolio": name,
                "least gain": result.run["least_gain"],
                "moved before": (found.start != seen["starts"][0].start).sum(),
                "gain before": npvs(seen, "before").max() - start.npv,
                "moved after": len(result.plan(1).compare(start).dates),
                "gain after": result.plan(1).npv - start.npv,
                "finishing, s": seen["seconds"],
                "met": seen["seconds"] <= MOST_SECONDS,
            }


if __name__ == "__main__":
    parts = {"timing": timing, "gains": gains, "changes": changes}
    arguments = parser(__doc__)
    arguments.add_argument("shared", type=Path)
    arguments.add_argument("parts", nargs="*", default=list(parts))
    given = arguments.parse_args()
    all_met = True
    for part in given.parts:
        table = pd.DataFrame(parts[part](given.shared, given.referee))
        print(parts[part].__doc__, table.to_string(index=False, float_format="{:.6g}".format), "", sep="\n", flush=True)
        all_met &= table["met"].all()
    sys.exit(0 if all_met else 1)
