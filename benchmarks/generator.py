"""Compare the built-in networks with PSPLIB's, and time the generator.

Usage: python benchmarks/generator.py PSPLIB_FOLDER    (the folder that holds j10.mm, j30.sm and j120.sm)
"""

import argparse
import time
from pathlib import Path

import numpy as np
import pandas as pd

from mpsmop.generator import generate
from mpsmop.generator.networks import demand_range, earliest_starts, random_network
from mpsmop.io.files.psplib import Network, parse

SETS = {"j10.mm": 10, "j30.sm": 30, "j120.sm": 120}


def measure(network: Network) -> dict[str, float]:
    """Return a project's figures. Durations are those of the fastest modes."""
    widest = max(map(len, network.modes))
    modes = [own + own[-1:] * (widest - len(own)) for own in network.modes]
    durations = np.array([[mode.duration for mode in own] for own in modes])
    starts = earliest_starts(network.successors, durations[:, 0].tolist())
    least, most = demand_range(starts, durations, np.array([[mode.renewable for mode in own] for own in modes]))
    return {
        "arcs per node": sum(map(len, network.successors)) / len(modes),
        "critical path": starts[-1],
        "due date": network.due,
        "resource strength": (sum(network.renewable) - least.sum()) / max(most.sum() - least.sum(), 1),
        "capacity": np.mean(network.renewable + network.nonrenewable),
    }


def summarise(networks: list[Network]) -> pd.Series:
    return pd.DataFrame(map(measure, networks)).apply(lambda column: f"{column.mean():.2f} ± {column.std():.2f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("psplib", type=Path)
    folder = parser.parse_args().psplib
    rng = np.random.default_rng(0)
    rows = {}
    for name, activities in SETS.items():
        published = [parse(path) for path in sorted((folder / name).iterdir())]
        rows[name, f"PSPLIB ({len(published)})"] = summarise(published)
        rows[name, "built-in"] = summarise([random_network(activities, 4, rng) for _ in published])
    print("Mean ± standard deviation", pd.DataFrame(rows).T.to_string(), sep="\n")
    for name in ("J10-M3-P3", "J30-M3-P6", "J120-M3-P9"):
        began = time.process_time()
        for seed in range(5):
            generate(name, seed=seed)
        print(f"{name}: {(time.process_time() - began) / 5:.3f} s of CPU a portfolio")


if __name__ == "__main__":
    main()
