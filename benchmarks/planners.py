"""Import every Primavera and Microsoft Project file of a folder, solve it, and send a plan back out.

    python benchmarks/planners.py [FOLDER] [--seconds 30] [--referee SCRIPT]

Without a folder it takes the project's own sample. Public files are on GitHub: docs/planners.md says where.
Each file is imported and solved by the command line, in processes of their own, whose peak memory counts Java's.
"""

from __future__ import annotations

import argparse
import contextlib
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import pandas as pd
import psutil

import mpsmop
from mpsmop.planners import is_planners_file, write_sample

LARGE = 1000  # Activities. Smaller files get a tenth of the time.


def command(*arguments: object) -> tuple[float, float]:
    """Run one of our commands. Return its seconds, and the most megabytes that it and its children held at once."""
    started, peak = time.perf_counter(), 0
    with tempfile.TemporaryFile("w+") as output:
        process = psutil.Popen([sys.executable, "-m", "mpsmop", *map(str, arguments)], stdout=output, stderr=output)
        while process.poll() is None:
            with contextlib.suppress(psutil.Error):
                peak = max(peak, sum(one.memory_info().rss for one in (process, *process.children(recursive=True))))
            time.sleep(0.05)
        if process.returncode:
            output.seek(0)
            sys.exit(f"mpsmop {arguments[0]} {arguments[1]} failed:\n{output.read()}")
    return time.perf_counter() - started, peak / 1e6


def measure(file: Path, scratch: Path, options: argparse.Namespace) -> dict[str, Any]:
    imported = mpsmop.import_file(file)
    portfolio, finishes = imported.portfolio, imported.report.finishes
    import_seconds, _ = command("import", file, "--out", scratch / "book.xlsx")
    solving = (
        "--seconds",
        options.seconds / (1 if len(portfolio.activities) >= LARGE else 10),
        "--algorithm",
        options.algorithm,
    )
    _, megabytes = command("solve", file, "--out", scratch / "result", *solving)
    if options.referee:
        imported.save(scratch / "tables")
        subprocess.run([sys.executable, options.referee, scratch / "tables", scratch / "result"], check=True)
    best = mpsmop.load(scratch / "result").pick(npv=1)
    back = mpsmop.Plan.read(portfolio, best.export(scratch / "plan.xml"))
    return {
        "file": file.name,
        "activities": len(portfolio.activities),
        "links": len(portfolio.all_links),
        "import s": round(import_seconds, 1),
        "file's finish": finishes["file"].max(),
        "our finish": finishes["critical_path"].max(),
        "worst project, days": max(finishes["days_later"], key=abs),
        "own plan feasible": imported.plan.feasible,
        "days gained": int((imported.plan.projects["end"] - best.projects["end"]).sum()),
        "npv gained": round(best.npv - imported.plan.npv),
        "solve MB": round(megabytes),
        "same read back": back.schedule.equals(best.schedule) and abs(back.npv - best.npv) <= 1e-9 * abs(best.npv),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", nargs="?", type=Path)
    parser.add_argument("--seconds", type=float, default=30.0, help="of search, for a large file")
    parser.add_argument("--algorithm", default="hybrid")
    parser.add_argument("--referee", type=Path, help="an independent checker: SCRIPT INSTANCE_FOLDER RESULT_FOLDER")
    options = parser.parse_args()
    rows = []
    with tempfile.TemporaryDirectory() as scratch:
        sample = write_sample(Path(scratch, "sample.xer"))
        command("solve", sample, "--out", Path(scratch, "warm"), "--seconds", 1, "--algorithm", options.algorithm)
        for file in sorted(filter(is_planners_file, options.folder.iterdir())) if options.folder else [sample]:
            try:
                rows.append(measure(file, Path(tempfile.mkdtemp(dir=scratch)), options))
            except mpsmop.InputError as error:
                print(f"Refused: {error}", flush=True)
    print(pd.DataFrame(rows).to_string(index=False))


if __name__ == "__main__":
    main()
