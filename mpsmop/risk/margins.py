"""Means, chances and percentiles of the runs, each with its margin of sampling error."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

Z = 1.96  # A margin is half of a 95% confidence interval: this many standard errors.
PERCENTILES = {"P10": 0.1, "P50": 0.5, "P90": 0.9}


def mean_margin(values: np.ndarray) -> float:
    """Return the margin of a mean."""
    return Z * float(values.std(ddof=1)) / len(values) ** 0.5 if len(values) > 1 else np.nan


def chance_margin(share: Any, runs: int) -> Any:
    """Return the margin of a chance by Wilson's interval, which is not 0 for something that no run saw."""
    return Z * np.sqrt(share * (1 - share) * runs + Z**2 / 4) / (runs + Z**2)


def percentile(values: np.ndarray, share: float) -> tuple[Any, Any]:
    """Return the least value that this share of the runs do not exceed, and its margin by the neighbouring ranks."""
    spread = Z * (share * (1 - share) / len(values)) ** 0.5
    shares = np.clip([share - spread, share, share + spread], 0, 1)
    low, value, high = np.quantile(values, shares, axis=0, method="inverted_cdf")
    return value, (high - low) / 2


def distribution(promised: float, values: np.ndarray) -> pd.DataFrame:
    rows = {"promised": (promised, np.nan), "mean": (values.mean(), mean_margin(values))}
    rows |= {name: percentile(values, share) for name, share in PERCENTILES.items()}
    return pd.DataFrame.from_dict(rows, orient="index", columns=["value", "margin"])
