"""Run the full study from an empty store, and refresh all that shows its results.

    python benchmarks/reproduction.py                     every study
    python benchmarks/reproduction.py --resume tuning     some again, keeping the runs that had finished
    python benchmarks/reproduction.py --docs-only         only the pages, from figures/ as it is

It writes figures/, leaves each study executed in notebooks/, and rewrites the marked parts of README.md and
docs/reproduction.md. A notebook that fails costs only its own work. The targets are 25 minutes and 4 GB on two cores.
"""

from __future__ import annotations

import argparse
import contextlib
import re
import shutil
import sys
import time
from pathlib import Path

import pandas as pd
import psutil

from mpsmop.errors import InputError
from mpsmop.plots.style import NAMES
from mpsmop.study import claims as verdicts
from mpsmop.study.lessons import keep_outputs
from mpsmop.study.notebooks import executed_copy, studies
from mpsmop.study.pages import remarks_of
from mpsmop.study.report import read_manifest, update_manifest

ROOT = Path(__file__).resolve().parents[1]
FIGURES = ROOT / "figures"
STORE = Path("results", "full-study")  # Relative to the root, so that no notebook shows a path of this machine.
PAGES = ROOT / "README.md", ROOT / "docs" / "reproduction.md"
MINUTES = 25
GIGABYTES = 4
# The claims of the paper's abstract and conclusion, and those that they rest on, by the start of their wording.
MAIN = (
    "The starred levels are the best for NSGA-II",
    "The starred levels are the best for PESA-II",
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


def run(name: str) -> bool:
    """Run one study, and keep its outputs in its notebook. Return whether that worked.

    The resident memory of all its processes is added up twice a second, and the manifest gets the peak.
    """
    earlier = read_manifest(FIGURES).get(name)
    backup = ROOT / STORE / "earlier" / name
    if earlier:
        shutil.copytree(FIGURES / name, backup, dirs_exist_ok=True)
    peak = 0
    study = psutil.Popen([sys.executable, "-m", "mpsmop", "reproduce", name, "-p", f"store={STORE}"], cwd=ROOT)
    while study.poll() is None:
        with contextlib.suppress(psutil.Error):
            peak = max(peak, sum(p.memory_info().rss for p in [study, *study.children(recursive=True)]))
        time.sleep(0.5)
    if study.returncode:
        if earlier:  # Half of the new figures would not match the claims, which are still the earlier run's.
            shutil.copytree(backup, FIGURES / name, dirs_exist_ok=True)
            update_manifest(FIGURES, name, earlier)
        return False
    update_manifest(FIGURES, name, read_manifest(FIGURES)[name] | {"peak_gigabytes_of_study": round(peak / 1e9, 2)})
    try:
        keep_outputs(ROOT / "notebooks" / f"{name}.ipynb", executed_copy(ROOT / STORE, name))
    except InputError as error:
        print(error, file=sys.stderr)
        return False
    return True


def markdown(table: pd.DataFrame) -> str:
    rows = [table.columns, ["---"] * table.shape[1], *table.replace(NAMES).astype(object).fillna("").to_numpy()]
    cells = ([f"{cell:.3g}" if isinstance(cell, float) else str(cell) for cell in row] for row in rows)
    return "\n".join(f"| {' | '.join(row)} |" for row in cells)


def tally(claims: pd.DataFrame) -> str:
    counts = claims["verdict"].value_counts().reindex([verdicts.HOLDS, verdicts.FAILS, verdicts.OPEN, verdicts.LIMITED])
    hold, fail, undecided, limited = counts.fillna(0).astype(int)
    return (
        f"Of the paper's {len(claims)} claims, {hold} hold, {fail} do not, {undecided} are inconclusive and "
        f"{limited} are limited by the solver."
    )


def main_claims(claims: pd.DataFrame) -> pd.DataFrame:
    return claims[claims["claim"].str.startswith(MAIN)]


def findings(claims: pd.DataFrame) -> str:
    """Each main claim with all its remarks, so that no contrary reading is left to the full table."""
    rows = [
        (row["where"], row["claim"], f"**{row['verdict']}**", row["measurement"], "<br>".join(remarks_of(row)))
        for row in main_claims(claims).to_dict("records")
    ]
    table = pd.DataFrame(rows, columns=["Where", "Claim", "Verdict", "Our measurement", "Read another way"])
    return f"{tally(claims)} Its conclusions rest on these:\n\n{markdown(table)}"


def literal(claims: pd.DataFrame) -> str:
    changed = claims[claims["literal"] != ""]
    columns = {"Where": changed["where"], "Claim": changed["claim"], "Gaussian": changed["verdict"]}
    table = pd.DataFrame(columns | {"Literal": changed["literal"].map(lambda text: text.partition(" (")[0])})
    return markdown(table) if len(table) else "None."


def totals(manifest: dict) -> tuple[float, float]:
    """Return the whole study's minutes, and its peak of memory in GB."""
    minutes = sum(entry.get("seconds", 0) for entry in manifest.values()) / 60
    return minutes, max(entry.get("peak_gigabytes_of_study", 0) for entry in manifest.values())


def times(manifest: dict) -> str:
    each = ", ".join(f"`{name}` {entry['seconds']:.0f} s" for name, entry in manifest.items() if "seconds" in entry)
    runs = sum(entry.get("runs", 0) for entry in manifest.values())
    stored = sum(entry.get("runs_from_store", 0) for entry in manifest.values())
    minutes, gigabytes = totals(manifest)
    return (
        f"On {manifest['experiments']['machine']}, it took {minutes:.1f} minutes and at most {gigabytes} GB:\n{each}.\n"
        f"Of the runner's {runs:,} runs, {stored or 'none'} came from the store."
    )


def samples(manifest: dict) -> str:
    tuning, sizes, sweeps, case = (
        manifest[name]["settings"] for name in ("tuning", "experiments", "sensitivity", "case-study")
    )
    rows = {
        "Tuning": f"{tuning['replicates']} runs of each row, and {tuning['confirmations']} confirmations",
        "Figs. 12 to 18": f"{sizes['instances']} instances a category, "
        f"{sizes['literal_instances']} of them also with the literal mutation",
        "Figs. 19 to 22": f"{sweeps['replicates']} instances, with projects joined in steps of {sweeps['joint_step']}",
        "The case": f"{case['replicates']} seeds, and {case['solve_seconds']:g} s for each weighted sum",
    }
    return markdown(pd.DataFrame(rows.items(), columns=["Study", "Sample"]))


def blocks(folder: Path) -> dict[str, str]:
    """Return the parts of the pages that come from a study's folder. Those that end a line stand as paragraphs."""
    manifest = read_manifest(folder)
    claims = pd.read_csv(folder / "claims.csv", keep_default_na=False)
    printed = pd.read_csv(folder / "tuning" / "tuning-beside-printed.csv")
    solves = pd.read_csv(folder / "case-study" / "table13.csv")
    equal = pd.read_csv(folder / "experiments" / "equal-time-overall.csv").round(3)
    timed = pd.read_csv(folder / "experiments" / "equal-time-runs.csv")
    portfolios = timed.groupby(["category", "instance"]).ngroups
    share = timed.loc[timed["algorithm"] != "hybrid", "best_npv"].mean()
    cores = manifest["experiments"]["machine"].rpartition(", ")[2]
    equal_time = [f"Mean of {portfolios} portfolios", "Hypervolume", "IGD+", "Best NPV", "Seconds"]
    paragraphs = {
        "findings": findings(claims),
        "literal": literal(claims),
        "printed": markdown(printed.rename(columns={"algorithm": "Algorithm", "source": "Source"})),
        "equal-time": markdown(equal.set_axis(equal_time, axis=1)),
        "samples": samples(manifest),
        "gaps": f"Of the {len(solves)} weighted sums, {(solves['status'] == 'optimal').sum()} are proved optimal. "
        f"The largest gap is {solves['gap'].max():.2%} of the scaled sum.",
        "times": times(manifest),
    }
    return {name: f"\n{text}\n\n" for name, text in paragraphs.items()} | {
        "verdicts": tally(claims),
        "minutes": f"The whole study runs in {totals(manifest)[0]:.0f} minutes on {cores}.",
        "npv-share": f"Over {portfolios} generated portfolios, the paper's algorithms reach on average {share:.0%} of "
        "the best NPV that `hybrid` finds in the same time",
    }


def refreshed(page: str, texts: dict[str, str]) -> str:
    """Replace what stands between each `<!-- name -->` and the next `<!-- end -->`."""
    marked = rf"(?s)<!-- ({'|'.join(texts)}) -->.*?<!-- end -->"
    return re.sub(marked, lambda match: f"<!-- {match[1]} -->{texts[match[1]]}<!-- end -->", page)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--resume", nargs="+", choices=studies(), metavar="NOTEBOOK")
    parser.add_argument("--docs-only", action="store_true")
    arguments = parser.parse_args()
    names = [] if arguments.docs_only else arguments.resume or studies()
    if names and not arguments.resume:
        shutil.rmtree(ROOT / STORE, ignore_errors=True)
    failed = [name for name in names if not run(name)]

    texts = blocks(FIGURES)
    for page in PAGES:
        page.write_text(refreshed(page.read_text(encoding="utf-8"), texts), encoding="utf-8")
    print(*(texts[name].strip() for name in ("findings", "npv-share", "gaps", "times")), sep="\n\n")
    if failed:
        sys.exit(f"Not finished. Mend the cause, then add: --resume {' '.join(failed)}")
    minutes, gigabytes = totals(read_manifest(FIGURES))
    if minutes > MINUTES or gigabytes > GIGABYTES:
        sys.exit(f"The targets of {MINUTES} minutes and {GIGABYTES} GB are missed.")


if __name__ == "__main__":
    main()
