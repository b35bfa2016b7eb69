"""The plain rules of time, against counting day by day."""

import datetime
import itertools
import pickle
import random

import numpy as np
import pytest

from mpsmop import InputError
from mpsmop.timing import network
from mpsmop.timing.calendar import WEEK, Calendar, require_moment
from mpsmop.timing.network import Link, Work
from mpsmop.timing.working_time import EVERY_PERIOD

PERIODS = 400


def random_calendars(seed, count=2):
    """Return named calendars of one portfolio, each with the periods in which it works."""
    rng = random.Random(seed)
    first = datetime.date(2027, 3, 1) + datetime.timedelta(rng.randrange(7))
    week = rng.sample(WEEK, rng.randint(5, 7))
    holidays = [first + datetime.timedelta(rng.randrange(20)) for _ in range(2)]
    days = (first + datetime.timedelta(n) for n in itertools.count())
    dates = list(itertools.islice((d for d in days if WEEK[d.weekday()] in week and d not in holidays), PERIODS))
    for _ in range(count):
        own = rng.sample(week, rng.randint(2, len(week)))
        closes = first + datetime.timedelta(rng.randrange(-3, 15))
        opens = closes + datetime.timedelta(rng.randrange(9))
        working = [t for t, d in enumerate(dates) if WEEK[d.weekday()] in own and not closes <= d <= opens]
        yield Calendar(first, week, holidays).working_time(own, [(closes, opens)]), working


def finish(working, start, duration):
    return [t for t in working if t >= start][duration - 1] + 1 if duration else start


def holds(working, lag, source, target):
    between = sum(source <= t < target for t in working) - sum(target <= t < source for t in working)
    return between >= lag if lag else target >= source


@pytest.mark.parametrize("seed", range(25))
def test_a_link_allows_exactly_the_starts_that_keep_it(seed):
    rng = random.Random(seed)
    (first, first_days), (second, second_days), (lagging, lag_days) = random_calendars(seed, 3)
    before = Work(rng.randrange(4), calendar=first)
    after = Work(rng.randrange(4), calendar=second)
    link = Link(0, 1, rng.choice(["FS", "SS", "FF", "SF"]), rng.randint(-3, 3), lagging)

    def spans(work, working):
        return [(t, finish(working, t, work.duration)) for t in range(90) if t in working or not work.duration]

    def kept(one, other):
        return holds(lag_days, link.lag, one[link.type[0] == "F"], other[link.type[1] == "F"])

    for span in spans(before, first_days)[:8]:
        assert before.finish(span[0]) == span[1]
        expected = min(other[0] for other in spans(after, second_days) if kept(span, other))
        assert max(link.earliest_start(after, *span), second.next_start(0, after.duration)) == expected
    for span in spans(after, second_days)[:8]:
        expected = max((one[0] for one in spans(before, first_days) if kept(one, span)), default=-1)
        assert max(link.latest_start(before, *span), -1) == expected


def test_arrays_give_what_single_numbers_do_and_a_calendar_can_be_pickled():
    (calendar, working), _ = random_calendars(1)
    copy = pickle.loads(pickle.dumps(calendar))
    points, periods = np.indices((30, 4)).reshape(2, -1)
    for name in ("after", "before", "next_start", "previous_start", "start_to_reach"):
        singly = [getattr(calendar, name)(*pair) for pair in zip(points.tolist(), periods.tolist(), strict=True)]
        assert getattr(copy, name)(points, periods).tolist() == singly
    assert np.flatnonzero(calendar.works(np.arange(PERIODS))).tolist() == working


@pytest.mark.parametrize("seed", range(12))
def test_the_passes_give_the_range_of_every_feasible_start(seed):
    rng = random.Random(seed)
    calendars = [*random_calendars(seed), (EVERY_PERIOD, list(range(PERIODS)))]
    chosen = [rng.choice(calendars) for _ in range(3)]
    works = [Work(rng.randrange(3), rng.randrange(3), 26, calendar) for calendar, _ in chosen]
    links = [Link(i, j, rng.choice(["FS", "SS", "FF", "SF"]), rng.randint(-2, 2)) for i, j in [(2, 0), (0, 1)]]
    spans = [
        [(t, finish(days, t, work.duration)) for t in range(work.release, 27) if t in days or not work.duration]
        for work, (_, days) in zip(works, chosen, strict=True)
    ]
    feasible = [
        [start for start, _ in plan]
        for plan in itertools.product(*spans)
        if all(end <= 26 for _, end in plan)
        and all(plan[i][kind[0] == "F"] + lag <= plan[j][kind[1] == "F"] for i, j, kind, lag, _ in links)
    ]
    assert network.earliest_starts(works, links) == np.min(feasible, axis=0).tolist()
    assert network.latest_starts(works, links) == np.max(feasible, axis=0).tolist()


def test_a_mode_that_misses_its_window_does_not_count_for_its_neighbours():
    modes = [[Work(9, deadline=5), Work(1, release=2, deadline=5)], [Work(1)]]
    assert network.earliest_mode_starts(modes, [Link(0, 1, "SS")]) == [[0, 2], [2]]
    modes = [[Work(1)], [Work(1, release=9, deadline=8), Work(4, deadline=8)]]
    assert network.latest_mode_starts(modes, [Link(0, 1)]) == [[3], [7, 4]]


def test_cycles_are_found_among_what_the_order_leaves_out():
    predecessors = [[], [0, 3], [1], [2], [3], [5]]
    order = network.topological_order(predecessors)
    assert order == [0]
    assert network.cycles(predecessors, order) == [[1, 3, 2], [5]]


@pytest.mark.parametrize("seed", range(10))
def test_the_serial_end_holds_the_work_in_any_order(seed):
    calendars = list(random_calendars(seed))
    jobs = [(days, duration) for _, days in calendars for duration in (1, 3)]
    ends = []
    for order in itertools.permutations(jobs):
        end = 2
        for days, duration in order:
            end = finish(days, end, duration)
        ends.append(end)
    step_by_step = 2
    for _ in range(8):
        step_by_step = max(finish(days, step_by_step, 1) for _, days in calendars)
    assert max(ends) <= network.serial_end(2, 8, [calendar for calendar, _ in calendars]) == step_by_step


def test_an_argument_takes_the_dates_that_a_table_does():
    assert require_moment("1 March 2027", "start") == datetime.datetime(2027, 3, 1)
    assert require_moment(np.datetime64("2027-03-01"), "start") == datetime.datetime(2027, 3, 1)
    assert require_moment("2027-03-01 08:00", "start") == datetime.datetime(2027, 3, 1, 8)
    for bad in ("03/01/2027", "soon", 5):
        with pytest.raises(InputError, match="start must be a"):
            require_moment(bad, "start")
