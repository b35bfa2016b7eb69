"""Local search on a sample average: a move is kept if it raises the mean NPV over a fixed set of scenarios.

`moves.py` makes a trial, `changes.py` works out how it differs from the kept plan, and `racing.py` what that gains.
"""

from __future__ import annotations

import numpy as np

from mpsmop.engine.arrays import NONE, Arrays
from mpsmop.engine.jit import inline, kernel, ref, routine
from mpsmop.engine.rules import Tally
from mpsmop.risk import draws
from mpsmop.risk.changes import (
    WORK,
    Changes,
    Limits,
    Memory,
    decode_touched,
    list_activities,
    list_lines,
    settle,
    shortfall_of,
)
from mpsmop.risk.dispatching import Queues, Scenario, Turns
from mpsmop.risk.draws import Risks
from mpsmop.risk.moves import Candidate, Neighbourhood, below, make_move, random
from mpsmop.risk.racing import race, remember

NOISE = 1e-12  # Of the turnover. A smaller gain is none.
ANOTHER_MOVE = 0.2  # The chance that a trial makes a further move. A limit that binds allows only such trades.
TRIAL_WORK = 10  # That of a trial which changes nothing.
TRIALS, SPENT, GAINED = range(3)  # The columns of a record of moves.


@inline
def _penalty(limits: Limits, progress: float) -> float:
    """What a unit of shortfall is worth. It rises through a round, so that the cheapest repairs are made first."""
    return limits.turnover * 10.0 ** min(3.0, 8 * progress - 3)


@routine
def _search(
    arrays: Arrays,
    risks: Risks,
    queues: Queues,
    limits: Limits,
    hood: Neighbourhood,
    turns: Turns,
    scenario: Scenario,
    tally: Tally,
    memory: Memory,
    changes: Changes,
    kept: Candidate,
    trial: Candidate,
    record: np.ndarray,
    budget: int,
    halt: np.ndarray,
) -> float:
    """The loop of `improve`."""
    shortfall = np.inf
    move = NONE
    while True:
        work_before = changes.counts[WORK]
        saving = list_lines(arrays, queues, hood, memory, changes, kept, trial)
        new_shortfall = np.inf
        if decode_touched(arrays, queues, limits, hood, turns, scenario, changes, trial):
            new_shortfall = shortfall_of(arrays, limits, changes, trial, tally)

        gain = 0.0
        if new_shortfall <= shortfall and new_shortfall < np.inf:
            list_activities(arrays, queues, turns, memory, changes, kept, trial)
            gain = np.inf
            if move != NONE:
                repair = (shortfall - new_shortfall) * _penalty(limits, changes.counts[WORK] / budget)
                needed = NOISE * limits.turnover - saving - repair
                first = below(hood, len(memory.value))
                gain = race(arrays, risks, queues, turns, scenario, memory, changes, kept, trial, needed, first)
        if gain > 0:
            shortfall = new_shortfall
            remember(arrays, risks, queues, hood, turns, scenario, memory, changes, kept, trial)
            settle(arrays, queues, hood, changes, trial, kept)
        else:
            settle(arrays, queues, hood, changes, kept, trial)

        changes.counts[WORK] += TRIAL_WORK
        if move != NONE:
            record[move, TRIALS] += 1
            record[move, SPENT] += changes.counts[WORK] - work_before
            record[move, GAINED] += gain
        if changes.counts[WORK] >= budget or halt[0] or shortfall == np.inf:
            return shortfall
        move = make_move(arrays, queues, hood, trial)
        while random(hood) < ANOTHER_MOVE:
            make_move(arrays, queues, hood, trial)


@kernel
def improve(
    arrays: Arrays,
    risks: Risks,
    queues: Queues,
    limits: Limits,
    hood: Neighbourhood,
    turns: Turns,
    scenario: Scenario,
    tally: Tally,
    memory: Memory,
    changes: Changes,
    kept: Candidate,
    trial: Candidate,
    record: np.ndarray,
    budget: int,
    halt: np.ndarray,
) -> float:
    """Decode `trial`, and improve it into `kept` until the work reaches `budget`. Return its shortfall.

    At first `kept` is no plan at all and everything counts as touched, so the first trial is stored like any other.
    If that one breaks a hard date or a budget, the shortfall is infinite. `record` has a row for each kind of move.
    """
    arrays_ref = ref(arrays)
    risks_ref = ref(risks)
    for n in range(len(memory.value)):
        run_key = draws.random_bits(memory.key, n)
        for m in range(len(arrays.duration)):
            memory.duration[n, m] = draws.drawn_duration(arrays_ref, risks_ref, run_key, m)
    return _search(
        arrays_ref,
        risks_ref,
        ref(queues),
        ref(limits),
        ref(hood),
        ref(turns),
        ref(scenario),
        ref(tally),
        ref(memory),
        ref(changes),
        ref(kept),
        ref(trial),
        record,
        budget,
        halt,
    )
