"""What `solve` does to the plans of `hybrid` and `exact` after the search. docs/finishing.md gives the figures.

Read `front.py` first, then the two steps, `retiming.py` and `restoring.py`, and then `fusion.py`, which both use.
"""

from mpsmop.solvers.finishing.front import Finishing, kernels

__all__ = ["Finishing", "kernels"]
