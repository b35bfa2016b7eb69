"""`hybrid` against the best fronts known: two workers, the median of three seeds.

Usage: python benchmarks/fronts.py REFERENCE   (a folder with instances/, fronts/ and referee.py)
"""

import sys
from pathlib import Path

import pandas as pd
from common import referee, show

import mpsmop

SECONDS = {"J10-M3-P3": 2, "J30-M3-P6": 10, "J30-M3-P3-tight": 10, "J120-M3-P9": 30}


def main(reference: Path) -> None:
    rows = []
    for name, seconds in SECONDS.items():
        instance, known = reference / "instances" / name, pd.read_csv(reference / "fronts" / f"{name}.csv")
        for seed in (1, 2, 3):
            result = mpsmop.solve(mpsmop.read(instance), seed=seed, seconds=seconds, workers=2)
            referee(reference / "referee.py", result, instance)
            volume = mpsmop.compare({name: result}, reference=known)["hypervolume"].item()
            npv = result.front["npv"].max() / known["npv"].max()
            rows.append({"instance": name, "seconds": result.seconds, "hypervolume ratio": volume, "NPV ratio": npv})
    show(rows, "instance")
    for seed in (1, 2, 3):
        result = mpsmop.solve(mpsmop.read(reference / "instances" / "tiny"), seed=seed, workers=2)
        referee(reference / "referee.py", result, reference / "instances" / "tiny")
        print("tiny", result.front.max().round(6).to_dict(), f"{result.seconds:.2f} s")


if __name__ == "__main__":
    main(Path(sys.argv[1])) if len(sys.argv) == 2 else sys.exit(__doc__)
