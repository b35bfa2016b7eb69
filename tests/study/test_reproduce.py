"""`mpsmop reproduce` and its notebooks, as a user runs them."""

import json
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from PIL import Image

from mpsmop.cli import main
from mpsmop.errors import InputError
from mpsmop.study import Study, claims, notebooks, pages, report, reproduce
from mpsmop.study.lessons import keep_outputs

ROOT = Path(__file__).parents[2]
FIGURES = (
    "fig10-nsga2-tuning fig11-pesa2-tuning fig12-time fig13-nps fig14-mid fig15-dm fig16-mocv fig17-qm fig18-sm "
    "fig19-suppliers fig20-modes fig21-costs fig22-joint fig24-fronts fig25-trade-offs fig26-methods equal-time "
    "case-network-part2 case-network-part8 case-gantt case-methods-hybrid"
)
TABLES = (
    "table08 table08-printed tuning-effects tuning-anova tuning-chosen tuning-confirmation experiments-summary "
    "experiments-tests equal-time-summary equal-time-overall equal-time-tests-nsga2 equal-time-tests-pesa2 "
    "sensitivity-changes joint-gains table12 table13 case-methods"
)


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()}


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_a_study_runs_from_its_design_to_its_verdicts(tmp_path):
    assert main(["reproduce", "experiments", "--quick", "-p", "workers=1", "-p", "store=kept"]) == 0
    out = tmp_path / "results" / "quick"
    assert pd.read_csv(out / "claims.csv")["notebook"].unique().tolist() == ["experiments"]
    assert (out / "experiments" / "fig17-qm.png").exists()


@pytest.mark.slow
def test_the_quick_run_writes_every_figure_and_table_and_nothing_else(tmp_path, monkeypatch):
    """It also ignores a kernel registered by the user, leaves the sources alone, and records no path."""
    foreign = tmp_path / "jupyter" / "kernels" / "python3"
    foreign.mkdir(parents=True)
    (foreign / "kernel.json").write_text('{"argv": ["no-such-python"], "display_name": "x", "language": "python"}')
    monkeypatch.setenv("JUPYTER_PATH", str(tmp_path / "jupyter"))
    sources = contents(ROOT / "notebooks")
    parameters = ["-p", "seed=3", "-p", "workers=1", "-p", f"store={tmp_path / 'results' / 'kept'}"]
    assert main(["reproduce", "--quick", *parameters]) == 0

    out = tmp_path / "results" / "quick"
    for name in FIGURES.split():
        with Image.open(out / f"{name}.png") as image:
            assert image.width > 1000 and np.ptp(np.asarray(image.convert("L"))) > 150
    for name in TABLES.split():
        assert len(pd.read_csv(out / f"{name}.csv")) and r"\toprule" in (out / f"{name}.tex").read_text()
    assert [len(pd.read_csv(out / f"{name}.csv")) for name in ("table08", "table12", "table13")] == [54, 39, 15]
    assert "0.631" in (out / "table10.csv").read_text()
    judged = pd.read_csv(out / "claims.csv")
    assert judged["notebook"].unique().tolist() == list(report.NOTEBOOKS) and judged["claim"].is_unique
    assert set(judged["verdict"]) == {claims.HOLDS, claims.FAILS, claims.OPEN, claims.LIMITED}
    assert (out / "experiments" / "fig12-time.png").read_bytes() == (out / "fig12-time.png").read_bytes()
    gallery = (out / "README.md").read_text(encoding="utf-8")
    for image in out.glob("*/*.png"):
        caption = gallery.split(f"]({image.parent.name}/{image.name})\n\n")[1].splitlines()[0]
        assert len(caption.split()) >= 5, image.name
    manifest = json.loads((out / "manifest.json").read_text())
    assert {name: (entry["complete"], entry["quick"], entry["seed"]) for name, entry in manifest.items()} == (
        dict.fromkeys(notebooks.studies(), (True, True, 3))
    )
    assert manifest["experiments"]["runs"] <= len(list((tmp_path / "results" / "kept").glob("??/*.json")))
    for name, content in contents(out).items():  # Through the links, these are all the files.
        assert not any(str(path).encode() in content for path in (tmp_path, ROOT, sys.prefix)), name
    assert sorted(path.name for path in tmp_path.iterdir()) == ["jupyter", "results"]
    assert len(list((tmp_path / "results" / "kept" / "notebooks").glob("*.ipynb"))) == len(manifest)
    assert " 0%|" not in (tmp_path / "results" / "kept" / "notebooks" / "tuning-quick.ipynb").read_text()
    assert all(contents(ROOT / "notebooks")[f"{n}.ipynb"] == sources[f"{n}.ipynb"] for n in report.NOTEBOOKS)

    page = runpy.run_path(str(ROOT / "benchmarks" / "reproduction.py"))  # What the full run does next.
    blocks = page["blocks"](out)
    assert "By the paper's own method" in blocks["findings"] and "As SM/(NPS-1)" in blocks["findings"]
    assert len(page["main_claims"](judged)) == len(page["MAIN"])
    for name in manifest:
        copy = Path(shutil.copy(ROOT / "notebooks" / f"{name}.ipynb", tmp_path / "results"))
        keep_outputs(copy, notebooks.executed_copy(tmp_path / "results" / "kept", name, quick=True))
        assert b"image/png" in copy.read_bytes() and b"injected" not in copy.read_bytes()


def test_a_study_without_runs_takes_a_store_for_its_executed_notebook(monkeypatch):
    copies = []
    monkeypatch.setattr(notebooks, "execute", lambda source, executed, parameters: copies.append(executed))
    reproduce("grading", out="out", parameters={"store": "kept"})
    assert copies == [Path("kept", "notebooks", "grading.ipynb")]


def test_a_notebook_that_fails_does_not_stop_the_others(monkeypatch):
    def execute(source, executed, parameters):
        if source.stem == "tuning":
            raise ChildProcessError("tuning failed")

    monkeypatch.setattr(notebooks, "execute", execute)
    with pytest.raises(ChildProcessError, match="tuning failed"):
        reproduce(["tuning", "experiments"], out="out")
    assert list(report.read_manifest(Path("out"))) == ["experiments"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["tunning"], "Did you mean 'tuning'?"),
        (["-p", "instancs=2"], "Did you mean 'instances'?"),
        (["tuning", "-p", "effort=2"], "Unknown parameter 'effort'"),
        (["-p", "quick=true"], "--quick"),
        (["experiments", "-p", "instances=many"], "experiments: instances must be a whole number"),
    ],
)
def test_bad_input_gets_a_message_and_writes_no_figures(arguments, message, capsys):
    assert main(["reproduce", *arguments]) == 2
    assert message in capsys.readouterr().err
    assert not Path("figures").exists()


def test_a_missing_extra_gives_the_install_command(monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "papermill", None)
    assert main(["reproduce"]) == 2
    assert 'pip install ".[notebooks]"' in capsys.readouterr().err


def test_plain_papermill_fails_on_a_misspelt_parameter():
    command = [sys.executable, "-m", "papermill", ROOT / "notebooks" / "tuning.ipynb", "out.ipynb"]
    done = subprocess.run([*command, "-p", "quick", "True", "-p", "replicate", "2"], capture_output=True, text=True)
    assert done.returncode and "Did you mean 'replicates'?" in done.stderr


def test_a_quick_run_never_writes_among_full_size_results_even_unfinished_ones(capsys):
    Study("tuning", out="figures").table("table08", pd.DataFrame({"a": [1]}))
    before = contents(Path("figures"))
    assert main(["reproduce", "grading", "--quick", "--out", "figures"]) == 2
    assert "full-size" in capsys.readouterr().err
    with pytest.raises(InputError, match="full-size"):
        Study("experiments", out="figures", quick=True)
    assert contents(Path("figures")) == before


def test_notebooks_run_one_at_a_time_leave_one_table_of_their_latest_claims_in_order():
    for name, true in [("case-study", True), ("tuning", True), ("case-study", False)]:
        Study(name, out="out").finish({("Fig. 1", f"{name} is {true}"): claims.fact("counted", true)})
    table = pd.read_csv("out/claims.csv")
    assert table[["claim", "verdict"]].values.tolist() == [
        ["tuning is True", "holds"],
        ["case-study is False", "does not hold"],
    ]
    assert "| Fig. 1 | tuning is True | counted | direct | **holds** |" in Path("out/claims.md").read_text()


@pytest.mark.parametrize("given", [[10, 30], (10, 30), "[10, 30]", "10,30"])
def test_a_list_may_come_as_the_text_that_papermill_passes(given):
    assert Study("experiments").setting("activities", given, full=[1]) == [10, 30]


@pytest.mark.parametrize("given", [[], "ten", [10, 2.5], [0], True])
def test_a_bad_list_is_refused(given):
    with pytest.raises(InputError, match="activities"):
        Study("experiments").setting("activities", given, full=[1])


def test_the_manual_shows_the_claims_of_the_committed_full_run():
    table = pd.read_csv(ROOT / "figures" / "claims.csv")
    assert not table["quick"].any()
    assert (ROOT / "figures" / "claims.md").read_text(encoding="utf-8").endswith(pages.claims_markdown(table))
    script = runpy.run_path(str(ROOT / "benchmarks" / "reproduction.py"))
    page = (ROOT / "docs" / "reproduction.md").read_text(encoding="utf-8")
    assert script["refreshed"](page, script["blocks"](ROOT / "figures")) == page
