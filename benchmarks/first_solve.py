"""The first `hybrid` solve, which compiles, and later solves, beside those of an earlier commit.

Usage: python benchmarks/first_solve.py [COMMIT [ROUNDS]]   (in a clone; by default e2385df and 2, about 3 minutes)

The two versions take turns, each in a fresh process with an empty cache. The first solve has the least effort, so
it is nearly all compilation. Warm figures are medians of 5 solves of the railway case at the defaults.
"""

import io
import json
import os
import subprocess
import sys
import tempfile
import zipfile
from pathlib import Path

import pandas as pd

ROOT = Path(__file__).resolve().parents[1]
MEASURE = """
import json, statistics, time
import mpsmop

def seconds(*algorithm, **options):
    started = time.perf_counter()
    mpsmop.solve(case, *algorithm, **options)
    return time.perf_counter() - started

case = mpsmop.read("mianeh-tabriz")
row = {"first hybrid": seconds(effort=0.001), "first nsga2": seconds("nsga2", workers=1)}
row["warm hybrid"] = statistics.median(seconds(seed=seed) for seed in range(5))
row["warm nsga2"] = statistics.median(seconds("nsga2", seed=seed, workers=1) for seed in range(5))
print(json.dumps(row))
"""


def measure(source: Path) -> dict[str, float]:
    with tempfile.TemporaryDirectory() as cache:
        environment = os.environ | {"NUMBA_CACHE_DIR": cache, "PYTHONPATH": str(source)}
        return json.loads(subprocess.check_output([sys.executable, "-c", MEASURE], cwd=source, env=environment))


def main(commit: str = "e2385df", rounds: str = "2") -> None:
    with tempfile.TemporaryDirectory() as earlier:
        archive = subprocess.check_output(["git", "archive", "--format=zip", commit], cwd=ROOT)
        zipfile.ZipFile(io.BytesIO(archive)).extractall(earlier)
        versions = {commit: Path(earlier), "now": ROOT}
        rows = [{"version": name, **measure(source)} for _ in range(int(rounds)) for name, source in versions.items()]
    seconds = pd.DataFrame(rows).groupby("version", sort=False).median()
    seconds.loc["ratio"] = seconds.loc["now"] / seconds.loc[commit]
    print(seconds.round(3).to_string())


if __name__ == "__main__":
    sys.exit(__doc__) if len(sys.argv) > 3 or "--help" in sys.argv else main(*sys.argv[1:])
