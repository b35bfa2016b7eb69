"""A notebook's settings, its runner, and the folder in which it leaves figures, tables, claims and a manifest."""

from __future__ import annotations

import datetime
import importlib.metadata
import io
import json
import os
import platform
import re
import shutil
import time
from pathlib import Path
from typing import Any

import joblib
import pandas as pd
from PIL import Image

from mpsmop.errors import InputError
from mpsmop.io.files.atomic import writing_file
from mpsmop.plots.style import NAMES, use_style
from mpsmop.study import claims as verdicts
from mpsmop.study.jobs import as_json
from mpsmop.study.parameters import like, reject_misspelt
from mpsmop.study.runner import STORE, Runner
from mpsmop.study.sources import LIBRARIES, code_version

NOTEBOOKS = ("grading", "tuning", "experiments", "sensitivity", "case-study")
MANIFEST, CLAIMS = "manifest.json", "claims.csv"
QUICK = Path("results", "quick")
VERSIONED = ("mpsmop", *LIBRARIES, "pandas", "statsmodels", "matplotlib", "seaborn")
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
    figures = [*out.glob("fig[0-9]*.png"), *(path for name in NOTEBOOKS for path in out.glob(f"{name}/fig[0-9]*.png"))]
    full = not all(entry.get("quick") for entry in entries.values()) if entries else bool(figures)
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
    for row in claims.fillna("").to_dict("records"):
        notes = [row.get("remark"), row.get("literal") and f"With Eq. 19's literal mutation: {row['literal']}"]
        measured = "<br>".join([row["measurement"], *(f"*{note}*" for note in notes if note)])
        lines.append(f"| {row['where']} | {row['claim']} | {measured} | {row['rule']} | **{row['verdict']}** |")
    return "\n".join(lines) + "\n"


def index_markdown(out: Path) -> str:
    """Return the folder's front page: the paper's tables and figures that are in it, by their numbers."""
    files = sorted((path for name in NOTEBOOKS for path in (out / name).glob("*")), key=lambda path: path.name)
    lines = ["# The paper's figures and tables", ""]
    lines += ["Each notebook has a folder. [claims.md](claims.md) has the verdicts on the paper's claims.", ""]
    lines += ["| In the paper | Here |", "|---|---|"]
    for path in files:
        if numbered := re.fullmatch(r"(fig|table)(\d+).*\.(png|csv)", path.name):
            place = path.relative_to(out).as_posix()
            lines.append(f"| {'Fig.' if numbered[1] == 'fig' else 'Table'} {int(numbered[2])} | [{place}]({place}) |")
    return "\n".join(lines) + "\n"


def small_png(png: bytes, **options: Any) -> bytes:
    """Return a picture in 256 colours, which takes half the space."""
    small = io.BytesIO()
    image = Image.open(io.BytesIO(png)).convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE, kmeans=1)
    image.save(small, "png", **options)
    return small.getvalue()


def _alias(alias: Path, path: Path) -> None:
    """Give a file a second name: a link, or a copy where links are not allowed."""
    alias.unlink(missing_ok=True)
    try:
        alias.symlink_to(path.relative_to(alias.parent))
    except OSError:
        shutil.copyfile(path, alias)


class Study:
    """One notebook's run. It writes to a folder of its `name` in `out`, where each file also has a link.

    By default `out` is results/figures, or results/quick if `quick`.
    """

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
        reject_misspelt()
        self.name, self.quick, self.seed = name, like("quick", quick, False), like("seed", seed, 0)
        self.out = Path(str(out or (QUICK if quick else Path("results", "figures")))).expanduser()
        require_room(self.out, quick)
        self.runner = Runner(str(store or STORE), workers=workers, scheduler=scheduler)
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
        flat = table.reset_index(drop=not any(table.index.names))
        noted = flat.assign(note=self.note) if self.note else flat
        self._write(f"{name}.csv", noted.to_csv(index=False, float_format="%.9g", lineterminator="\n"))
        if latex:
            typeset = flat.replace(NAMES).rename(columns=lambda column: column.replace("_", " "))
            options = {"escape": True, "na_rep": "--", "longtable": len(flat) > 40, "caption": self.note or None}
            self._write(f"{name}.tex", typeset.to_latex(index=False, float_format="%.5g", **options))
        return table

    def figure(self, name: str, drawn: Any, caption: str = "") -> None:
        """Write a figure, or the figure of some axes, as a PNG, and show that file."""
        from IPython import display
        from matplotlib import pyplot

        dpi, full = DPI // 2 if self.quick else DPI, io.BytesIO()
        drawn.figure.savefig(full, format="png", dpi=dpi, pil_kwargs={"compress_level": 0})
        pyplot.close(drawn.figure)
        png = small_png(full.getvalue(), dpi=(dpi, dpi))
        self._write(f"{name}.png", png)
        display.display(display.Image(png, width=round(110 * drawn.figure.get_figwidth()), alt=caption or name))

    def finish(self, claims: verdicts.Claims) -> Any:
        """Put this notebook's claims among the others' in the folder, complete the manifest, and show the claims."""
        from IPython.display import Markdown

        self.runner.close()
        own = verdicts.table(claims).assign(notebook=self.name, quick=self.quick)
        earlier = pd.read_csv(self.out / CLAIMS, keep_default_na=False) if (self.out / CLAIMS).exists() else own
        order = {name: place for place, name in enumerate(NOTEBOOKS)}
        table = pd.concat([own, earlier[earlier["notebook"] != self.name]])
        table = table.sort_values("notebook", key=lambda names: names.map(order), kind="stable")
        update_manifest(self.out, self.name, self._entry())
        write(self.out / CLAIMS, table.to_csv(index=False, lineterminator="\n"))
        write(self.out / "claims.md", claims_markdown(table))
        index, page = self.out / "README.md", index_markdown(self.out)
        if not index.exists() or index.read_bytes().startswith(page.splitlines()[0].encode()):  # Else it is the user's.
            write(index, page)
        return Markdown(claims_markdown(own))

    def _write(self, name: str, content: str | bytes) -> None:
        if not self._files:  # Marks the folder's size before anything is in it, in case the run is cut short.
            update_manifest(self.out, self.name, {"quick": self.quick, "complete": False})
        self._files[name] = None
        write(self.out / self.name / name, content)
        _alias(self.out / name, self.out / self.name / name)  # Where programs written for release 0.1 look for it.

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
