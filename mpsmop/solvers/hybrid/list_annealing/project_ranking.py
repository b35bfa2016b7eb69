"""Simulated annealing on the ranking of whole projects, where they share resources.

When projects compete, it is mostly best to finish one before the next gets much. Moves of single activities change
that order too slowly. Here a solution is a ranking of the projects. The list holds them one after another, each in its
own inner order, and a move gives one project another rank. The serial scheme still lets later projects fill the gaps
that earlier ones leave.
"""

from __future__ import annotations

import numpy as np

from mpsmop.engine.arrays import Arrays
from mpsmop.engine.jit import routine
from mpsmop.solvers.hybrid.incremental import IncrementalPlan, work_done
from mpsmop.solvers.hybrid.list_annealing.serial_scheme import decode, sort_list, trial, undo_sort
from mpsmop.solvers.hybrid.list_annealing.state import ListState
from mpsmop.solvers.hybrid.metropolis import coin_flip, metropolis_threshold, random_below, uniform

FIRST_TEMPERATURE = 0.7  # Relative to the temperature scale at the head of the list. It falls evenly to 0.


@routine
def anneal_project_ranking(
    arrays: Arrays, plan: IncrementalPlan, state: ListState, work: int, rng: np.ndarray, halt: np.ndarray
) -> None:
    """Anneal the projects' ranks until `work` is spent. The list and the current schedule are left as they end up."""
    work_limit = work_done(plan) + work
    count = len(state.component_projects)
    _rank_by_ends(state)
    _sort_by_rank(arrays, plan, state)
    decode(arrays, plan, state, 0)
    while work_done(plan) < work_limit and not halt[0]:
        old_rank = random_below(rng, count)
        distance = 1 + int((count - 1) * uniform(rng) ** 3)
        new_rank = min(count - 1, old_rank + distance) if coin_flip(rng) else max(0, old_rank - distance)
        if new_rank == old_rank:
            continue
        _change_rank(state, old_rank, new_rank)
        _sort_by_rank(arrays, plan, state)
        work_left = max(0, work_limit - work_done(plan))
        temperature = FIRST_TEMPERATURE * state.positions[0].temperature_scale * work_left / work
        threshold = metropolis_threshold(temperature, rng)
        if trial(arrays, plan, state, 0, len(state.component_activities), threshold, 0.0) < threshold:
            _change_rank(state, new_rank, old_rank)
            undo_sort(state)


@routine
def _rank_by_ends(state: ListState) -> None:
    count = len(state.component_projects)
    for i in range(count):
        project = state.projects[state.component_projects[i]]
        project.rank = 0
        for j in range(count):
            other_end = state.projects[state.component_projects[j]].end
            if other_end < project.end or (other_end == project.end and j < i):
                project.rank += 1


@routine
def _sort_by_rank(arrays: Arrays, plan: IncrementalPlan, state: ListState) -> None:
    for k in range(len(state.component_activities)):
        a = state.activity_list[k]
        state.project_rank[a] = state.projects[arrays.project[a]].rank
    sort_list(arrays, plan, state, state.project_rank)


@routine
def _change_rank(state: ListState, old_rank: int, new_rank: int) -> None:
    """Give the project of one rank another. Those between move up or down by one."""
    for i in range(len(state.component_projects)):
        project = state.projects[state.component_projects[i]]
        if project.rank == old_rank:
            project.rank = new_rank
        elif new_rank <= project.rank < old_rank:
            project.rank += 1
        elif old_rank < project.rank <= new_rank:
            project.rank -= 1
