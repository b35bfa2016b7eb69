"""Plans under uncertainty: `simulate` forecasts what a plan will earn, and `protect` improves on that.

To read the simulation, start at `dispatching.py`, which is one run. `draws.py` has its random numbers, `scoring.py`
its money and `criticality.py` its causes. `monte_carlo.py` repeats it, and `forecast.py` sums the runs up.

The search reads from the top down: `protecting.py`, `padding.py`, `rounds.py`, `local_search.py`. docs/risk.md is the
manual.
"""

from mpsmop.risk.forecast import Forecast
from mpsmop.risk.model import default_risks
from mpsmop.risk.protecting import ProtectedPlan, protect
from mpsmop.risk.simulating import simulate, simulate_front

__all__ = ["Forecast", "ProtectedPlan", "default_risks", "protect", "simulate", "simulate_front"]
