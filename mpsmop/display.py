"""The short HTML summaries that a notebook shows. Users' text enters them only through `text`."""

from __future__ import annotations

import html
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import pandas as pd

from mpsmop.files.export import PlanTables
from mpsmop.pareto import OBJECTIVES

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


def _assumed(tables: Sequence[str]) -> str:
    """Return a notice that names the tables with assumed inputs, or nothing."""
    return _notice(f"Based on assumed inputs: see the notes in {', '.join(tables)}.") if tables else ""


def _card(title: str, about: str, assumed: Sequence[str], tables: Iterable[str], *notices: str) -> str:
    parts = f'<b>{text(title)}</b>: {text(about)}<div style="{_FLOW}">{"".join(tables)}</div>{"".join(notices)}'
    return f'<div class="tex2jax_ignore mathjax_ignore">{parts}{_assumed(assumed)}</div>'


def portfolio_html(
    name: str,
    inputs: Mapping[str, pd.DataFrame],
    interest_rate: float,
    quality_weight: float,
    environment: str,
    *,
    assumed: Sequence[str],
) -> str:
    projects, offers = inputs["projects"], inputs["offers"]
    sizes = {
        kind: projects["project"].map(inputs[kind]["project"].value_counts()).fillna(0)
        for kind in ("activities", "modes", "resources")
    }
    tables = [table(projects[["project"]].assign(**sizes).join(projects[["due", "horizon", "penalty", "bonus"]]))]
    if len(offers):
        grades = offers.groupby("material", sort=False)["grade"].agg(suppliers="size", worst="min", best="max")
        tables.append(table(grades.rename(columns={"worst": "worst grade", "best": "best grade"}).reset_index()))
    counts = _count(len(projects), "project"), _count(int(sizes["activities"].sum()), "activity", "activities")
    about = (
        f"{', '.join(counts)}, {_count(offers['supplier'].nunique(), 'supplier')}. "
        f"Interest {100 * interest_rate:.4g}% a period, quality weight {quality_weight:g}, "
        f"environment as a {environment}."
    )
    return _card(name, about, assumed, tables)


def result_html(
    name: str, run: Mapping[str, Any], plans: int, highlights: pd.DataFrame | None, *, assumed: Sequence[str]
) -> str:
    status, message = run["status"].replace("_", " "), run.get("message", "")
    about = f"{_count(plans, 'plan')} from {run['algorithm']} in {run['seconds']:,.1f} s ({status})."
    tables = [] if highlights is None else [table(highlights.rename_axis("").reset_index())]
    return _card(name, about, assumed, tables, message and _notice(message))


def _objectives(rows: dict[str, pd.Series], signed: str = "") -> pd.DataFrame:
    """Return a row for each set of objectives, with a sign before the figures of the row named `signed`."""
    values = pd.DataFrame(rows).T
    cells: dict[str, Any] = {"": list(rows)}
    for name in OBJECTIVES:
        places = decimals(values[name])
        cells[name] = [f"{value:{'+' * (row == signed)}z,.{places}f}" for row, value in values[name].items()]
    return pd.DataFrame(cells)


def _broken(name: str, violations: int) -> str:
    message = f"{name} cannot be carried out as it stands: {_count(violations, 'violation')}."
    return _notice(message, "#D55E00") if violations else ""


def plan_html(plan: PlanTables) -> str:
    orders, cash = plan.purchase_orders, plan.cash_flows["net"].cumsum()
    about = f"{'keeps every rule' if plan.feasible else 'breaks rules'}, {_count(len(orders), 'purchase order')}."
    if (lowest := cash.min()) < 0:
        about += f" Cash is lowest in period {cash.idxmin():,}, at {lowest:,.{decimals([lowest])}f}."
    tables = [table(plan.objectives.to_frame().T), table(plan.projects)]
    if len(orders):
        spend = orders.groupby("supplier")["total"].agg(orders="size", spend="sum")
        tables.append(table(spend.sort_values("spend", ascending=False).reset_index()))
    violations = "" if plan.feasible else table(plan.violations)
    broken = _broken(plan.name, len(plan.violations))
    return _card(f"{plan.name} for {plan.portfolio_name}", about, plan.assumed, tables, broken, violations)


def comparison_html(
    sides: Sequence[tuple[str, int]],
    objectives: pd.DataFrame,
    changes: Mapping[str, pd.DataFrame],
    order_times: int,
    *,
    assumed: Sequence[str],
) -> str:
    """`sides` holds each plan's name and number of violations, and `order_times` counts those that differ."""
    this, other = sides
    counts = ", ".join(_count(len(rows), kind) for kind, rows in changes.items())
    about = f"{counts} and {_count(order_times, 'order time')} differ."
    tables = [f'<div style="width:100%">{table(_objectives(dict(objectives.items()), "gain"))}</div>']
    for kind, rows in changes.items():
        if len(rows):
            shown = rows if rows["name"].any() else rows.drop(columns="name")
            tables.append(table(shown, f"{kind.capitalize()}s", rows=5))
    title = f"{this[0]} (this) against {other[0]} (other)"
    return _card(title, about, assumed, tables, _broken(*this), _broken(*other))
