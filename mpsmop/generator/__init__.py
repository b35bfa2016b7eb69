"""Random portfolios to the paper's Table 4, on built-in or PSPLIB networks, and a contractor's buildings."""

from mpsmop.generator.portfolios import generate

__all__ = ["generate"]
