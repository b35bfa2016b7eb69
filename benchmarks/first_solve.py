"""The first solves of the railway case, which compile, and later ones, beside those of an earlier commit.

Usage: python benchmarks/first_solve.py [COMMIT [ROUNDS]]   (in a clone; by default 62af1aa and 2, some minutes)

In each round, each version gets a fresh process with an empty cache. They take turns solve by solve, so that both
meet the same machine. The first `hybrid` solve has the least effort, so it is nearly all compilation.
"""

import contextlib
import io
import json
import os
import subprocess
import sys
import tempfile
import zipfile
from collections.abc import Iterator
from pathlib import Path

import pandas as pd

ROOT = Path(__file__).resolve().parents[1]
NSGA2 = {"algorithm": "nsga2", "workers": 1}
SOLVES = [("first hybrid", {"effort": 0.001}), ("first nsga2", NSGA2)]
SOLVES += [("warm hybrid", {"seed": seed}) for seed in range(5)]
SOLVES += [("warm nsga2", NSGA2 | {"seed": seed}) for seed in range(15)]
SOLVER = """
import json, sys, time
import mpsmop

case = mpsmop.read("mianeh-tabriz")
print(flush=True)
for line in sys.stdin:
    started = time.perf_counter()
    mpsmop.solve(case, **json.loads(line))
    print(time.perf_counter() - started, flush=True)
"""


@contextlib.contextmanager
def solver(source: Path) -> Iterator[subprocess.Popen]:
    with tempfile.TemporaryDirectory() as cache:
        environment = os.environ | {"NUMBA_CACHE_DIR": cache, "PYTHONPATH": str(source)}
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        with subprocess.Popen([sys.executable, "-c", SOLVER], cwd=source, env=environment, **pipes) as process:
            process.stdout.readline()
            yield process


def one_round(versions: dict[str, Path]) -> Iterator[dict]:
    with contextlib.ExitStack() as running:
        processes = {version: running.enter_context(solver(source)) for version, source in versions.items()}
        for solve, options in SOLVES:
            for version, process in processes.items():
                print(json.dumps(options), file=process.stdin, flush=True)
                yield {"version": version, "solve": solve, "seconds": float(process.stdout.readline())}


def main(commit: str = "62af1aa", rounds: str = "2") -> None:
    with tempfile.TemporaryDirectory() as earlier:
        archive = subprocess.check_output(["git", "archive", "--format=zip", commit], cwd=ROOT)
        zipfile.ZipFile(io.BytesIO(archive)).extractall(earlier)
        rows = [row for _ in range(int(rounds)) for row in one_round({commit: Path(earlier), "now": ROOT})]
    seconds = pd.DataFrame(rows).pivot_table("seconds", "version", "solve", "median", sort=False)
    seconds.loc["ratio"] = seconds.loc["now"] / seconds.loc[commit]
    print(seconds.round(3).to_string())


if __name__ == "__main__":
    sys.exit(__doc__) if len(sys.argv) > 3 or "--help" in sys.argv else main(*sys.argv[1:])
