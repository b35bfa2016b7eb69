"""The time-indexed MILP of the multi-mode RCPSP, in step variables, with the paper's quality objective.

The binary variable `started[m, t]` says that mode m has started by period t. It steps from 0 to 1 once, so

- the mode is chosen if `started[m, last]` is 1, where `last` is the end of its time window;
- it starts at t if `started[m, t] - started[m, t - 1]` is 1;
- it has finished by t if it had started by the latest start that finishes by t.

Links hold period by period (disaggregated precedence constraints), which gives a much tighter linear relaxation than
one row for each link. With sums over an activity's modes, the constraints are, in every period t:

    steps     started[m, t] <= started[m, t + 1]
    activity  sum of chosen[m] = 1
    link      sum of the successor's reached[m, t] <= sum of the predecessor's reached[m, t - lag]
    capacity  sum of amount[m] * (started[m, t] - finished[m, t]) <= capacity, over the modes whose calendars work in t
    budget    sum of amount[m] * chosen[m] <= budget

where `reached` is `started` or `finished`, by the link's type, and `t - lag` is counted on the link's calendar.
"""

from __future__ import annotations

import time
from collections.abc import Callable

import numpy as np

from mpsmop.engine.arrays import NONE, Decisions
from mpsmop.solvers.exact.limits import Limit, cover_cut
from mpsmop.solvers.exact.milp import NO_COLUMN, Answer, Milp, unique_keys
from mpsmop.solvers.exact.network import expand_ranges, time_windows
from mpsmop.solvers.exact.problem import Problem


class ScheduleModel:
    """The schedule of those components that have `allowed[m, t]` starts, each start being worth `value[m, t]`.

    `warm_start` is a plan for HiGHS to begin from.
    """

    def __init__(
        self, problem: Problem, allowed: np.ndarray, value: np.ndarray, warm_start: Decisions | None = None
    ) -> None:
        self.problem = problem
        self.network = problem.network
        self.arrays = problem.arrays
        self.warm_start = warm_start
        self.milp = Milp()
        self.first, self.last = time_windows(allowed)  # [m]
        self.has_window = self.first <= self.last  # [m]
        components = np.unique(problem.mode_component[self.has_window])
        self._in_model = np.isin(problem.activity_component, components)  # [a]
        self._limits = [limit for component in components.tolist() for limit in problem.limits_of(component)]

        self._add_starts(allowed, value)
        self._add_links()
        self._add_exact_ends(allowed, value)
        for limit in self._limits:
            self._add_limit(limit)

    # Columns. The arguments are arrays, which broadcast.

    def started_by(self, m: np.ndarray, t: np.ndarray | int) -> np.ndarray:
        """Return the columns that say whether mode `m` has started by period `t`."""
        column = self._column_offset[m] + np.minimum(t, self.last[m])
        return np.where(self.has_window[m] & (t >= self.first[m]), column, NO_COLUMN)

    def finished_by(self, m: np.ndarray, t: np.ndarray) -> np.ndarray:
        return self.started_by(m, self.network.latest_start(m, t, is_finish=True))

    def chosen(self, m: np.ndarray) -> np.ndarray:
        return self.started_by(m, self.network.periods)

    def add_starts_at(self, rows: np.ndarray, m: np.ndarray, t: np.ndarray, coefficient: float) -> None:
        """Add to the rows whether mode `m` starts exactly at `t`."""
        self.milp.add_terms(rows, self.started_by(m, t), coefficient)
        self.milp.add_terms(rows, self.started_by(m, t - 1), -coefficient)

    # The schedule

    def _add_starts(self, allowed: np.ndarray, value: np.ndarray) -> None:
        """Eq. 9: each activity starts once, in one mode."""
        milp = self.milp
        network = self.network
        m, t = expand_ranges(self.first, self.last)
        has_next = t < self.last[m]
        planned_start = np.full(len(self.first), network.periods)
        if self.warm_start is not None:
            modes, starts = network.with_ends(self.warm_start)
            planned_start[modes] = starts
        # A start sets all the steps from its own on, so each step earns its start's value less the next one's. A start
        # that is not allowed may have a prohibitive value. It is never earned, so the first start's stands in for it.
        worth = value[m, np.where(allowed[m, t], t, self.first[m])]
        next_worth = np.where(has_next, np.roll(worth, -1), 0)
        self._started = milp.add_binary("started", {"mode": m, "t": t}, worth - next_worth, t >= planned_start[m])
        self._column_mode = m
        self._column_offset = np.searchsorted(m, np.arange(len(self.first))) - self.first

        # started[m, t] <= started[m, t + 1], and the two are equal if the mode may not start at t + 1.
        may_step = allowed[m[has_next], t[has_next] + 1]
        rows = milp.add_rows(len(may_step), np.where(may_step, -np.inf, 0), 0)
        milp.add_terms(rows, self._started[has_next])
        milp.add_terms(rows, self.started_by(m[has_next], t[has_next] + 1), -1)

        activities = np.flatnonzero(self._in_model)
        position, modes = network.modes_of(activities)
        rows = milp.add_rows(len(activities), 1, 1)
        milp.add_terms(rows[position], self.chosen(modes))

    def _add_links(self) -> None:
        """Eq. 5 for any type and lag: the successor has reached its point only if the predecessor did a lag earlier."""
        milp = self.milp
        network = self.network
        links = self.network.links
        link, t = self._link_periods(np.flatnonzero(self._in_model[links.successor]))
        rows = milp.add_rows(len(t), upper=0)

        row, m = network.modes_of(links.successor[link])
        start = network.latest_start(m, t[row], links.to_finish[link[row]])
        milp.add_terms(rows[row], self.started_by(m, start))

        row, m = network.modes_of(links.predecessor[link])
        point = network.before_lag(link[row], t[row])
        start = network.latest_start(m, point, links.from_finish[link[row]])
        milp.add_terms(rows[row], self.started_by(m, start), -1)

    def _link_periods(self, link: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """List each link with every period in which it could be broken.

        Those run from the successor's earliest point, until the predecessor is sure to be far enough ahead.
        """
        network = self.network
        links = self.network.links
        position, m = network.modes_of(links.successor[link])
        earliest_point = np.full(len(link), network.periods)
        np.minimum.at(earliest_point, position, network.point(m, self.first[m], links.to_finish[link[position]]))

        position, m = network.modes_of(links.predecessor[link])
        latest_point = network.point(m, self.last[m], links.from_finish[link[position]])
        lag_over = np.where(self.has_window[m], network.after_lag(link[position], latest_point), -1)
        surely_kept = np.full(len(link), -1)
        np.maximum.at(surely_kept, position, lag_over)

        position, t = expand_ranges(earliest_point, np.minimum(surely_kept, network.periods) - 1)
        return link[position], t

    def _add_exact_ends(self, allowed: np.ndarray, value: np.ndarray) -> None:
        """Where a later end would be worth more, let a project end only as one of its last activities finishes.

        A discounted penalty shrinks in the long run, so an end that links alone held back could drift late.
        """
        milp = self.milp
        network = self.network
        for end in network.ends[self._in_model[network.ends]]:
            end_mode = network.first_mode[end]
            t = np.flatnonzero(allowed[end_mode])
            if (np.diff(value[end_mode, t]) > 0).any():
                _, last_modes = network.modes_of(network.links.predecessor[network.links_into(end)])
                rows = milp.add_rows(len(t), upper=0)
                self.add_starts_at(rows, end_mode, t, 1)
                milp.add_terms(rows, self.finished_by(last_modes[:, None], t), -1)
                milp.add_terms(rows, self.finished_by(last_modes[:, None], t - 1))

    def _add_limit(self, limit: Limit) -> None:
        """A budget, or Eq. 6 for the periods in which a capacity could run short."""
        milp = self.milp
        network = self.network
        modes = limit.modes
        if not limit.renewable:
            milp.add_terms(milp.add_rows(1, upper=1), self.chosen(modes), limit.shares)
            return
        user, t = network.working_periods(modes, self.first[modes], self.last[modes])
        # The activities of a chain run one at a time, so only the largest amount of each chain can count.
        chains, chain = np.unique(network.chain[network.mode_activity[modes]], return_inverse=True)
        peak = np.zeros((len(chains), network.periods))
        np.maximum.at(peak, (chain[user], t), limit.amounts[user])
        could_run_short = peak.sum(axis=0) > limit.capacity  # [t]
        period_row = milp.add_rows_where(could_run_short, upper=1)
        user = user[could_run_short[t]]
        t = t[could_run_short[t]]
        milp.add_terms(period_row[t], self.started_by(modes[user], t), limit.shares[user])
        milp.add_terms(period_row[t], self.finished_by(modes[user], t), -limit.shares[user])

    # Quality

    def add_quality(self, weight: float, floor: float = -np.inf) -> None:
        """Eq. 4: add `weight` times the quality to the objective, and keep the quality at `floor` or above."""
        if not weight and np.isinf(floor):
            return
        minimum_weight = self.arrays.quality_weight
        rated = np.flatnonzero(self.has_window[: self.network.real_modes] & ~np.isnan(self.arrays.quality))
        mean = self._add_mean_quality(rated, weight * (1 - minimum_weight))
        reached, rise = self._add_minimum_quality(rated, weight * minimum_weight)
        if np.isfinite(floor):
            row = self.milp.add_rows(1, lower=floor)
            self.milp.add_terms(row, mean, 1 - minimum_weight)
            self.milp.add_terms(row, reached, minimum_weight * rise)

    def _add_mean_quality(self, rated: np.ndarray, weight: float) -> np.ndarray:
        """Eq. 15: each project's mean over the chosen modes that are `rated`. Return its columns.

        The divisor depends on the modes. So the mean is counted once for each activity in a rated mode, and the sum of
        those copies may not exceed the sum of the qualities.
        """
        milp = self.milp
        activities, activity = np.unique(self.network.mode_activity[rated], return_inverse=True)
        projects, project = np.unique(self.arrays.project[activities], return_inverse=True)
        mean = milp.add_continuous("mean_quality", {"project": projects}, weight)
        counted = milp.add_continuous("counted", {"activity": activities})

        rows = milp.add_rows(len(activities), upper=1)  # counted >= mean, if a rated mode is chosen
        milp.add_terms(rows, mean[project])
        milp.add_terms(rows, counted, -1)
        milp.add_terms(rows[activity], self.chosen(rated))

        rows = milp.add_rows(len(projects), upper=0)  # sum of counted <= sum of the chosen qualities
        milp.add_terms(rows[project], counted)
        milp.add_terms(rows[project[activity]], self.chosen(rated), -self.arrays.quality[rated])

        rows = milp.add_rows(len(projects), upper=0)  # mean = 0, if no rated mode is chosen
        milp.add_terms(rows, mean)
        milp.add_terms(rows[project[activity]], self.chosen(rated), -1)
        return mean

    def _add_minimum_quality(self, rated: np.ndarray, weight: float) -> tuple[np.ndarray, np.ndarray]:
        """Eq. 14: each project's minimum, as a variable for each level of quality that says whether it is reached.

        The minimum is the sum of the rises of the levels reached. Return the levels' columns, and their rises.
        """
        milp = self.milp
        network = self.network
        quality = self.arrays.quality
        qualities, mode_rank = np.unique(quality[rated], return_inverse=True)
        # A level is one of the qualities in one project. Levels are sorted by project, and then upwards.
        (project, level_rank), level = unique_keys(network.mode_project[rated], mode_rank)
        is_lowest = np.diff(project, prepend=-1) > 0  # [level] in its project
        is_highest = np.append(is_lowest, True)[1:]
        level_quality = qualities[level_rank]
        rise = np.where(is_lowest, level_quality, np.diff(level_quality, prepend=0))  # [level] above the one below
        reached = milp.add_continuous("min_quality", {"project": project, "level": level_rank}, weight * rise)

        # reached[level] <= reached[the level below], and reached[lowest level] <= sum of chosen[rated modes]
        rows = milp.add_rows(len(project), upper=0)
        milp.add_terms(rows, reached)
        milp.add_terms(rows[~is_lowest], reached[~is_highest], -1)
        milp.add_terms(rows[np.searchsorted(project, project[level])], self.chosen(rated), -1)

        # For each mode: reached[the level above its own] + sum of chosen[its activity's modes that are no better] <= 1
        below_the_top = ~is_highest[level]
        modes = rated[below_the_top]
        rows = milp.add_rows(len(modes), upper=1)
        milp.add_terms(rows, reached[level[below_the_top] + 1])
        position, siblings = network.modes_of(network.mode_activity[modes])
        no_better = quality[siblings] <= quality[modes[position]]
        milp.add_terms(rows[position[no_better]], self.chosen(siblings[no_better]))
        return reached, rise

    # Solving

    def extract_constant(self) -> None:
        """Move what all of an activity's modes are worth into the constant, so that HiGHS sees only differences."""
        modes = np.flatnonzero(self.has_window)
        _, best = self.milp.subtract_group_best(self.chosen(modes), self.network.mode_activity[modes])
        self.milp.constant += best.sum()

    def maximise(self, tolerance: float, deadline: float, stopped: Callable[[], bool]) -> Answer:
        """Solve with HiGHS. If its solution keeps a limit only within its tolerance, add a cut and solve again."""
        self.extract_constant()
        while True:
            seconds = deadline - time.perf_counter()
            answer = self.milp.maximise(tolerance, self.warm_start is not None, seconds, stopped)
            if answer.solution is None:
                return answer
            mode_start = self._mode_starts(answer.solution)
            cuts = [cut for limit in self._limits if (cut := cover_cut(limit, self.network, mode_start))]
            if not cuts:
                return answer
            if answer.status != "finished" or stopped() or time.perf_counter() > deadline:
                return answer._replace(status="stopped", solution=None)
            for cut in cuts:
                self._add_limit(cut)

    def _mode_starts(self, solution: np.ndarray) -> np.ndarray:
        """Return each mode's start in a solution, or NONE."""
        steps_set = np.bincount(self._column_mode, solution[self._started] > 0.5, len(self.first)).astype(np.int64)
        return np.where(steps_set > 0, self.last + 1 - steps_set, NONE)

    def write_into(self, plan: Decisions, solution: np.ndarray) -> None:
        """Give `plan` the choices of a solution. Activities outside this model keep theirs."""
        mode_start = self._mode_starts(solution)[: self.network.real_modes]
        modes = np.flatnonzero(mode_start != NONE)
        activities = self.network.mode_activity[modes]
        plan.mode[activities] = modes
        plan.start[activities] = mode_start[modes]
