"""The settings and the holidays: the interest rate, the objectives' options and the calendar."""

from __future__ import annotations

import datetime
import math
from typing import Any

from mpsmop.errors import suggestion
from mpsmop.io.checks import cells
from mpsmop.io.checks.calendars import check_holidays, portfolio_calendar
from mpsmop.io.checks.cleaning import Clean, clean
from mpsmop.io.checks.raw import Raw
from mpsmop.io.checks.report import Report
from mpsmop.io.checks.schema import TABLES
from mpsmop.timing.calendar import WEEK, Calendar, read_work_days, require_date

_REQUIRED = ("interest_rate", "quality_weight")
_SETTINGS = (*_REQUIRED, "environment", "start_date", "work_days")
_ENVIRONMENTS = ("score", "footprint")


def clean_settings(raw_settings: Raw, raw_holidays: Raw, report: Report) -> tuple[Clean, Clean, Calendar | None]:
    """Return the clean settings and holidays, and their calendar. A yearly interest rate becomes one per period."""
    settings = clean(raw_settings, TABLES["settings"], report)
    names = settings["setting"]
    values = settings["value"]
    spelt = {cells.heading(name): name for name in _SETTINGS}
    for index, value in enumerate(values):
        name = names[index] = spelt.get(cells.heading(names[index]), names[index])
        if name and name not in _SETTINGS:
            settings.add(index, "setting", f"is an unknown setting. Known: {', '.join(_SETTINGS)}.", _SETTINGS)
        elif name and cells.text(value):
            try:
                values[index] = _checked(name, value)
            except ValueError as error:
                settings.add(index, "value", str(error))
                values[index] = math.nan
    if settings.whole:
        report.faults += [f"settings: no row gives {name}." for name in _REQUIRED if name not in names]
    if "start_date" not in names and (raw_holidays.rows or raw_holidays.faults):
        report.warnings.append("holidays: the table was ignored, as settings has no start_date.")
        raw_holidays = Raw()
    holidays = clean(raw_holidays, TABLES["holidays"], report)
    check_holidays(holidays)
    calendar = _calendar(settings, holidays)
    _convert_yearly_rate(settings, calendar)
    return settings, holidays, calendar


def _checked(name: str, value: Any) -> Any:
    """Return a setting's value in its usual spelling, or raise ValueError."""
    if name == "start_date":
        return require_date(cells.in_ascii(value)).isoformat()
    if name == "work_days":
        return " ".join(read_work_days(cells.text(value)))
    if name == "environment":
        if cells.heading(value) not in _ENVIRONMENTS:
            raise ValueError(f"is neither score nor footprint.{suggestion(value, _ENVIRONMENTS)}")
        return cells.heading(value)
    if isinstance(value, str) and not (name == "interest_rate" and cells.YEARLY.fullmatch(value)):
        raise ValueError("is not a finite number.")
    if name == "quality_weight" and value > 1:
        raise ValueError("is outside [0, 1], the range of quality_weight.")
    return value


def _calendar(settings: Clean, holidays: Clean) -> Calendar | None:
    names = settings["setting"]
    if "start_date" not in names:
        if "work_days" in names:
            settings.add(names.index("work_days"), "setting", "needs the setting start_date as well.")
        return None
    if "work_days" not in names:
        settings.report.warnings.append(
            "settings has a start_date but no work_days, so every day is a working day. Give 'Mon-Fri', say, if not."
        )
        settings.append([{"setting": "work_days", "value": " ".join(WEEK)}])
    given = {name: value for name, value in settings.keys("setting", "value") if isinstance(value, str)}
    # After a fault in either, the most lenient calendar serves to check the other tables.
    start_date = given.get("start_date", "1900-01-01")
    work_days = given.get("work_days", WEEK)
    return portfolio_calendar(start_date, work_days, holidays)


def _convert_yearly_rate(settings: Clean, calendar: Calendar | None) -> None:
    """Spread a rate such as `8% a year` over the working days of the calendar's first year."""
    for index, (name, value) in enumerate(settings.keys("setting", "value")):
        if name != "interest_rate" or not isinstance(value, str) or not (match := cells.YEARLY.fullmatch(value)):
            continue
        number = cells.written(match[1])
        rate = min(number.values.values()) if number else -1.0
        settings["value"][index] = 0.0
        if not number or rate < 0 or number.unit not in ("%", "") or (rate >= 1 and not number.unit):
            problem = "is not a rate such as '8% a year'."
        elif calendar is None:
            problem = (
                "needs a calendar to say how long a period is. Give start_date and work_days, or a rate per period."
            )
        else:
            periods = int(calendar.periods(calendar.start_date + datetime.timedelta(days=365)))
            settings["value"][index] = (1 + rate) ** (1 / max(periods, 1)) - 1
            continue
        settings.add(index, "value", problem)
