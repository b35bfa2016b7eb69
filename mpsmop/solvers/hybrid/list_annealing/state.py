"""The parameters and the memory of an annealing on an activity list.

Positions in the list are called i, j and k. Values are weighted sums of the objectives, as `surrogate.py` estimates.

Several schedules are kept side by side:

| Fields | Written by | Valid |
|---|---|---|
| `start`, `finish`, `value` | a trial that is accepted | before `window.end`; whole between sweeps |
| `trial_start`, `trial_finish` | `fix`, a trial, `build_tail` | for the fixed, the decoded and the tail, in turn |
| `late_start`, `late_finish` | `justify_right` | until the next move; then only for the tail |
| `earliest_start`, `earliest_finish` | `fix`, `advance_window` | in a sliding sweep, before `window.end` |
| `best_mode`, `best_start` | `evaluate_and_keep` | always |

Between sweeps there is no window, nothing is fixed, and all the loads are empty. The plan's own starts are read at the
beginning and written at the end.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from mpsmop.engine.arrays import FROM_FINISH, NEVER, Arrays
from mpsmop.engine.rules import empty_load
from mpsmop.solvers.hybrid.budgets import typical_changes
from mpsmop.solvers.hybrid.components import Component
from mpsmop.solvers.hybrid.containers import record

LONGEST_WITHOUT_WINDOW = 200  # A longer list always slides: otherwise a sweep costs the square of its length.
CACHED_STARTS = 128  # For each mode: a power of 2. More would take longer to clear than it saves.
OVERTAKING_SHARE = 0.15  # Where links let activities overlap: see `SEARCH`.
OVERTAKING_SHARE_FOR_DEADLINES = 0.02  # Where none does, but a deadline may depend on passing a distant rival.


class ListParameters(NamedTuple):
    """How one annealing goes. `tuning.py` draws these."""

    first_temperature: float  # relative to each position's `temperature_scale`
    last_temperature: float
    sliding: bool = False
    window: int = 0  # if sliding, the most activities that a trial decodes
    lines_per_order: float = 1.0  # how many lines a new order is expected to serve
    resource_penalty: float = 0.0  # the first weight of a mode's `resource_use`; it falls evenly to 0
    project_ranking_share: float = 0.0  # the share of the work that goes first to ranking whole projects
    may_end_worse: bool = False  # whether the result may have less value than the first schedule decoded
    pinning_chance: float = 0.0  # that a project's lowest quality is pinned at a random level


SEARCH = record(
    sliding=bool,  # see `ListParameters`
    lines_per_order=float,  # likewise
    has_overlapping_links=bool,  # whether any link lets an activity start before its predecessor has finished
    overtaking_share=float,  # the most work for `anneal_overtaking`, as a share of that of the sweeps
    mean_duration=float,  # in the current modes, and at least 1
)
WINDOW = record(
    end=int,  # the position at which the tail begins; the length of the list if there is no tail
    calendar=int,  # the one in whose working periods shifts are counted
    periods_per_shift=float,  # how many periods pass, on average, for each of those
    shift=int,  # by how much the tail has moved in the current schedule; negative if earlier
    trial_shift=int,  # likewise in the last trial
    least_shift=int,  # the least that the links from fixed activities allow
    linked_count=int,  # the length of `ListState.linked_to_tail`
    downstream_value=float,  # what the tail and the projects' ends add to the current schedule's value
)
LATENESS = record(
    periods=float,  # past deadlines and horizons, each times its importance, in the schedule that was last evaluated
    weight=float,  # the penalty for each such period
    penalty=float,  # their product, as it was when the sweep began
    added_urgency=float,  # the weight, while no schedule has met the dates and so little else counts; otherwise 0
)
INCUMBENT = record(value=float, violation=float)
PROJECT = record(
    # In the schedule that was last evaluated
    end=int,
    value=float,
    urgency=float,  # by how much that value would change if it ended a period sooner
    # During a sweep: the latest finish among some of its activities
    fixed_end=int,  # the fixed ones
    trial_end=int,  # those, and the ones that the last trial decoded
    tail_end=int,  # those in the tail, unshifted; -NEVER if there are none
    # Right justification
    target_end=int,  # it may end as late as this, so that its losses are put off; 0 allows no later end
    latest_end=int,  # the later of that and its end in the current schedule
    best_target_end=int,  # of those tried
    best_target_value=float,
    # Quality
    mean_weight=float,  # the value of a unit of one activity's quality, through the project's mean
    mean_quality=float,  # what a blank quality counts as
    minimum_quality=float,  # no chosen mode has less; unless it is pinned, it is the least that was chosen
    minimum_weight=float,  # the value of a unit of that
    minimum_is_pinned=bool,  # whether no move may lower it
    # Where it stands in the activity list
    last_position=int,  # of any of its activities
    rank=int,  # see project_ranking.py
)
MODE = record(
    earliest_start=int,  # no trial starts it earlier
    # While it is in a window: where right justification is expected to put it afterwards, and its value there
    justified_start=int,
    justified_value=float,
    # See surrogate.py
    timeless_value=float,
    material_cost=float,
    lead_time=int,
    rush_surcharge=float,
    cache_row=int,
    resource_use=float,  # see `penalties.scarce_resource_use`
)
POSITION = record(
    temperature_scale=float,  # the size of a typical gain or loss here
    period_value=float,  # what the activities from here on gain by all starting a period earlier
    hoped_gain=float,  # what the activities after it might gain by each moving a period in its favour
    # The tail, if it begins here
    tail_start=int,  # its first start
    tail_least_shift=int,  # that keeps its modes' `arrays.ready`
    tail_greatest_shift=int,  # that keeps their deadlines
    tail_importance=float,  # that of the deadline which sets this limit
    tail_cash=float,  # the part of its value that a shift discounts
    later_end=int,  # the latest finish of the later activities of the same project; -NEVER if there are none
)
CACHE_ENTRY = record(start=int, value=float)


class ListState(NamedTuple):
    """One state serves all the components in turn. Arrays are indexed by activity, unless noted."""

    # The component, and what to maximise
    component_projects: np.ndarray
    component_activities: np.ndarray
    component_rows: np.ndarray
    component_budgets: np.ndarray
    weights: np.ndarray  # [objective]
    # The solution, which the moves change
    activity_list: np.ndarray  # [position]
    position: np.ndarray
    mode: np.ndarray
    not_before: np.ndarray  # a release date that the search has chosen; the portfolio's own are in `arrays.ready`
    gap: np.ndarray  # the periods by which it passes up its first possible start: see overtaking.py
    spent: np.ndarray  # [b] by these modes
    # The current schedule: the last decoding that was accepted
    scheduled_mode: np.ndarray  # differs from `mode` only while a move is being tried
    start: np.ndarray
    finish: np.ndarray
    value: np.ndarray
    load: np.ndarray  # [row, t] of the fixed activities, and so empty between sweeps
    # The schedule that a trial sees: the fixed activities, those that it has decoded, and the tail unshifted
    trial_start: np.ndarray
    trial_finish: np.ndarray
    trial_value: np.ndarray
    # The right-justified schedule
    late_start: np.ndarray
    late_finish: np.ndarray
    # The incumbent: the best schedule so far
    best_mode: np.ndarray
    best_start: np.ndarray
    # The window
    earliest_start: np.ndarray  # in any mode and any trial
    earliest_finish: np.ndarray
    tail_load: np.ndarray  # [row, t] unshifted
    linked_to_tail: np.ndarray  # a list of the fixed activities that have a successor in the tail
    as_incoming: np.ndarray  # [index in `arrays.successors`] the same link's index in `arrays.predecessors`
    # Overtaking
    last_ancestor_start: np.ndarray  # the latest start among its predecessors, direct or not
    head_start: np.ndarray  # the most periods by which some chain of links lets it start before one of those
    reserved_start: np.ndarray  # NONE if it has no reservation
    reserved_load: np.ndarray  # [row, t] `load` and the reservations
    candidates: np.ndarray  # a list of activities to try moves on
    gap_before_move: np.ndarray
    distant_finish: np.ndarray  # [row] the latest finish of its users that are listed beyond a relocation's reach
    # How many times a period late counts: 1, unless `feasibility.py` has raised it for a date that is often missed
    deadline_importance: np.ndarray
    horizon_importance: np.ndarray  # [p]
    # Penalties on budgets, each by budget
    budget_weight: np.ndarray  # the penalty for each unit over it
    budget_strictness: np.ndarray  # the penalty for passing it by a typical change, in temperature scales
    budget_typical_change: np.ndarray
    # Sorting the list
    sort_keys: np.ndarray  # [position]
    list_before_sort: np.ndarray  # [position]
    project_rank: np.ndarray  # the `rank` of each activity's project
    # Records: see above for their fields
    search: np.ndarray  # one SEARCH
    window: np.ndarray  # one WINDOW
    lateness: np.ndarray  # one LATENESS
    incumbent: np.ndarray  # one INCUMBENT
    projects: np.ndarray  # [p] PROJECT
    modes: np.ndarray  # [m] MODE
    positions: np.ndarray  # [position] POSITION, and one more for an empty tail
    cache: np.ndarray  # [a mode's `cache_row`, start % CACHED_STARTS] CACHE_ENTRY

    @classmethod
    def blank(cls, arrays: Arrays, components: list[Component]) -> ListState:
        activities = len(arrays.project)
        budgets = len(arrays.budget_limit)
        mode_counts = np.diff(arrays.first_mode)
        short = [each.activities for each in components if len(each.activities) <= LONGEST_WITHOUT_WINDOW]
        cached_modes = max((mode_counts[own].sum() for own in short), default=0)
        state = cls(
            component_projects=np.zeros(0, np.int64),
            component_activities=np.zeros(0, np.int64),
            component_rows=np.zeros(0, np.int64),
            component_budgets=np.zeros(0, np.int64),
            weights=np.zeros(3),
            activity_list=np.zeros(activities, np.int64),
            position=np.zeros(activities, np.int64),
            mode=np.zeros(activities, np.int64),
            not_before=np.zeros(activities, np.int64),
            gap=np.zeros(activities, np.int64),
            spent=np.zeros(budgets),
            scheduled_mode=np.zeros(activities, np.int64),
            start=np.zeros(activities, np.int64),
            finish=np.zeros(activities, np.int64),
            value=np.zeros(activities),
            load=empty_load(arrays),
            trial_start=np.zeros(activities, np.int64),
            trial_finish=np.zeros(activities, np.int64),
            trial_value=np.zeros(activities),
            late_start=np.zeros(activities, np.int64),
            late_finish=np.zeros(activities, np.int64),
            best_mode=np.zeros(activities, np.int64),
            best_start=np.zeros(activities, np.int64),
            earliest_start=np.zeros(activities, np.int64),
            earliest_finish=np.zeros(activities, np.int64),
            tail_load=empty_load(arrays),
            linked_to_tail=np.zeros(activities, np.int64),
            as_incoming=np.argsort(arrays.predecessors, kind="stable"),
            last_ancestor_start=np.zeros(activities, np.int64),
            head_start=np.zeros(activities, np.int64),
            reserved_start=np.zeros(activities, np.int64),
            reserved_load=empty_load(arrays),
            candidates=np.zeros(activities, np.int64),
            gap_before_move=np.zeros(activities, np.int64),
            distant_finish=np.zeros(len(arrays.guard), np.int64),
            deadline_importance=np.ones(activities),
            horizon_importance=np.ones(len(arrays.horizon)),
            budget_weight=np.zeros(budgets),
            budget_strictness=np.zeros(budgets),
            budget_typical_change=typical_changes(arrays),
            sort_keys=np.zeros(activities, np.int64),
            list_before_sort=np.zeros(activities, np.int64),
            project_rank=np.zeros(activities, np.int64),
            search=np.zeros(1, SEARCH),
            window=np.zeros(1, WINDOW),
            lateness=np.zeros(1, LATENESS),
            incumbent=np.zeros(1, INCUMBENT),
            projects=np.zeros(len(arrays.due), PROJECT),
            modes=np.zeros(len(arrays.duration), MODE),
            positions=np.zeros(activities + 1, POSITION),
            cache=np.empty((cached_modes, CACHED_STARTS), CACHE_ENTRY),
        )
        may_overlap = (arrays.predecessor_type != FROM_FINISH) | (arrays.predecessor_lag < 0)
        state.search["has_overlapping_links"] = may_overlap.any()
        if may_overlap.any():
            state.search["overtaking_share"] = OVERTAKING_SHARE
        elif (arrays.deadline < NEVER).any():
            state.search["overtaking_share"] = OVERTAKING_SHARE_FOR_DEADLINES
        return state

    def for_component(self, component: Component) -> ListState:
        """Return the state for annealing one component. It shares its memory with this one."""
        self.window["calendar"] = component.main_calendar
        self.window["periods_per_shift"] = component.periods_per_working_period
        return self._replace(
            component_projects=component.projects,
            component_activities=component.activities,
            component_rows=component.rows,
            component_budgets=component.budgets,
        )
