"""A notebook's settings, its runner, and the folder in which it leaves figures, tables, claims and a manifest."""

from __future__ import annotations

import datetime
import importlib.metadata
import io
import json
import os
import platform
import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import joblib
import pandas as pd

from mpsmop.errors import InputError
from mpsmop.files.atomic import writing_file
from mpsmop.study.jobs import LIBRARIES, as_json, code_version
from mpsmop.study.parameters import like, reject_misspelt
from mpsmop.study.runner import Runner

NOTEBOOKS = ("grading", "tuning", "experiments", "sensitivity", "case-study")
MANIFEST, CLAIMS = "manifest.json", "claims.csv"
QUICK, STORE = Path("results", "quick"), Path("results", "store")
VERSIONED = ("mpsmop", *LIBRARIES, "pandas", "scipy", "statsmodels", "matplotlib")
DPI = 300


def write(path: Path, content: str | bytes) -> None:
    with writing_file(path) as partial:
        partial.write_bytes(content.encode() if isinstance(content, str) else content)


def read_manifest(out: Path) -> dict[str, Any]:
    """Return the manifest's entries by notebook."""
    if not (out / MANIFEST).is_file():
        return {}
    try:
        return {name: dict(entry) for name, entry in json.loads((out / MANIFEST).read_bytes()).items()}
    except (ValueError, TypeError, AttributeError):
        raise InputError(f"{out / MANIFEST} is not the manifest of a study. Choose another folder.") from None


def update_manifest(out: Path, notebook: str, entry: dict[str, Any]) -> None:
    entries = read_manifest(out) | {notebook: entry}
    write(out / MANIFEST, as_json(entries, indent=1) + "\n")


def require_room(out: Path, quick: bool) -> None:
    """Refuse a quick run in a folder with full-size results, or with figures of unknown size."""
    entries = read_manifest(out)
    full = not all(entry.get("quick") for entry in entries.values()) if entries else any(out.glob("fig[0-9]*.png"))
    if quick and full:
        raise InputError(f"{out} holds full-size results, which a quick run never replaces. Choose another folder.")


def claims_markdown(claims: pd.DataFrame) -> str:
    """Return a table of claims as Markdown, under a count of its verdicts."""
    counts = claims["verdict"].value_counts()
    tally = ", ".join(f"{verdict}: {counts[verdict]}" for verdict in sorted(counts.index))
    lines = [f"{len(claims)} claims ({tally})."]
    if small := claims.loc[claims["quick"], "notebook"].unique().tolist():
        lines.append(f"**The rows of {', '.join(small)} come from a quick run, which is too small to judge by.**")
    lines += ["", "| Where | The paper's claim | Our measurement | Rule | Verdict |", "|---|---|---|---|---|"]
    lines += [f"| {c.where} | {c.claim} | {c.measurement} | {c.rule} | **{c.verdict}** |" for c in claims.itertuples()]
    return "\n".join(lines) + "\n"


class Study:
    """One notebook's run. It writes to `out`: by default results/figures, or results/quick if `quick`."""

    def __init__(
        self,
        name: str,
        *,
        out: str | os.PathLike[str] | None = None,
        quick: bool = False,
        seed: int = 0,
        workers: int | None = None,
        store: str | os.PathLike[str] | None = None,
        scheduler: str | None = None,
    ) -> None:
        from mpsmop.plots import use_style

        reject_misspelt()
        self.name, self.quick, self.seed = name, like("quick", quick, False), like("seed", seed, 0)
        self.out = Path(str(out or (QUICK if quick else Path("results", "figures")))).expanduser()
        require_room(self.out, quick)
        self.runner = Runner(
            str(store or STORE),
            workers=None if workers is None else like("workers", workers, 1, 1),
            scheduler=None if scheduler is None else like("scheduler", scheduler, ""),
        )
        self.note = ""  # If set, every table carries it.
        self.settings: dict[str, Any] = {}
        self._files: dict[str, None] = {}
        self._started = time.perf_counter()
        use_style()

    def setting(self, name: str, value: Any, *, full: Any, quick: Any = None, least: float = 1) -> Any:
        """Return a parameter's checked value or, for None, the default of this size. The manifest records it."""
        default = quick if self.quick and quick is not None else full
        self.settings[name] = default if value is None else like(name, value, full, least)
        return self.settings[name]

    def networks(self, psplib: str | os.PathLike[str] | None) -> str | None:
        """Return the folder of PSPLIB files, if any. The manifest records which networks were used, but no path."""
        self.settings["networks"] = "PSPLIB" if psplib else "built-in"
        return str(Path(str(psplib)).expanduser().absolute()) if psplib else None

    def table(self, name: str, table: pd.DataFrame, *, latex: bool = True) -> pd.DataFrame:
        """Write a table as CSV and as LaTeX (for the packages booktabs and longtable), and return it."""
        from mpsmop.plots.style import NAMES

        flat = table.reset_index(drop=not any(table.index.names))
        noted = flat.assign(note=self.note) if self.note else flat
        self._write(f"{name}.csv", noted.to_csv(index=False, float_format="%.9g", lineterminator="\n"))
        if latex:
            typeset = flat.replace(NAMES).rename(columns=lambda column: column.replace("_", " "))
            options = {"escape": True, "na_rep": "--", "longtable": len(flat) > 40, "caption": self.note or None}
            self._write(f"{name}.tex", typeset.to_latex(index=False, float_format="%.5g", **options))
        return table

    def figure(self, name: str, drawn: Any) -> None:
        """Write a figure, or the figure of some axes, as a PNG of 256 colours (half the space), and show that file."""
        from IPython.display import Image, display
        from matplotlib import pyplot
        from PIL import Image as pillow

        dpi, full, small = DPI // 2 if self.quick else DPI, io.BytesIO(), io.BytesIO()
        drawn.figure.savefig(full, format="png", dpi=dpi, pil_kwargs={"compress_level": 0})
        pyplot.close(drawn.figure)
        image = pillow.open(full).convert("RGB").quantize(256, pillow.Quantize.MAXCOVERAGE, kmeans=1)
        image.save(small, "png", dpi=(dpi, dpi))
        self._write(f"{name}.png", small.getvalue())
        display(Image(small.getvalue(), width=110 * image.width // dpi, alt=name))

    def finish(self, claims: Mapping[tuple[str, str], Any]) -> Any:
        """Put this notebook's claims among the others' in the folder, complete the manifest, and show the claims."""
        from IPython.display import Markdown

        self.runner.close()
        rows = [{"where": where, "claim": claim, **found._asdict()} for (where, claim), found in claims.items()]
        own = pd.DataFrame(rows).assign(notebook=self.name, quick=self.quick)
        earlier = pd.read_csv(self.out / CLAIMS) if (self.out / CLAIMS).exists() else own
        order = {name: place for place, name in enumerate(NOTEBOOKS)}
        table = pd.concat([earlier[earlier["notebook"] != self.name], own])
        table = table.sort_values("notebook", key=lambda names: names.map(order), kind="stable")
        self._write(CLAIMS, table.to_csv(index=False, lineterminator="\n"))
        self._write("claims.md", claims_markdown(table))
        update_manifest(self.out, self.name, self._entry())
        return Markdown(claims_markdown(own))

    def _write(self, name: str, content: str | bytes) -> None:
        if not self._files:  # Marks the folder's size before anything is in it, in case the run is cut short.
            update_manifest(self.out, self.name, {"quick": self.quick, "complete": False})
        self._files[name] = None
        write(self.out / name, content)

    def _entry(self) -> dict[str, Any]:
        runner = self.runner
        return finished(self.quick, self.seed, time.perf_counter() - self._started) | {
            "settings": self.settings,
            "run_seeds": f"{min(runner.seeds)} to {max(runner.seeds)}" if runner.seeds else "",
            "runs": len(runner.seconds),
            "runs_from_store": max(0, len(runner.seconds) - runner.computed),
            "search_seconds": round(sum(runner.seconds.values()), 1),
            "workers": "dask" if runner.scheduler else runner.workers,
            "files": list(self._files),
        }


def finished(quick: bool, seed: int, seconds: float) -> dict[str, Any]:
    """Return what the manifest says of every notebook that has run to its end."""
    return {
        "quick": quick,
        "complete": True,
        "date": datetime.date.today().isoformat(),
        "seed": seed,
        "seconds": round(seconds, 1),
        "machine": f"{platform.system()} {platform.machine()}, {joblib.cpu_count()} cores",
        "code_version": code_version(),
        "versions": {"python": platform.python_version()} | {p: importlib.metadata.version(p) for p in VERSIONED},
    }
