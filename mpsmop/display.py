"""The short HTML summaries that a notebook shows. Users' text enters them only through `text`."""

from __future__ import annotations

import html
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import pandas as pd

from mpsmop.pareto import OBJECTIVES

if TYPE_CHECKING:
    from mpsmop.model.comparison import Comparison
    from mpsmop.model.plan import Plan
    from mpsmop.model.portfolio import Portfolio
    from mpsmop.model.result import Result

ROWS = 10
_FLOW = "display:flex;flex-wrap:wrap;gap:0 2.5em;align-items:flex-start"
_NOTICE = "border-left:3px solid {};padding:.1em .6em;margin:.4em 0"


def text(value: object) -> str:
    """Escape for HTML. A dollar gets an element of its own, so that no pair of them is typeset as mathematics."""
    return html.escape(str(value)).replace("$", "<span>$</span>")


def decimals(values: Iterable[float]) -> int:
    """Return the number of decimals that suits these numbers."""
    largest = max((abs(value) for value in values if pd.notna(value)), default=0)
    return 0 if largest >= 1e5 else 2 if largest >= 10 else 4


def _cells(column: pd.Series) -> list[str]:
    if not pd.api.types.is_numeric_dtype(column):
        return [f'<td style="text-align:left">{"–" if pd.isna(cell) else text(cell)}</td>' for cell in column]
    places = 0 if (column.dropna() % 1 == 0).all() else decimals(column)
    return [f"<td>{'–' if pd.isna(cell) else f'{cell:z,.{places}f}'}</td>" for cell in column]


def table(frame: pd.DataFrame, title: str = "", rows: int = ROWS) -> str:
    """Return the first rows of a table, without its index, and say how many are left out."""
    left = ["" if pd.api.types.is_numeric_dtype(kind) else ' style="text-align:left"' for kind in frame.dtypes]
    head = "".join(f"<th{align}>{text(name)}</th>" for name, align in zip(frame.columns, left, strict=True))
    columns = [_cells(column) for _, column in frame.head(rows).items()]
    body = "".join(f"<tr>{''.join(cells)}</tr>" for cells in zip(*columns, strict=True))
    if len(frame) > rows:
        body += f'<tr><td colspan="{frame.shape[1]}">… and {len(frame) - rows:,} more</td></tr>'
    heading = f"<div><i>{text(title)}</i></div>" if title else ""
    return (
        f'<div>{heading}<table style="margin:.3em 0"><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table></div>'
    )


def _count(number: int, noun: str, plural: str = "") -> str:
    return f"{number:,} {noun if number == 1 else plural or noun + 's'}"


def _notice(message: str, color: str = "#E69F00") -> str:
    return f'<div style="{_NOTICE.format(color)}">{text(message)}</div>'


def assumed(portfolio: Portfolio) -> str:
    """Return a notice that names the tables with assumed inputs, or nothing."""
    tables = ", ".join(portfolio.assumed)
    return tables and _notice(f"Based on assumed inputs: see the notes in {tables}.")


def _card(title: str, about: str, portfolio: Portfolio, tables: Iterable[str], *notices: str) -> str:
    parts = f'<b>{text(title)}</b>: {text(about)}<div style="{_FLOW}">{"".join(tables)}</div>{"".join(notices)}'
    return f'<div class="tex2jax_ignore mathjax_ignore">{parts}{assumed(portfolio)}</div>'


def portfolio_html(portfolio: Portfolio) -> str:
    projects, offers = portfolio.projects, portfolio.offers
    sizes = {
        name: projects["project"].map(getattr(portfolio, name)["project"].value_counts()).fillna(0)
        for name in ("activities", "modes", "resources")
    }
    tables = [table(projects[["project"]].assign(**sizes).join(projects[["due", "horizon", "penalty", "bonus"]]))]
    if len(offers):
        grades = offers.groupby("material", sort=False)["grade"].agg(suppliers="size", worst="min", best="max")
        tables.append(table(grades.rename(columns={"worst": "worst grade", "best": "best grade"}).reset_index()))
    counts = _count(len(projects), "project"), _count(int(sizes["activities"].sum()), "activity", "activities")
    about = (
        f"{', '.join(counts)}, {_count(offers['supplier'].nunique(), 'supplier')}. "
        f"Interest {100 * portfolio.interest_rate:.4g}% a period, quality weight {portfolio.quality_weight:g}, "
        f"environment as a {portfolio.environment}."
    )
    return _card(portfolio.name, about, portfolio, tables)


def result_html(result: Result) -> str:
    status = result.status.replace("_", " ")
    about = f"{_count(len(result), 'plan')} from {result.algorithm} in {result.seconds:,.1f} s ({status})."
    tables = [table(result._highlights().rename_axis("").reset_index())] if len(result) else []
    return _card(result.portfolio.name, about, result.portfolio, tables, result.message and _notice(result.message))


def _objectives(rows: dict[str, pd.Series], signed: str = "") -> pd.DataFrame:
    """Return a row for each set of objectives, with a sign before the figures of the row named `signed`."""
    values = pd.DataFrame(rows).T
    cells: dict[str, Any] = {"": list(rows)}
    for name in OBJECTIVES:
        places = decimals(values[name])
        cells[name] = [f"{value:{'+' * (row == signed)}z,.{places}f}" for row, value in values[name].items()]
    return pd.DataFrame(cells)


def _broken(plan: Plan) -> str:
    broken = _count(len(plan.violations), "violation")
    return "" if plan.feasible else _notice(f"{plan.name} cannot be carried out as it stands: {broken}.", "#D55E00")


def plan_html(plan: Plan) -> str:
    orders, cash = plan.purchase_orders, plan.cash_flows["net"].cumsum()
    about = f"{'keeps every rule' if plan.feasible else 'breaks rules'}, {_count(len(orders), 'purchase order')}."
    if (lowest := cash.min()) < 0:
        about += f" Cash is lowest in period {cash.idxmin():,}, at {lowest:,.{decimals([lowest])}f}."
    tables = [table(plan.objectives.to_frame().T), table(plan.projects)]
    if len(orders):
        spend = orders.groupby("supplier")["total"].agg(orders="size", spend="sum")
        tables.append(table(spend.sort_values("spend", ascending=False).reset_index()))
    violations = "" if plan.feasible else table(plan.violations)
    return _card(f"{plan.name} for {plan.portfolio.name}", about, plan.portfolio, tables, _broken(plan), violations)


def comparison_html(comparison: Comparison) -> str:
    this, other = comparison.this, comparison.other
    changes = {"mode": comparison.modes, "start": comparison.dates, "supplier": comparison.suppliers}
    counts = ", ".join(_count(len(rows), kind) for kind, rows in changes.items())
    about = f"{counts} and {_count(len(comparison.order_times), 'order time')} differ."
    tables = [f'<div style="width:100%">{table(_objectives(dict(comparison.objectives.items()), "gain"))}</div>']
    for kind, rows in changes.items():
        if len(rows):
            shown = rows if rows["name"].any() else rows.drop(columns="name")
            tables.append(table(shown, f"{kind.capitalize()}s", rows=5))
    title = f"{this.name} (this) against {other.name} (other)"
    return _card(title, about, this.portfolio, tables, _broken(this), _broken(other))
