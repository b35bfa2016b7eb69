"""The code version covers every module that any solver loads."""

import subprocess
import sys
from pathlib import Path

import pytest

from mpsmop.solvers.solving import SOLVERS
from mpsmop.study.sources import source_files

SOLVE = """
import sys, mpsmop
mpsmop.solve(mpsmop.read("two-sheds"), sys.argv[1], seconds=1, workers=1)
for name, module in list(sys.modules.items()):
    if name.split(".")[0] == "mpsmop":
        print(module.__file__)
"""


@pytest.mark.parametrize("algorithm", SOLVERS)
def test_every_module_that_a_solve_loads_is_a_source(algorithm):
    output = subprocess.run([sys.executable, "-c", SOLVE, algorithm], capture_output=True, text=True, check=True)
    loaded = set(map(Path, output.stdout.splitlines()))
    assert any(algorithm in path.as_posix() for path in loaded)
    assert loaded <= set(source_files())
