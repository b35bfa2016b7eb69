"""The default solver: simulated annealing on weighted sums of the objectives, around an archive of the best plans.

The problem is a multi-mode resource-constrained project scheduling problem (RCPSP) with discounted cash flows, joined
to lot sizing with quantity discounts. The solver is a hybrid of two annealings, one for each half, and of dynamic
programming. One *task* takes a plan from the archive and a weighting of the three objectives, and then

1. anneals the activity list of each component (projects that are tied together), with estimated material costs;
2. sizes the lots for that schedule, and anneals the whole plan on its exact costs;
3. offers the result to the archive, which keeps what no other plan dominates.

Read in this order:

    main_loop.py         the phases of a run
    coordinator.py       the work budget and the weights, and how tasks are handed to threads
    tasks.py             one task, from end to end
    list_annealing/      step 1; its own docstring says how to go on
    plan_annealing/      step 2; likewise
    archive.py           step 3, and recombining the parts of plans
    short_searches.py    the tasks that explore the front and fill its gaps
    long_search.py       one long annealing, for large components
    feasibility.py       hot restarts, while a large component misses its dates

These serve the others, and can be read when they come up:

    components.py        which projects are scheduled together
    priority_rules.py    initial solutions
    tuning.py            temperatures and the other parameters of each annealing
    subset_selection.py  choosing a few plans that stand for a front
    incremental.py       a plan whose objectives stay up to date through small changes
    order_choice.py      the best order for one line
    budgets.py           what the chosen modes spend
    metropolis.py        the acceptance rule and its random numbers
    containers.py        records and sorting for compiled code

Four conventions hold throughout:

- The one-letter indices are those of `engine/arrays.py`: project p, activity a, mode m, material f, offer s, period t
  and budget b. A *line* is one activity's need of one material. An *order* pools the lines of one material that share
  an offer and an order time.
- A *value* is a weighted sum of the objectives, or a part of one. More is better.
- *Work* is computing effort, counted in steps of some tens of nanoseconds. Searches stop by this count and not by the
  clock, so that without a time limit a seed always gives the same front. (The engine's `work_value` is another
  matter: the present value of an activity.)
- Functions marked `@kernel`, `@routine` or `@inline` are compiled (see `engine/jit.py`). Routines cannot allocate
  memory, so they are handed arrays to work in, and they loop where Python would use numpy.

To add a rule, first state it in `engine/rules.py`. Then it must be known in these places:

    if it ties projects together      `components_of`
    if the serial scheme can keep it  `serial_scheme._place`, `justification._justify_activity`, and the tail's least
    (as with links and capacities)    shift in `window.py`
    if it needs a penalty             `incumbent.py` counts it, `penalties.py` weighs it, and `surrogate.py` and
    (as with deadlines)               `window.py` charge it, or `moves.try_move` if it depends only on modes
    either way                        `change_mode` and `shift_block` in `activity_moves.py` must refuse to break it
    after the search                  `finishing/` moves activities too: `switching._keeps_rules` must check it, and
                                      `implications.py` should say which moves force others
"""

from mpsmop.solvers.hybrid.coordinator import Parameters
from mpsmop.solvers.hybrid.main_loop import search
from mpsmop.solvers.hybrid.tasks import warm_up

__all__ = ["Parameters", "search", "warm_up"]
