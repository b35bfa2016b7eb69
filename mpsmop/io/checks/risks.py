"""The table `risks`: which modes or offers each row applies to, and whether the row makes sense."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable
from typing import Any

import numpy as np

from mpsmop.io.checks import cells
from mpsmop.io.checks.cleaning import Clean
from mpsmop.io.checks.limits import MAX_FACTOR
from mpsmop.io.checks.references import Names
from mpsmop.io.checks.schema import WBS_SEPARATOR

OF_MODES = ("duration", "cost")  # What a risk may affect in an activity's mode ...
OF_ORDERS = ("lead_time", "price")  # ... and in a pooled order.
MODE_SELECTORS = ("project", "wbs", "activity", "mode")
ORDER_SELECTORS = ("material", "supplier")

_CHOICES = {"affects": (*OF_MODES, *OF_ORDERS), "effect": ("factor", "add"), "draw": ("each", "project", "once")}
_SUSPECT_FACTOR = 5  # A likely factor this large was probably meant as a percentage, or as periods to add.


def matching_rows(risks: Any, activities: Any, modes: Any, offers: Any) -> list[np.ndarray]:
    """Return what each row of `risks` applies to, as ascending positions.

    They are positions in `modes` for a duration or a cost, and in `offers` for a lead time or a price. The tables are
    clean ones. Rows that select the same things share one array, so do not change it.
    """
    return _Targets(activities, modes, offers).of(risks)


class _Targets:
    """An index of the modes and the offers by each value that a risk may select them with."""

    def __init__(self, activities: Any, modes: Any, offers: Any) -> None:
        self.all_modes = np.arange(len(modes["mode"]))
        self.all_offers = np.arange(len(offers["supplier"]))
        self.positions = {name: _positions(enumerate(modes[name])) for name in ("project", "activity", "mode")}
        self.positions |= {name: _positions(enumerate(offers[name])) for name in ORDER_SELECTORS}
        self.positions["wbs"] = _positions(_headings_of_modes(activities, modes))

    def of(self, risks: Any) -> list[np.ndarray]:
        """Return the positions that each row selects."""
        columns = {name: list(risks[name]) for name in self.positions}
        known: dict[tuple[Any, ...], np.ndarray] = {}
        matches = []
        for row, affects in enumerate(risks["affects"]):
            selectors = ORDER_SELECTORS if affects in OF_ORDERS else MODE_SELECTORS
            selection = tuple((name, columns[name][row]) for name in selectors)
            if selection not in known:
                everything = self.all_offers if affects in OF_ORDERS else self.all_modes
                groups = [self.positions[name].get(value, everything[:0]) for name, value in selection if value]
                known[selection] = _common(groups) if groups else everything
            matches.append(known[selection])
        return matches


def _positions(entries: Iterable[tuple[int, str]]) -> dict[str, np.ndarray]:
    """Return the positions at which each value stands."""
    positions = defaultdict(list)
    for position, value in entries:
        positions[value].append(position)
    return {value: np.array(found) for value, found in positions.items()}


def _headings_of_modes(activities: Any, modes: Any) -> Iterable[tuple[int, str]]:
    """Yield each mode's position with its activity's heading, and with every heading above that."""
    if "wbs" not in activities.columns:
        return
    keys = zip(activities["project"], activities["activity"], strict=True)
    heading_of = dict(zip(keys, activities["wbs"], strict=True))
    for position, activity in enumerate(zip(modes["project"], modes["activity"], strict=True)):
        levels = heading_of.get(activity, "").split(WBS_SEPARATOR)
        for depth in range(1, len(levels) + 1):
            yield position, WBS_SEPARATOR.join(levels[:depth])


def _common(groups: list[np.ndarray]) -> np.ndarray:
    """Return what ascending arrays have in common, in a time that depends on the shortest."""
    common, *others = sorted(groups, key=len)
    for other in others:
        places = np.minimum(np.searchsorted(other, common), len(other) - 1)
        common = common[other[places] == common]
    return common


def check_risks(tables: dict[str, Clean]) -> None:
    """Report each row of `risks` that makes no sense or matches nothing, and respell the others."""
    risks = tables["risks"]
    if not risks.rows:
        return
    for column, choices in _CHOICES.items():
        _respell_choices(risks, column, choices)
    sound = []
    for index in range(len(risks.rows)):
        if _check_units(risks, index):
            _check_distribution(risks, index)
        if risks["affects"][index] and _check_fit(risks, index):
            sound.append(index)
    _warn_of_large_factors(risks)
    if all(tables[name].whole for name in ("activities", "modes", "offers")):
        _check_matches(risks, sound, _Targets(tables["activities"], tables["modes"], tables["offers"]))


def _respell_choices(risks: Clean, column: str, choices: tuple[str, ...]) -> None:
    """Turn `Lead time` into lead_time. A word that is none of the choices is reported, and becomes blank."""
    spelt = {cells.heading(choice): choice for choice in choices}
    for index, word in enumerate(risks[column]):
        choice = spelt.get(cells.heading(word), "")
        if word and not choice:
            risks.add(index, column, f"is none of {', '.join(choices)}.", choices)
        risks[column][index] = choice


def _check_units(risks: Clean, index: int) -> bool:
    """Report a percentage to add, or days to multiply by. Return whether the row has neither."""
    effect = risks["effect"][index]
    adds_periods = effect == "add" and risks["affects"][index] in ("duration", "lead_time")
    for column, typed in risks.typed.items():
        unit = cells.unit_of(typed[index])
        if adds_periods and unit == "%":
            risks.add(
                index, column, "is a percentage, but the effect adds periods. For a fifth more, give a factor of 120%."
            )
            return False
        if effect == "factor" and cells.PERIODS.fullmatch(unit):
            risks.add(index, column, "is a number of periods, but the effect is a factor. Set effect to add.")
            return False
    return True


def _check_distribution(risks: Clean, index: int) -> None:
    low, likely, high = (risks[column][index] for column in ("low", "likely", "high"))
    order = "The three must keep the order low ≤ likely ≤ high."
    if likely < low:
        risks.add(index, "likely", f"is below low, which is {cells.text(low)}. {order}")
    if high < likely:
        risks.add(index, "high", f"is below likely, which is {cells.text(likely)}. {order}")
    if risks["effect"][index] == "factor":
        if low < 0:
            risks.add(index, "low", "is negative, but a factor multiplies the planned value: 10% less is 0.9.")
        if high > MAX_FACTOR:
            risks.add(index, "high", f"is above {MAX_FACTOR:,}, the limit of a factor on the planned value.")


def _check_fit(risks: Clean, index: int) -> bool:
    """Report the cells that do not go with what the row affects. Return whether its selectors do."""
    affects = risks["affects"][index]
    if risks["effect"][index] == "add" and affects in ("cost", "price"):
        risks.add(index, "effect", f"adds periods, which a {affects} does not have. Give it a factor.")
    if risks["draw"][index] == "project" and affects in OF_ORDERS:
        risks.add(
            index, "draw", f"does not go with {affects}, as one order may serve several projects. Use each or once."
        )
    if affects in OF_ORDERS:
        misplaced: tuple[str, ...] = MODE_SELECTORS
        problem = f"selects activities, but a {affects} belongs to an order. Select by material or supplier."
    else:
        misplaced = ORDER_SELECTORS
        problem = f"selects orders, but a {affects} belongs to an activity. Select by project, wbs, activity or mode."
    given = [column for column in misplaced if risks[column][index]]
    for column in given:
        risks.add(index, column, problem)
    return not given


def _warn_of_large_factors(risks: Clean) -> None:
    suspects = [
        (index, "likely", f"makes the planned value {cells.text(likely)} times as large.")
        for index, (effect, likely) in enumerate(risks.keys("effect", "likely"))
        if effect == "factor" and likely >= _SUSPECT_FACTOR
    ]
    risks.warn("A factor is very large. For a percentage write its sign, and for periods set effect to add:", suspects)


def _check_matches(risks: Clean, rows: list[int], targets: _Targets) -> None:
    """Report names that the portfolio lacks, and rows whose names are each known but never occur together."""
    unknown = set()
    for column, positions in targets.positions.items():
        known = Names(positions)
        for index in rows:
            name = risks[column][index]
            if found := name and known.find(name):
                risks[column][index] = found
            elif name:
                source = {"wbs": "activities", "material": "offers", "supplier": "offers"}.get(column, "modes")
                risks.add(index, column, f"matches nothing: {source} has no such {column}.", known)
                unknown.add(index)
    matches = targets.of(risks)
    for index in rows:
        if index in unknown or len(matches[index]):
            continue
        given = [column for column in (*MODE_SELECTORS, *ORDER_SELECTORS) if risks[column][index]]
        if given:
            others = " and ".join(f"{column} {risks[column][index]!r}" for column in given[:-1])
            risks.add(index, given[-1], f"matches nothing together with {others}.")
        else:
            risks.add(index, "affects", "matches nothing, as the portfolio has no offers.")
