"""The published scheduling problems as the usual interval model for OR-Tools' CP-SAT, at its default settings."""

import math
from collections import defaultdict

from ortools.sat.python import cp_model

import mpsmop


def total_delay(portfolio: mpsmop.Portfolio, seconds: float, workers: int, seed: int) -> float:
    """Return the least sum of ends less due dates that CP-SAT finds in the time, or NaN if it finds no schedule."""
    model, projects, modes = cp_model.CpModel(), portfolio.complete("projects").set_index("project"), portfolio.modes
    horizon = int(projects["start"].max() + modes.groupby(["project", "activity"])["duration"].max().sum())
    ends = {project: model.new_int_var(0, horizon, "") for project in projects.index}
    starts, finishes, choices = {}, {}, defaultdict(list)
    for key, own in modes.groupby(["project", "activity"]):
        starts[key] = start = model.new_int_var(int(projects.loc[key[0], "start"]), horizon, "")
        finishes[key] = finish = model.new_int_var(0, horizon, "")
        duration = model.new_int_var_from_domain(cp_model.Domain.from_values(own["duration"].tolist()), "")
        model.add(finish == start + duration)
        model.add(ends[key[0]] >= finish)
        chosen = [model.new_bool_var("") for _ in range(len(own))]
        model.add_exactly_one(chosen)
        for mode, on in zip(own.to_dict("records"), chosen, strict=True):
            model.add(duration == mode["duration"]).only_enforce_if(on)
            interval = model.new_optional_fixed_size_interval_var(start, mode["duration"], on, "")
            for scope in (key[0], ""):
                choices[scope].append((mode, on, interval))
    for link in portfolio.all_links.itertuples():  # In these sets, all are finish-to-start without a lag.
        model.add(starts[link.project, link.activity] >= finishes[link.predecessor_project, link.predecessor])
    for table in (portfolio.resources, portfolio.shared_resources.assign(project="")):
        for row in table.itertuples():
            users = [(interval, int(mode[row.resource])) for mode, _, interval in choices[row.project]]
            model.add_cumulative(*zip(*users, strict=True), int(row.capacity))
    for row in portfolio.budgets.itertuples():
        model.add(sum(int(mode[row.item]) * on for mode, on, _ in choices[row.project]) <= int(row.limit))
    model.minimize(sum(ends.values()) - int(projects["due"].sum()))
    solver = cp_model.CpSolver()
    solver.parameters.max_time_in_seconds, solver.parameters.num_workers = seconds, workers
    solver.parameters.random_seed = seed
    return solver.objective_value if solver.solve(model) in (cp_model.OPTIMAL, cp_model.FEASIBLE) else math.nan
