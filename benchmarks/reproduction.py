"""Time the full study and measure its memory, then copy its results into docs/reproduction.md.

    python benchmarks/reproduction.py               run `mpsmop reproduce`, then update the page
    python benchmarks/reproduction.py --docs-only   update the page from figures/ as it is

Delete results/store first to time a run from nothing. The targets are 30 minutes and 4 GB on two cores.
"""

from __future__ import annotations

import argparse
import contextlib
import json
import re
import sys
import time
from pathlib import Path

import pandas as pd
import psutil

ROOT = Path(__file__).parents[1]
FIGURES, PAGE = ROOT / "figures", ROOT / "docs" / "reproduction.md"


def run() -> str:
    """Run the study, adding up the resident memory of all its processes twice a second."""
    started, peak = time.perf_counter(), 0
    study = psutil.Popen([sys.executable, "-m", "mpsmop", "reproduce"], cwd=ROOT)
    while study.poll() is None:
        with contextlib.suppress(psutil.Error):
            peak = max(peak, sum(p.memory_info().rss for p in [study, *study.children(recursive=True)]))
        time.sleep(0.5)
    if study.returncode:
        sys.exit(study.returncode)
    minutes = (time.perf_counter() - started) / 60
    return f"The whole command took {minutes:.1f} minutes, and its processes together at most {peak / 1e9:.2f} GB."


def markdown(header: list[str], rows: list[tuple]) -> str:
    return "\n".join(f"| {' | '.join(map(str, row))} |" for row in [header, ["---"] * len(header), *rows])


def blocks() -> dict[str, str]:
    """Return the parts of the page that come from figures/."""
    manifest = json.loads((FIGURES / "manifest.json").read_bytes())
    times = [(n, e.get("runs", ""), e.get("runs_from_store", ""), f"{e['seconds']:.0f}") for n, e in manifest.items()]
    equal = pd.read_csv(FIGURES / "equal-time-overall.csv").round(3)
    solves = pd.read_csv(FIGURES / "table13.csv")
    return {
        "claims": (FIGURES / "claims.md").read_text(encoding="utf-8").strip(),
        "times": markdown(["Notebook", "Runs", "Of these, from the store", "Seconds"], times)
        + f"\n\nMeasured on {manifest['experiments']['machine']}.",
        "equal-time": markdown(
            ["Algorithm", "Hypervolume", "IGD+", "Best NPV", "Seconds"], list(equal.itertuples(index=False))
        ),
        "gaps": f"Of the {len(solves)} weighted sums, {(solves['status'] == 'optimal').sum()} are proved optimal. "
        f"The median gap is {solves['gap'].median():.2%} and the largest {solves['gap'].max():.2%}.",
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--docs-only", action="store_true")
    measured = {} if parser.parse_args().docs_only else {"whole": run()}
    page = PAGE.read_text(encoding="utf-8")
    for name, text in (measured | blocks()).items():
        before, _, after = re.split(f"(?s)(<!-- {name} -->.*?<!-- end -->)", page)
        page = f"{before}<!-- {name} -->\n{text}\n\n<!-- end -->{after}"
        print(text.splitlines()[0] if name == "claims" else text, end="\n\n")
    PAGE.write_text(page, encoding="utf-8")


if __name__ == "__main__":
    main()
