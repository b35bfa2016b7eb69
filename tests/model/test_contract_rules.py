"""The contract rules in the plain evaluator: against figures worked out on paper, and against the brute force."""

from collections import Counter

import numpy as np
import pandas as pd
import pytest
from brute_force import BruteForce
from contracts import contract_portfolio, contract_tables

from mpsmop import InputError, Plan, Portfolio

V = 1 / 1.1
CALENDAR = {"start_date": "2027-03-04", "work_days": "Mon Tue Wed Thu Fri"}  # A Thursday.


def table(columns, *rows):
    return pd.DataFrame(rows, columns=columns.split())


def sites(terms=None, windows=None, **tables):
    """A's frame takes 3 periods and its roof 2. B's lift takes 1, and its sign none."""
    projects = table("project due penalty bonus", ("A", 6, 0, 0), ("B", 6, 0, 0))
    rows = ("A", "frame", "", 100), ("A", "roof", "", 200), ("B", "lift", "", 0), ("B", "sign", "", 0)
    modes = ("A", "frame", "x", 3, 10, 1), ("A", "roof", "x", 2, 20, 0), ("B", "lift", "x", 1, 5, 1)
    defaults = {
        "settings": {"interest_rate": 0.1, "quality_weight": 0},
        "projects": projects.assign(**terms or {}),
        "activities": table("project activity predecessors revenue", *rows).assign(**windows or {}),
        "modes": table(
            "project activity mode duration cost crane",
            *modes,
            ("B", "lift", "y", 1, 9, 1),
            ("B", "sign", "x", 0, 0, 1),
        ),
        "shared_resources": table("resource capacity", ("crane", 1)),
    }
    return Portfolio(**defaults | tables)


def plan(portfolio, frame=1, roof=4, lift=4, sign=2, mode="x"):
    rows = ("A", "frame", "x", frame), ("A", "roof", "x", roof), ("B", "lift", mode, lift), ("B", "sign", "x", sign)
    return Plan(portfolio, table("project activity mode start", *rows))


def broken(plan):
    return plan.violations.values.tolist()


@pytest.mark.parametrize(
    ("kind", "lag", "first", "detail"),
    [
        ("FS", 0, 4, "starts at 3, before 'frame' finishes at 4"),
        ("FS", -1, 3, "starts at 2, too soon, as 'frame' finishes at 4 with a lag of -1"),
        ("SS", 2, 3, "starts at 2, too soon, as 'frame' starts at 1 with a lag of 2"),
        ("FF", 0, 2, "finishes at 3, before 'frame' finishes at 4"),
        ("SF", 5, 4, "finishes at 5, too soon, as 'frame' starts at 1 with a lag of 5"),
    ],
)
def test_a_link_holds_from_its_first_period(kind, lag, first, detail):
    portfolio = sites(links=table("project activity predecessor type lag", ("A", "roof", "frame", kind, lag)))
    assert plan(portfolio, roof=first).feasible
    assert broken(plan(portfolio, roof=first - 1)) == [["precedence", "A", "roof", detail]]


def test_a_link_across_projects_names_the_other_project():
    portfolio = sites(links=table("project activity predecessor predecessor_project", ("B", "sign", "frame", "A")))
    assert broken(plan(portfolio)) == [["precedence", "B", "sign", "starts at 2, before 'frame' of 'A' finishes at 4"]]


def test_projects_share_a_crane_that_milestones_do_not_use():
    assert plan(sites()).resource_load["", "crane"].tolist() == [0, 1, 1, 1, 1, 0, 0]
    detail = "the projects use 2 of 'crane' in period 3, with a capacity of 1 (1 overloaded in all)"
    assert broken(plan(sites(), lift=3)) == [["shared capacity", "", "", detail]]


def test_dates_hold_to_the_period():
    portfolio = sites({"start": [1, 0]}, {"earliest_start": [0, 4, 0, 0], "latest_finish": [None, None, 5, None]})
    assert plan(portfolio).feasible
    assert broken(plan(portfolio, frame=0, roof=3, lift=5)) == [
        ["project start", "A", "frame", "starts at 0, before its project at 1"],
        ["earliest start", "A", "roof", "starts at 3, before its earliest start of 4"],
        ["latest finish", "B", "lift", "finishes at 6, past its latest finish of 5"],
    ]


def test_budgets_count_one_project_or_all():
    portfolio = sites(budgets=table("project item limit", ("", "cost", 35), ("B", "cost", 8)))
    assert plan(portfolio).feasible
    assert plan(portfolio).budgets.values.tolist() == [["", "cost", 35, 35], ["B", "cost", 5, 8]]
    assert plan(portfolio.replace(budgets=portfolio.budgets[::-1])).budgets["used"].tolist() == [5, 35]
    assert broken(plan(portfolio, mode="y")) == [
        ["budget", "", "", "the projects use 39 of 'cost', with a limit of 35"],
        ["budget", "B", "", "uses 9 of 'cost', with a limit of 8"],
    ]


@pytest.mark.parametrize(
    ("terms", "receipts"),
    [
        ({}, {4: 100, 6: 200}),
        ({"retention": 1}, {6: 300}),
        ({"payment_interval": 4}, {4: 100, 8: 200}),
        ({"payment_interval": 4, "payment_delay": 3, "retention": 0.1}, {7: 90, 9: 30, 11: 180}),
    ],
)
def test_revenue_follows_the_payment_terms(terms, receipts):
    paid = plan(sites(terms))
    revenue = paid.cash_flows["revenue"]
    assert revenue[revenue > 0].to_dict() == pytest.approx(receipts)
    assert revenue.index[-1] == max(receipts)
    assert paid.npv_parts["revenue"] == pytest.approx(sum(amount * V**t for t, amount in receipts.items()))


def test_a_calendar_dates_the_tables_and_lets_starts_be_typed_as_dates():
    portfolio = dated_sites()
    dated = plan(portfolio, frame="2027-03-05", roof=4)
    days = dated.schedule[["start_date", "finish_date"]].map(lambda date: date.day)
    assert dated.schedule["start"].tolist() == [1, 4, 4, 2]
    assert days.values.tolist() == [[5, 10], [11, 12], [11, 11], [9, 9]]
    assert dated.projects.loc[0, ["end_date", "due_date"]].tolist() == [pd.Timestamp("2027-03-12")] * 2
    assert dated.cash_flows["date"][2] == pd.Timestamp("2027-03-09")
    assert Plan(portfolio, dated.schedule, dated.orders).npv == dated.npv == plan(sites()).npv
    assert Plan(portfolio, dated.schedule.assign(mode="none")).schedule["finish_date"].isna().all()
    with pytest.raises(InputError, match=r"schedule, row 1, column start: '03/04/2027' is ambiguous"):
        plan(portfolio, frame="03/04/2027")


def dated_sites():
    return sites(settings={"interest_rate": 0.1, "quality_weight": 0} | CALENDAR, holidays=[{"date": "2027-03-08"}])


def shaken(model, planted, rng):
    """Return a schedule near the planted one, in which materials can arrive in time, and deliveries for it."""
    schedule = {}
    for key, (mode, start, _) in planted.items():
        if rng.random() < 1.5 / len(planted):
            mode, start = rng.choice(model.modes[key]), max(0, start + int(rng.integers(-2, 3)))
        while not all(model.deliveries(*need) for need in model.needs({key: (mode, start, start + mode["duration"])})):
            start += 1
        schedule[key] = mode, start, model.finish(key, start, mode["duration"])
    options = [model.deliveries(*need) for need in model.needs(schedule)]
    return schedule, [own[rng.integers(len(own))] for own in options]


def as_plan(portfolio, model, schedule, deliveries):
    jobs = [(*key, mode["mode"], start) for key, (mode, start, _) in schedule.items()]
    needs = [(*key, need[0]) for key, job in schedule.items() for need in model.needs({key: job})]
    lines = [(*need, *delivery[:2]) for need, delivery in zip(needs, deliveries, strict=True)]
    orders = table("project activity material supplier order_time", *lines)
    return Plan(portfolio, table("project activity mode start", *jobs), orders)


def test_the_evaluator_agrees_with_the_brute_force_on_rules_and_objectives():
    seen = Counter()
    for seed in range(70):
        options = {"sizes": (4, 3, 2) if seed % 2 else None, "calendars": seed >= 35}
        portfolio, (_, planted) = contract_portfolio(seed, **options), contract_tables(seed, **options)
        model, rng = BruteForce(portfolio), np.random.default_rng(seed)
        for _ in range(6):
            schedule, deliveries = shaken(model, planted, rng)
            scored, rules = as_plan(portfolio, model, schedule, deliveries), list(model.broken(schedule))
            (work, quality), (bought, environment) = (
                model.work(schedule),
                model.bought(model.needs(schedule), deliveries),
            )
            assert set(scored.violations["rule"]) == set(rules), seed
            assert scored.objectives.tolist() == pytest.approx([work + bought, environment, quality]), seed
            seen.update(rules or ["none"])
    assert len(seen) == 10, f"Each of the nine rules must be broken somewhere, and some plan break none: {seen}"
