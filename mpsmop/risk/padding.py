"""Starting points for `protect`: the plans that `solve` finds when the lead times and durations are padded.

This is the usual remedy, and a good one at any size: the solver picks suppliers, modes and order times for a slower
world. The padded plan is then read as a plan of the true portfolio, in which the padding has become slack.
"""

from __future__ import annotations

import warnings
from typing import NamedTuple

import numpy as np
import pandas as pd

from mpsmop.engine.flattening import positions
from mpsmop.errors import InputWarning
from mpsmop.model.portfolio import Portfolio
from mpsmop.risk.draws import COST, DURATION, LEAD_TIME, PRICE
from mpsmop.risk.model import RiskModel


class Padding(NamedTuple):
    """How many standard deviations above their means the padded values lie. None leaves them as planned."""

    lead_time: float | None
    duration: float | None


# In the order in which they are tried. Planned durations come second, as hard dates may leave room for no others.
PADDINGS = Padding(1, 0), Padding(1, None), Padding(2, 0), Padding(0, 0), Padding(1.5, 0.5)


def padded(model: RiskModel, padding: Padding, rng: np.random.Generator) -> Portfolio:
    """Return the portfolio with padded times, and with mean costs and prices. It may raise an InputError."""
    portfolio = model.portfolio
    arrays = model.arrays
    every_mode = np.arange(len(arrays.duration))
    modes = portfolio.modes.iloc[model.mode_rows]
    if padding.duration is not None:
        mean, deviation = model.moments(DURATION, arrays.duration, every_mode)
        # Rounding to the nearest period would leave all short activities unpadded.
        rounding = rng.random(len(arrays.project))[arrays.mode_activity]
        modes = modes.assign(duration=np.floor(mean + padding.duration * deviation + rounding).astype(int))
    if "cost" not in set(portfolio.budgets["item"]):  # A budget limits the planned costs.
        modes = modes.assign(cost=model.moments(COST, arrays.cost, every_mode)[0])

    def offers_of(table: pd.DataFrame) -> np.ndarray:
        return model.offer_target[positions(model.layout.offers, table, "material", "supplier")]

    prices = portfolio.prices
    prices["unit_price"] = model.moments(PRICE, prices["unit_price"].to_numpy(), offers_of(prices))[0]
    lead_times = portfolio.lead_times
    if padding.lead_time is not None:
        mean, deviation = model.moments(LEAD_TIME, lead_times["lead_time"].to_numpy(), offers_of(lead_times))
        lead_times["lead_time"] = np.rint(mean + padding.lead_time * deviation).astype(int)
    with warnings.catch_warnings(action="ignore", category=InputWarning):
        return portfolio.replace(modes=modes, prices=prices, lead_times=lead_times, risks=None)
