"""Seeded portfolios that mix all the contract rules. Each is drawn tightly around a plan, so it has a feasible one."""

import datetime
import itertools
import math
import warnings
from collections import Counter, defaultdict

import numpy as np
from brute_force import WEEK

from mpsmop import InputWarning, Portfolio

TINY = (2, 1), (2, 2), (2, 2), (3,), (1, 1, 1), (3, 1)


def contract_portfolio(seed, *, sizes=None, horizon=True, money=1.0, calendars=False):
    """`sizes` gives each project's number of activities. The default of three or four in all suits `true_front`."""
    tables, _ = contract_tables(seed, sizes=sizes, horizon=horizon, money=money, calendars=calendars)
    with warnings.catch_warnings(action="ignore", category=InputWarning):
        return Portfolio(**tables, name=f"contract-{seed}")


def contract_tables(seed, *, sizes=None, horizon=True, money=1.0, calendars=False):
    """Return the tables as lists of rows, and a feasible schedule as (mode's row, start, finish) by activity."""
    draw = _Draw(seed, money)
    sizes = sizes or draw.pick(*TINY)
    projects = [f"P{p}" for p in range(len(sizes))]
    dates = draw.calendars() if calendars else {}
    draw.market(projects)
    draw.work([(project, f"a{a}") for project, size in zip(projects, sizes, strict=True) for a in range(size)])
    draw.links()
    for project in projects:
        draw.terms(project, horizon)
    draw.capacities(projects)
    draw.budgets(projects)
    settings = {"interest_rate": draw.pick(0, 0.02, 0.02, 0.3), "quality_weight": draw.pick(0, 0.4, 1)}
    settings["environment"] = draw.pick("score", "footprint")
    return {"settings": settings | dates, **{name: rows for name, rows in draw.rows.items() if rows}}, draw.schedule


class _Draw:
    def __init__(self, seed, money):
        self.rng, self.money = np.random.default_rng(seed), money
        self.rows, self.schedule, self.periods = defaultdict(list), {}, {}
        self.unit = self.pick(1, 1, 0.1, 1 / 3)
        self.materials = ["M", "N"][: self.pick(0, 1, 1, 2)]
        self.working = {"": range(1000)}  # The periods of each calendar.

    def pick(self, *options):
        return options[self.rng.integers(len(options))]

    def calendars(self):
        """Two calendars, one with a closed spell, in a portfolio that has days off of its own. Return its settings."""
        days = [datetime.date(2027, 3, 1) + datetime.timedelta(n) for n in range(self.rng.integers(7), 1400)]
        week, holiday = self.pick(WEEK, WEEK, WEEK[:6]), self.pick(*days[:12])
        dates = [day for day in days if WEEK[day.weekday()] in week and day != holiday]
        first = self.rng.integers(6)
        spell = days[first : first + self.pick(1, 2, 3)]
        self.rows["holidays"] = [
            {"date": str(holiday)},
            {"date": str(spell[0]), "until": str(spell[-1]), "calendar": "B"},
        ]
        odd_week = [day for day in week if day != self.pick(*week)][: self.pick(4, 7)]
        for name, own, closed in ("A", week[:5], []), ("B", odd_week, spell):
            self.rows["calendars"].append({"calendar": name, "work_days": " ".join(own)})
            self.working[name] = [t for t, day in enumerate(dates) if WEEK[day.weekday()] in own and day not in closed]
        return {"start_date": str(days[0]), "work_days": " ".join(week)}

    def calendar(self):
        """Return a row's calendar cell, if the portfolio has calendars."""
        return {"calendar": self.pick("", "A", "A", "B", "B")} if len(self.working) > 1 else {}

    def busy(self, calendar, start, duration):
        return list(itertools.islice((t for t in self.working[calendar] if t >= start), duration))

    def market(self, projects):
        """S delivers everywhere within a period. T may be slower, and serves the first project only."""
        pick, money, unit = self.pick, self.money, self.unit
        self.rows["materials"] = [{"material": f, "holding_cost": pick(0, 0.3, 2) * money} for f in self.materials]
        for f, supplier in itertools.product(self.materials, "ST"):
            key = {"material": f, "supplier": supplier}
            self.rows["offers"].append(key | {"order_cost": pick(0, 4, 25) * money, "grade": pick(0.2, 0.5, 0.9)})
            for above, price in zip((0, 3, 5), pick((9,), (9, 4), (9, 6, 2)), strict=False):
                self.rows["prices"].append(key | {"above": above * unit, "unit_price": price * money / unit})
            site, lead = ("", pick(0, 1)) if supplier == "S" else (projects[0], pick(0, 1, 2))
            self.rows["lead_times"].append(key | {"project": site, "lead_time": lead})

    def work(self, keys):
        """Activities, their modes, and the plan: any mode, at any start by which materials can have come."""
        pick = self.pick
        for project, activity in keys:
            key, modes = {"project": project, "activity": activity}, []
            for m in range(pick(1, 2, 2)):
                mode = {"mode": f"m{m}", "duration": pick(0, 1, 1, 2, 2, 3), "cost": pick(5, 20, 35, 60) * self.money}
                mode["quality"] = pick(math.nan, *self.rng.random(4).round(2))
                uses = {name: pick(0, 1, 2, 3) * self.unit for name in ("crew", "crane", "carbon", *self.materials)}
                modes.append(key | mode | uses)
            mode = pick(*modes)
            start = max(int(self.rng.integers(len(keys))), int(any(mode[f] for f in self.materials)))
            calendar = self.calendar()
            busy = self.periods[project, activity] = self.busy(calendar.get("calendar", ""), start, mode["duration"])
            start, finish = (busy[0], busy[-1] + 1) if busy else (start, start)
            self.schedule[project, activity] = mode, start, finish
            window = {
                "earliest_start": pick(0, 0, 0, start, start // 2),
                "latest_finish": pick(None, None, None, finish + pick(0, 1)),
            }
            revenue = pick(0, 90, 200) * self.money
            self.rows["activities"].append(key | {"predecessors": "", "revenue": revenue} | window | calendar)
            self.rows["modes"] += modes

    def links(self):
        """Links follow an order of their own, so a predecessor may be listed later and may start later."""
        activities = self.rows["activities"]
        for before, after in itertools.combinations(self.rng.permutation(len(activities)), 2):
            if self.rng.random() > 1.5 / len(activities):
                continue
            before, after = activities[before], activities[after]
            tail, head = (self.schedule[row["project"], row["activity"]] for row in (before, after))
            if before["project"] == after["project"] and tail[2] <= head[1] and self.pick(True, False):
                after["predecessors"] = f"{after['predecessors']};{before['activity']}".lstrip(";")
                continue
            for kind in self.rng.choice(["FS", "SS", "FF", "SF"], self.pick(1, 1, 2), replace=False).tolist():
                source, target, calendar = tail[" SF".index(kind[0])], head[" SF".index(kind[1])], self.calendar()
                gap = sum((t < target) - (t < source) for t in self.working[calendar.get("calendar", "")])
                link = {"predecessor_project": before["project"], "predecessor": before["activity"], "type": kind}
                key = {"project": after["project"], "activity": after["activity"]}
                lag = gap - self.pick(0, 0, 1, 2)
                if lag == 0 and target < source:  # A lag of 0 would ignore the calendar.
                    lag = -1
                self.rows["links"].append(key | link | {"lag": lag} | calendar)

    def jobs(self, project):
        """The planned work of one project, or of all for a blank."""
        return [job for key, job in self.schedule.items() if project in ("", key[0])]

    def terms(self, project, horizon):
        pick, (_, starts, finishes) = self.pick, zip(*self.jobs(project), strict=True)
        end = max(max(finishes) + pick(0, 1, 2), 1)
        self.rows["projects"].append(
            {
                "project": project,
                "start": pick(0, min(starts), min(starts) // 2),
                "due": pick(0, end // 2, end),
                "penalty": pick(0, 3, 20) * self.money,
                "bonus": pick(0, 5) * self.money,
                "horizon": end if horizon else None,
                "payment_interval": pick(1, 1, 2, 3),
                "payment_delay": pick(0, 0, 1, 4),
                "retention": pick(0, 0, 0.1, 1),
            }
        )

    def capacity(self, project, resource):
        load = Counter()
        for mode, _, _ in self.jobs(project):
            load.update(dict.fromkeys(self.periods[mode["project"], mode["activity"]], mode[resource]))
        return max([self.pick(2, 3, 3) * self.unit, *load.values()])

    def capacities(self, projects):
        """Crews are the projects' own, and may be shared as well. The crane is shared, and some limit it too."""
        for project, resource in itertools.product(projects, ("crew", "crane")):
            if resource == "crew" or self.pick(True, False, False, False):
                row = {"project": project, "resource": resource, "capacity": self.capacity(project, resource)}
                self.rows["resources"].append(row)
        for resource in ("crane", "crew")[: self.pick(1, 1, 2)]:
            self.rows["shared_resources"].append({"resource": resource, "capacity": self.capacity("", resource)})

    def budgets(self, projects):
        items = ["carbon", *self.pick([], ["cost"], self.materials[:1])]
        for item in items:
            for project in self.pick([""], [self.pick(*projects)], ["", self.pick(*projects)]):
                spare = self.pick(0, 1, 3) * (15 * self.money if item == "cost" else self.unit)
                limit = math.fsum(mode[item] for mode, _, _ in self.jobs(project)) + spare
                self.rows["budgets"].append({"project": project, "item": item, "limit": limit})
