"""The speed of the paper's algorithms on one core, and how `hybrid` grows with the number of projects."""

import resource
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

from common import parser, referee, show, with_pymoo
from pymoo.algorithms.moo.nsga2 import NSGA2

import mpsmop


def measure(name: str, algorithm: str, checker: Path | None, repeats: int) -> list[dict]:
    """Warm runs: 7 times `repeats` of a short kind, whose times are noisy. The peak memory is this process's."""
    rows, portfolio = [], mpsmop.generate(name)
    for seed in range(1, 1 + repeats * (7 if algorithm in ("nsga2", "pesa2") else 1)):
        if algorithm == "pymoo":
            result = with_pymoo(portfolio, NSGA2(pop_size=150), ("n_eval", 7700), seed, workers=1)
        else:
            result = mpsmop.solve(portfolio, algorithm, seed=seed, workers=2 if algorithm == "hybrid" else 1)
        if seed == 1:
            referee(checker, result)
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
        row = {"seconds": result.seconds, "evaluations": result.evaluations, "peak MB": peak}
        rows.append(
            {"instance": name, "algorithm": algorithm, **row, "µs each": 1e6 * result.seconds / result.evaluations}
        )
    seconds = [row["seconds"] for row in rows]
    return [row | {"fastest": min(seconds), "slowest": max(seconds)} for row in rows]


def main(checker: Path | None, repeats: int) -> None:
    runs = [(name, algorithm) for name in ("J30-M3-P6", "J120-M3-P9") for algorithm in ("nsga2", "pesa2")]
    runs += [("J30-M3-P6", "pymoo"), ("J30-M3-P6", "hybrid"), ("J30-M3-P60", "hybrid")]
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as fresh:
        show(
            [row for run in runs for row in fresh.submit(measure, *run, checker, repeats).result()],
            "algorithm",
            "instance",
        )


if __name__ == "__main__":
    arguments = parser(__doc__)
    arguments.add_argument("--repeats", type=int, default=3)
    given = arguments.parse_args()
    main(given.referee, given.repeats)
