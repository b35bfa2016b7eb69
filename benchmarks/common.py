"""What the solver benchmarks share."""

from __future__ import annotations

import argparse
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


def parser(doc: str) -> argparse.ArgumentParser:
    """Return a parser with the script's description, and the option that all the solver benchmarks have."""
    arguments = argparse.ArgumentParser(description=doc, formatter_class=argparse.RawDescriptionHelpFormatter)
    arguments.add_argument("--referee", type=Path, help="a second checker, run as SCRIPT INSTANCE_FOLDER RESULT_FOLDER")
    return arguments


def referee(script: Path | None, result: mpsmop.Result) -> None:
    """Have an independent checker, if there is one, accept a result. `solve` has already checked its best plan."""
    if script:
        with tempfile.TemporaryDirectory() as scratch:
            folder = result.save(Path(scratch, "result"))
            subprocess.run([sys.executable, script, folder / "instance", folder], check=True, stdout=subprocess.DEVNULL)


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
