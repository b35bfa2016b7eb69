"""What the commands print about results and plans."""

from __future__ import annotations

from collections.abc import Iterator

import pandas as pd

from mpsmop.io import display
from mpsmop.io.files.dates import in_dates
from mpsmop.model.plan import Plan
from mpsmop.model.portfolio import Portfolio
from mpsmop.model.result import Result

SHOWN = 5  # Rows of each kind of change, or of broken rule.


def _table(rows: pd.DataFrame, most: int | None = None) -> str:
    """Return the first rows of a table as text, and say how many more there are."""
    shown = rows.iloc[:most]
    text = shown.astype(object).where(shown.notna(), "").to_string(index=False)
    if len(rows) > len(shown):
        text += f"\n... and {len(rows) - len(shown):,} more"
    return text + "\n"


def _assumed(portfolio: Portfolio) -> Iterator[str]:
    if portfolio.assumed:
        yield f"These figures rest on assumed inputs in: {', '.join(portfolio.assumed)}."


def _changes(plan: Plan, start: Plan | None, most: int | None) -> Iterator[str]:
    if start is not None:
        comparison = plan.compare(start)
        yield comparison.summary + "\n"
        for rows in display.by_kind(comparison.changes).values():
            yield _table(rows, most)


def of_result(result: Result) -> Iterator[str]:
    """The best plans, and what the one with the best NPV changes in the plan that the search started from."""
    portfolio = result.portfolio
    start = result.start
    plans = display.count(len(result), "plan")
    yield f"{portfolio.name}: {plans} from {result.algorithm} in {result.seconds:.1f} s ({result.status})"
    yield from _assumed(portfolio)
    yield f"\n{display.with_gains(result.highlights, start and start.objectives).to_string()}\n"
    if len(result.solves):
        yield result.solves.to_string(index=False, max_rows=20, na_rep="", float_format="{:.6g}".format) + "\n"
    yield from _changes(result.plan(1), start, SHOWN)
    if result.message:
        yield result.message


def of_plan(plan: Plan, start: Plan | None, all_changes: bool) -> Iterator[str]:
    """A plan's objectives, ends and budgets, and what it changes in the plan that the search started from."""
    scores = ", ".join(f"{name} {value:z,.{display.decimals([value])}f}" for name, value in plan.objectives.items())
    yield f"{plan.name} for {plan.portfolio.name}: {scores}"
    yield from _assumed(plan.portfolio)
    yield "\n" + _table(in_dates(plan.projects, plan.portfolio.calendar), 4 * SHOWN)
    if len(plan.budgets):
        yield _table(display.budgets(plan.budgets), 4 * SHOWN)
    yield from _changes(plan, start, None if all_changes else SHOWN)


def of_unusable_start(plan: Plan) -> Iterator[str]:
    """Why the search cannot start from the planner's own plan."""
    broken = display.count(len(plan.violations), "violation")
    yield f"The search does not start from the planner's own plan, which has {broken}:"
    yield _table(plan.violations, SHOWN)
