"""`hybrid` at a contractor's size: two workers, the median of three seeds.

Each PORTFOLIO is a path or a name for `generate`, perhaps followed by =NPV, its best known. Without that, shares are of
the best NPV that any of the runs finds. "First" is the best NPV at the last report within a second of the search.
The second table is of how the time grows with the activities and the materials, for the same work an activity.

With --calendars it checks one target instead: on a portfolio with calendars, 10 s reach 98% of the NPV that 120 s do.
"""

import statistics
import sys
from pathlib import Path

from common import parser, referee, show

import mpsmop

GENERATED = ["contractor-F12-P3", "contractor-F12-P3-end", "contractor-F12-P3-monthly-crane"]
SIZES = [("contractor-F12-P1", 39), ("contractor-F120-P1", 39), ("contractor-F12-P1", 390)]
WITH_CALENDARS = "contractor-F12-P3-calendars"
LEAST_SHARE = 0.98  # Of the best NPV after 120 s, for the median run of 10 s.


def converge(source: str, checker: Path | None) -> list[dict]:
    name, _, known = source.partition("=")
    portfolio, rows = mpsmop.read(name) if Path(name).exists() else mpsmop.generate(name), []
    for seconds, aim, weights in [(s, *goal) for s in (2, 10) for goal in (("front", None), ("NPV", (1, 0, 0)))]:
        for seed in (1, 2, 3):
            result = mpsmop.solve(portfolio, seed=seed, seconds=seconds, workers=2, weights=weights)
            referee(checker if (seconds, seed) == (2, 1) else None, result)
            row = {"portfolio": Path(name).name, "limit": seconds, "for": aim, "seconds": result.seconds}
            rows.append(
                row | {"NPV": result.front["npv"].max(), "first": result.history.query("seconds <= 1")["npv"].max()}
            )
    best = float(known or max(row["NPV"] for row in rows))
    return [row | {"share": row["NPV"] / best, "first": row["first"] / best} for row in rows]


def grow() -> list[dict]:
    rows = []
    for name, materials in SIZES:
        portfolio = mpsmop.generate(name, materials=materials)
        for seed in (1, 2, 3):
            seconds = mpsmop.solve(portfolio, seed=seed, workers=2, effort=0.1).seconds
            rows.append({"activities": len(portfolio.activities), "materials": materials, "seconds": seconds})
    return rows


def converges_with_calendars(checker: Path | None) -> bool:
    """Search for the front once for 120 s, and with three other seeds for 10 s. Return whether the target holds."""
    portfolio = mpsmop.generate(WITH_CALENDARS)
    best_npvs = []
    for seed, seconds in enumerate((120, 10, 10, 10)):
        result = mpsmop.solve(portfolio, seed=seed, seconds=seconds, workers=2)
        best_npvs.append(result.front["npv"].max())
        print(f"{WITH_CALENDARS}, seed {seed}, {seconds} s: best NPV {best_npvs[-1]:,.0f}", flush=True)
        referee(checker if seed == 1 else None, result)
    share = statistics.median(best_npvs[1:]) / best_npvs[0]
    print(f"The median after 10 s is {share:.2%} of the NPV after 120 s. The target is {LEAST_SHARE:.0%}.")
    return share >= LEAST_SHARE


if __name__ == "__main__":
    arguments = parser(__doc__)
    arguments.add_argument("portfolios", nargs="*", default=GENERATED, metavar="PORTFOLIO")
    arguments.add_argument("--calendars", action="store_true", help="check only the target with calendars")
    given = arguments.parse_args()
    if given.calendars:
        sys.exit(not converges_with_calendars(given.referee))
    show([row for source in given.portfolios for row in converge(source, given.referee)], "portfolio", "limit", "for")
    show(grow(), "activities", "materials")
