"""Five algorithms at equal wall time on generated instances: two workers, the median over the instances of a size.

The hypervolume is a share of that of all five fronts together, and the NPV a share of the best that any found.
"""

from pathlib import Path

from common import parser, referee, show, with_pymoo
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.algorithms.moo.nsga3 import NSGA3
from pymoo.util.ref_dirs import get_reference_directions

import mpsmop

SECONDS = {"J10-M3-P3": 2, "J30-M3-P6": 5, "J120-M3-P9": 10}


def main(checker: Path | None, instances: int) -> None:
    rows, directions = [], get_reference_directions("das-dennis", 3, n_partitions=16)
    for name, seconds in SECONDS.items():
        for seed in range(1, instances + 1):
            portfolio, limits = mpsmop.generate(name, seed=seed), {"seed": seed, "seconds": seconds, "workers": 2}
            results = {"hybrid": mpsmop.solve(portfolio, **limits)}
            results |= {a: mpsmop.solve(portfolio, a, iterations=10**9, **limits) for a in ("nsga2", "pesa2")}
            for label, peer in {"pymoo NSGA-II": NSGA2(pop_size=150), "pymoo NSGA-III": NSGA3(directions)}.items():
                results[label] = with_pymoo(portfolio, peer, ("time", seconds), seed, workers=2)
            table, best = mpsmop.compare(results), max(result.front["npv"].max() for result in results.values())
            for label, result in results.items():
                referee(checker, result)
                row = {"seconds": result.seconds, "best NPV": result.front["npv"].max() / best}
                rows.append({"instance": name, "algorithm": label, **row, **table.loc[label, ["hypervolume", "IGD+"]]})
    show(rows, "instance", "algorithm")


if __name__ == "__main__":
    arguments = parser(__doc__)
    arguments.add_argument("--instances", type=int, default=3)
    given = arguments.parse_args()
    main(given.referee, given.instances)
