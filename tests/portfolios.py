"""Small random portfolios with every awkward feature that the model allows."""

import warnings

import numpy as np
import pandas as pd

from mpsmop import InputWarning, Portfolio


def random_portfolio(seed, *, projects=3, activities=7, modes=3, horizon=None, money=1.0):
    """Up to so many projects, activities and modes. By seed: no materials or resources, one supplier, no interest..."""
    rng = np.random.default_rng(seed)

    def amount(high):
        return rng.choice([0, rng.integers(1, high + 1), round(rng.uniform(0.1, high), 1), rng.uniform(0.1, high)])

    materials = [f"M{f}" for f in range(seed % 3)]
    resources = [f"R{r}" for r in range(rng.integers(0, 4))]
    suppliers = [f"S{s}" for s in range(rng.integers(1, 4))]
    names = [f"P{p}" for p in range(rng.integers(1, projects + 1))]
    t = {name: [] for name in ("projects", "activities", "modes", "resources", "offers", "prices", "lead_times")}
    for project in names:
        terms = {"due": rng.integers(0, 15), "penalty": amount(20) * money, "bonus": amount(20) * money}
        t["projects"].append({"project": project, **terms, "horizon": horizon})
        t["resources"] += [{"project": project, "resource": r, "capacity": 5 + amount(3)} for r in resources]
        for a in range(rng.integers(1, activities + 1)):
            key = {"project": project, "activity": f"a{a}"}
            before = ";".join(f"a{b}" for b in range(a) if rng.random() < 0.3)
            t["activities"].append({**key, "predecessors": before, "revenue": amount(300) * money})
            milestone = rng.random() < 0.15
            for m in range(rng.integers(1, modes + 1)):
                quality = np.nan if milestone else round(rng.random(), 2)
                mode = {"mode": f"m{m}", "duration": rng.integers(0, 5), "cost": amount(80) * money, "quality": quality}
                t["modes"].append(key | mode | {name: amount(5) for name in resources + materials})
    for material in materials:
        for supplier in suppliers:
            key = {"material": material, "supplier": supplier}
            t["offers"].append(key | {"order_cost": amount(40) * money, "grade": round(rng.random(), 2)})
            for tier, above in enumerate([0, 3, 6.5][: rng.integers(1, 4)]):
                t["prices"].append(key | {"above": above, "unit_price": (rng.integers(7, 9) - 2 * tier) * money})
            sites = [p for p in names if rng.random() < 0.6] + [""] * (supplier == "S0")
            t["lead_times"] += [key | {"project": p, "lead_time": rng.integers(0, 5)} for p in sites or names[:1]]
    t["materials"] = [{"material": material, "holding_cost": amount(2) * money} for material in materials]
    settings = {
        "interest_rate": rng.choice([0, 0.01, 0.08]),
        "quality_weight": rng.choice([0, 0.4, 1]),
        "environment": rng.choice(["score", "footprint"]).item(),
    }
    shuffled = {name: pd.DataFrame(rows).sample(frac=1, random_state=seed) for name, rows in t.items() if rows}
    with warnings.catch_warnings(action="ignore", category=InputWarning):
        return Portfolio(settings=settings, **shuffled, name=f"random-{seed}")
