"""Time the full study and measure its memory, then copy its results into docs/reproduction.md.

    python benchmarks/reproduction.py               run `mpsmop reproduce`, then update the page
    python benchmarks/reproduction.py --docs-only   update the page from figures/ as it is

Delete results/store first to time a run from nothing. The targets are 25 minutes and 4 GB on two cores.
"""

from __future__ import annotations

import argparse
import contextlib
import re
import sys
import time
from pathlib import Path

import pandas as pd
import psutil

from mpsmop.plots.style import NAMES
from mpsmop.study.report import claims_markdown, read_manifest, update_manifest

ROOT = Path(__file__).parents[1]
FIGURES, PAGE = ROOT / "figures", ROOT / "docs" / "reproduction.md"
# The claims of the paper's abstract and conclusion, and those that they rest on, by the start of their wording.
MAIN = (
    "The starred levels",
    "PESA-II has the higher QM",
    "PESA-II has the lower MID",
    "NSGA-II has the higher NPS",
    "NSGA-II has the higher DM",
    "NSGA-II has the lower SM",
    "Holding cost matters more",
    "Joint planning raises NPV",
    "Only PESA-II finds",
    "92.5% of",
    "55% of",
)


def run() -> None:
    """Run the study, adding up the resident memory of all its processes twice a second. The manifest gets the peak."""
    peak = 0
    study = psutil.Popen([sys.executable, "-m", "mpsmop", "reproduce"], cwd=ROOT)
    while study.poll() is None:
        with contextlib.suppress(psutil.Error):
            peak = max(peak, sum(p.memory_info().rss for p in [study, *study.children(recursive=True)]))
        time.sleep(0.5)
    if study.returncode:
        sys.exit(study.returncode)
    for name, entry in read_manifest(FIGURES).items():
        update_manifest(FIGURES, name, entry | {"peak_gigabytes_of_study": round(peak / 1e9, 2)})


def markdown(table: pd.DataFrame) -> str:
    rows = [table.columns, ["---"] * table.shape[1], *table.replace(NAMES).astype(object).fillna("").to_numpy()]
    cells = ([f"{cell:.3g}" if isinstance(cell, float) else str(cell) for cell in row] for row in rows)
    return "\n".join(f"| {' | '.join(row)} |" for row in cells)


def findings(claims: pd.DataFrame) -> str:
    main = claims[claims["claim"].str.startswith(MAIN)]
    columns = {"Where": main["where"], "Claim": main["claim"], "Verdict": "**" + main["verdict"] + "**"}
    table = markdown(pd.DataFrame(columns | {"Our measurement": main["measurement"]}))
    return f"{claims_markdown(claims).splitlines()[0]} The paper's conclusions rest on these:\n\n{table}"


def literal(claims: pd.DataFrame) -> str:
    changed = claims[claims["literal"] != ""]
    columns = {"Where": changed["where"], "Claim": changed["claim"], "Gaussian": changed["verdict"]}
    table = pd.DataFrame(columns | {"Literal": changed["literal"].map(lambda text: text.partition(" (")[0])})
    return markdown(table) if len(table) else "None."


def times(manifest: dict) -> str:
    entries = manifest.values()
    each = ", ".join(f"`{name}` {entry['seconds']:.0f} s" for name, entry in manifest.items())
    runs, stored = (sum(entry.get(count, 0) for entry in entries) for count in ("runs", "runs_from_store"))
    minutes = sum(entry["seconds"] for entry in entries) / 60
    peak = manifest["experiments"].get("peak_gigabytes_of_study")
    return (
        f"On {manifest['experiments']['machine']}, its {runs:,} runs ({stored or 'none'} from the store) took "
        f"{minutes:.1f} minutes{f' and at most {peak} GB' if peak else ''}:\n{each}."
    )


def blocks(folder: Path) -> dict[str, str]:
    """Return the parts of the page that come from a study's folder."""
    claims = pd.read_csv(folder / "claims.csv", keep_default_na=False)
    equal = pd.read_csv(folder / "experiments" / "equal-time-overall.csv").round(3)
    printed = pd.read_csv(folder / "tuning" / "tuning-beside-printed.csv")
    solves = pd.read_csv(folder / "case-study" / "table13.csv")
    return {
        "findings": findings(claims),
        "literal": literal(claims),
        "printed": markdown(printed.rename(columns={"algorithm": "Algorithm", "source": "Source"})),
        "equal-time": markdown(equal.set_axis(["Mean of", "Hypervolume", "IGD+", "Best NPV", "Seconds"], axis=1)),
        "gaps": f"Of the {len(solves)} weighted sums, {(solves['status'] == 'optimal').sum()} are proved optimal. "
        f"The largest gap is {solves['gap'].max():.2%} of the scaled sum.",
        "times": times(read_manifest(folder)),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--docs-only", action="store_true")
    if not parser.parse_args().docs_only:
        run()
    page = PAGE.read_text(encoding="utf-8")
    for name, text in blocks(FIGURES).items():
        before, _, after = re.split(f"(?s)(<!-- {name} -->.*?<!-- end -->)", page)
        page = f"{before}<!-- {name} -->\n{text}\n\n<!-- end -->{after}"
        print(text, end="\n\n")
    PAGE.write_text(page, encoding="utf-8")


if __name__ == "__main__":
    main()
