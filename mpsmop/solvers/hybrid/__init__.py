"""The default solver. docs/solvers.md describes the method."""

from mpsmop.solvers.hybrid.rounds import Parameters, search
from mpsmop.solvers.hybrid.tasks import warm_up

__all__ = ["Parameters", "search", "warm_up"]
