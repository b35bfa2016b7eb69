"""Calendars, part days and night shifts: what the import states must still hold when work moves."""

import bisect
from datetime import date, datetime, timedelta

import numpy as np
import pytest
from schedules import at, column, earliest_plan, links, project, take, task, told

from mpsmop.planners.hours import OFFICE_HOURS, WorkingHours, by_working_day, days_from
from mpsmop.planners.source import Assignment, Relation, Resource

HOUR = timedelta(hours=1)
EVERY_DAY = WorkingHours("every day", (OFFICE_HOURS,) * 7)
NIGHTS = (((22.0, 24.0),), *(((0.0, 6.0), (22.0, 24.0)),) * 4, ((0.0, 6.0),), ())
WEEKS = {  # By the clock, as a file gives them.
    "office": (OFFICE_HOURS,) * 5 + ((), ()),
    "six tens": (((7.0, 17.0),),) * 4 + ((), ((7.0, 17.0),), ((7.0, 17.0),)),
    "half Saturday": (((8.0, 16.0),),) * 5 + (((8.0, 12.0),), ()),
    "nights": NIGHTS,
    "always": (((0.0, 24.0),),) * 7,
}


def closed(name, first, last, shifts=()):
    return WorkingHours(name, exceptions={day: shifts for day in days_from(first, last) if day.weekday() < 5})


def last_days(plan):
    schedule = plan.schedule
    dates = plan.portfolio.calendar.dates(schedule["finish"].to_numpy() - 1).tolist()
    return dict(zip(schedule["activity"], dates, strict=True))


class Clock:
    """A scheduler that knows only the list of each calendar's working hours."""

    def __init__(self, holidays):
        clock = [datetime(2027, 1, 1) + HOUR * hour for hour in range(9000)]
        self.hours = {
            name: [
                hour
                for hour in clock
                if hour.date() not in holidays[name] and any(a <= hour.hour < b for a, b in week[hour.weekday()])
            ]
            for name, week in WEEKS.items()
        }

    def count(self, name, moment):
        return bisect.bisect_left(self.hours[name], moment)

    def schedule(self, tasks, no_earlier):
        spans = {}
        for row in tasks:
            first = self.count(row.calendar, no_earlier[row.key])
            for link in row.links:
                moment = spans[link.predecessor][link.type[0] == "F"]
                if link.hours:
                    name = next(other.calendar for other in tasks if other.key == link.predecessor)
                    moment = self.hours[name][self.count(name, moment) + link.hours - 1] + HOUR
                first = max(first, self.count(row.calendar, moment) - (row.hours if link.type[1] == "F" else 0))
            own = self.hours[row.calendar]
            spans[row.key] = own[first], own[first + row.hours - 1] + HOUR
        return spans


@pytest.fixture(scope="module")
def clock():
    holidays = dict.fromkeys(WEEKS, frozenset())
    holidays["office"] = set(days_from(date(2027, 3, 22), date(2027, 4, 2)))
    holidays["six tens"] = {date(2027, 3, 10), date(2027, 4, 14)}
    found = Clock(holidays)
    found.calendars = {name: by_working_day(name, WEEKS[name], dict.fromkeys(holidays[name], ())) for name in WEEKS}
    return found


def random_file(rng, clock, names):
    rows = []
    for number in range(25):
        before = rng.choice(number, min(number, 2), replace=False)
        relations = [
            Relation(f"t{n}", rng.choice(["FS", "FS", "SS", "FF"]), int(rng.choice([0, 0, 0, 4, 16, -8])))
            for n in before
        ]
        hours = int(rng.choice([2, 4, 8, 12, 20, 24, 40]))
        rows.append(task(f"t{number}", 0, 1, *relations, hours=hours, calendar=str(rng.choice(names))))
    spans = clock.schedule(rows, dict.fromkeys((row.key for row in rows), at(0)))
    for row in rows:
        row.start, row.finish = spans[row.key]
    return rows, take(*rows, format="xer", calendars=clock.calendars)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize(("names", "days_late"), [(["office"], 0), (["office", "six tens"], 0), (list(WEEKS), 1)])
def test_a_moved_plan_holds_when_it_is_scheduled_again_hour_by_hour(seed, names, days_late, clock):
    """Only what follows a lag that the report calls short may be late. A half Saturday can cost a day itself."""
    rng = np.random.default_rng(seed)
    rows, imported = random_file(rng, clock, names)
    network = imported.network
    assert imported.plan.feasible and not told(imported, "attention", "") and not told(imported, "held", "wait for")
    assert imported.report.finishes["days_later"].tolist() == [0]
    assert last_days(imported.plan) == {
        row.key: clock.calendars[row.calendar].day_of(row.finish - HOUR) for row in rows
    }

    held = {one.id: one.start + int(rng.integers(1, 9)) for one in network.activities[::4]}
    plan = earliest_plan(imported, **held)
    starts = dict(zip(plan.schedule["activity"], plan.schedule["start"], strict=True))
    spans = clock.schedule(rows, {one.id: network.moments(one, starts[one.id])[0] for one in network.activities})
    excused = {pair.split(" to ")[1].split()[0] for pair in told(imported, "approximated", "may fall short")}
    assert len(names) > 1 or not excused
    for row, one in zip(rows, network.activities, strict=True):
        late = one.calendar.between(one.work.finish(starts[one.id]), network.finish_period(one, spans[one.id][1]))
        if any(link.predecessor in excused for link in row.links):
            excused.add(row.key)
        assert late <= days_late or row.key in excused


@pytest.mark.parametrize("name", WEEKS)
def test_adding_and_counting_working_hours_agree_with_the_clock(name, clock):
    calendar = clock.calendars[name]
    worked = clock.hours[name]
    here = clock.count(name, datetime(2027, 3, 9))
    for hours in (*range(-20, 0), *range(1, 140)):
        moment = worked[here + hours - 1] + HOUR
        assert calendar.add(worked[here], hours) == moment
        assert calendar.between(worked[here], moment) == pytest.approx(hours)


def test_part_days_do_not_add_up_along_a_path():
    moments = [WorkingHours().add(at(0), 10 * step) for step in range(9)]
    chain = [task(f"t{n}", 0, 1, *[f"t{n - 1}"] * bool(n), hours=10) for n in range(8)]
    for row, begins, ends in zip(chain, moments, moments[1:], strict=False):
        row.start, row.finish = begins, ends
    imported = take(*chain)
    assert sum(column(imported, "modes", "duration").values()) == 10
    assert imported.report.finishes["critical_path"].tolist() == [date(2027, 3, 12)]
    assert len(told(imported, "approximated", "Part days")) == 8


def test_a_cure_keeps_its_seven_days_and_copies_of_a_calendar_are_one():
    site = WorkingHours("site", exceptions={date(2027, 3, 3): ()})
    again = WorkingHours("site again", exceptions=site.exceptions)
    cure = task("cure", 0, 1, calendar="7", finish=datetime(2027, 3, 7, 17), hours=56)
    rows = task("a", 0, 4, calendar="5", hours=24), task("b", 5, 1, "cure", calendar="5 again")
    imported = take(cure, *rows, calendars={"7": EVERY_DAY, "5": site, "5 again": again})
    assert len(imported.portfolio.calendar.work_days) == 7
    assert column(imported, "activities", "calendar") == {"cure": "", "a": "site", "b": "site"}
    assert column(imported, "holidays", "calendar", "date") == {"2027-03-03": "site"}
    assert column(imported, "modes", "duration") == {"cure": 7, "a": 3, "b": 1}


def test_work_waits_for_the_end_of_its_closed_season_and_a_start_milestone_does_too():
    winter = {"w": closed("winter", date(2027, 3, 1), date(2027, 4, 30))}
    gate = task("gate", 45, 0, "base", calendar="w", type="START_MILESTONE")
    rows = task("base", 0, 5), task("lay", 45, 5, "base", calendar="w"), gate, task("paint", 45, 2, "gate")
    imported = take(*rows, format="xer", calendars=winter)
    assert imported.portfolio.holidays[["date", "until"]].to_numpy().tolist() == [["2027-03-01", "2027-04-30"]]
    assert earliest_plan(imported).schedule["start"].tolist() == [0, 45, 45, 45]
    assert not told(imported, "held", "")


def test_one_working_saturday_is_a_period_and_the_others_are_not():
    site = WorkingHours("site", exceptions={date(2027, 3, 6): OFFICE_HOURS})
    imported = take(task("a", 0, 7, calendar="5", hours=64), calendars={"5": site})
    assert column(imported, "modes", "duration") == {"a": 8}
    horizon = column(imported, "projects", "horizon", "project")["Site"]
    saturdays = [day for day in imported.portfolio.calendar.dates(range(horizon)).tolist() if day.weekday() == 5]
    assert saturdays == [date(2027, 3, 6)]


def test_a_night_is_one_period_and_follows_the_same_days_work():
    nights = {"n": by_working_day("nights", NIGHTS, {})}
    shift = {"start": datetime(2027, 3, 1, 22), "finish": datetime(2027, 3, 5, 6), "calendar": "n"}
    imported = take(task("a"), task("b", 0, 4, "a", **shift), task("c", 4, 1, "b"), calendars=nights)
    assert len(imported.portfolio.calendar.work_days) == 5
    assert column(imported, "modes", "duration") == {"a": 1, "b": 4, "c": 1}
    assert links(imported) == {("a", "b", "FS", -1), ("b", "c", "FS", 0)}


@pytest.mark.parametrize(
    ("rule", "relation", "first_day"),
    [
        ("PREDECESSOR", Relation("a", "FS", 56), date(2027, 3, 12)),
        ("SUCCESSOR", Relation("a", "FS", 56), date(2027, 3, 16)),
        ("PROJECT_DEFAULT", Relation("a", "FS", 16), date(2027, 3, 9)),
        ("SUCCESSOR", Relation("a", "FS", 96, elapsed=True), date(2027, 3, 9)),
        ("TWENTY_FOUR_HOUR", Relation("a", "SS", 48), date(2027, 3, 5)),
        ("SUCCESSOR", Relation("a", "FF", -8), date(2027, 3, 3)),
    ],
)
def test_a_lag_runs_on_its_own_calendar_when_its_predecessor_moves(rule, relation, first_day):
    """The predecessor moves from Monday and Tuesday to Wednesday and Thursday."""
    rows = task("a", 0, 2, calendar="7"), task("b", 20, 1, relation)
    imported = take(project(*rows, lag_calendar=rule), format="xer", calendars={"7": EVERY_DAY})
    assert last_days(earliest_plan(imported, a=2, b=0))["b"] == first_day


def test_an_elapsed_duration_runs_through_the_weekend():
    dry = task("dry", 4, 1, "coat", start=at(3, 17), finish=datetime(2027, 3, 7, 17), hours=72, elapsed=True)
    imported = take(task("coat", 0, 4), dry, task("sand", 5, 1, "dry"))
    assert column(imported, "modes", "duration") == {"coat": 4, "dry": 3, "sand": 1}
    assert last_days(earliest_plan(imported, coat=1))["sand"] == date(2027, 3, 9)


@pytest.mark.parametrize(
    ("format", "more", "follows"),
    [
        ("mspdi", {}, True),
        ("mspdi", {"has_own_calendar": True}, True),
        ("mspdi", {"has_own_calendar": True, "ignores_resource_calendars": True}, False),
        ("xer", {"type": "RESOURCE_DEPENDENT"}, True),
        ("xer", {"type": "TASK_DEPENDENT"}, False),
    ],
)
def test_a_resources_leave_counts_where_the_program_counts_it(format, more, follows):
    calendars = {"leave": closed("leave", date(2027, 3, 8), date(2027, 3, 19))}
    weld = task("weld", 15, 5, "cut", assignments=[Assignment("w", 1, 40)], **more)
    resources = {"w": Resource("Welder", calendar="leave")}
    imported = take(task("cut", 0, 5), weld, format=format, calendars=calendars, resources=resources)
    assert earliest_plan(imported, weld=0).schedule["start"].tolist() == [0, 15 if follows else 5]


def test_resources_that_take_turns_keep_the_planned_days_and_are_held():
    calendars = {key: closed(key, at(day).date(), at(day).date()) for key, day in (("x", 5), ("y", 7))}
    both = task("both", 5, 3, hours=16, assignments=[Assignment("x", 1, 16), Assignment("y", 1, 16)])
    imported = take(both, calendars=calendars, resources={key: Resource(key, calendar=key) for key in calendars})
    assert column(imported, "modes", "duration") == {"both": 3} and imported.plan.feasible
    assert told(imported, "held", "different times")


def test_work_does_not_move_up_into_a_spell_of_short_hours():
    winter = {"w": closed("winter", date(2027, 3, 1), date(2027, 3, 12), ((8.0, 12.0),))}
    crew = [Assignment("c", 1, 40)]
    rows = task("first", 0, 15, assignments=crew), task("second", 15, 5, calendar="w", assignments=crew)
    imported = take(*rows, format="xer", calendars=winter, resources={"c": Resource("Crew")})
    assert column(imported, "activities", "earliest_start")["second"] == 9  # With one short day, it lacks half a day.
    assert told(imported, "held", "shorter working hours") == ["second 'Task second'"]


def test_a_lag_that_ends_on_days_off_in_the_plan_is_whole_for_what_follows():
    """Four days after Wednesday is Sunday, so Friday will do. A week and a day later, it must be Monday."""
    rows = task("pour", 0, 3, calendar="7"), task("strip", 3, 2, ("pour", "FF", 4)), task("next", 5, 1, "strip")
    imported = take(*rows, format="xer", calendars={"7": EVERY_DAY})
    assert imported.plan.feasible and last_days(earliest_plan(imported, pour=8))["next"] == date(2027, 3, 16)
