"""Time in plain Python: dates, calendars, links and the critical path. `engine/rules.py` is its compiled twin."""
