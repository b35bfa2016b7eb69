"""The short HTML summaries that a notebook shows. Users' text enters them only through `text`."""

from __future__ import annotations

import html
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import pandas as pd

from mpsmop.io.checks.risks import MODE_SELECTORS, ORDER_SELECTORS
from mpsmop.io.files.dates import in_dates, when
from mpsmop.io.files.export import TERMS, PlanTables, describe_calendars
from mpsmop.pareto import OBJECTIVES
from mpsmop.timing.calendar import Calendar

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


def _holds_numbers(column: pd.Series) -> bool:
    """Whether a column aligns right: it holds numbers, or objectives that are already written out."""
    return pd.api.types.is_numeric_dtype(column) or str(column.name).removesuffix(" gain") in OBJECTIVES


def _cells(column: pd.Series) -> list[str]:
    if not _holds_numbers(column):
        return [f'<td style="text-align:left">{"–" if pd.isna(cell) else text(cell)}</td>' for cell in column]
    if not pd.api.types.is_numeric_dtype(column):
        return [f"<td>{text(cell)}</td>" for cell in column]
    places = 0 if (column.dropna() % 1 == 0).all() else decimals(column)
    return [f"<td>{'–' if pd.isna(cell) else f'{cell:z,.{places}f}'}</td>" for cell in column]


def table(frame: pd.DataFrame, title: str = "", rows: int = ROWS) -> str:
    """Return the first rows of a table, without its index, and say how many are left out."""
    left = ["" if _holds_numbers(column) else ' style="text-align:left"' for _, column in frame.head(rows).items()]
    head = "".join(f"<th{align}>{text(name)}</th>" for name, align in zip(frame.columns, left, strict=True))
    columns = [_cells(column) for _, column in frame.head(rows).items()]
    body = "".join(f"<tr>{''.join(cells)}</tr>" for cells in zip(*columns, strict=True))
    if len(frame) > rows:
        body += f'<tr><td colspan="{frame.shape[1]}">… and {len(frame) - rows:,} more</td></tr>'
    heading = f"<div><i>{text(title)}</i></div>" if title else ""
    return (
        f'<div>{heading}<table style="margin:.3em 0"><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table></div>'
    )


def count(number: int, noun: str, plural: str = "") -> str:
    return f"{number:,} {noun if number == 1 else plural or noun + 's'}"


def notice(message: str, color: str = "#E69F00") -> str:
    """Return a message of plain text, with a coloured bar beside it."""
    return f'<div style="{_NOTICE.format(color)}">{text(message)}</div>'


def _assumed(tables: Sequence[str]) -> str:
    """Return a notice that names the tables with assumed inputs, or nothing."""
    return notice(f"Based on assumed inputs: see the notes in {', '.join(tables)}.") if tables else ""


def card(title: str, about: str, assumed: Sequence[str], tables: Iterable[str], *notices: str) -> str:
    """Return a whole summary. `title` and `about` are plain text, and `tables` and `notices` are HTML."""
    parts = f'<b>{text(title)}</b>: {text(about)}<div style="{_FLOW}">{"".join(tables)}</div>{"".join(notices)}'
    return f'<div class="tex2jax_ignore mathjax_ignore">{parts}{_assumed(assumed)}</div>'


def portfolio_html(
    name: str,
    inputs: Mapping[str, pd.DataFrame],
    interest_rate: float,
    quality_weight: float,
    environment: str,
    *,
    calendar: Calendar | None,
    assumed: Sequence[str],
) -> str:
    projects = inputs["projects"]
    offers = inputs["offers"]
    sizes = {
        kind: projects["project"].map(inputs[kind]["project"].value_counts()).fillna(0)
        for kind in ("activities", "modes", "resources")
    }
    terms = projects.filter(["start", "due", "horizon", "penalty", "bonus", *TERMS[1:]])
    tables = [table(in_dates(projects[["project"]].assign(**sizes).join(terms), calendar))]
    if len(offers):
        grades = offers.groupby("material", sort=False)["grade"].agg(suppliers="size", worst="min", best="max")
        tables.append(table(grades.rename(columns={"worst": "worst grade", "best": "best grade"}).reset_index()))
    if "shared_resources" in inputs:
        tables.append(table(inputs["shared_resources"][["resource", "capacity"]], "Shared resources"))
    if "budgets" in inputs:
        tables.append(table(budgets(inputs["budgets"]), "Budgets"))
    if "calendars" in inputs:
        tables.append(table(_calendars(inputs), "Calendars"))
    if "risks" in inputs:
        tables.append(table(_risks(inputs["risks"]), "Risks"))
    counts = count(len(projects), "project"), count(int(sizes["activities"].sum()), "activity", "activities")
    about = (
        f"{', '.join(counts)}, {count(offers['supplier'].nunique(), 'supplier')}. "
        f"Interest {100 * interest_rate:.4g}% a period, quality weight {quality_weight:g}, "
        f"environment as a {environment}."
    )
    return card(name, " ".join([about, *_contract(inputs, calendar)]), assumed, tables)


def _calendars(inputs: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """Return the named calendars, each with its first spell of days off."""
    calendars = describe_calendars(inputs)
    spells = calendars.pop("days_off").str.split("; ")
    calendars["days off"] = [own[0] if len(own) == 1 else f"{own[0]} and {len(own) - 1:,} more" for own in spells]
    return calendars.rename(columns={"work_days": "work days"})


def _risks(risks: pd.DataFrame) -> pd.DataFrame:
    """Return each row of the risks, with what it applies to and its three estimates each in one cell."""
    rows = []
    for risk in risks.to_dict("records"):
        selected = ", ".join(f"{name} {risk[name]}" for name in (*MODE_SELECTORS, *ORDER_SELECTORS) if risk[name])
        form = "{:+g}" if risk["effect"] == "add" else "×{:g}"
        estimates = " / ".join(form.format(risk[name]) for name in ("low", "likely", "high"))
        rows.append((risk["risk"], risk["affects"], selected or "all", estimates, f"{100 * risk['chance']:.3g}%"))
    return pd.DataFrame(rows, columns=["risk", "affects", "of", "low / likely / high", "chance"])


def _contract(inputs: Mapping[str, pd.DataFrame], calendar: Calendar | None) -> Iterator[str]:
    """Say what the tables of the summary leave out: links, windows and the calendar."""
    if (links := inputs.get("links")) is not None:
        types = ", ".join(f"{number:,} {kind}" for kind, number in links["type"].value_counts().items())
        across = (links["project"] != links["predecessor_project"]).sum()
        yield f"Links: {types}; {(links['lag'] != 0).sum():,} with a lag, {across:,} across projects."
    for column, limit in ("earliest_start", "An earliest start"), ("latest_finish", "A latest finish"):
        if (times := inputs["activities"].get(column)) is not None:
            bound = times.notna() if column == "latest_finish" else times > 0
            yield f"{limit} binds {count(bound.sum(), 'activity', 'activities')}."
    if calendar:
        week = f"{' '.join(calendar.work_days)}, {count(len(calendar.holidays), 'holiday')}"
        yield f"A period is a working day from {calendar.dates(0)} on ({week})."


def budgets(rows: pd.DataFrame) -> pd.DataFrame:
    """Return budgets, and any use of them, for people to read."""
    rows = rows.filter(["project", "item", "used", "limit"])
    return rows.assign(project=rows["project"].replace("", "(all)"))


def with_gains(highlights: pd.DataFrame, start: pd.Series | None) -> pd.DataFrame:
    """Return a result's best plans as text. If it started from a plan, add that one, and what each gains over it."""
    if highlights["plan"].nunique() == 1:
        highlights = highlights[:1].set_axis(["best"])
    values = highlights if start is None else pd.concat([highlights, start.to_frame().T])
    rows = values[["plan"]].map(lambda number: "" if pd.isna(number) else f"{number:.0f}")
    for name in OBJECTIVES:
        places = decimals(values[name])
        rows[name] = [f"{value:z,.{places}f}" for value in values[name]]
        if start is not None:
            rows[f"{name} gain"] = [*(f"{value - start[name]:+z,.{places}f}" for value in highlights[name]), ""]
    return rows


def result_html(
    name: str,
    run: Mapping[str, Any],
    plans: int,
    highlights: pd.DataFrame | None,
    start: pd.Series | None,
    gains: str,
    *,
    assumed: Sequence[str],
) -> str:
    """`start` holds the objectives of the plan that the search started from, and `gains` is HTML about them."""
    status = run["status"].replace("_", " ")
    message = run.get("message", "")
    about = f"{count(plans, 'plan')} from {run['algorithm']} in {run['seconds']:,.1f} s ({status})."
    tables = [] if highlights is None else [table(with_gains(highlights, start).rename_axis("").reset_index())]
    return card(name, about, assumed, tables, notice(message) if message else "", gains)


def _objectives(rows: dict[str, pd.Series], signed: str = "") -> pd.DataFrame:
    """Return a row for each set of objectives, with a sign before the figures of the row named `signed`."""
    values = pd.DataFrame(rows).T
    cells: dict[str, Any] = {"": list(rows)}
    for name in OBJECTIVES:
        places = decimals(values[name])
        signs = ["+" if row == signed else "" for row in rows]
        cells[name] = [f"{value:{sign}z,.{places}f}" for sign, value in zip(signs, values[name], strict=True)]
    return pd.DataFrame(cells)


def _broken(name: str, violations: int) -> str:
    message = f"{name} cannot be carried out as it stands: {count(violations, 'violation')}."
    return notice(message, "#D55E00") if violations else ""


def plan_html(plan: PlanTables) -> str:
    orders = plan.purchase_orders
    cash = plan.cash_flows["net"].cumsum()
    about = f"{'keeps every rule' if plan.feasible else 'breaks rules'}, {count(len(orders), 'purchase order')}."
    dates = plan.calendar.dates if plan.calendar else None
    if (lowest := cash.min()) < 0:
        about += f" Cash is lowest {when([cash.idxmin()], dates)[0]}, at {lowest:,.{decimals([lowest])}f}."
    tables = [table(plan.objectives.to_frame().T), table(in_dates(plan.projects, plan.calendar))]
    if len(orders):
        spend = orders.groupby("supplier")["total"].agg(orders="size", spend="sum")
        tables.append(table(spend.sort_values("spend", ascending=False).reset_index()))
    limits = {"Budgets": budgets(plan.budgets), "Shared resources": plan.shared_resources}
    tables += [table(rows, title) for title, rows in limits.items() if len(rows)]
    if (paid := plan.cash_flows["revenue"]).any() and not plan.inputs["projects"].filter(TERMS[1:]).empty:
        about += f" The last payment comes {when([paid[paid != 0].index[-1]], dates)[0]}."
    violations = "" if plan.feasible else table(plan.violations)
    broken = _broken(plan.name, len(plan.violations))
    return card(f"{plan.name} for {plan.portfolio_name}", about, plan.assumed, tables, broken, violations)


def by_kind(changes: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """Split a comparison's changes into modes, starts, suppliers and orders, each without its empty columns."""
    tables = {}
    for kind, rows in changes.groupby(changes["change"].str.split().str[0], sort=False):
        named = rows if rows["name"].any() else rows.drop(columns="name")
        tables[f"{kind.capitalize()}s"] = named.dropna(axis=1, how="all")
    return tables


def changes_html(about: str, changes: pd.DataFrame) -> str:
    """Return a sentence, and the first few changes of each kind."""
    tables = [table(rows, title, rows=5) for title, rows in by_kind(changes).items()]
    return f'<div style="margin:.4em 0">{text(about)}</div><div style="{_FLOW}">{"".join(tables)}</div>'


def comparison_html(
    sides: Sequence[tuple[str, int]],
    objectives: pd.DataFrame,
    about: str,
    changes: pd.DataFrame,
    *,
    assumed: Sequence[str],
) -> str:
    """`sides` holds each plan's name and number of violations."""
    this, other = sides
    gains = table(_objectives(dict(objectives.items()), "gain"))
    title = f"{this[0]} (this) against {other[0]} (other)"
    return card(title, about, assumed, [gains], changes_html("", changes), _broken(*this), _broken(*other))
