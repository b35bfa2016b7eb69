"""Explaining a disappointing search: no feasible plan, or a best plan that puts work off."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mpsmop.engine.arrays import NONE, TOLERANCE, Arrays, Decisions
from mpsmop.engine.layout import Layout
from mpsmop.engine.network import finishes, project_ends, working_time
from mpsmop.engine.rules import NPV, Tally, score_projects

SHOWN = 4  # The most broken limits, or projects, that one message names.
NEAR = 0.9  # A heuristic's plan counts as at its horizon from this share of it.
PROVABLE = 300_000  # `exact` is advised up to so many choices of a period for a mode or for an order.
REMEDIES = {
    "horizon": "extend the horizon or add capacity",
    "latest finish": "allow a later finish or add capacity",
    "budget": "raise the budget or add modes that use less",
}


def _listed(texts: list[str]) -> str:
    shown = texts[:SHOWN]
    if len(texts) > SHOWN:
        shown.append(f"and {len(texts) - SHOWN} more")
    return "; ".join(shown)


# No feasible plan


class BrokenLimit(NamedTuple):
    excess: float  # the share of the plan's figure that is too much
    rule: str
    text: str


def _broken_dates(layout: Layout, plan: Decisions) -> Iterator[BrokenLimit]:
    arrays = layout.arrays
    projects = layout.projects["project"]
    ends = project_ends(arrays, plan)
    for p in np.flatnonzero(arrays.horizon_given & (ends > arrays.horizon)):
        text = f"{projects.iloc[p]!r} ends at {ends[p]}, past its horizon of {arrays.horizon[p]}"
        yield BrokenLimit(1 - arrays.horizon[p] / ends[p], "horizon", text)
    finish = finishes(arrays, plan.mode, plan.start)
    for a in np.flatnonzero(finish > arrays.deadline):
        where = f"{layout.activities['activity'].iloc[a]!r} of {projects.iloc[arrays.project[a]]!r}"
        text = f"{where} finishes at {finish[a]}, past its latest finish of {arrays.deadline[a]}"
        yield BrokenLimit(1 - arrays.deadline[a] / finish[a], "latest finish", text)


def _broken_budgets(layout: Layout, plan: Decisions) -> Iterator[BrokenLimit]:
    tally = Tally.blank(layout.arrays)
    score_projects(layout.arrays, plan, tally)
    spent = tally.spent.sum(axis=1)
    for b in np.flatnonzero(tally.spent[:, 0] > layout.arrays.budget_limit + TOLERANCE):
        project, item, limit = layout.budgets[["project", "item", "limit"]].iloc[b]
        owner = repr(project) if project else "the portfolio"
        text = f"{owner} uses {spent[b]:,.12g} of {item!r}, over its limit of {limit:,.12g}"
        yield BrokenLimit(1 - limit / spent[b], "budget", text)


def _is_small_enough_to_prove(arrays: Arrays) -> bool:
    """Count generously the variables of the time-indexed model: a period for each mode, and for each line's offers."""
    periods = np.minimum(arrays.deadline, arrays.horizon[arrays.project]) + 1
    for_modes = periods[arrays.mode_activity].sum()
    offers = arrays.reach[arrays.project[arrays.line_activity], arrays.line_material]
    for_orders = (periods[arrays.line_activity] * offers).sum() * arrays.above.shape[2]
    return for_modes + for_orders <= PROVABLE


def advice(arrays: Arrays, algorithm: str | None) -> str:
    """Say what may find a plan where this algorithm found none. None stands for one that uses the paper's decoder."""
    if algorithm == "hybrid":
        first = "Search longer, with more `seconds` or `effort`, or with another `seed`."
    elif algorithm == "exact":
        first = "Allow more `seconds`, or try the algorithm `hybrid`, which proves nothing but is faster."
    else:
        first = "Try the algorithm `hybrid`, which is much better at meeting dates and budgets."
    sentences = [first, "If you know a feasible plan, give it as `start=` (`--start` on the command line)."]
    if algorithm != "exact" and _is_small_enough_to_prove(arrays):
        sentences.append("The algorithm `exact` can prove whether a plan exists.")
    return " ".join(sentences)


def hardest_rules(layout: Layout, nearest: Decisions, algorithm: str | None = None) -> str:
    """Say what the plan nearest to feasible breaks, the limit that it misses by most first, and what may help."""
    broken = [*_broken_dates(layout, nearest), *_broken_budgets(layout, nearest)]
    hardest, *others = sorted(broken, key=lambda limit: -limit.excess)
    sentences = [
        "No feasible plan was found.",
        f"The hardest rule to meet was a {hardest.rule}: in the nearest plan, {hardest.text}.",
    ]
    if others:
        sentences.append(f"Also, {_listed([limit.text for limit in others])}.")
    sentences.append(advice(layout.arrays, algorithm))
    sentences.append(f"If there is none, {REMEDIES[hardest.rule]}.")
    return " ".join(sentences)


# Work that is put off


def _idle_periods(arrays: Arrays, plan: Decisions, p: int) -> np.ndarray:
    """Return the periods before a project's end in which nothing is under way, although all its work could be."""
    own = slice(arrays.first_activity[p], arrays.first_activity[p + 1])
    start = plan.start[own]
    modes = plan.mode[own]
    finish = finishes(arrays, modes, start)
    under_way = np.cumsum(np.bincount(start, minlength=finish.max() + 1) - np.bincount(finish))
    idle = np.flatnonzero(under_way[:-1] == 0)
    return idle[idle >= arrays.ready[modes].max()]


def _count_working(arrays: Arrays, plan: Decisions, p: int, periods: np.ndarray) -> int:
    """Count those of the periods in which all of a project's calendars work. Days off are nobody's delay."""
    modes = plan.mode[arrays.first_activity[p] : arrays.first_activity[p + 1]]
    works = np.ones(len(periods), bool)
    for calendar in np.unique(arrays.mode_calendar[modes]).tolist():
        works &= working_time(arrays, calendar).works(periods)
    return int(works.sum())


def _delayed(arrays: Arrays, plan: Decisions, delay: np.ndarray) -> Decisions:
    """Return a plan with each activity and its orders later, to be scored only. What would pass all time stays."""
    start = working_time(arrays, arrays.mode_calendar[plan.mode]).next_start(plan.start + delay, 1)
    last_period = len(arrays.discount) - 1 - arrays.payment_interval[arrays.project]
    shift = np.where(finishes(arrays, plan.mode, start) <= last_period, start - plan.start, 0)
    later = plan.copy()
    later.start[:] += shift
    later.order_time[:] += shift[arrays.line_activity]
    return later


def _projects_put_off(arrays: Arrays, plan: Decisions) -> np.ndarray:
    """Return the projects that stand idle before a derived horizon, and would gain by waiting longer still."""
    ends = project_ends(arrays, plan)
    delay = np.zeros(len(plan.start), np.int32)
    is_mostly_idle = np.zeros(len(ends), bool)
    for p in np.flatnonzero(~arrays.horizon_given).tolist():
        idle = _idle_periods(arrays, plan, p)
        wasted = _count_working(arrays, plan, p, idle)
        is_mostly_idle[p] = ends[p] > arrays.due[p] and 2 * wasted > ends[p]
        if wasted and (is_mostly_idle[p] or ends[p] >= NEAR * arrays.horizon[p]):
            waits = np.split(idle, np.flatnonzero(np.diff(idle) > 1) + 1)
            longest_wait = max(waits, key=len)
            delay[(arrays.project == p) & (plan.start > longest_wait[-1])] = arrays.payment_interval[p]
    later = _delayed(arrays, plan, delay)
    before = score_projects(arrays, plan, Tally.blank(arrays))[:, NPV]
    after = score_projects(arrays, later, Tally.blank(arrays))[:, NPV]
    is_delayed = np.maximum.reduceat(later.start - plan.start, arrays.first_activity[:-1]) > 0
    # Far enough ahead, discounting leaves a gain too small to show.
    return np.flatnonzero(is_delayed & ((after > before) | (is_mostly_idle & (after == before))))


def work_put_off(layout: Layout, plan: Decisions) -> str:
    """Return a warning if only a derived horizon stops a plan from putting work off further, and else no text."""
    arrays = layout.arrays
    if layout.portfolio.interest_rate <= 0:
        return ""
    put_off = _projects_put_off(arrays, plan)
    if not len(put_off):
        return ""
    names = layout.projects["project"].tolist()
    ends = project_ends(arrays, plan)
    cases = [f"{names[p]!r} ends at {ends[p]} (due {arrays.due[p]}, horizon {arrays.horizon[p]})" for p in put_off]
    return (
        f"The best plan puts work off to a derived horizon: {_listed(cases)}. That work costs more than it earns, "
        "and the interest saved by waiting outweighs the penalty, so only the horizon stops it. None was given, so it "
        f"is the later of the due date and all durations end to end{_slowest_delivery(layout, put_off[0])}. "
        "Set `horizon` in the projects table, or give the work its `revenue` or the project a higher `penalty`."
    )


def _slowest_delivery(layout: Layout, p: int) -> str:
    arrays = layout.arrays
    lead = arrays.lead.max(axis=0) if arrays.coupled else arrays.lead[p]
    if lead.max(initial=NONE) <= 0:
        return ""
    material, supplier = layout.offers[["material", "supplier"]].iloc[layout.offer.flat[lead.argmax()]]
    return f" after the longest lead time ({lead.max()}, for {material!r} from {supplier!r})"
