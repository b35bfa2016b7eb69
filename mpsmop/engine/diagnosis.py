"""Explaining a disappointing search: no feasible plan, or a best plan that puts work off."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from mpsmop.engine.arrays import NONE, TOLERANCE, Decisions
from mpsmop.engine.layout import Layout
from mpsmop.engine.rules import NPV, Tally, score_projects

SHOWN = 4  # The most broken limits, or projects, that one message names.
NEAR = 0.9  # A heuristic's plan counts as at its horizon from this share of it.
REMEDIES = {
    "horizon": "Extend the horizon, add capacity",
    "latest finish": "Allow a later finish, add capacity",
    "budget": "Raise the budget, add modes that use less",
}


def _listed(texts: list[str]) -> str:
    return "; ".join(texts[:SHOWN]) + (f"; and {len(texts) - SHOWN} more" if len(texts) > SHOWN else "")


def _broken_limits(layout: Layout, plan: Decisions) -> Iterator[tuple[float, str, str]]:
    """Yield, for each limit that a plan passes, the share that is too much, the rule, and where."""
    arrays, projects, activities = layout.arrays, layout.projects["project"], layout.activities["activity"]
    finish = plan.start + arrays.duration[plan.mode]
    ends = np.maximum.reduceat(finish, arrays.first_activity[:-1])
    for p in np.flatnonzero(arrays.horizon_given & (ends > arrays.horizon)):
        text = f"{projects.iloc[p]!r} ends at {ends[p]}, past its horizon of {arrays.horizon[p]}"
        yield 1 - arrays.horizon[p] / ends[p], "horizon", text
    for a in np.flatnonzero(finish > arrays.deadline):
        where = f"{activities.iloc[a]!r} of {projects.iloc[arrays.project[a]]!r}"
        text = f"{where} finishes at {finish[a]}, past its latest finish of {arrays.deadline[a]}"
        yield 1 - arrays.deadline[a] / finish[a], "latest finish", text
    tally = Tally.blank(arrays)
    score_projects(arrays, plan, tally)
    spent = tally.spent.sum(axis=1)
    for b in np.flatnonzero(tally.spent[:, 0] > arrays.budget_limit + TOLERANCE):
        project, item, limit = layout.budgets[["project", "item", "limit"]].iloc[b]
        owner = repr(project) if project else "the portfolio"
        yield (
            1 - limit / spent[b],
            "budget",
            f"{owner} uses {spent[b]:,.12g} of {item!r}, over its limit of {limit:,.12g}",
        )


def hardest_rules(layout: Layout, nearest: Decisions) -> str:
    """Say what the plan nearest to feasible breaks, beginning with the limit that it misses by the largest share."""
    (_, rule, where), *others = sorted(_broken_limits(layout, nearest), key=lambda broken: -broken[0])
    also = f" Also, {_listed([text for *_, text in others])}." if others else ""
    return (
        f"No feasible plan was found. The hardest rule to meet was a {rule}: in the nearest plan, {where}.{also} "
        f"{REMEDIES[rule]}, or search longer; `exact` can prove whether a plan exists."
    )


def _idle_periods(layout: Layout, plan: Decisions, p: int) -> np.ndarray:
    """Return the periods before a project's end in which nothing runs, although all its work could have begun."""
    own = slice(*layout.arrays.first_activity[p : p + 2])
    start, modes = plan.start[own], plan.mode[own]
    finish = start + layout.arrays.duration[modes]
    running = np.cumsum(np.bincount(start, minlength=finish.max() + 1) - np.bincount(finish))
    idle = np.flatnonzero(running[:-1] == 0)
    return idle[idle >= layout.arrays.ready[modes].max()]


def work_put_off(layout: Layout, plan: Decisions) -> str:
    """Return a warning if a plan stands idle until a derived horizon, and would gain by waiting longer still."""
    arrays = layout.arrays
    ends = np.maximum.reduceat(plan.start + arrays.duration[plan.mode], arrays.first_activity[:-1])
    has_room = ends + 2 * arrays.payment_interval < len(arrays.discount)
    later, mostly_idle = plan.copy(), np.zeros(len(ends), bool)
    for p in np.flatnonzero(~arrays.horizon_given & has_room & (layout.portfolio.interest_rate > 0)).tolist():
        idle = _idle_periods(layout, plan, p)
        mostly_idle[p] = ends[p] > arrays.due[p] and 2 * len(idle) > ends[p]
        if len(idle) and (mostly_idle[p] or ends[p] >= NEAR * arrays.horizon[p]):
            longest_wait = max(np.split(idle, np.flatnonzero(np.diff(idle) > 1) + 1), key=len)
            delay = arrays.payment_interval[p] * ((arrays.project == p) & (plan.start > longest_wait[-1]))
            later.start[:] += delay
            later.order_time[:] += delay[arrays.line_activity]
    before, after = (score_projects(arrays, each, Tally.blank(arrays))[:, NPV] for each in (plan, later))
    delayed = np.add.reduceat(later.start - plan.start, arrays.first_activity[:-1]) > 0
    # Far enough ahead, discounting leaves a gain too small to show.
    put_off = np.flatnonzero(delayed & ((after > before) | (mostly_idle & (after == before))))
    if not len(put_off):
        return ""
    names = layout.projects["project"].tolist()
    cases = [f"{names[p]!r} ends at {ends[p]} (due {arrays.due[p]}, horizon {arrays.horizon[p]})" for p in put_off]
    return (
        f"The best plan puts work off to a derived horizon: {_listed(cases)}. That work costs more than it earns, "
        "and the interest saved by waiting outweighs the penalty, so only the horizon stops it. None was given, so it "
        f"is the later of the due date and all durations end to end{_slowest_delivery(layout, put_off[0])}. "
        "Set `horizon` in the projects table, or give the work its `revenue` or the project a higher `penalty`."
    )


def _slowest_delivery(layout: Layout, p: int) -> str:
    lead = layout.arrays.lead.max(axis=0) if layout.arrays.coupled else layout.arrays.lead[p]
    if lead.max(initial=NONE) <= 0:
        return ""
    material, supplier = layout.offers[["material", "supplier"]].iloc[layout.offer.flat[lead.argmax()]]
    return f" after the longest lead time ({lead.max()}, for {material!r} from {supplier!r})"
