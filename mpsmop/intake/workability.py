"""Whether a portfolio can be planned at all: usable modes, horizons, size and a believable interest rate."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from mpsmop.errors import InputError
from mpsmop.intake import cells, limits
from mpsmop.intake.cleaning import Clean
from mpsmop.intake.links import Link
from mpsmop.intake.report import fault

_TOLERANCE = 1e-9


def check_workable(tables: dict[str, Clean], incoming: list[list[Link]], order: list[int]) -> None:
    """Report what rules out every plan. Cells already found bad are given the benefit of the doubt."""
    projects, activities, modes = tables["projects"], tables["activities"], tables["modes"]
    sites = {name: index for index, name in enumerate(projects["project"]) if name}
    keys = {key: index for index, key in enumerate(activities.keys("project", "activity")) if all(key)}
    site = _positions(activities["project"], sites)
    owner = _positions(modes.keys("project", "activity"), keys)
    duration = np.nan_to_num(modes["duration"])
    _check_size(tables, site, owner, duration)

    mode_site = _positions(modes["project"], sites)
    unusable: dict[int, tuple[str, str]] = {}
    _check_resources(tables, sites, mode_site, unusable)
    ready = _check_materials(tables, sites, mode_site, unusable)
    options: list[list[tuple[float, float]]] = [[] for _ in range(len(incoming) + 1)]  # The last collects orphans.
    for mode, (index, arrival, length) in enumerate(zip(owner.tolist(), ready, duration, strict=True)):
        if mode not in unusable:
            options[index].append((arrival, length))
    _report_unusable(modes, unusable, [index >= 0 and not options[index] for index in owner.tolist()])

    release = np.nan_to_num(np.fmax(np.append(projects["start"], 0)[site], activities["earliest_start"])).tolist()
    finish = _earliest_finishes(incoming, order, release, options)
    ends = np.zeros(len(projects.rows) + 1)
    np.maximum.at(ends, site, finish)
    for late in np.flatnonzero(activities["latest_finish"] < finish):
        problem = f"cannot be met: activity {activities['activity'][late]!r} finishes at period {finish[late]:.0f}"
        activities.add(late, "latest_finish", f"{problem} at the earliest, with the fastest modes and deliveries.")
    for late in np.flatnonzero(projects["horizon"] < ends[:-1]):
        problem = f"is shorter than the critical path of project {projects['project'][late]!r}, which takes"
        projects.add(late, "horizon", f"{problem} {ends[late]:.0f} periods with the fastest modes and deliveries.")
    usable = np.ones(len(owner), bool)
    usable[list(unusable)] = False
    _check_budgets(tables, sites, site, np.where(usable, owner, -1))
    rate = dict(tables["settings"].keys("setting", "value")).get("interest_rate", 0.0)
    _warn_of_rate(modes, rate, duration.max(), ends.max())


def _earliest_finishes(
    incoming: list[list[Link]], order: list[int], release: list[float], options: list[list[tuple[float, float]]]
) -> list[float]:
    """Return a finish that no plan beats, for each activity. `options` gives each mode's readiness and duration."""
    earliest = {"S": [0.0] * len(incoming), "F": [0.0] * len(incoming)}
    for index in order:
        bound = {"S": release[index], "F": 0.0}
        for predecessor, (tail, head), lag, _ in incoming[index]:
            bound[head] = max(bound[head], earliest[tail][predecessor] + lag)
        spans = [(max(bound["S"], bound["F"] - length, ready), length) for ready, length in options[index]]
        earliest["S"][index] = min((start for start, _ in spans), default=bound["S"])
        earliest["F"][index] = min((start + length for start, length in spans), default=bound["S"])
    return earliest["F"]


def _check_budgets(tables: dict[str, Clean], sites: dict[str, int], site: np.ndarray, owner: np.ndarray) -> None:
    """Report each budget that the thriftiest usable modes exceed."""
    budgets, least = tables["budgets"], {}
    for item in set(budgets["item"]) - {""}:
        thriftiest = np.full(len(site) + 1, np.inf)
        np.minimum.at(thriftiest, owner, np.nan_to_num(tables["modes"][item]))
        totals = np.bincount(site + 1, np.nan_to_num(thriftiest[:-1], posinf=0), len(tables["projects"].rows) + 1)
        least[item] = {"": totals.sum()} | {project: totals[index + 1] for project, index in sites.items()}
    for index, (project, item, limit) in enumerate(budgets.keys("project", "item", "limit")):
        if item and (needed := least[item].get(project, 0)) > limit + _TOLERANCE * max(limit, 1):
            whose = f"project {project!r}" if project else "the portfolio"
            budgets.add(
                index, "limit", f"cannot be met: in any modes, {whose} needs at least {needed:,.12g} of {item!r}."
            )


def _positions(keys: Sequence[Any], index: Mapping[Any, int]) -> np.ndarray:
    """Return where each key is, or -1. Arrays indexed by these have a spare last entry."""
    return np.array([index.get(key, -1) for key in keys], int)


def _check_size(tables: dict[str, Clean], site: np.ndarray, owner: np.ndarray, duration: np.ndarray) -> None:
    """Refuse a portfolio whose per-period or dense arrays would not fit in memory."""
    projects, count = tables["projects"], {name: len(table.rows) for name, table in tables.items()}
    longest = np.zeros(len(site) + 1)
    np.maximum.at(longest, owner, duration)
    spans = np.bincount(site + 1, longest[:-1], count["projects"] + 1)[1:]
    spans += np.nan_to_num(tables["lead_times"]["lead_time"]).max(initial=0)
    spans = np.fmax(spans, np.fmax(projects["due"], projects["horizon"]))
    span = int(spans.max())
    width = max(count["offers"], count["materials"], len(set(tables["resources"]["resource"])))
    steps = max(Counter(tables["prices"].keys("material", "supplier")).values(), default=0)
    name = f"project {projects['project'][spans.argmax()]!r}"
    sizes = (
        (span, limits.MAX_SPAN, f"{name}: its longest durations end to end, after the longest lead time,"),
        (span * width, limits.MAX_ARRAY, f"{name}: its {span:,} periods × {width:,} offers, materials or resources"),
        (count["projects"] * width, limits.MAX_ARRAY, "projects × offers"),
        (count["offers"] * steps, limits.MAX_ARRAY, "offers × the price steps of one offer"),
        (count["activities"] * count["materials"], limits.MAX_LINES, "activities × materials"),
    )
    faults = [
        f"The portfolio is too large: {what} come to {size:,}, above the limit of {limit:,}."
        for size, limit, what in sizes
        if size > limit
    ]
    if faults:
        raise InputError(*projects.report.faults, *faults)


def _check_resources(
    tables: dict[str, Clean], sites: dict[str, int], site: np.ndarray, unusable: dict[int, tuple[str, str]]
) -> None:
    """Note the modes that exceed a capacity, and report the use of a resource that a project lacks."""
    modes = tables["modes"]
    shared = dict(tables["shared_resources"].keys("resource", "capacity"))
    names = {*tables["resources"]["resource"], *shared}
    capacities = {name: np.full(len(tables["projects"].rows) + 1, shared.get(name, -1.0)) for name in names}
    for project, resource, capacity in tables["resources"].keys("project", "resource", "capacity"):
        capacities[resource][sites.get(project, -1)] = min(capacity, shared.get(resource, np.inf))
    for resource in (name for name in modes.columns if name in capacities):
        capacity, use = np.where(site < 0, np.nan, capacities[resource][site]), modes[resource]
        lacking = np.flatnonzero((use > 0) & (capacity < 0))
        for mode in lacking[np.unique(site[lacking], return_index=True)[1]]:
            project = modes["project"][mode]
            modes.add(mode, resource, f"is used, but resources gives project {project!r} no capacity of {resource!r}.")
        for mode in np.flatnonzero((use > capacity + _TOLERANCE) & (capacity >= 0) & (modes["duration"] > 0)):
            which = "shared capacity" if capacity[mode] == shared.get(resource) else "capacity"
            unusable.setdefault(int(mode), (resource, f"exceeds the {which} of {cells.text(capacity[mode])}"))


def _check_materials(
    tables: dict[str, Clean], sites: dict[str, int], site: np.ndarray, unusable: dict[int, tuple[str, str]]
) -> np.ndarray:
    """Note the modes whose materials cannot come, and return the earliest period in which each mode has them all."""
    modes, materials, size = tables["modes"], tables["materials"], len(tables["projects"].rows) + 1
    offers: dict[str, dict[str, dict[str, float]]] = {name: {} for name in materials["material"]}
    for material, supplier, project, lead in tables["lead_times"].keys("material", "supplier", "project", "lead_time"):
        offers.setdefault(material, {}).setdefault(supplier, {})[project] = 0 if math.isnan(lead) else lead
    ready = np.zeros(len(site))
    for index, material in enumerate(materials["material"]):
        if not material or not (modes[material] > 0).any():
            continue
        if not offers[material]:
            materials.add(index, "material", "is used in modes, but nobody delivers it: lead_times has no row for it.")
            continue
        soonest = np.full(size, np.inf)
        for by_project in offers[material].values():
            leads = np.full(size, by_project.get("", np.inf))
            leads[_positions(list(by_project), sites)] = list(by_project.values())
            soonest = np.minimum(soonest, leads)
        arrival = np.where((modes[material] > 0) & (site >= 0), soonest[site], 0)
        for mode in np.flatnonzero(np.isinf(arrival)):
            problem = f"is needed, but nobody delivers {material!r} to project {modes['project'][mode]!r}"
            unusable.setdefault(int(mode), (material, problem))
        ready = np.maximum(ready, arrival)
    return ready


def _report_unusable(modes: Clean, unusable: dict[int, tuple[str, str]], stranded: list[bool]) -> None:
    """An unusable mode is a fault if its activity has no other, and otherwise part of one warning."""
    spare = [mode for mode in sorted(unusable) if not stranded[mode]]
    for mode, (column, problem) in sorted(unusable.items()):
        if stranded[mode]:
            activity = f"activity {modes['activity'][mode]!r} of project {modes['project'][mode]!r}"
            modes.add(mode, column, f"{problem}, and {activity} has no usable mode.")
    if spare:
        shown = [(mode, *unusable[mode]) for mode in spare[:5]]
        lines = [fault("modes", modes.rows[m], column, modes[column][m], f"{problem}.") for m, column, problem in shown]
        count = "One mode is" if len(spare) == 1 else f"{len(spare):,} modes are"
        modes.report.warnings.append("\n".join([f"{count} unusable, and no plan will choose from these:", *lines]))


def _warn_of_rate(modes: Clean, rate: float, longest: float, end: float) -> None:
    """Warn of a rate that looks yearly beside periods that look like days, or like a percentage without its sign."""
    in_days = any(map(cells.DAYS.fullmatch, modes.units))
    if rate >= 1:
        advice = f"For {rate:g} percent, write {rate:g}% or {rate / 100:g}."
    elif rate >= 0.01 and (in_days or (longest > 10 and end * math.log1p(rate) > math.log(4))):
        advice = f"If it is a yearly rate and a period is a day, write {(1 + rate) ** (1 / 365) - 1:.3g}."
    else:
        return
    modes.report.warnings.append(
        f"settings: interest_rate is {rate:g} per period, so money in period {end:.0f}, the earliest end, "
        f"keeps {(1 + rate) ** -end:.1%} of its value. {advice}"
    )
