import warnings

import pytest
from contracts import contract_tables

import mpsmop


@pytest.fixture(scope="session")
def contract_plan():
    """A function from a seed to a feasible plan of a portfolio that mixes all the contract rules."""

    def build(seed, **options):
        tables, jobs = contract_tables(seed, **options)
        tables["activities"] = tables["activities"][::-1]  # Ties go by the table's order, not by the projects'.
        with warnings.catch_warnings(action="ignore", category=mpsmop.InputWarning):
            portfolio = mpsmop.Portfolio(**tables)
        schedule = []
        orders = []
        for (project, activity), (mode, start, _) in jobs.items():
            key = {"project": project, "activity": activity}
            schedule.append(key | {"mode": mode["mode"], "start": start})
            for material in portfolio.materials["material"]:
                if mode[material]:
                    orders.append(key | {"material": material, "supplier": "S", "order_time": (start - 1) // 2 * 2})
        plan = mpsmop.Plan(portfolio, schedule, orders or None)
        assert plan.feasible
        return plan

    return build


@pytest.fixture(scope="session")
def site():
    """A function that builds one project and its plan, from a row for each activity. Lateness costs 1 a period."""

    def build(*rows, due=0, lead_time=2, holding_cost=0.0, interest_rate=0.0, horizon=None, **tables):
        defaults = {"project": "P", "mode": "m", "predecessors": "", "cost": 0, "revenue": 0, "crew": 0, "steel": 0}
        rows = [defaults | {"latest_finish": None} | row for row in rows]

        def table(*columns):
            return [{name: row[name] for name in ("project", "activity", *columns)} for row in rows]

        offer = {"material": "steel", "supplier": "S"}
        given = {
            "settings": {"interest_rate": interest_rate, "quality_weight": 0},
            "projects": [{"project": "P", "due": due, "penalty": 1, "bonus": 0, "horizon": horizon}],
            "activities": table("predecessors", "revenue", "latest_finish"),
            "modes": table("mode", "duration", "cost", "crew", "steel"),
            "resources": [{"project": "P", "resource": "crew", "capacity": 2}],
            "materials": [{"material": "steel", "holding_cost": holding_cost}],
            "offers": [offer | {"order_cost": 0, "grade": 0.5}],
            "prices": [offer | {"above": 0, "unit_price": 10}],
            "lead_times": [offer | {"lead_time": lead_time}],
        }
        with warnings.catch_warnings(action="ignore", category=mpsmop.InputWarning):
            portfolio = mpsmop.Portfolio(**given | tables)
        orders = [row | offer | {"order_time": row["start"] - lead_time} for row in rows if row["steel"]]
        columns = "project", "activity", "material", "supplier", "order_time"
        orders = [{name: row[name] for name in columns} for row in orders]
        return mpsmop.Plan(portfolio, table("mode", "start"), orders or None)

    return build
