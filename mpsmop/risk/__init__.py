"""Plans under uncertainty: `simulate` forecasts what a plan will earn, and `protect` improves on that.

To read the code, start at `dispatching.py`, which is one run. `draws.py` has its random numbers, and
`monte_carlo.py` repeats and scores it. `protecting.py` is the search, from the top down. docs/risk.md is the manual.
"""

from mpsmop.risk.forecast import Forecast, simulate, simulate_front
from mpsmop.risk.model import default_risks
from mpsmop.risk.protecting import ProtectedPlan, protect

__all__ = ["Forecast", "ProtectedPlan", "default_risks", "protect", "simulate", "simulate_front"]
