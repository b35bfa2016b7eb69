"""Programs written against a release keep working.

`fixtures/interface-<commit>.json` records each release's modules, documented names, solvers' parameters and flags.
A signature is its parameters in order, with `=` after those that have a default.
"""

import dataclasses
import functools
import importlib
import inspect
import json
import subprocess
import sys
import types
from pathlib import Path

import pytest

import mpsmop
from mpsmop.cli import main

RELEASES = {
    path.stem.removeprefix("interface-"): json.loads(path.read_text())
    for path in sorted((Path(__file__).parent / "fixtures").glob("interface-*.json"))
}
each_release = pytest.mark.parametrize("release", ["e2385df", "62af1aa"])


@each_release
def test_every_module_of_a_release_imports(release):
    for path in RELEASES[release]["modules"]:
        module = importlib.import_module(path)
        assert hasattr(module, "__path__") or any(not name.startswith("_") for name in vars(module)), path


def accepts_the_calls_of(function, recorded):
    """Whether the recorded parameters can still be given by position and by name, and no more are required."""
    before, _, after = recorded.partition("*")
    positional = [name.rstrip("=") for name in before.split()]
    named = [name.rstrip("=") for name in recorded.split() if "*" not in name]
    required = [name for name in recorded.split() if name.isidentifier()]
    parameters = [
        parameter for parameter in inspect.signature(function).parameters.values() if parameter.name != "self"
    ]
    signature = inspect.Signature(parameters)
    try:
        signature.bind(**dict.fromkeys(named))
        signature.bind(**dict.fromkeys(required))
        if "**" in "*" + after:
            signature.bind_partial(anything=None)
        return list(signature.bind_partial(*positional).arguments) == positional
    except TypeError:
        return False


def test_the_check_of_signatures_notices_breaks():
    assert accepts_the_calls_of(lambda a, b=0, c=0, *, d=0: 0, "a b= * d=")
    for changed in lambda b, a: 0, lambda a, b: 0, lambda a, *, b=0: 0, lambda a, c=0: 0, lambda a, b=0, *, c: 0:
        assert not accepts_the_calls_of(changed, "a b=")
    assert not accepts_the_calls_of(lambda a: 0, "a **more")


@each_release
def test_every_documented_name_takes_the_arguments_that_it_took(release):
    broken = []
    for name, recorded in RELEASES[release]["names"].items():
        module, attributes = name.split(":")
        try:
            thing = functools.reduce(getattr, attributes.split("."), importlib.import_module(module))
        except AttributeError:
            broken.append(name)
            continue
        if recorded is not None and not accepts_the_calls_of(thing, recorded):
            broken.append(f"{name}({recorded})")
    assert broken == []


@each_release
def test_every_parameter_and_flag_is_still_known(release, capsys):
    for algorithm, names in RELEASES[release]["parameters"].items():
        today = dataclasses.fields(importlib.import_module(mpsmop.solvers.SOLVERS[algorithm]).Parameters)
        assert set(names.split()) <= {field.name for field in today}
    for command, flags in RELEASES[release]["flags"].items():
        with pytest.raises(SystemExit):
            main([command, "--help"])
        assert set(flags.split()) <= set(capsys.readouterr().out.replace(",", " ").split())


def test_old_modules_are_attributes_after_a_plain_import():
    code = "import mpsmop; mpsmop.files.results.MARKER, mpsmop.intake.schema.TABLES, mpsmop.reading.read"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stderr == ""
    assert not hasattr(mpsmop, "nothing")


def test_old_names_are_todays_objects():
    from mpsmop.result import Result
    from mpsmop.solvers.decoder import Decoder

    assert (Result, Decoder, mpsmop.metrics.compare) == (mpsmop.Result, mpsmop.Decoder, mpsmop.compare)
    with pytest.raises(ModuleNotFoundError):
        importlib.import_module("mpsmop.solvers.nsga3")
    with pytest.raises(ModuleNotFoundError):
        importlib.import_module("mpsmop.files.nothing")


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
