"""Programs written against version 0.1.0 still import what they did."""

import dataclasses
import importlib
import sys
import types

import pytest

import mpsmop
from mpsmop._compat import MOVED


@pytest.mark.parametrize("old", MOVED)
def test_every_old_module_imports(old):
    assert any(not name.startswith("_") for name in vars(importlib.import_module(f"mpsmop.{old}")))


def test_old_names_are_todays_objects():
    from mpsmop.result import Result
    from mpsmop.solvers.decoder import Decoder

    assert (Result, Decoder, mpsmop.metrics.compare) == (mpsmop.Result, mpsmop.Decoder, mpsmop.compare)
    with pytest.raises(ModuleNotFoundError):
        importlib.import_module("mpsmop.solvers.nsga3")


def test_a_solver_added_as_the_old_manual_said_still_runs(monkeypatch):
    from mpsmop.solvers.evolution import Breeder, warm_up
    from mpsmop.solvers.run import Outcome

    from mpsmop.solvers import SOLVERS

    def search(arrays, parameters, run):
        breeder = Breeder(arrays, run)
        population = breeder.random(parameters.samples)
        run.report(1.0, population.feasible_scores)
        return Outcome(breeder.best_plans(population))

    solver = types.ModuleType("sampler")
    solver.search, solver.warm_up, solver.Parameters = search, warm_up, dataclasses.make_dataclass("P", ["samples"])
    monkeypatch.setitem(sys.modules, "sampler", solver)
    monkeypatch.setitem(SOLVERS, "sampler", "sampler")
    result = mpsmop.solve(mpsmop.read("mianeh-tabriz"), "sampler", samples=20)
    assert len(result)
    assert result.evaluations == 20
