"""The portfolios of an experiment: Table 5's categories, other generated kinds, and the user's own."""

from __future__ import annotations

import itertools
import os
import re
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import pandas as pd

from mpsmop.errors import InputError
from mpsmop.generator import generate
from mpsmop.model.portfolio import Portfolio
from mpsmop.model.reading import read

if TYPE_CHECKING:
    from mpsmop.study.runner import Runner

SIZE = r"J(?P<J>\d+)-M(?P<M>\d+)-P(?P<P>\d+)"
GENERATED = re.compile(r"(J\d+-M\d+-P\d+|contractor-F\d+-P\d+)(-[a-z]+)*", re.IGNORECASE)


def categories(activities: Sequence[int], modes: Sequence[int], projects: Sequence[int]) -> list[str]:
    """Name the categories in Table 5's order."""
    levels = (sorted(set(values)) for values in (modes, activities, projects))
    return [f"J{j}-M{m}-P{p}" for m, j, p in itertools.product(*levels)]


CATEGORIES = tuple(categories((10, 30, 120), (2, 3), (3, 6, 9)))


def are_sizes(names: Any) -> bool:
    """Tell whether all these categories are named as the paper's are."""
    return all(re.fullmatch(SIZE, name) for name in names)


def sizes(names: pd.Series) -> pd.DataFrame:
    """Split the names of categories into the numbers J, M and P."""
    return names.str.extract(SIZE).astype(int)


def in_order(names: Any) -> list[str]:
    """Check the names of generated categories, and return each once: the paper's in Table 5's order, then the rest."""
    names = [names] if isinstance(names, str | os.PathLike | Portfolio) else list(names)
    wrong = [getattr(name, "name", name) for name in names if not GENERATED.fullmatch(str(name).strip())]
    if wrong or not names:
        raise InputError(
            f"Give one or more categories, named like J30-M3-P6 or contractor-F12-P3, not {wrong}. "
            'Give portfolios of your own by name, as in {"mine": "a/folder"}.'
        )
    names = [name.strip() for name in names]
    papers = pd.Series([name.upper() for name in names if are_sizes([name.upper()])], dtype=object).drop_duplicates()
    others = dict.fromkeys(name for name in names if not are_sizes([name.upper()]))
    return [*papers[sizes(papers).sort_values(["M", "J", "P"]).index], *others]


def portfolio(source: Any, seed: int = 0, psplib: str | None = None) -> Portfolio:
    """Return a portfolio as it is, read it as `mpsmop.read` does, or generate it if it is a kind and no file.

    Parameters
    ----------
    source : Portfolio, str or path
    seed, psplib
        As for `mpsmop.generate`.

    Returns
    -------
    Portfolio

    Examples
    --------
    >>> len(portfolio("J10-M2-P3", seed=1).projects)
    3
    """
    if isinstance(source, Portfolio):
        return source
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"A portfolio is a Portfolio, a path, or a name such as J30-M3-P6, not {source!r}.")
    if isinstance(source, str) and GENERATED.fullmatch(source.strip()) and not os.path.exists(source):  # noqa: PTH110
        return _generated(source, seed, psplib)
    return read(source)


def _generated(category: str, seed: int, psplib: str | None) -> Portfolio:
    has_own_networks = category.strip().lower().startswith("contractor")
    generated = generate(category, seed=seed, psplib=None if has_own_networks else psplib)
    hash(generated)  # The fingerprint is computed here, in parallel, and travels back with it.
    return generated


def instances(
    runner: Runner, names: Sequence[str], seeds: Sequence[int], psplib: str | None = None
) -> dict[tuple[str, int], Portfolio]:
    """Generate them seed by seed, so that a drift in the machine's speed touches all categories alike."""
    labels = [(category, seed) for seed in seeds for category in names]
    return dict(zip(labels, runner.map(_generated, [(*label, psplib) for label in labels]), strict=True))
