"""The portfolio: nine validated tables."""

from __future__ import annotations

import hashlib
from functools import cached_property
from typing import Any

import pandas as pd

_T, _I, _F = "str", "int64", "float64"
COLUMNS: dict[str, dict[str, str]] = {
    "settings": {"setting": _T, "value": _T},
    "projects": {"project": _T, "due": _I, "penalty": _F, "bonus": _F, "horizon": "Int64"},
    "activities": {"project": _T, "activity": _T, "name": _T, "predecessors": _T, "revenue": _F},
    "modes": {"project": _T, "activity": _T, "mode": _T, "duration": _I, "cost": _F, "quality": _F},
    "resources": {"project": _T, "resource": _T, "capacity": _F},
    "materials": {"material": _T, "holding_cost": _F},
    "offers": {"material": _T, "supplier": _T, "order_cost": _F, "grade": _F},
    "prices": {"material": _T, "supplier": _T, "above": _F, "unit_price": _F},
    "lead_times": {"material": _T, "supplier": _T, "project": _T, "lead_time": _I},
}


def _clean(given: Any, columns: dict[str, str]) -> pd.DataFrame:
    frame = pd.DataFrame(given).reset_index(drop=True)
    columns = columns | ({"note": _T} if "note" in frame else {})
    frame = frame.reindex(columns=list(columns))
    for name, kind in columns.items():
        if kind == _T:
            frame[name] = frame[name].astype(object).fillna("").astype(str)
        else:
            values = pd.Series([float("nan") if pd.isna(v) or v == "" else float(v) for v in frame[name]], dtype=_F)
            frame[name] = (values if name in ("quality", "horizon") else values.fillna(0)).astype(kind)
    return frame


def _table(name: str) -> Any:
    return property(lambda self: self._tables[name].copy())


class Portfolio:
    """Nine tables that describe projects, their activities and their suppliers."""

    def __init__(self, *, name: str = "portfolio", **tables: Any) -> None:
        given = tables["settings"]
        if isinstance(given, dict) and "setting" not in given:
            tables["settings"] = {"setting": list(given), "value": list(given.values())}
        self.name = name
        self._tables = {table: _clean(tables.get(table), columns) for table, columns in COLUMNS.items()}
        uses = dict.fromkeys([*self.resources.resource, *self.materials.material], _F)
        self._tables["modes"] = _clean(tables["modes"], COLUMNS["modes"] | uses)
        settings = dict(zip(self.settings.setting, self.settings.value, strict=True))
        self.interest_rate = float(settings["interest_rate"])
        self.quality_weight = float(settings["quality_weight"])
        self.environment = settings.get("environment", "score")
        self.assumed = tuple(n for n, t in self._tables.items() if "note" in t and t.note.str.contains("ssumed").any())

    settings, projects, activities, modes, resources, materials, offers, prices, lead_times = map(_table, COLUMNS)

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        return {name: table.copy() for name, table in self._tables.items()}

    @cached_property
    def fingerprint(self) -> str:
        text = [sorted(t.drop(columns="note", errors="ignore").to_csv(index=False).split("\n")) for t in self._tables.values()]
        return hashlib.sha256(repr(text).encode()).hexdigest()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Portfolio) and self.fingerprint == other.fingerprint

    def __hash__(self) -> int:
        return hash(self.fingerprint)

    def replace(self, **tables: Any) -> Portfolio:
        return Portfolio(**{"name": self.name, **self._tables, **tables})

    def save(self, path: Any) -> None:
        from mpsmop.files.atomic import writing_folder

        with writing_folder(path, owned={f"{name}.csv" for name in COLUMNS}, marker="modes.csv") as folder:
            for name, table in self._tables.items():
                table.to_csv(folder / f"{name}.csv", index=False)
