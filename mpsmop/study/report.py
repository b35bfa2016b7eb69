"""A notebook's settings, its runner, and the folder in which it leaves figures, tables, claims and a manifest."""

from __future__ import annotations

import datetime
import importlib.metadata
import io
import json
import os
import platform
import shutil
import time
from collections.abc import Iterable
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
from mpsmop.study.pages import CLAIMS_TITLE, GALLERY_TITLE, claims_markdown, gallery_markdown
from mpsmop.study.parameters import like, reject_misspelt
from mpsmop.study.runner import STORE, Runner
from mpsmop.study.sources import LIBRARIES, code_version

NOTEBOOKS = ("grading", "tuning", "experiments", "sensitivity", "case-study")  # Those that repeat the paper.
MANIFEST = "manifest.json"
CLAIMS = "claims.csv"
QUICK = Path("results", "quick")
VERSIONED = ("mpsmop", *LIBRARIES, "pandas", "statsmodels", "matplotlib")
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
    write(out / MANIFEST, as_json({name: entries[name] for name in in_order(entries)}, indent=1) + "\n")


def require_room(out: Path, quick: bool) -> None:
    """Refuse a quick run in a folder with full-size results, or with figures of unknown size."""
    entries = read_manifest(out)
    figures = [*out.glob("fig[0-9]*.png"), *(path for name in NOTEBOOKS for path in out.glob(f"{name}/fig[0-9]*.png"))]
    full = not all(entry.get("quick") for entry in entries.values()) if entries else bool(figures)
    if quick and full:
        raise InputError(f"{out} holds full-size results, which a quick run never replaces. Choose another folder.")


def in_order(notebooks: Iterable[str]) -> list[str]:
    """Return the paper's notebooks in the paper's order, and then any others."""
    names = set(notebooks)
    return [*(name for name in NOTEBOOKS if name in names), *sorted(names.difference(NOTEBOOKS))]


def small_png(png: bytes, width: int | None = None, colours: int = 256, **options: Any) -> bytes:
    """Return a picture in few colours, which takes half the space or less, and at most `width` pixels wide."""
    image = Image.open(io.BytesIO(png)).convert("RGB")
    if width:
        image.thumbnail((width, image.height), Image.Resampling.LANCZOS)
    small = io.BytesIO()
    image.quantize(colours, Image.Quantize.MAXCOVERAGE, kmeans=1).save(small, "png", **options)
    return small.getvalue()


def _alias(alias: Path, path: Path) -> None:
    """Give a file a second name: a link, or a copy where links are not allowed."""
    alias.unlink(missing_ok=True)
    try:
        alias.symlink_to(path.relative_to(alias.parent))
    except OSError:
        shutil.copyfile(path, alias)


class Study:
    """One notebook's run: its settings, its `runner`, and a folder for its figures, tables and claims.

    Parameters
    ----------
    name : str
        It writes to a folder of this name in `out`, where each file also has a link.
    out : path, optional
        By default results/figures, or results/quick if `quick`.
    quick : bool, default False
        Take the small defaults of the settings. A quick run refuses a folder with full-size results.
    seed : int, default 0
        The first seed, for the manifest.
    workers, store, scheduler : optional
        As in `Experiment`.

    Examples
    --------
    >>> import mpsmop
    >>> mpsmop.study.Study("mine", quick=True).out.as_posix()
    'results/quick'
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
        self.name = name
        self.quick = like("quick", quick, False)
        self.seed = like("seed", seed, 0)
        self.out = Path(str(out or (QUICK if quick else Path("results", "figures")))).expanduser()
        require_room(self.out, quick)
        self.runner = Runner(str(store or STORE), workers=workers, scheduler=scheduler)
        self.note = ""  # If set, every table carries it.
        self.settings: dict[str, Any] = {}
        self._files: dict[str, None] = {}
        self._captions: dict[str, str] = {}
        self._started = time.perf_counter()
        use_style()

    def setting(self, name: str, value: Any, *, full: Any, quick: Any = None, least: float = 1) -> Any:
        """Check a notebook's parameter, and record it in the manifest.

        Parameters
        ----------
        name : str
        value
            What the user gave, or None for the default.
        full, quick
            The defaults at each size. The value must be of the same kind as `full`.
        least : float, default 1
            The smallest number allowed.

        Returns
        -------
        object
            The value to use.

        Examples
        --------
        >>> import mpsmop
        >>> mpsmop.study.Study("mine", quick=True).setting("seeds", None, full=20, quick=2)
        2
        """
        default = quick if self.quick and quick is not None else full
        self.settings[name] = default if value is None else like(name, value, full, least)
        return self.settings[name]

    def networks(self, psplib: str | os.PathLike[str] | None) -> str | None:
        """Record in the manifest which networks the generator uses, but no path.

        Parameters
        ----------
        psplib : path or None
            A folder of PSPLIB files, or None for the built-in networks.

        Returns
        -------
        str or None
            The folder's absolute path.

        Examples
        --------
        >>> import mpsmop
        >>> mpsmop.study.Study("mine").networks(None) is None
        True
        """
        self.settings["networks"] = "PSPLIB" if psplib else "built-in"
        return str(Path(str(psplib)).expanduser().absolute()) if psplib else None

    def table(self, name: str, table: pd.DataFrame, *, latex: bool = True) -> pd.DataFrame:
        """Write a table as CSV.

        Parameters
        ----------
        name : str
            The file's name, without a suffix.
        table : DataFrame
        latex : bool, default True
            Write it as LaTeX too, for the packages booktabs and longtable.

        Returns
        -------
        DataFrame
            The same table, for the notebook to show.

        Examples
        --------
        >>> import mpsmop
        >>> study = mpsmop.study.Study("mine")
        >>> len(study.table("projects", mpsmop.read("two-sheds").projects))
        2
        """
        flat = table.reset_index(drop=not any(table.index.names))
        noted = flat.assign(note=self.note) if self.note else flat
        self._write(f"{name}.csv", noted.to_csv(index=False, float_format="%.9g", lineterminator="\n"))
        if latex:
            typeset = flat.replace(NAMES).rename(columns=lambda column: column.replace("_", " "))
            options = {"escape": True, "na_rep": "--", "longtable": len(flat) > 40, "caption": self.note or None}
            self._write(f"{name}.tex", typeset.to_latex(index=False, float_format="%.5g", **options))
        return table

    def figure(self, name: str, drawn: Any, caption: str = "") -> None:
        """Write a figure as a PNG, and show it with its caption.

        Parameters
        ----------
        name : str
            The file's name, without a suffix.
        drawn : Figure or Axes
        caption : str, optional
            In Markdown, for the notebook and for the folder's gallery.

        Examples
        --------
        >>> import mpsmop
        >>> network = mpsmop.plots.network(mpsmop.read("two-sheds"), project="North")
        >>> mpsmop.study.Study("mine", quick=True).figure("north", network)
        <IPython.core.display.Image object>
        """
        from IPython import display
        from matplotlib import pyplot

        dpi = DPI // 2 if self.quick else DPI
        full = io.BytesIO()
        drawn.figure.savefig(full, format="png", dpi=dpi, pil_kwargs={"compress_level": 0})
        pyplot.close(drawn.figure)
        png = small_png(full.getvalue(), dpi=(dpi, dpi))
        self._write(f"{name}.png", png)
        display.display(display.Image(png, width=round(110 * drawn.figure.get_figwidth()), alt=name))
        if caption:
            self._captions[f"{name}.png"] = " ".join(caption.split())
            display.display(display.Markdown(self._captions[f"{name}.png"]))

    def finish(self, claims: verdicts.Claims) -> Any:
        """Complete the manifest and the gallery, and put this notebook's claims among the others' in the folder.

        Parameters
        ----------
        claims : dict
            Findings from the rules of `mpsmop.study.claims`, by (place in the paper, wording). It may be empty.

        Returns
        -------
        IPython.display.Markdown
            The claims as a table, for the notebook to show.

        Examples
        --------
        >>> import mpsmop
        >>> found = {("Table 1", "It adds up"): mpsmop.study.claims.fact("2 + 2 is 4", 2 + 2 == 4)}
        >>> mpsmop.study.Study("mine").finish(found).data.splitlines()[0]
        '1 claims (holds: 1).'
        """
        from IPython.display import Markdown

        self.runner.close()
        own = verdicts.table(claims).assign(notebook=self.name, quick=self.quick)
        earlier = pd.read_csv(self.out / CLAIMS, keep_default_na=False) if (self.out / CLAIMS).exists() else own
        by_notebook = {str(name): rows for name, rows in earlier.groupby("notebook")} | {self.name: own}
        tables = [by_notebook[name] for name in in_order(by_notebook) if len(by_notebook[name])]
        table = pd.concat(tables or [own])
        update_manifest(self.out, self.name, self._entry())
        write(self.out / CLAIMS, table.to_csv(index=False, lineterminator="\n"))
        write(self.out / "claims.md", f"{CLAIMS_TITLE}\n\n{claims_markdown(table)}")
        gallery = self.out / "README.md"
        if not gallery.exists() or gallery.read_bytes().startswith(GALLERY_TITLE.encode()):  # Else it is the user's.
            write(gallery, gallery_markdown(read_manifest(self.out)))
        return Markdown(claims_markdown(own) if claims else "The figures and tables are written.")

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
            "captions": self._captions,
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
