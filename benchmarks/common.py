"""What the solver benchmarks share."""

from __future__ import annotations

import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from pymoo.core.problem import Problem
from pymoo.optimize import minimize

import mpsmop


def referee(script: Path, result: mpsmop.Result, instance: Path | None = None) -> None:
    """Have an independent checker accept a result, against `instance` or else the result's own copy."""
    with tempfile.TemporaryDirectory() as scratch:
        folder = result.save(Path(scratch, "result"))
        subprocess.run(
            [sys.executable, script, instance or folder / "instance", folder], check=True, stdout=subprocess.DEVNULL
        )


def with_pymoo(portfolio: mpsmop.Portfolio, algorithm: Any, until: tuple, seed: int, workers: int) -> mpsmop.Result:
    """Let one of pymoo's algorithms drive the paper's decoder."""
    decoder = mpsmop.Decoder(portfolio, workers=workers)
    decoder.evaluate(np.zeros(decoder.size))

    class Keys(Problem):
        def _evaluate(self, keys: np.ndarray, out: dict, *_: Any, **__: Any) -> None:
            out["F"] = -decoder.evaluate(keys)[0]

    started = time.perf_counter()
    found = minimize(Keys(n_var=decoder.size, n_obj=3, xl=0, xu=1), algorithm, until, seed=seed)
    return decoder.result(found.pop.get("X"), algorithm="pymoo", seed=seed, seconds=time.perf_counter() - started)


def show(rows: list[dict[str, Any]], *keys: str) -> None:
    """Print the median of each measure by `keys`."""
    print(pd.DataFrame(rows).groupby(list(keys), sort=False).median().round(4).to_string(), end="\n\n", flush=True)
