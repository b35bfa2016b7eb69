"""`hybrid` against PSPLIB's published makespans, with two workers: all of j30.sm, and 30 files across j120.sm.

Usage: python benchmarks/makespans.py REFERENCE   (a folder with referee.py and psplib/: both sets, makespans.csv)
"""

import sys
from pathlib import Path

import pandas as pd
from common import referee

import mpsmop

SETS = {
    "j30.sm": (1, [f"j30{group}_{number}.sm" for group in range(1, 49) for number in range(1, 11)]),
    "j120.sm": (5, [f"j120{group}_{group // 2 % 10 + 1}.sm" for group in range(1, 61, 2)]),
}


def main(reference: Path) -> None:
    published = pd.read_csv(reference / "psplib" / "makespans.csv", index_col="file")["makespan"]
    for folder, (seconds, files) in SETS.items():
        found = {}
        for number, file in enumerate(files):
            portfolio = mpsmop.read(reference / "psplib" / folder / file)
            result = mpsmop.solve(portfolio, seed=number, seconds=seconds, workers=2)
            referee(reference / "referee.py", result)
            found[file] = -result.front["npv"].max()
        excess = pd.Series(found) / published[files] - 1
        print(f"{folder}, {seconds} s each: mean {excess.mean():.3%} above, worst {excess.max():.1%},", end=" ")
        print(f"{(excess <= 0).sum()} of {len(files)} matched", flush=True)


if __name__ == "__main__":
    main(Path(sys.argv[1])) if len(sys.argv) == 2 else sys.exit(__doc__)
