"""A user's code is hashed by all that it uses, and by nothing else."""

import importlib
import pickle
import subprocess
import sys
import threading

import pytest

import mpsmop
from mpsmop.study.snapshots import Snapshot

CELL = """
import dataclasses, functools, re
import numpy as np
import pandas as pd

RATE, UNUSED, WEIGHTS, KINDS = 0.1, 1, np.array([1.0, 2.0]), {"a", "b", "c"}
TABLE, PATTERN = pd.DataFrame({"w": [3, 4]}), re.compile("x+")

def deepest(): return 5
@functools.cache
def cached(): return 6
def helper(depth=7, *, width=8): return helper(0) if depth else [deepest() for _ in KINDS]
def enclosing(value): return lambda: value
closed, bound = enclosing(9), functools.partial(max, 10)

class Base:
    LIMIT = 11
    @property
    def size(self): return 12
    @classmethod
    def make(cls): return 13
    @staticmethod
    def fixed(): return 14

@dataclasses.dataclass
class Settings(Base):
    step: int = 15
settings = Settings(16)

def search(decoder, rng):
    return RATE + 17, np.minimum(WEIGHTS, 1), TABLE, PATTERN, helper(), cached(), closed(), bound(), settings.size
"""


def digest(cell, file="<cell 1>"):
    names = {"__name__": "__main__"}
    exec(compile(cell, file, "exec"), names)
    return Snapshot(names["search"]).digest


@pytest.mark.parametrize(
    ("old", "new"),
    [
        *((f" {number}\n", " 99\n") for number in (5, 6, 11, 12, 13, 14, 15)),
        *[("0.1", "0.2"), ("2.0]", "2.5]"), ('"c"', '"d"'), ("3, 4", "3, 5"), ("x+", "y+"), ("=7", "=1"), ("=8", "=1")],
        *[("(9)", "(1)"), ("max, 10", "max, 1"), ("max, 10", "min, 10"), ("(16)", "(1)"), ("+ 17", "- 17")],
        ("minimum", "maximum"),
    ],
)
def test_a_change_to_anything_that_it_uses_changes_the_hash(old, new):
    assert old in CELL
    assert digest(CELL.replace(old, new)) != digest(CELL)


def test_comments_line_numbers_unused_names_and_a_new_interpreter_do_not():
    assert digest("\n\n# Note\n" + CELL.replace("0.1, 1,", "0.1, 2,"), "<cell 9>") == digest(CELL)
    program = f"{CELL}\nfrom mpsmop.study.snapshots import Snapshot\nprint(Snapshot(search).digest)"
    printed = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, check=True).stdout
    assert printed.strip() == digest(CELL)


@pytest.fixture
def own_module(tmp_path, monkeypatch):
    def write(rate):
        (tmp_path / "my_helpers.py").write_text(f"RATE = {rate}\ndef rate(): return RATE\n")
        sys.modules.pop("my_helpers", None)
        importlib.invalidate_caches()

    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    yield write
    sys.modules.pop("my_helpers", None)


@pytest.mark.parametrize(
    "cell",
    [
        "import my_helpers\ndef search(): return my_helpers.rate()",
        "from my_helpers import rate\ndef search(): return rate()",
        "def search():\n    from my_helpers import rate\n    return rate()",
    ],
)
def test_a_module_of_the_users_own_is_followed_however_it_is_imported(cell, own_module):
    found = []
    for rate in (1, 2, 1):
        own_module(rate)
        found.append(digest(cell))
    assert found[0] == found[2] != found[1]


def test_a_worker_gets_the_code_that_was_hashed_and_not_the_file_as_it_is_now(own_module):
    own_module(1)
    sent = pickle.dumps(Snapshot(importlib.import_module("my_helpers").rate))
    own_module(2)
    assert pickle.loads(sent).load()() == 1


def test_a_librarys_version_counts(monkeypatch):
    before = digest(CELL)
    monkeypatch.setattr("mpsmop.study.snapshots._version", lambda top: "0.0")
    assert digest(CELL) != before


def test_what_cannot_travel_is_refused_by_name():
    lock = threading.Lock()

    def guarded():
        return lock

    with pytest.raises(mpsmop.InputError, match=r"guarded cannot be sent.*workers=1"):
        Snapshot(guarded).pickled()
