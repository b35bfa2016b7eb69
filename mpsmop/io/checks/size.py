"""Refusing a portfolio whose arrays would not fit in memory."""

from __future__ import annotations

from collections import Counter

import numpy as np

from mpsmop.errors import InputError
from mpsmop.io.checks import limits
from mpsmop.io.checks.cleaning import Clean
from mpsmop.io.checks.links import Link
from mpsmop.io.checks.references import Positions


def check_size(tables: dict[str, Clean], at: Positions, incoming: list[list[Link]]) -> None:
    """Raise an InputError, with the faults found so far, if a product of the tables' sizes is past its limit."""
    count = {name: len(table.rows) for name, table in tables.items()}
    name, span = _longest_span(tables, at, incoming)
    resources = {*tables["resources"]["resource"], *tables["shared_resources"]["resource"]}
    width = max(count["offers"], count["materials"], len(resources))
    steps = max(Counter(tables["prices"].keys("material", "supplier")).values(), default=0)
    uses = (tables["modes"][material] > 0 for material in tables["materials"]["material"] if material)
    lines = sum(len(np.unique(at.mode_activity[used])) for used in uses)
    sizes = (
        (span, limits.MAX_SPAN, f"{name}: its longest durations end to end, after the longest lead time,"),
        (
            span * width,
            limits.MAX_BY_PERIOD,
            f"{name}: its {span:,} periods × {width:,} offers, materials or resources",
        ),
        (count["projects"] * width, limits.MAX_ARRAY, "projects × offers"),
        (count["offers"] * steps, limits.MAX_ARRAY, "offers × the price steps of one offer"),
        (lines, limits.MAX_LINES, "the materials that each activity may use"),
    )
    faults = [
        f"The portfolio is too large: {what} come to {size:,}, above the limit of {limit:,}."
        for size, limit, what in sizes
        if size > limit
    ]
    if faults:
        raise InputError(*tables["projects"].report.faults, *faults)


def _longest_span(tables: dict[str, Clean], at: Positions, incoming: list[list[Link]]) -> tuple[str, int]:
    """Return whose schedule could be the longest, and its periods. Coupled projects may run one after another."""
    projects, project_of = tables["projects"], at.activity_project
    longest = np.zeros(len(incoming) + 1)
    np.maximum.at(longest, at.mode_activity, np.nan_to_num(tables["modes"]["duration"]))
    waits = [max([0, *(link.lag for link in links)]) for links in incoming]
    work = np.bincount(project_of + 1, longest[:-1] + waits, len(projects.rows) + 1)[1:]
    firsts = (tables["lead_times"]["lead_time"], projects["start"], tables["activities"]["earliest_start"])
    ready = np.nan_to_num(np.concatenate(firsts)).max(initial=0)
    promised = np.nan_to_num(np.fmax(projects["due"], projects["horizon"]))
    across = any(own != other for own, other in tables["links"].keys("project", "predecessor_project"))
    if across or tables["shared_resources"].rows:
        return "all projects together", int(max(ready + work.sum(), promised.max()))
    spans = np.maximum(ready + work, promised)
    return f"project {projects['project'][spans.argmax()]!r}", int(spans.max())
