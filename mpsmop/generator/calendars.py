"""A contractor's buildings in calendar days: a five-day week, curing on seven days, and a closed season.

Every number here is assumed.
"""

from __future__ import annotations

import math
from typing import Any

import pandas as pd

START_DATE = "2027-03-01"
FIRST_YEAR = int(START_DATE[:4])
DAYS_A_WORKING_DAY = 7 / 5
CURING_DAYS = 7
INSPECTION_DAYS = 2  # Working days between a wing's services and the drylining that hides them.
CLOSED_FROM = "12-20"  # Outdoor work stops from this day of one year ...
CLOSED_UNTIL = "01-31"  # ... through this day of the next.
CLOSED_DAYS = 43
OUTDOORS = ("shuttering", "steel", "pour", "facade")
SERVICES = ("pipes", "cables", "ventilation")
MONTH = 30  # Days.
MOST_WINTERS = 200


def in_calendar_days(tables: dict[str, Any], floors: int) -> dict[str, Any]:
    """Return the tables of a contractor's portfolio, given in working days, with every day as a period."""
    tables = {name: pd.DataFrame(rows) if isinstance(rows, list) else rows for name, rows in tables.items()}
    activities, curing_modes, links = _with_curing_and_inspections(tables["activities"])
    projects = _terms_in_days(tables["projects"], floors)
    settings = tables["settings"] | {"start_date": START_DATE, "work_days": "Mon-Sun"}
    settings["interest_rate"] = round(settings["interest_rate"] / DAYS_A_WORKING_DAY, 6)
    if "materials" in tables:
        holding_cost = tables["materials"]["holding_cost"] / DAYS_A_WORKING_DAY
        lead_time = tables["lead_times"]["lead_time"] * DAYS_A_WORKING_DAY
        tables["materials"] = tables["materials"].assign(holding_cost=holding_cost.round(4))
        tables["lead_times"] = tables["lead_times"].assign(lead_time=lead_time.round())
    # Enough winters for a plan that takes three times as long as promised.
    winters = min(math.ceil(3 * projects["due"].max() / 365), MOST_WINTERS)
    closed_seasons = [
        {"date": f"{year}-{CLOSED_FROM}", "until": f"{year + 1}-{CLOSED_UNTIL}", "calendar": "outdoors"}
        for year in range(FIRST_YEAR, FIRST_YEAR + winters)
    ]
    return tables | {
        "settings": settings,
        "projects": projects,
        "activities": activities,
        "modes": pd.concat([tables["modes"], pd.DataFrame(curing_modes)], ignore_index=True),
        "links": links,
        "calendars": {"calendar": ["indoors", "outdoors"], "work_days": "Mon-Fri"},
        "holidays": closed_seasons,
    }


def _with_curing_and_inspections(given: pd.DataFrame) -> tuple[list[dict], list[dict], list[dict]]:
    """Return the activities on their calendars with a cure after each pour, the cures' modes, and the lagged links."""
    activities = []
    curing_modes = []
    links = []
    for row in given.to_dict("records"):
        trade, place = row["activity"].split("-")
        predecessors = row["predecessors"].replace("pour-", "cure-").split(";")
        services = [name for name in predecessors if name.startswith(SERVICES)]
        for service in services:
            link = {"project": row["project"], "activity": row["activity"], "predecessor": service}
            links.append(link | {"lag": INSPECTION_DAYS, "calendar": "indoors"})
        row["predecessors"] = ";".join(name for name in predecessors if name not in services)
        row["calendar"] = "outdoors" if trade in OUTDOORS else "indoors"
        if trade == "handover":
            row["calendar"] = ""
        activities.append(row)
        if trade == "pour":
            cure = {"project": row["project"], "activity": f"cure-{place}"}
            activities.append(cure | {"wbs": row["wbs"], "predecessors": row["activity"], "revenue": 0})
            curing_modes.append(cure | {"mode": "normal", "duration": CURING_DAYS})
    return activities, curing_modes, links


def _terms_in_days(projects: pd.DataFrame, floors: int) -> pd.DataFrame:
    """Return the same contracts by the day. The due date allows for curing, and for a closed season a year."""
    days = projects["due"] * DAYS_A_WORKING_DAY + CURING_DAYS * floors
    projects = projects.assign(
        due=(days * (1 + CLOSED_DAYS / 365)).round(),
        penalty=(projects["penalty"] / DAYS_A_WORKING_DAY).round(),
        bonus=(projects["bonus"] / DAYS_A_WORKING_DAY).round(),
    )
    if "payment_interval" in projects:
        return projects.assign(payment_interval=MONTH, payment_delay=MONTH)
    return projects
