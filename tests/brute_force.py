"""Every plan of a very small portfolio, scored from its tables with none of the package's code."""

import datetime
import functools
import itertools
import math
import warnings
from collections import Counter, defaultdict

import numpy as np
import pandas as pd

from mpsmop import InputWarning, Portfolio

WEEK = "Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"
DAY = datetime.timedelta(1)


def small_portfolio(seed, money=1.0):
    """Three or four activities in five periods. Prices may rise, work may lose money, and qualities may be blank."""
    rng = np.random.default_rng(seed)

    def pick(*options):
        return options[rng.integers(len(options))]

    unit = pick(1, 0.1, 1 / 3, math.pi)  # Sums of needs fall exactly on the discount limits.
    materials, sizes = ["M", "N"][: pick(0, 1, 1, 1, 2)], pick((2, 1), (2, 1), (3,), (1, 1, 1), (2, 2))
    t = {name: [] for name in ("projects", "activities", "modes", "resources", "offers", "prices", "lead_times")}
    for project, size in zip("ABC", sizes, strict=False):
        terms = {"due": pick(0, 2, 4), "penalty": pick(0, 3, 20) * money, "bonus": pick(0, 5) * money}
        t["projects"].append({"project": project, **terms, "horizon": 4 if sum(sizes) > 3 else 5})
        t["resources"].append({"project": project, "resource": "R", "capacity": 3 * unit})
        for a in range(size):
            key = {"project": project, "activity": f"a{a}"}
            before = ";".join(f"a{b}" for b in range(a) if rng.random() < 0.4)
            t["activities"].append(key | {"predecessors": before, "revenue": pick(0, 90, 200) * money})
            for m in range(pick(1, 2, 2)):
                mode = {"mode": f"m{m}", "duration": pick(0, 1, 1, 2), "cost": rng.integers(60) * money}
                mode |= {"quality": pick(math.nan, *rng.random(4).round(2)), "R": pick(1, 2, 2) * unit}
                t["modes"].append(key | mode | {f: pick(0, 1, 2, 3) * unit for f in materials})
    for f, supplier in itertools.product(materials, "ST"):
        key = {"material": f, "supplier": supplier}
        t["offers"].append(key | {"order_cost": pick(0, 4, 25) * money, "grade": round(rng.random(), 2)})
        for above, price in zip((0, 3, 5), pick((9,), (9, 4), (9, 6, 2), (3, 12), (8, 2, 11)), strict=False):
            t["prices"].append(key | {"above": above * unit, "unit_price": price * money / unit})
        for project in "ABC"[: len(sizes) if supplier == "S" else pick(1, len(sizes))]:
            t["lead_times"].append(key | {"project": project, "lead_time": pick(0, 1, 1) + (supplier == "T")})
    t["materials"] = [{"material": f, "holding_cost": pick(0, 0.3, 2) * money / unit} for f in materials]
    settings = {"interest_rate": pick(0, 0.02, 0.6), "quality_weight": pick(0, 0.4, 1)}
    settings["environment"] = pick("score", "footprint")
    with warnings.catch_warnings(action="ignore", category=InputWarning):
        return Portfolio(settings=settings, **{name: rows for name, rows in t.items() if rows})


def undominated(points):
    """Keep the points that no other matches or beats in everything, to within rounding."""
    points, kept = np.array(sorted(set(points), reverse=True)).reshape(-1, 3), []
    noise = 1e-10 * np.abs(points).max(axis=0, initial=1)
    while len(points):
        kept = [point for point in kept if not (points[0] >= point - noise).all()] + [points[0]]
        points = points[(points > points[0] + noise).any(axis=1)]
    return [tuple(point) for point in kept]


def given(row, column, default=0):
    """Return a cell, or the default if it is blank or its column is absent."""
    return default if pd.isna(row.get(column)) or row[column] == "" else row[column]


class BruteForce:
    """The model, period by period. A schedule maps (project, activity) to (its mode's row, start, finish)."""

    def __init__(self, portfolio):
        self.rows = defaultdict(list, {name: table.to_dict("records") for name, table in portfolio.tables.items()})
        self.v, self.w = 1 / (1 + portfolio.interest_rate), portfolio.quality_weight
        self.footprint = portfolio.environment == "footprint"
        self.projects = {row["project"]: row for row in self.rows["projects"]}
        self.activities = {(row["project"], row["activity"]): row for row in self.rows["activities"]}
        self.modes = {
            key: [r for r in self.rows["modes"] if (r["project"], r["activity"]) == key] for key in self.activities
        }
        self.holding = {row["material"]: row["holding_cost"] for row in self.rows["materials"]}
        self.offers = {(row["material"], row["supplier"]): row for row in self.rows["offers"]}
        self.leads = {
            (row["material"], row["supplier"], project): row["lead_time"]
            for row in sorted(self.rows["lead_times"], key=lambda row: row["project"])  # A project's own row wins.
            for project in ([row["project"]] if row["project"] else self.projects)
        }
        self.links = [
            ((key[0], before), key, "FS", 0, "")
            for key, row in self.activities.items()
            for before in row["predecessors"].split(";")
            if before
        ]
        for row in self.rows["links"]:
            before = given(row, "predecessor_project", row["project"]), row["predecessor"]
            rule = given(row, "type", "FS"), given(row, "lag"), given(row, "calendar", "")
            self.links.append((before, (row["project"], row["activity"]), *rule))
        self.settings = {row["setting"]: row["value"] for row in self.rows["settings"]}
        self.weeks = {row["calendar"]: row["work_days"] for row in self.rows["calendars"]}
        self.weeks[""] = self.settings.get("work_days")
        for name in ("deliveries", "bill", "purchases", "date", "works", "busy"):
            setattr(self, name, functools.cache(getattr(self, name)))

    def open_on(self, calendar, day):
        spells = [row for row in self.rows["holidays"] if given(row, "calendar", "") == calendar]
        closed = any(row["date"] <= str(day) <= given(row, "until", row["date"]) for row in spells)
        return WEEK[day.weekday()] in self.weeks[calendar] and not closed

    def date(self, t):
        day = self.date(t - 1) + DAY if t else datetime.date.fromisoformat(self.settings["start_date"])
        while not self.open_on("", day):
            day += DAY
        return day

    def works(self, calendar, t):
        return not calendar or self.open_on(calendar, self.date(t))

    def busy(self, key, start, duration):
        """Return the periods in which an activity works."""
        calendar = given(self.activities[key], "calendar", "")
        return list(itertools.islice((t for t in itertools.count(start) if self.works(calendar, t)), duration))

    def finish(self, key, start, duration):
        return self.busy(key, start, duration)[-1] + 1 if duration else start

    def gap(self, calendar, source, target):
        """Return the calendar's periods between two points, negative if the target comes first."""
        periods = sum(self.works(calendar, t) for t in range(min(source, target), max(source, target)))
        return periods if source <= target else -periods

    def broken(self, schedule):
        """Yield the name of each rule, orders apart, that a schedule or a part of one breaks."""
        for (project, activity), (mode, start, finish) in schedule.items():
            own, terms = self.activities[project, activity], self.projects[project]
            if mode["duration"] and not self.works(given(own, "calendar", ""), start):
                yield "calendar"
            if start < given(terms, "start"):
                yield "project start"
            if start < given(own, "earliest_start"):
                yield "earliest start"
            if finish > given(own, "latest_finish", math.inf):
                yield "latest finish"
            if finish > given(terms, "horizon", math.inf):
                yield "horizon"
        point = {"S": 1, "F": 2}
        for before, after, kind, lag, calendar in self.links:
            if before in schedule and after in schedule:
                source, target = schedule[before][point[kind[0]]], schedule[after][point[kind[1]]]
                if (self.gap(calendar, source, target) if calendar and lag else target - source) < lag:
                    yield "precedence"
        for rule, table in (("capacity", "resources"), ("shared capacity", "shared_resources")):
            for row in self.rows[table]:
                used = Counter()
                for key, (mode, start, _) in schedule.items():
                    for t in self.busy(key, start, mode["duration"]) if row.get("project", key[0]) == key[0] else ():
                        used[t] += mode[row["resource"]]
                if max(used.values(), default=0) > row["capacity"] + 1e-9:
                    yield rule
        for row in self.rows["budgets"]:
            modes = [mode for mode, _, _ in schedule.values() if given(row, "project", "") in ("", mode["project"])]
            if sum(mode[row["item"]] for mode in modes) > row["limit"] + 1e-9:
                yield "budget"

    def schedules(self, horizons=None):
        """Yield every schedule that keeps the rules. `horizons`, in the projects' order, serve where none is given."""
        fallback = dict(zip(self.projects, () if horizons is None else horizons, strict=False))
        keys = list(self.activities)

        def extended(schedule):
            if len(schedule) == len(keys):
                yield schedule
                return
            key = keys[len(schedule)]
            for mode in self.modes[key]:
                horizon = given(self.projects[key[0]], "horizon", fallback.get(key[0]))
                for start in range(horizon + 1):
                    if (finish := self.finish(key, start, mode["duration"])) > horizon:
                        break
                    longer = schedule | {key: (mode, start, finish)}
                    supplied = all(self.deliveries(*need) for need in self.needs({key: longer[key]}))
                    if supplied and not any(self.broken(longer)):
                        yield from extended(longer)

        return extended({})

    def work(self, schedule):
        """Return the NPV apart from materials, and the quality."""
        npv = quality = 0
        for project, terms in self.projects.items():
            own = {key: job for key, job in schedule.items() if key[0] == project}
            end, delay = max(finish for _, _, finish in own.values()), given(terms, "payment_delay")
            late, retention = end - terms["due"], given(terms, "retention")
            npv -= terms["penalty" if late > 0 else "bonus"] * late * self.v**end
            for key, (mode, start, finish) in own.items():
                certified = next(t for t in itertools.count(finish) if t % given(terms, "payment_interval", 1) == 0)
                worth = (1 - retention) * self.v ** (certified + delay) + retention * self.v ** (end + delay)
                npv += self.activities[key]["revenue"] * worth - mode["cost"] * self.v**start
            rated = [mode["quality"] for mode, _, _ in own.values() if not math.isnan(mode["quality"])] or [0]
            quality += (1 - self.w) * sum(rated) / len(rated) + self.w * min(rated)
        return npv, quality

    def needs(self, schedule):
        """Return the material, project, quantity, start and finish of each order line."""
        jobs = schedule.values()
        return [(f, mode["project"], mode[f], start, end) for mode, start, end in jobs for f in self.holding if mode[f]]

    def deliveries(self, f, project, quantity, start, end):
        """Return each supplier, order time and holding cost that could serve one need."""

        def stock(t):
            return quantity * (1 if t < start else 1 - (t + 1 - start) / (end - start))

        return [
            (supplier, placed, sum(self.holding[f] * stock(t) * self.v**t for t in range(placed + lead, end)))
            for (material, supplier, site), lead in self.leads.items()
            if (material, site) == (f, project)
            for placed in range(start - lead + 1)
        ]

    def bill(self, f, supplier, quantity):
        own = [row for row in self.rows["prices"] if (row["material"], row["supplier"]) == (f, supplier)]
        price = max((row["above"], row["unit_price"]) for row in own if quantity > row["above"] + 1e-9)[1]
        offer = self.offers[f, supplier]
        return offer["order_cost"] + price * quantity, (offer["grade"] - self.footprint) * quantity

    def bought(self, needs, deliveries):
        """Return the NPV and environment of serving each need by its delivery."""
        orders, npv, environment = Counter(), 0, 0
        for (f, _, quantity, _, _), (supplier, placed, held) in zip(needs, deliveries, strict=True):
            orders[f, supplier, placed] += quantity
            npv -= held
        for (f, supplier, placed), quantity in orders.items():
            cost, grade = self.bill(f, supplier, quantity)
            npv, environment = npv - cost * self.v**placed, environment + grade
        return npv, environment

    def purchases(self, needs):
        """Return the NPV and environment of the best ways to buy one material."""
        best = {}
        for deliveries in itertools.product(*(self.deliveries(*need) for need in needs)):
            npv, environment = self.bought(needs, deliveries)
            best[round(environment, 12)] = max(npv, best.get(round(environment, 12), -math.inf))
        return [(npv, environment) for environment, npv in best.items()]


def true_front(portfolio, horizons=None):
    """Return the Pareto front as rows of npv, environment and quality: none if no plan is feasible."""
    model, points = BruteForce(portfolio), []
    for schedule in model.schedules(horizons):
        (npv, quality), needs = model.work(schedule), model.needs(schedule)
        ways = (model.purchases(tuple(need for need in needs if need[0] == f)) for f in model.holding)
        for bought in itertools.product(*ways):
            points.append((npv + sum(b[0] for b in bought), sum(b[1] for b in bought), quality))
    return np.array(undominated(points)).reshape(-1, 3)
