"""What `exact` and `bound` prove, and how soon.

Usage: python benchmarks/exact.py REFERENCE_FOLDER [tiny] [case] [bounds]    (all three parts by default)

The folder holds referee.py, instances/ and fronts/. Exits with status 1 if a target is missed.
"""

import argparse
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import mpsmop
from mpsmop.files.bundled import bundled

TINY = [1092.776029, 36.508, 0.89247]
CASE_SECONDS, CASE_GAP = 120, 0.01
WORKERS = 2


def solved(reference: Path, instance: Path, *options: str) -> mpsmop.Result:
    """Solve on the command line, and have the referee check the result."""
    with tempfile.TemporaryDirectory() as folder:
        out = Path(folder) / "result"
        command = ["-m", "mpsmop", "solve", instance, "--out", out, "--algorithm", "exact", "--workers", str(WORKERS)]
        subprocess.run([sys.executable, *command, *options], check=True, stdout=subprocess.DEVNULL)
        subprocess.run([sys.executable, reference / "referee.py", instance, out], check=True)
        result = mpsmop.load(out)
    print(result, result.solves.to_string(na_rep="", float_format="{:.8g}".format), sep="\n")
    return result


def tiny(reference: Path) -> bool:
    optima = solved(reference, reference / "instances" / "tiny").solves[:3]
    return set(optima["status"]) == {"optimal"} and np.allclose(optima["value"], TINY, rtol=0, atol=1e-6)


def case(reference: Path) -> bool:
    result = solved(reference, bundled("data") / "mianeh-tabriz", "--seconds", str(CASE_SECONDS))
    answer = mpsmop.bound(result.portfolio, seconds=CASE_SECONDS, gap=CASE_GAP, workers=WORKERS)
    print(answer)
    return max(result.solves["gap"][0], answer.gap) <= CASE_GAP and result.seconds <= CASE_SECONDS + 1


def bounds(reference: Path) -> bool:
    """Print how far each bound lies above the best NPV known, at once and with more time."""
    rows = {}
    for front in sorted((reference / "fronts").glob("J*.csv")):
        portfolio, best = mpsmop.read(reference / "instances" / front.stem), pd.read_csv(front)["npv"].max()
        answers = {f"{s} s": mpsmop.bound(portfolio, seconds=s, workers=WORKERS) for s in (0, 10, 60)}
        best = max(best, *(answer.npv for answer in answers.values()))
        rows[front.stem] = {limit: answer.bound / best - 1 for limit, answer in answers.items()}
    table = pd.DataFrame(rows).T
    print(table.to_string(float_format="{:.1%}".format))
    return bool((table >= -1e-9).all(axis=None))


def main() -> None:
    parts = {part.__name__: part for part in (tiny, case, bounds)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("reference", type=Path)
    parser.add_argument("parts", nargs="*", default=list(parts))
    arguments = parser.parse_args()
    missed = [name for name in arguments.parts if not parts[name](arguments.reference)]
    sys.exit(f"Missed: {', '.join(missed)}" if missed else 0)


if __name__ == "__main__":
    main()
