"""What `solve` does to the plans of `hybrid` and `exact` after the search. docs/finishing.md gives the figures.

The *starting plan* is the one that the user gave as `start`. Read in this order:

    front.py                   the time that each plan gets
    finisher.py                one plan, its baseline, and offering it a proposal
    retiming.py, restoring.py  the two steps
    fusion.py                  the move that both use, with switching.py, gains.py, implications.py and closure.py
"""

from mpsmop.solvers.finishing.front import Finishing, kernels

__all__ = ["Finishing", "kernels"]
