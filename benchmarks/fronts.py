"""`hybrid` against reference fronts: two workers, the median of three seeds.

With --known FOLDER, the portfolios are its instances/NAME and the references its fronts/NAME.csv. Without, the
portfolios are generated, and each reference is what one run of five times the length finds.
"""

from pathlib import Path

import pandas as pd
from common import parser, referee, show

import mpsmop

SECONDS = {"J10-M3-P3": 2, "J30-M3-P6": 10, "J30-M3-P3-tight": 10, "J120-M3-P9": 30}


def main(known: Path | None, checker: Path | None) -> None:
    rows = []
    for name, seconds in SECONDS.items():
        if known:
            portfolio = mpsmop.read(known / "instances" / name)
            reference = pd.read_csv(known / "fronts" / f"{name}.csv")
        elif name.endswith("tight"):
            continue
        else:
            portfolio = mpsmop.generate(name)
            reference = mpsmop.solve(portfolio, seconds=5 * seconds, workers=2).front
        for seed in (1, 2, 3):
            result = mpsmop.solve(portfolio, seed=seed, seconds=seconds, workers=2)
            referee(checker if seed == 1 else None, result)
            volume = mpsmop.compare({name: result}, reference=reference)["hypervolume"].item()
            npv = result.front["npv"].max() / reference["npv"].max()
            rows.append({"instance": name, "seconds": result.seconds, "hypervolume ratio": volume, "NPV ratio": npv})
    show(rows, "instance")


if __name__ == "__main__":
    arguments = parser(__doc__)
    arguments.add_argument("--known", type=Path, metavar="FOLDER")
    given = arguments.parse_args()
    main(given.known, given.referee)
