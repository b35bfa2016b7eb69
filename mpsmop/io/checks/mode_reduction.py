"""Mode reduction: finding the non-executable modes, which no plan can choose.

A mode is unusable if it exceeds a capacity by itself, or needs a material that nobody delivers to its project.
"""

from __future__ import annotations

import math
from collections.abc import Iterable

import numpy as np

from mpsmop.io.checks import cells
from mpsmop.io.checks.cleaning import Clean
from mpsmop.io.checks.limits import TOLERANCE
from mpsmop.io.checks.references import Positions

_NO_CAPACITY = -1.0  # No table gives the project this resource.
_Unusable = dict[int, tuple[str, str]]  # By mode: the column at fault, and why.


def ready_periods(tables: dict[str, Clean], at: Positions) -> np.ndarray:
    """Return the first period in which each mode can have its materials, or inf if it is unusable.

    An unusable mode is a fault if its activity has no other, and otherwise part of one warning.
    """
    modes = tables["modes"]
    unusable: _Unusable = {}
    _check_resources(tables, at, unusable)
    ready = _check_materials(tables, at, unusable)
    ready[list(unusable)] = np.inf
    possible = {-1, *at.mode_activity[np.isfinite(ready)].tolist()}
    spare = []  # Those whose activity has another mode.
    for mode, (column, problem) in sorted(unusable.items()):
        if at.mode_activity[mode] in possible:
            spare.append((mode, column, f"{problem}."))
        else:
            activity = f"activity {modes['activity'][mode]!r} of project {modes['project'][mode]!r}"
            modes.add(mode, column, f"{problem}, and {activity} has no usable mode.")
    count = "One mode is" if len(spare) == 1 else f"{len(spare):,} modes are"
    modes.warn(f"{count} unusable, and no plan will choose from these:", spare)
    return ready


def _check_resources(tables: dict[str, Clean], at: Positions, unusable: _Unusable) -> None:
    """Note the modes that exceed a capacity, and report the use of a resource that a project lacks."""
    modes = tables["modes"]
    shared = dict(tables["shared_resources"].keys("resource", "capacity"))
    capacities = _capacities(tables, at, shared)
    for resource in (name for name in modes.columns if name in capacities):
        use = modes[resource]
        capacity = np.where(at.mode_project < 0, np.nan, capacities[resource][at.mode_project])
        without = np.flatnonzero((use > 0) & (capacity == _NO_CAPACITY))
        _, first_of_each_project = np.unique(at.mode_project[without], return_index=True)
        for mode in without[first_of_each_project]:
            project = modes["project"][mode]
            modes.add(mode, resource, f"is used, but resources gives project {project!r} no capacity of {resource!r}.")
        for mode in np.flatnonzero((use > capacity + TOLERANCE) & (capacity >= 0) & (modes["duration"] > 0)):
            which = "shared capacity" if capacity[mode] == shared.get(resource) else "capacity"
            unusable.setdefault(int(mode), (resource, f"exceeds the {which} of {cells.text(capacity[mode])}"))


def _capacities(tables: dict[str, Clean], at: Positions, shared: dict[str, float]) -> dict[str, np.ndarray]:
    """Return each resource's capacity by project: the lower of the project's own and the shared one."""
    size = len(tables["projects"].rows) + 1
    names = {*tables["resources"]["resource"], *shared}
    capacities = {name: np.full(size, shared.get(name, _NO_CAPACITY)) for name in names}
    for project, resource, own in tables["resources"].keys("project", "resource", "capacity"):
        capacities[resource][at.projects.get(project, -1)] = min(own, shared.get(resource, np.inf))
    return capacities


def _check_materials(tables: dict[str, Clean], at: Positions, unusable: _Unusable) -> np.ndarray:
    """Note the modes whose materials cannot come, and return the earliest period in which each mode has them all."""
    modes = tables["modes"]
    materials = tables["materials"]
    # By material, supplier and project.
    leads: dict[str, dict[str, dict[str, float]]] = {name: {} for name in materials["material"]}
    for material, supplier, project, lead in tables["lead_times"].keys("material", "supplier", "project", "lead_time"):
        leads.setdefault(material, {}).setdefault(supplier, {})[project] = 0 if math.isnan(lead) else lead
    ready = np.zeros(len(modes.rows))
    for index, material in enumerate(materials["material"]):
        if not material or not (modes[material] > 0).any():
            continue
        if not leads[material]:
            materials.add(index, "material", "is used in modes, but nobody delivers it: lead_times has no row for it.")
            continue
        soonest = _soonest_arrivals(leads[material].values(), at, len(tables["projects"].rows))
        arrival = np.where((modes[material] > 0) & (at.mode_project >= 0), soonest[at.mode_project], 0)
        for mode in np.flatnonzero(np.isinf(arrival)):
            problem = f"is needed, but nobody delivers {material!r} to project {modes['project'][mode]!r}"
            unusable.setdefault(int(mode), (material, problem))
        ready = np.maximum(ready, arrival)
    return ready


def _soonest_arrivals(suppliers: Iterable[dict[str, float]], at: Positions, projects: int) -> np.ndarray:
    """Return the shortest lead time to each project, or inf. Each supplier's are by project, blank for all others."""
    soonest = np.full(projects + 1, np.inf)
    for by_project in suppliers:
        leads = np.full(projects + 1, by_project.get("", np.inf))
        leads[[at.projects.get(project, -1) for project in by_project]] = list(by_project.values())
        soonest = np.minimum(soonest, leads)
    return soonest
