"""Exact optimisation: the paper's mixed-integer linear programme (MILP) on HiGHS, and proved bounds.

"The paper", whose equation numbers these files give, is Habibi, Chakrabortty and Abbasi (2023). docs/model.md states
its model in formulas, and docs/exact.md lists our corrections. It is a multi-mode resource-constrained project
scheduling problem (RCPSP) with discounted cash flows, joined to lot sizing with supplier selection and discounts.

One *solve* maximises one weighted sum of the objectives. It keeps the best plan known, the *incumbent*, and lowers an
upper bound until the two meet or the time is up.

Read the files in this order:

====================  ===========================================================================================
proof.py              One solve, stage by stage. It shows how the rest fits together.
goals.py              What a solve maximises, and how near its bound must come.
network.py            Activities, links and each mode's time window.
limits.py             Capacities and budgets, and the cuts that follow from them.
prices.py             The price tiers that an order can reach, and the least that a unit can cost.
problem.py            These three together, divided into independent components.
relaxation.py         Bounds that need no MILP solver, and the starts that they rule out.
forest.py             The dynamic programme behind those bounds.
lagrangian.py         Lagrangian relaxation: prices for the rules that the dynamic programme leaves out.
link_prices.py        Those prices for links, by message passing.
schedule_model.py     The time-indexed MILP of the schedule and its quality.
procurement_model.py  The same with orders, stock and discounts: the whole model.
milp.py, highs.py     Building a sparse MILP, and running HiGHS on it.
series.py             Several solves that share their plans and their time.
fronts.py             `solve(portfolio, "exact")`: a Pareto front by weighted sums or epsilon-constraints.
bounds.py             `mpsmop.bound`.
conflicts.py          Why no plan exists.
export.py             `mpsmop.export_model`.
====================  ===========================================================================================

Indices are those of `engine.arrays.Arrays`: p project, a activity, m mode, t period, f material, s offer, k price
tier. A comment such as `[m, t]` gives an array's axes. Everything is maximised, so every bound is an upper bound.

To add a rule that caps a sum over modes, make it a `Limit`, and all the rest follows. Any other rule needs a check in
`Problem.admits` and rows in a model, and a tie in `Problem._project_components` if it joins projects. The relaxations
stay valid without it, unless it can raise a plan's value.
"""

from mpsmop.solvers.exact.bounds import Bound, bound
from mpsmop.solvers.exact.export import export_model
from mpsmop.solvers.exact.fronts import Parameters, search, warm_up

__all__ = ["Bound", "Parameters", "bound", "export_model", "search", "warm_up"]
