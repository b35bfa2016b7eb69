import dataclasses
import functools

import pytest

from mpsmop.solvers import hybrid
from mpsmop.solvers.exact import proof


@pytest.fixture(autouse=True)
def brief_warm_start(monkeypatch):
    """A weak start is quicker, and leaves the exact solver more to do."""
    monkeypatch.setattr(hybrid, "search", functools.partial(brief_search, hybrid.search))


def brief_search(search, arrays, parameters, run):
    return search(arrays, dataclasses.replace(parameters, effort=0.02), run)


@pytest.fixture(params=["forest", "priced"])
def either_relaxation(request, monkeypatch):
    """Small projects usually skip the pricing stage, so make them take it too."""
    if request.param == "priced":
        monkeypatch.setattr(proof, "MIN_STARTS_FOR_LAGRANGIAN", 0)
