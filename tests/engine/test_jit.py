"""Compiling, caching and their fallbacks, each in a fresh interpreter on a package of toy kernels."""

import json
import os
import subprocess
import sys
import time

import pytest

import mpsmop
from mpsmop.engine import compiling, jit

TOY = {
    "toy_rate.py": "RATE = 2",
    "toy_rule.py": """
from mpsmop.engine.jit import routine, trailing_zeros
from toy_rate import RATE

@routine
def rule(box, i):
    return RATE * trailing_zeros(box.words[i])
""",
    "toy.py": """
from collections import namedtuple
import numpy as np
from mpsmop.engine.jit import kernel, ref
from toy_rule import rule

Box = namedtuple("Box", "words")
BOX = Box(np.array([8, -2**63]))

@kernel
def first(box):
    return rule(ref(box), 0)

@kernel
def last(box):
    return rule(ref(box), 1)
""",
}
ANSWERS = "from toy import *; print([first(BOX), last(BOX), len(first.stats.cache_hits) + len(last.stats.cache_hits)])"


def python(code, folder, **environment):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(folder / "cache"), "PYTHONDONTWRITEBYTECODE": "1"} | environment
    done = subprocess.run([sys.executable, "-c", code], cwd=folder, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout), done.stderr


@pytest.fixture
def toy(tmp_path):
    for name, text in TOY.items():
        (tmp_path / name).write_text(text)
    return tmp_path


def test_the_installed_numba_runs_the_fast_kernels():
    assert jit.COMPILER.__name__.endswith("numba_insides") or jit.CONFIG.DISABLE_JIT


@pytest.mark.slow
def test_a_second_process_compiles_its_share_and_a_damaged_file_is_rebuilt(toy):
    aside = """
import joblib; joblib.cpu_count = lambda: 2
from mpsmop.engine.compiling import compile_side_by_side
from toy import *
compile_side_by_side([(first, BOX)], [(last, BOX)])
"""
    assert python(aside + ANSWERS, toy)[0] == [6, 126, 1]
    (emptied,), (flipped,) = (toy.glob(f"cache/mpsmop/{name}-*") for name in ("first", "last"))
    whole = flipped.read_bytes()
    emptied.write_bytes(b"")
    flipped.write_bytes(whole[:2000] + bytes([whole[2000] ^ 1]) + whole[2001:])
    assert python(ANSWERS, toy)[0] == [6, 126, 0]
    assert python(ANSWERS, toy)[0] == [6, 126, 2]

    (toy / "toy_rate.py").write_text("RATE = 3")  # A constant of a callee, in a third file.
    broken = "import sys; sys.executable = 'no-such-python'"
    assert python(broken + aside + ANSWERS, toy)[0] == [9, 189, 0]


def test_a_numba_without_our_private_options_falls_back_with_a_warning(toy):
    sabotage = "from numba.core.cpu import CPUTargetOptions; del CPUTargetOptions.__mro__[1]._nrt\n"
    answers, warning = python(sabotage + ANSWERS, toy)
    assert answers == [6, 126, 0]
    assert "falls back to plain numba" in warning


def test_every_solver_runs_as_plain_python_and_nsga2_finds_the_same_front(tmp_path):
    code = """
import mpsmop, types, warnings
from mpsmop.engine.rules import first_fit
assert isinstance(first_fit, types.FunctionType)
warnings.simplefilter("error", RuntimeWarning)
tiny = mpsmop.generate("J3-M2-P2", materials=1, suppliers=2)
for algorithm, short in {"pesa2": {"iterations": 1}, "hybrid": {"seconds": 0.5}, "exact": {"seconds": 1}}.items():
    assert len(mpsmop.solve(tiny, algorithm, **short))
print(mpsmop.solve(mpsmop.read("mianeh-tabriz"), "nsga2", population=10, iterations=8).front.to_numpy().tolist())
"""
    compiled = mpsmop.solve(mpsmop.read("mianeh-tabriz"), "nsga2", population=10, iterations=8)
    assert python(code, tmp_path, NUMBA_DISABLE_JIT="1")[0] == compiled.front.to_numpy().tolist()


@pytest.mark.parametrize("aloud", [True, False])
def test_a_long_compilation_is_explained(aloud, capsys, monkeypatch):
    monkeypatch.setattr(compiling, "QUIET_SECONDS", 0)
    with compiling.announcing_compilation(aloud):
        time.sleep(0.1)
    assert ("Compiling the solver" in capsys.readouterr().err) == aloud


@pytest.mark.slow
def test_the_real_solvers_find_the_same_fronts_on_the_plain_numba_fallback(tmp_path):
    solves = """
case = mpsmop.generate("contractor-F2-P2-calendars", seed=1)
results = mpsmop.solve(case, "nsga2", iterations=3), mpsmop.solve(case, "hybrid", effort=0.02)
fronts = [result.front.round(4).to_numpy().tolist() for result in results]
"""
    fallback = f"""
import sys; sys.modules["mpsmop.engine.numba_insides"] = None  # Importing it now fails.
import mpsmop.engine.jit
assert mpsmop.engine.jit.COMPILER.__name__.endswith("plain_numba")
{solves}
print(fronts)
"""
    here = {"mpsmop": mpsmop}
    exec(solves, here)
    assert python(fallback, tmp_path)[0] == here["fronts"]
