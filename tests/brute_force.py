"""Every plan of a very small portfolio, scored from its tables with none of the package's code."""

import functools
import itertools
import math
import warnings
from collections import Counter

import numpy as np

from mpsmop import InputWarning, Portfolio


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
    points, kept = np.array(sorted(set(points), reverse=True)), []
    noise = 1e-10 * np.abs(points).max(axis=0, initial=1)
    while len(points):
        kept = [point for point in kept if not (points[0] >= point - noise).all()] + [points[0]]
        points = points[(points > points[0] + noise).any(axis=1)]
    return [tuple(point) for point in kept]


def true_front(portfolio):
    """Return the Pareto front as rows of npv, environment and quality."""
    rows = {name: table.to_dict("records") for name, table in portfolio.tables.items()}
    v, w = 1 / (1 + portfolio.interest_rate), portfolio.quality_weight
    holding = {row["material"]: row["holding_cost"] for row in rows["materials"]}
    offers = {(row["material"], row["supplier"]): row for row in rows["offers"]}

    def schedules(project):
        """Yield the NPV apart from orders, the quality, and the needs of each of a project's feasible schedules."""
        name = project["project"]
        activities = [row for row in rows["activities"] if row["project"] == name]
        choices = [
            [
                (mode, start, start + mode["duration"])
                for mode in rows["modes"]
                if (mode["project"], mode["activity"]) == (name, activity["activity"])
                for start in range(project["horizon"] - mode["duration"] + 1)
            ]
            for activity in activities
        ]
        for schedule in itertools.product(*choices):
            finish = {mode["activity"]: end for mode, _, end in schedule}
            pairs = list(zip(activities, schedule, strict=True))
            if any(finish[b] > start for a, (_, start, _) in pairs for b in a["predecessors"].split(";") if b):
                continue
            if any(
                sum(mode[r["resource"]] for mode, start, end in schedule if start <= t < end) > r["capacity"] + 1e-9
                for r in rows["resources"]
                for t in range(project["horizon"])
                if r["project"] == name
            ):
                continue
            late = max(finish.values()) - project["due"]
            npv = -project["penalty" if late > 0 else "bonus"] * late * v ** max(finish.values())
            npv += sum(a["revenue"] * v**end - mode["cost"] * v**start for a, (mode, start, end) in pairs)
            rated = [mode["quality"] for mode, _, _ in schedule if not math.isnan(mode["quality"])] or [0]
            needs = [(f, name, mode[f], start, end) for mode, start, end in schedule for f in holding if mode[f]]
            yield npv, (1 - w) * sum(rated) / len(rated) + w * min(rated), needs

    @functools.cache
    def deliveries(f, project, quantity, start, end):
        """Return each supplier, order time and holding cost that could serve one need."""

        def stock(t):
            return quantity * (1 if t < start else 1 - (t + 1 - start) / (end - start))

        return [
            (row["supplier"], placed, sum(holding[f] * stock(t) * v**t for t in range(placed + row["lead_time"], end)))
            for row in rows["lead_times"]
            if (row["material"], row["project"]) == (f, project)
            for placed in range(start - row["lead_time"] + 1)
        ]

    @functools.cache
    def bill(f, supplier, quantity):
        own = [row for row in rows["prices"] if (row["material"], row["supplier"]) == (f, supplier)]
        price = max((row["above"], row["unit_price"]) for row in own if quantity > row["above"] + 1e-9)[1]
        offer = offers[f, supplier]
        return offer["order_cost"] + price * quantity, (offer["grade"] - (portfolio.environment != "score")) * quantity

    @functools.cache
    def purchases(needs):
        """Return the NPV and environment of the best ways to buy one material."""
        best = {}
        for lines in itertools.product(*(deliveries(*need) for need in needs)):
            orders, npv, environment = Counter(), 0, 0
            for (f, _, quantity, _, _), (supplier, placed, held) in zip(needs, lines, strict=True):
                orders[f, supplier, placed] += quantity
                npv -= held
            for (f, supplier, placed), quantity in orders.items():
                cost, grade = bill(f, supplier, quantity)
                npv, environment = npv - cost * v**placed, environment + grade
            best[round(environment, 12)] = max(npv, best.get(round(environment, 12), -math.inf))
        return [(npv, environment) for environment, npv in best.items()]

    points = []
    for parts in itertools.product(*map(schedules, rows["projects"])):
        npv, quality = sum(part[0] for part in parts), sum(part[1] for part in parts)
        needs = [need for part in parts for need in part[2]]
        for bought in itertools.product(*(purchases(tuple(n for n in needs if n[0] == f)) for f in holding)):
            points.append((npv + sum(b[0] for b in bought), sum(b[1] for b in bought), quality))
    return np.array(undominated(points)).reshape(-1, 3)
