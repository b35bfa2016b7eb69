"""One run of a plan by the words of the manual, period by period. It shares no code with `mpsmop.risk`."""

import itertools
import warnings
from collections import Counter

from mpsmop import InputWarning, Plan


def plain_run(plan, durations, delays):
    """Return what becomes of a plan, as a plan of a portfolio with the new durations and lead times.

    `durations` is by (project, activity), and `delays` adds to the lead times of each (material, supplier).
    """
    portfolio = plan.portfolio
    jobs = {(row["project"], row["activity"]): row for row in plan.schedule.to_dict("records")}
    activities = {(row["project"], row["activity"]): row for row in portfolio.complete("activities").to_dict("records")}
    modes = {(row["project"], row["activity"], row["mode"]): row for row in portfolio.modes.to_dict("records")}
    capacities = {(row.project, row.resource): row.capacity for row in portfolio.resources.itertuples()}
    capacities |= {("", row.resource): row.capacity for row in portfolio.shared_resources.itertuples()}
    links = {key: [] for key in activities}
    for link in portfolio.all_links.itertuples():
        links[link.project, link.activity].append(((link.predecessor_project, link.predecessor), link))
    release = {key: job["start"] for key, job in jobs.items()}
    for line in plan.orders.itertuples():
        arrival = line.arrival + delays[line.material, line.supplier]
        release[line.project, line.activity] = max(release[line.project, line.activity], int(arrival))

    def works(calendar, period):
        return portfolio.working_time(calendar).works(period)

    def holds(link, source, target):
        periods = range(min(source, target), max(source, target))
        gap = sum(works(link.calendar if link.lag else "", period) for period in periods)
        return (gap if target >= source else -gap) >= link.lag

    spans = {}
    used = {}
    load = Counter()
    while len(spans) < len(jobs):
        ready = [key for key in activities if key not in spans and all(before in spans for before, _ in links[key])]
        key = min(ready, key=lambda key: jobs[key]["start"])
        mode = modes[(*key, jobs[key]["mode"])]
        used[key] = {own for own in capacities if own[0] in ("", key[0]) and mode[own[1]] and durations[key]}
        ahead = [
            spans[other][0] for other in spans if used[other] & used[key] and jobs[other]["start"] <= jobs[key]["start"]
        ]
        for start in itertools.count(max([release[key], *ahead])):
            working = (period for period in itertools.count(start) if works(activities[key]["calendar"], period))
            busy = list(itertools.islice(working, durations[key]))
            span = start, busy[-1] + 1 if busy else start
            points = [
                (link, spans[before]["SF".index(link.type[0])], span["SF".index(link.type[1])])
                for before, link in links[key]
            ]
            fits = all(load[own, t] + mode[own[1]] <= capacities[own] + 1e-9 for own in used[key] for t in busy)
            if busy[:1] in ([], [start]) and fits and all(holds(*each) for each in points):
                break
        spans[key] = span
        load.update({(own, t): mode[own[1]] for own in used[key] for t in busy})

    chosen = [modes[(*key, job["mode"])] | {"duration": durations[key]} for key, job in jobs.items()]
    lead_times = portfolio.lead_times
    lead_times["lead_time"] += [delays[key] for key in zip(lead_times["material"], lead_times["supplier"], strict=True)]
    with warnings.catch_warnings(action="ignore", category=InputWarning):
        world = portfolio.replace(
            modes=chosen,
            lead_times=lead_times,
            projects=portfolio.projects.drop(columns="horizon", errors="ignore"),
            activities=portfolio.activities.drop(columns="latest_finish", errors="ignore"),
            risks=None,
        )
    schedule = [
        {"project": key[0], "activity": key[1], "mode": job["mode"], "start": spans[key][0]}
        for key, job in jobs.items()
    ]
    return Plan(world, schedule, plan.orders)
