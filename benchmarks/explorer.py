"""How long the explorer takes to draw another plan. The target is under a second.

    python benchmarks/explorer.py [INSTANCE ...]

This times the kernel's whole answer to a click or a moved weight. The browser then only swaps two images and a table.
"""

import statistics
import sys
import time

import numpy as np

import mpsmop

TARGET, CHANGES = 1.0, 10


def measure(instance: str) -> float:
    """Print the times for one instance, and return the longest."""
    portfolio = mpsmop.read(instance)
    result = mpsmop.solve(portfolio, seed=1, seconds=3)
    explorer, rng, longest = mpsmop.explore(result), np.random.default_rng(0), 0.0
    for project in ("", portfolio.projects["project"].iloc[0]):
        explorer.project, wall, cpu = project, [], []
        for change in range(CHANGES):
            shown, began = explorer.number, (time.perf_counter(), time.process_time())
            if change % 2:
                explorer.weights = rng.dirichlet([1, 1, 1]).tolist()
            else:
                explorer.number = rng.integers(len(result)) + 1
            if explorer.number != shown:
                wall.append(time.perf_counter() - began[0])
                cpu.append(time.process_time() - began[1])
        if wall:
            longest = max(longest, *wall)
            times = f"median {statistics.median(wall):.2f} s (CPU {statistics.median(cpu):.2f}), most {max(wall):.2f} s"
            print(f"{portfolio.name}, {project or 'all projects'}: {len(wall)} changes, {times}")
    return longest


if __name__ == "__main__":
    longest = max(map(measure, sys.argv[1:] or ["mianeh-tabriz"]))
    sys.exit(f"Missed the target of {TARGET:g} s." if longest > TARGET else 0)
