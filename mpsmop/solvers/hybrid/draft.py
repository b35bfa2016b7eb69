"""The state of the search in one group of projects: a list of its activities, each with a mode and a release date."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from mpsmop.engine.arrays import FROM_FINISH, Arrays
from mpsmop.engine.rules import empty_load
from mpsmop.solvers.hybrid.groups import Group
from mpsmop.solvers.hybrid.tools import record

REMEMBERED = 128  # Starts of each mode whose worth is kept: a power of 2. More takes longer to clear than it saves.
LONGEST_WHOLE = 200  # The most activities that are annealed without a window, at a cost that grows with their square.


class Style(NamedTuple):
    """How one annealing goes."""

    window: int  # how many activities a trial schedules again, against a rigid tail; 0 for all that follow the change
    hot: float  # the first and the last temperature, as shares of what is at stake
    cold: float
    company: float = 1.0  # how many lines a new order is expected to serve
    thrift: float = 0.0  # how much, while hot, a mode's use of the scarcest resources counts against it
    ordering: float = 0.0  # the share of the work that goes first to the order in which the projects are served
    wander: bool = False  # leave the first schedule behind, even for a worse one
    pinning: float = 0.0  # the chance that a project's lowest quality is held at a random level


STATE = record(
    sliding=int,  # whether there is a window
    window_end=int,  # the position at which the tail begins
    shift=int,  # the periods by which the tail has moved
    trial_shift=int,
    head_shift=int,  # the least shift that the fixed activities' links allow
    linked_count=int,
    delays_help=int,  # whether a link lets an activity overtake its predecessor, which may then have to give way
    lateness=int,  # the periods past all deadlines and horizons
    company=float,  # see `Style`
    closing=float,  # what the tail and the projects' ends add to the merit
    fine=float,  # for each period late
    fines=float,  # their total
    alarm=float,  # the fine while no schedule has met the dates, when it is what a period is worth; else 0
    pace=float,  # the mean duration
    best=float,  # the merit of the best schedule so far
    best_violation=float,
)
PROJECT = record(
    end=int,
    fixed_end=int,  # of its activities before the point of change
    trial_end=int,  # of those and the window's
    tail_end=int,  # of those in the tail, unshifted
    aim=int,  # the period up to which its losses are put off
    best_aim=int,
    rank=int,  # in the order of service
    floor=float,  # no chosen mode has a lower quality
    per_floor=float,  # its weight; infinite while the floor is pinned
    per_quality=float,  # the weight of one activity's quality
    mean_quality=float,  # what a blank quality counts as
    urgency=float,  # what ending a period sooner would add to the merit
    merit=float,
    best_merit=float,
)
MODE = record(
    row=int,  # in the memo
    soonest=int,  # no trial starts it earlier
    hoped_start=int,  # where it could be put off to
    lead=int,  # this and the three after `hoped` are explained in forecast.py
    hoped=float,  # its worth at `hoped_start`
    steady=float,
    outlay=float,
    surcharge=float,
    crowding=float,  # the periods for which it would fill the scarcest resources
)
PLACE = record(
    tail_start=int,  # the first start in the tail that begins at this position
    tail_room=int,  # that tail's least shift, by its releases
    tail_slack=int,  # and its greatest, by its deadlines
    later_end=int,  # the end of the later activities of the same project
    tail_money=float,  # the part of the tail's worth that a shift discounts
    slope=float,  # the most that the later activities gain by coming a period forward
    stake=float,  # the size of a typical change here
    period_value=float,  # what all from here on gain by coming a period forward together
)


class Draft(NamedTuple):
    """Arrays are by activity unless noted. The list's first activities are fixed, and their resources are in `load`."""

    group_projects: np.ndarray  # see `Group`
    group_activities: np.ndarray
    group_rows: np.ndarray
    group_budgets: np.ndarray
    weights: np.ndarray
    state: np.ndarray  # one STATE
    projects: np.ndarray  # [p] PROJECT
    modes: np.ndarray  # [m] MODE
    places: np.ndarray  # [position] PLACE
    order: np.ndarray  # [position] the list, predecessors first
    kept_order: np.ndarray  # [position] to go back to
    keys: np.ndarray  # [position] room to sort in
    linked: np.ndarray  # the fixed activities that have a successor in the tail
    position: np.ndarray
    mode: np.ndarray
    release: np.ndarray
    adopted: np.ndarray  # the current schedule's mode, while a trial has changed `mode`
    start: np.ndarray
    finish: np.ndarray
    trial_start: np.ndarray
    trial_finish: np.ndarray
    late_start: np.ndarray  # in the postponed schedule, which is the tail; NEVER once it has left the tail
    late_finish: np.ndarray
    bound_start: np.ndarray  # no trial starts it earlier
    bound_finish: np.ndarray
    best_mode: np.ndarray
    best_start: np.ndarray
    worth: np.ndarray
    trial_worth: np.ndarray
    spent: np.ndarray  # [b]
    budget_step: np.ndarray  # [b] by how much a change of mode typically alters it
    harshness: np.ndarray  # [b] the fine for passing it by that much, as a share of a typical stake
    budget_fines: np.ndarray  # [b] for each unit over it
    load: np.ndarray  # [row, t]
    tail_load: np.ndarray  # [row, t]
    memo: np.ndarray  # [mode's row, start % REMEMBERED] that start, and the worth there

    @classmethod
    def blank(cls, arrays: Arrays, groups: list[Group]) -> Draft:
        size, budgets, mode_counts = len(arrays.project), len(arrays.budget_limit), np.diff(arrays.first_mode)
        whole = [mode_counts[group.activities].sum() for group in groups if len(group.activities) <= LONGEST_WHOLE]
        fields = {name: np.zeros(size, np.int64) for name in cls._fields} | {
            "weights": np.zeros(3),
            "state": np.zeros(1, STATE),
            "projects": np.zeros(len(arrays.due), PROJECT),
            "modes": np.zeros(len(arrays.duration), MODE),
            "places": np.zeros(size + 1, PLACE),
            "worth": np.zeros(size),
            "trial_worth": np.zeros(size),
            "spent": np.zeros(budgets),
            "budget_step": _budget_steps(arrays),
            "harshness": np.zeros(budgets),
            "budget_fines": np.zeros(budgets),
            "load": empty_load(arrays),
            "tail_load": empty_load(arrays),
            "memo": np.empty((max(whole, default=0), REMEMBERED, 2)),
        }
        draft = cls(**fields)
        draft.state["delays_help"] = ((arrays.predecessor_type != FROM_FINISH) | (arrays.predecessor_lag < 0)).any()
        return draft

    def of(self, group: Group) -> Draft:
        return self._replace(
            group_projects=group.projects,
            group_activities=group.activities,
            group_rows=group.rows,
            group_budgets=group.budgets,
        )


def _budget_steps(arrays: Arrays) -> np.ndarray:
    """Return the median size of what modes spend of each budget. A prohibitive cost must not set the scale."""
    order, budgets = np.argsort(arrays.spend_budget, kind="stable"), len(arrays.budget_limit)
    amounts = np.split(
        np.abs(arrays.spend_amount[order]), np.searchsorted(arrays.spend_budget[order], range(1, budgets))
    )
    return np.array([np.median(own[own > 0]) / 3 if own.any() else 1.0 for own in amounts[:budgets]])
