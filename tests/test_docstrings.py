"""Every public name has a numpydoc docstring that covers its parameters, and every example in the package runs."""

import doctest
import importlib
import inspect
import pkgutil
from pathlib import Path

import matplotlib.pyplot as plt
import pytest
from numpydoc.docscrape import NumpyDocString

import mpsmop

PUBLIC_MODULES = (
    "mpsmop",
    *(f"mpsmop.{name}" for name in ("grading", "planners", "plots", "plots.grading", "risk", "study")),
)
UNDOCUMENTED = {"Plan.as_tables"}  # For the package's own writers.
MADE_FOR_YOU = {"Forecast"}  # Only the package calls these constructors.


def public_objects():
    """Yield each exported function and class, and each public method of those classes."""
    for module in map(importlib.import_module, PUBLIC_MODULES):
        for thing in (getattr(module, name) for name in module.__all__):
            if callable(thing):
                yield thing
            for name, member in vars(thing).items() if inspect.isclass(thing) else ():
                if not name.startswith("_") and (inspect.isfunction(member) or isinstance(member, classmethod)):
                    yield getattr(thing, name)


PUBLIC = {thing.__qualname__ + f" in {thing.__module__}": thing for thing in public_objects()}


def gaps(thing):
    """Return what a docstring lacks."""
    sections = NumpyDocString(inspect.cleandoc(thing.__doc__ or ""))
    described = [*sections["Parameters"], *sections["Other Parameters"], *sections["Attributes"]]
    names = {name.strip("\\* ") for entry in described for name in entry.name.split(",")}
    missing = [] if ">>>" in "".join(sections["Examples"]) else ["an example"]
    if inspect.isclass(thing) and ("__init__" not in vars(thing) or thing.__name__ in MADE_FOR_YOU):
        return missing
    signature = inspect.signature(thing)
    missing += [name for name in signature.parameters if name not in {"self", *names}]
    if not inspect.isclass(thing) and signature.return_annotation not in ("None", None) and not sections["Returns"]:
        missing.append("what it returns")
    return missing


def test_the_check_notices_gaps():
    def careless(first, second) -> int:
        """Add.

        Parameters
        ----------
        first : int
            A number.
        """

    assert gaps(careless) == ["an example", "second", "what it returns"]


def test_every_public_name_is_documented():
    checked = {name: thing for name, thing in PUBLIC.items() if thing.__qualname__ not in UNDOCUMENTED}
    assert {name: missing for name, thing in checked.items() if (missing := gaps(thing))} == {}


def modules_with_examples():
    for module in pkgutil.walk_packages(mpsmop.__path__, "mpsmop."):
        source = Path(module.module_finder.find_spec(module.name).origin).read_text(encoding="utf-8")
        if ">>>" in source:
            yield module.name


@pytest.mark.filterwarnings("ignore::mpsmop.InputWarning")
@pytest.mark.parametrize("name", list(modules_with_examples()))
def test_the_examples_run(name, tmp_path, monkeypatch):
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    for number, test in enumerate(doctest.DocTestFinder().find(importlib.import_module(name))):
        (folder := tmp_path / str(number)).mkdir()
        monkeypatch.chdir(folder)
        with plt.rc_context():
            runner.run(test)
        plt.close("all")
    assert runner.tries
    assert not runner.failures
