"""Time reading, solving and saving at two sizes and with many columns, and try oversized input under a memory cap.

Usage: python benchmarks/limits.py [--only growth|wide|refusals]    (Linux, for the cap; exits 1 if a refusal fails)
"""

import argparse
import os
import resource
import subprocess
import sys
import tempfile
import time
import zipfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd

import mpsmop
from mpsmop.io.files.template import write_template

SIZES = ("J120-M3-P9", "J120-M3-P90")
CAP_BYTES = 1_500_000_000
REFUSAL_SECONDS = 10


def fastest(step: Callable[[], object], repeats: int = 3) -> float:
    """Return the shortest of several runs, in seconds."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        step()
        times.append(time.perf_counter() - start)
    return min(times)


def steps(size: str, folder: Path) -> dict[str, float]:
    portfolio = mpsmop.generate(size)
    tables, results = portfolio.tables, []
    return {
        "validate DataFrames": fastest(lambda: mpsmop.Portfolio(**tables)),
        "save CSV": fastest(lambda: portfolio.save(folder / size)),
        "read CSV": fastest(lambda: mpsmop.read(folder / size)),
        "save workbook": fastest(lambda: portfolio.save(folder / f"{size}.xlsx"), 1),
        "read workbook": fastest(lambda: mpsmop.read(folder / f"{size}.xlsx"), 1),
        "solve (nsga2, one core)": fastest(lambda: results.append(solve(portfolio)), 1),
        "save result, per 100 plans": fastest(lambda: results[0].save(folder / "out"), 1) * 100 / len(results[0].front),
    }


def solve(portfolio: mpsmop.Portfolio) -> mpsmop.Result:
    return mpsmop.solve(portfolio, "nsga2", workers=1, progress=False)


def growth(folder: Path) -> None:
    solve(mpsmop.generate("J10-M3-P3"))  # Compile first.
    table = pd.DataFrame({size: steps(size, folder) for size in SIZES})
    table["ratio"] = table[SIZES[1]] / table[SIZES[0]]
    print("Seconds", table.round(3).to_string(), sep="\n")
    print(f"Peak memory: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:,.0f} MB\n")


def wide(folder: Path, activities: int = 4_217, resources: int = 300, materials: int = 400) -> None:
    """Time a portfolio shaped like a large planner's file: each activity uses about three of many columns."""
    rng, names = np.random.default_rng(0), [f"A{number}" for number in range(activities)]
    crews, goods = [f"R{number}" for number in range(resources)], [f"M{number}" for number in range(materials)]
    uses = pd.DataFrame(rng.random((activities, resources + materials)) < 0.004, columns=crews + goods).astype(float)
    work, offer = {"project": "P", "activity": names}, {"material": goods, "supplier": "S"}
    portfolio = mpsmop.Portfolio(
        settings={"interest_rate": 0, "quality_weight": 0},
        projects=[{"project": "P", "due": 0, "penalty": 1, "bonus": 0}],
        activities=work | {"predecessors": ["", *(f"{name}SS+1" for name in names[:-1])]},
        modes=pd.DataFrame(work | {"mode": "only", "duration": rng.integers(1, 40, activities)}).join(uses),
        shared_resources={"resource": crews, "capacity": 5},
        materials={"material": goods, "holding_cost": 0},
        offers=offer | {"order_cost": 0, "grade": 1},
        prices=offer | {"above": 0, "unit_price": 1},
        lead_times=offer | {"lead_time": 1},
    )
    print(f"{activities:,} activities, {resources} resources and {materials} materials")
    for path in (folder / "wide", folder / "wide.xlsx"):
        saving, reading = fastest(partial(portfolio.save, path), 1), fastest(partial(mpsmop.read, path), 1)
        print(f"{path.name:10} read {reading:.2f} s, save {saving:.2f} s")


def oversized(folder: Path) -> Iterator[tuple[str, list[str]]]:
    """Yield a description and the arguments of each command that must be refused."""
    template = write_template(folder / "template.xlsx")
    portfolio = mpsmop.read(template)
    for name, cell, value in (("a duration of 1e9", "D2", 1e9), ("a stray cell at XFD1048576", "XFD1048576", "x")):
        book = openpyxl.load_workbook(template)
        book["modes"][cell] = value
        book.save(folder / "edited.xlsx")
        yield name, ["solve", str(folder / "edited.xlsx")]

    with zipfile.ZipFile(template) as old, zipfile.ZipFile(folder / "bomb.xlsx", "w", zipfile.ZIP_DEFLATED) as new:
        for part in old.namelist():
            with new.open(part, "w") as file:
                file.write(old.read(part))
                for _ in range(1000 if part.endswith("sheet5.xml") else 0):
                    file.write(b" " * 1_000_000)
    yield "a workbook that unpacks to 1 GB", ["solve", str(folder / "bomb.xlsx")]

    portfolio.save(folder / "csv")
    rows = "".join(f"Depot,{number},,,0,\n" for number in range(1_000_000))
    (folder / "csv" / "activities.csv").write_text(",".join(portfolio.activities) + "\n" + rows)
    yield "1,000,000 activities", ["solve", str(folder / "csv")]
    os.truncate(folder / "csv" / "activities.csv", 5_000_000_000)
    yield "a CSV file of 5 GB", ["solve", str(folder / "csv")]
    yield "J1000000-M3-P9", ["generate", "J1000000-M3-P9"]


def refusals(folder: Path) -> bool:
    """Print how each command ends, and return whether all were refused quickly, cleanly and without writing."""
    print(f"Refusals under a cap of {CAP_BYTES / 1e9} GB, start-up included")
    cap = f"import resource; resource.setrlimit(resource.RLIMIT_AS, ({CAP_BYTES}, {CAP_BYTES}))"
    program = [sys.executable, "-c", f"{cap}; import mpsmop.cli; raise SystemExit(mpsmop.cli.main())"]
    passed = True
    for name, arguments in oversized(folder):
        start = time.perf_counter()
        run = subprocess.run(
            [*program, *arguments, "--out", str(folder / "refused")],
            capture_output=True,
            text=True,
            env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},  # Each thread reserves address space.
        )
        seconds = time.perf_counter() - start
        clean = run.returncode == 2 and "Traceback" not in run.stderr and not (folder / "refused").exists()
        good = clean and seconds < REFUSAL_SECONDS
        passed &= good
        print(f"{name:32} {seconds:5.1f} s  {'refused' if good else 'FAILED'}: {run.stderr.strip()[-200:]}")
    return passed


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=("growth", "wide", "refusals"))
    only = parser.parse_args().only
    with tempfile.TemporaryDirectory() as folder:
        if only in (None, "growth"):
            growth(Path(folder))
        if only in (None, "wide"):
            wide(Path(folder))
        return int(only in (None, "refusals") and not refusals(Path(folder)))


if __name__ == "__main__":
    sys.exit(main())
