"""`hybrid` against published makespans and project delays, with two workers, and beside CP-SAT at equal time.

FOLDER holds the sets that you name, each beside a CSV file of the published values (a file's name, then its value):

  psplib/j10.mm, j30.sm, j120.sm   psplib/makespans.csv   PSPLIB: Kolisch and Sprecher (1997), TU Munich
  mmlib                            mmlib/makespans.csv    MMLIB50: Van Peteghem and Vanhoucke (2014), Ghent University
  mista                            mista/best-known.csv   MISTA 2013 challenge: Wauters et al. (2016), KU Leuven

--cpsat needs the extra `benchmarks`.
"""

import warnings
from pathlib import Path

import pandas as pd
from common import parser, referee

import mpsmop

SETS = {  # The seconds for each file, the files, and the published values.
    "j10.mm": (0.5, "psplib/j10.mm/*.mm", "psplib/makespans.csv"),
    "j30.sm": (1, "psplib/j30.sm/*.sm", "psplib/makespans.csv"),
    "j120.sm": (5, "psplib/j120.sm/*.sm", "psplib/makespans.csv"),
    "mmlib": (5, "mmlib/J50*", "mmlib/makespans.csv"),
    "mista": (30, "mista/[AB]-*.txt", "mista/best-known.csv"),
}
J120_SAMPLE = [f"j120{group}_{group // 2 % 10 + 1}.sm" for group in range(1, 61, 2)]


def summary(found: pd.Series, published: pd.Series) -> str:
    solved = found.notna()
    found, published = found[solved], published[solved]
    excess, sums = (found / published - 1)[published > 0], found.sum() / published.sum() - 1
    counts = f"{(found == published).sum()} matched, {(found < published).sum()} below, {(~solved).sum()} unsolved"
    return f"mean {excess.mean():.3%} above, worst {excess.max():.1%}, sums {sums:.2%}; of {len(solved)}: {counts}"


def main(folder: Path, name: str, every: int, solvers: list[str], checker: Path | None) -> None:
    seconds, pattern, values = SETS[name]
    known = pd.read_csv(folder / values, index_col=0).iloc[:, 0]
    files = [path for path in sorted(folder.glob(pattern)) if name != "j120.sm" or path.name in J120_SAMPLE]
    rows = {}
    for number, path in enumerate(files[::every]):
        portfolio = mpsmop.read(path)
        row = rows[path.name] = {"published": known.get(path.name, known.get(path.stem))}
        if "hybrid" in solvers:
            result = mpsmop.solve(portfolio, seed=number, seconds=seconds, workers=2)
            referee(checker, result)
            row["hybrid"] = -result.front["npv"].max()
        if "CP-SAT" in solvers:
            from cpsat import total_delay

            row["CP-SAT"] = total_delay(portfolio, seconds, workers=2, seed=number)
    table = pd.DataFrame.from_dict(rows, orient="index")
    if len(table) <= 40:
        print(table.to_string())
    for solver in solvers:
        print(f"{name}, {solver}, {seconds} s each: {summary(table[solver], table['published'])}", flush=True)


if __name__ == "__main__":
    arguments = parser(__doc__)
    arguments.add_argument("folder", type=Path, metavar="FOLDER")
    arguments.add_argument("sets", nargs="+", choices=SETS)
    arguments.add_argument("--every", type=int, default=1, metavar="N", help="take only every Nth file")
    arguments.add_argument("--cpsat", choices=["too", "alone"], nargs="?", const="too")
    given = arguments.parse_args()
    warnings.simplefilter("ignore", mpsmop.InputWarning)  # Many of the files have modes that no capacity allows.
    chosen = {None: ["hybrid"], "too": ["hybrid", "CP-SAT"], "alone": ["CP-SAT"]}[given.cpsat]
    for set_name in given.sets:
        main(given.folder, set_name, given.every, chosen, given.referee)
