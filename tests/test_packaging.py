"""What is installed, what is imported, and what is compiled."""

import os
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
import yaml
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

import mpsmop
from mpsmop.cli import main

ROOT = Path(__file__).parents[1]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
EXTRAS = PROJECT["optional-dependencies"]


def run(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def test_the_conda_environment_follows_pyproject():
    *conda, pip = yaml.safe_load((ROOT / "environment.yml").read_text())["dependencies"]
    tests = [need for need in EXTRAS["dev"] if Requirement(need).name in ("numpydoc", "pytest", "swiglpk")]
    expected = {*PROJECT["dependencies"], *EXTRAS["notebooks"], *EXTRAS["planners"], *tests}
    expected.add(f"python{PROJECT['requires-python']}")
    assert {*conda, *pip["pip"]} == expected | {"pip", "--editable ."}


def test_every_dependency_is_pinned_within_its_range():
    pins = [line.split("==") for line in (ROOT / "constraints.txt").read_text().splitlines()]
    versions = {canonicalize_name(name): version for name, version in pins}
    tested = [need for extra, needs in EXTRAS.items() if extra != "benchmarks" for need in needs]
    for need in map(Requirement, [*PROJECT["dependencies"], *tested]):
        assert versions[canonicalize_name(need.name)] in need.specifier


def test_the_oldest_versions_tested_are_the_floors():
    pins = (ROOT / "constraints-oldest.txt").read_text().split()
    assert [pin.replace("==", ">=") for pin in pins] == PROJECT["dependencies"]


def test_the_citation_gives_this_version():
    assert yaml.safe_load((ROOT / "CITATION.cff").read_text())["version"] == PROJECT["version"]


def test_a_second_run_compiles_nothing_and_loads_no_plotting_or_jupyter():
    mpsmop.solve(mpsmop.generate("J10-M2-P1"), effort=0.001)
    mpsmop.solve(mpsmop.generate("J10-M2-P1"), "nsga2", iterations=1)
    script = """
import sys, mpsmop
from numba.core import event
with event.install_recorder("numba:compile") as compiled:
    for algorithm in ("hybrid", "nsga2", "pesa2"):
        mpsmop.solve(mpsmop.read("mianeh-tabriz"), algorithm, seconds=0.1)
heavy = {"matplotlib", "seaborn", "IPython", "ipywidgets", "anywidget", "papermill", "ipykernel"}
print(len(compiled.buffer), sorted(heavy & set(sys.modules)))
"""
    assert run(sys.executable, "-c", script).strip() == "0 []"


def test_solving_with_nsga2_loads_nothing_beyond_the_paper(tmp_path):
    script = """
import sys, mpsmop.cli
mpsmop.solve(mpsmop.read("two-sheds"), "nsga2", iterations=1).plan(1).export("plan.xlsx")
mpsmop.cli.main(["solve", "two-sheds", "--algorithm", "nsga2", "--out", "sheds"])
print(*sys.modules)
"""
    loaded = run(sys.executable, "-c", script, cwd=tmp_path).splitlines()[-1].split()
    parts = {part for name in loaded if name.startswith("mpsmop.") for part in name.split(".")[1:3]}
    assert "nsga2" in parts
    assert not parts & {"planners", "hybrid", "exact", "finishing", "study", "risk", "plots"}


def test_a_missing_extra_gives_the_install_command(monkeypatch, capsys, tmp_path):
    monkeypatch.setitem(sys.modules, "papermill", None)
    assert main(["reproduce", "--quick", "--out", str(tmp_path / "out")]) == 2
    assert 'pip install ".[notebooks]"' in capsys.readouterr().err


@pytest.mark.install
@pytest.mark.skipif(os.name != "posix", reason="needs chmod")
@pytest.mark.parametrize("source", ["wheel", "git"])
def test_an_installed_copy_works_and_writes_nothing_into_the_package(source, tmp_path):
    """The git URL installs the last commit. Root ignores permissions, so the package's files are also compared."""
    if source == "wheel":
        run(sys.executable, "-m", "build", "--outdir", tmp_path / "dist", ROOT)
        address = next((tmp_path / "dist").glob("*.whl")).as_uri()
    else:
        address = ROOT.as_uri().replace("file://", "git+file://localhost")  # Older pips need a host after a name.
    run(sys.executable, "-m", "venv", tmp_path / "env")
    scripts = tmp_path / "env" / "bin"
    options = {"cwd": tmp_path, "env": os.environ | {"XDG_CACHE_HOME": str(tmp_path / "cache")}}
    run(scripts / "pip", "install", f"mpsmop @ {address}")
    package = next((tmp_path / "env").glob("lib/*/site-packages/mpsmop"))
    files = set(package.rglob("*"))
    assert package / "py.typed" in files
    run("chmod", "-R", "a-w", package)
    assert "confirms every plan" in run(scripts / "mpsmop", "solve", "mianeh-tabriz", **options)
    run(scripts / "pip", "install", f"mpsmop[notebooks] @ {address}")
    run("chmod", "-R", "a-w", package)
    run(scripts / "mpsmop", "reproduce", "--quick", "--out", "quick", **options)
    assert (tmp_path / "quick" / "fig12-time.png").exists()
    assert set(package.rglob("*")) == files
    run("chmod", "-R", "u+w", package)
    shutil.rmtree(tmp_path / "env")
