"""The plain evaluator, against figures worked out on paper."""

import pandas as pd
import pytest

from mpsmop import Plan, Portfolio

V = 1 / 1.1


def table(columns, *rows):
    return pd.DataFrame(rows, columns=columns.split())


@pytest.fixture
def portfolio():
    return Portfolio(
        settings={"interest_rate": 0.1, "quality_weight": 0.25},
        projects=table("project due penalty bonus horizon", ("A", 4, 7, 2, 8), ("B", 5, 9, 3, None)),
        activities=table(
            "project activity predecessors revenue",
            ("A", "dig", "", 100),
            ("A", "pour", "dig", 200),
            ("B", "sign", "", 50),
        ),
        modes=table(
            "project activity mode duration cost quality crew sand",
            ("A", "dig", "x", 2, 10, 0.9, 2, 4),
            ("A", "pour", "x", 1, 20, 0.5, 2, 0),
            ("B", "sign", "x", 0, 5, None, 0, 3),
        ),
        resources=table("project resource capacity", ("A", "crew", 3)),
        materials=table("material holding_cost", ("sand", 0.5)),
        offers=table("material supplier order_cost grade", ("sand", "S", 6, 0.8)),
        prices=table(
            "material supplier above unit_price", ("sand", "S", 0, 3), ("sand", "S", 4, 2), ("sand", "S", 7, 1)
        ),
        lead_times=table("material supplier project lead_time", ("sand", "S", "", 1), ("sand", "S", "B", 2)),
    )


def plan(portfolio, dig=2, pour=4, sign=3, first=0, second=0):
    schedule = ("A", "dig", "x", dig), ("A", "pour", "x", pour), ("B", "sign", "x", sign)
    orders = ("A", "dig", "sand", "S", first), ("B", "sign", "sand", "S", second)
    return Plan(
        portfolio,
        table("project activity mode start", *schedule),
        table("project activity material supplier order_time", *orders),
    )


def test_each_part_of_the_npv(portfolio):
    """Seven pooled units pass the tier above 4 but not the one above 7, and pay the order cost once."""
    expected = {
        "revenue": 100 * V**4 + 200 * V**5 + 50 * V**3,
        "activity_cost": -10 * V**2 - 20 * V**4 - 5 * V**3,
        "purchase": -7 * 2,
        "ordering": -6,
        "holding": -0.5 * (4 * V + 2 * V**2 + 3 * V**2),
        "penalty": -7 * 1 * V**5,
        "bonus": 3 * 2 * V**3,
    }
    scored = plan(portfolio)
    assert scored.feasible
    assert scored.npv_parts.to_dict() == pytest.approx(expected)
    assert scored.npv == pytest.approx(sum(expected.values()))
    assert scored.cash_flows["present_value"].sum() == pytest.approx(scored.npv)


def test_separate_orders_each_pay_the_order_cost_and_the_base_price(portfolio):
    parts = plan(portfolio, second=1).npv_parts
    assert parts["ordering"] == pytest.approx(-6 - 6 * V)
    assert parts["purchase"] == pytest.approx(-4 * 3 - 3 * 3 * V)


def test_environment_under_both_settings(portfolio):
    assert plan(portfolio).environment == pytest.approx(0.8 * 7)
    assert plan(portfolio.replace(settings={"environment": "footprint"})).environment == pytest.approx(-0.2 * 7)


def test_quality_leaves_out_blanks(portfolio):
    assert plan(portfolio).quality == pytest.approx(0.75 * 0.7 + 0.25 * 0.5)


@pytest.mark.parametrize(
    ("change", "rules"),
    [
        ({"pour": 1}, ["precedence"]),
        ({"pour": 3}, ["precedence", "capacity"]),
        ({"second": 2}, ["lead time"]),
        ({"pour": 8}, ["horizon"]),
        ({"pour": 7}, []),
    ],
)
def test_broken_rules_are_named(portfolio, change, rules):
    assert plan(portfolio, **change).violations["rule"].tolist() == rules


def test_editing_a_plans_tables_leaves_the_plan_as_it_was(portfolio):
    whole = plan(portfolio)
    for name in ("schedule", "orders", "purchase_orders"):
        before, edited = getattr(whole, name).to_csv(), getattr(whole, name)
        edited.iloc[0, 0] = "other"
        assert getattr(whole, name).to_csv() == before
        with pytest.raises(AttributeError):
            setattr(whole, name, edited)


def test_missing_and_unknown_rows_break_completeness(portfolio):
    whole = plan(portfolio)
    broken = Plan(portfolio, whole.schedule.assign(mode=["x", "y", "x"]), whole.orders.iloc[:1])
    assert broken.violations[["rule", "activity"]].values.tolist() == [
        ["completeness", "pour"],
        ["completeness", "sign"],
    ]
