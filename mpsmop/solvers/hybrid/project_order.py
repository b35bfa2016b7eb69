"""The order in which projects that share resources are served. Moving single activities changes it too slowly."""

from __future__ import annotations

import numpy as np

from mpsmop.engine.arrays import Arrays
from mpsmop.engine.jit import routine
from mpsmop.solvers.hybrid.chance import below, tolerated, uniform
from mpsmop.solvers.hybrid.draft import Draft
from mpsmop.solvers.hybrid.ledger import WORK, Ledger
from mpsmop.solvers.hybrid.sequencing import schedule, sort_by, trial, unsort

HEAT = 0.7  # The first temperature, as a share of the stake at the head of the list. It falls to 0.


@routine
def _serve_by_rank(arrays: Arrays, ledger: Ledger, draft: Draft) -> None:
    """List the projects one after another. Later ones still fill the gaps that earlier ones leave."""
    for k in range(len(draft.group_activities)):
        a = draft.order[k]
        draft.late_start[a] = draft.projects[arrays.project[a]].rank
    sort_by(arrays, ledger, draft, draft.late_start)


@routine
def _rerank(draft: Draft, source: int, target: int) -> None:
    """Move the project of one rank to another."""
    for i in range(len(draft.group_projects)):
        project = draft.projects[draft.group_projects[i]]
        if project.rank == source:
            project.rank = target
        elif min(source, target) <= project.rank <= max(source, target):
            project.rank += 1 if target < source else -1


@routine
def order_projects(arrays: Arrays, ledger: Ledger, draft: Draft, work: int, rng: np.ndarray, halt: np.ndarray) -> None:
    """Anneal the projects' ranks, from the order of their ends, until `work` is spent."""
    count, size, last = len(draft.group_projects), len(draft.group_activities), ledger.counters[WORK] + work
    for i in range(count):
        project = draft.projects[draft.group_projects[i]]
        project.rank = 0
        for j in range(count):
            end = draft.projects[draft.group_projects[j]].end
            project.rank += end < project.end or (end == project.end and j < i)
    _serve_by_rank(arrays, ledger, draft)
    schedule(arrays, ledger, draft, 0)
    while ledger.counters[WORK] < last and not halt[0]:
        source, distance = below(rng, count), 1 + int((count - 1) * uniform(rng) ** 3)
        target = min(count - 1, max(0, source + (distance if below(rng, 2) else -distance)))
        if target == source:
            continue
        _rerank(draft, source, target)
        _serve_by_rank(arrays, ledger, draft)
        needed = tolerated(HEAT * draft.places[0].stake * (last - ledger.counters[WORK]) / work, rng)
        if trial(arrays, ledger, draft, 0, size, min(0.0, needed), 0.0) < min(0.0, needed):
            _rerank(draft, target, source)
            unsort(draft)
