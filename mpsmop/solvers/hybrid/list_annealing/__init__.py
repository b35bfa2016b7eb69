"""Simulated annealing on the activity list of one component, while the rest of the plan stands still.

A solution is the usual one for the multi-mode RCPSP: a list of the activities, predecessors first, and a mode for
each. Each also has a release date, mostly 0, with which it can be made to wait (`not_before`). The serial schedule
generation scheme decodes that into a schedule. Materials are not ordered meanwhile: a surrogate estimates their cost.
Links, calendars and capacities always hold. Deadlines, horizons and budgets may be broken, at a penalty.

The annealing goes along the list, from first to last, in *sweeps*. The activities before the current position are
*fixed*. A move changes the list at that position, and a *trial* decodes what follows to find the gain. It does so in
one of two ways:

| | A trial decodes | Materials are priced | It suits |
|---|---|---|---|
| Without a window | all the rest of the list | at the plan's open orders | short lists of profitable activities |
| *Sliding* | a window of some dozen activities | as if orders moved with them | long lists; work that is paid later |

Read in this order:

    annealing.py        the loop and the sweep
    state.py            the solution, and all else that is kept; consult it as you go
    moves.py            the neighbourhood
    serial_scheme.py    decoding and trials
    surrogate.py        the value of an activity in a mode and at a start
    justification.py    right justification: putting activities off where that pays
    window.py           how a sliding trial judges its effect on the rest of the list
    incumbent.py        evaluating a whole schedule, and keeping the best
    temperature.py      the scale of the temperature at each position
    penalties.py        the weights of broken rules
    overtaking.py       a larger move: an activity goes before its predecessor, or before a distant rival
    project_ranking.py  another: which projects are served first
    minimum_quality.py  another: raising a project's lowest quality
"""
