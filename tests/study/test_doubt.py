"""The store never serves one algorithm's runs for another's, and no run leaves anything behind for the next."""

import functools
import importlib
import sys
import threading

import numpy as np
import pytest

import mpsmop
from mpsmop.paper import evolution, nsga2, pesa2
from mpsmop.solvers.solving import SOLVERS
from mpsmop.study import Algorithm, Experiment, RunError
from mpsmop.study.patches import CleanCode

SMALL = {"iterations": 5, "population": 12}


@pytest.fixture
def run(tmp_path):
    def fronts(entry, workers=1):
        experiment = Experiment("J10-M2-P1", instances=2, store=tmp_path / "store", workers=workers)
        found = experiment.run({"mine": entry})
        fronts.computed = experiment.runner.computed
        return [front.values.tolist() for front in found.fronts.values()]

    return fronts


def solved(algorithm, **parameters):
    results = [mpsmop.solve(mpsmop.generate("J10-M2-P1", seed=s), algorithm, seed=s, **parameters) for s in (0, 1)]
    return [result.front.values.tolist() for result in results]


def sampling(decoder, rng, n=10):
    return rng.random((n, decoder.size))


def test_own_code_is_run_every_time_even_under_anothers_name(run):
    disguised = functools.update_wrapper(functools.partial(sampling, n=500), sampling)
    assert run(sampling) == solved(sampling)
    assert run(disguised) == solved(sampling, n=500) != solved(sampling)


def test_own_code_is_stored_only_under_its_owners_label_and_parameters(run):
    counts = []
    for label, n in [("v1", 10), ("v1", 10), ("v2", 10), ("v1", 11)]:
        run(Algorithm(sampling, stored_as=label, n=n))
        counts.append(run.computed)
    assert counts == [2, 0, 2, 2]


@pytest.mark.parametrize("workers", [1, pytest.param(2, marks=pytest.mark.slow)])
def test_a_patched_solver_is_run_as_patched_and_neither_reads_nor_spoils_the_store(run, workers):
    entry = Algorithm("nsga2", **SMALL)

    def patched():
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(nsga2, "crowding_distance", functools.wraps(nsga2.crowding_distance)(lambda f: -f[:, 0]))
            with pytest.warns(mpsmop.InputWarning, match="nsga2.crowding_distance differs"):
                assert run(entry, workers) == solved("nsga2", **SMALL) != true

    true = solved("nsga2", **SMALL)
    patched()
    assert run(entry) == true
    patched()


@pytest.mark.parametrize(
    ("owner", "name", "value"),
    [
        (evolution, "MAX_KEYS", 7),
        (evolution.Breeder, "merged", lambda *arguments: None),
        (pesa2, "draw", functools.partial(pesa2.draw, size=1)),
        (pesa2, "scaled", pesa2.nondominated),
        (pesa2, "len", max),
    ],
)
def test_any_kind_of_patch_is_noticed(tmp_path, monkeypatch, owner, name, value):
    monkeypatch.setattr(owner, name, value, raising=False)
    assert [patched.rpartition(".")[2] for patched in CleanCode.now(tmp_path).patched()] == [name]


def test_solving_is_no_patch(tmp_path):
    for solver in SOLVERS:
        mpsmop.solve(mpsmop.read("two-sheds"), solver, seconds=0.2, workers=1)
    assert CleanCode.now(tmp_path).patched() == []


def test_an_algorithm_that_patches_the_package_as_it_runs_spoils_no_other(tmp_path, monkeypatch):
    def meddling(decoder, rng):
        from mpsmop.paper import nsga2

        nsga2.crowding_distance = lambda front: front[:, 0]
        return sampling(decoder, rng)

    monkeypatch.setattr(nsga2, "crowding_distance", nsga2.crowding_distance)  # So that it is put back.
    with pytest.raises(RunError, match="crowding_distance was changed"):
        Experiment("J5-M2-P1", instances=1, store=tmp_path, workers=1).run({"mine": meddling, "nsga2": "nsga2"})
    assert not list(tmp_path.glob("??/*.json"))


def cooling():
    calls = []

    def mutation(keys, rng):
        calls.append(1)
        return np.where(rng.random(keys.shape) < 1 / len(calls), rng.random(keys.shape), keys)

    return mutation


@pytest.mark.parametrize("workers", [1, pytest.param(2, marks=pytest.mark.slow)])
def test_each_run_begins_with_a_fresh_closure(run, workers):
    expected = [solved("nsga2", mutation_operator=cooling(), **SMALL)[0]]
    second = mpsmop.solve(mpsmop.generate("J10-M2-P1", seed=1), "nsga2", seed=1, mutation_operator=cooling(), **SMALL)
    assert run(Algorithm("nsga2", mutation_operator=cooling(), **SMALL), workers) == [
        *expected,
        second.front.values.tolist(),
    ]


def test_each_run_begins_with_fresh_globals_of_the_users_module(run, tmp_path, monkeypatch):
    source = "RUNS = []\ndef search(d, rng):\n    RUNS.append(1)\n    return rng.random((10 * len(RUNS), d.size))"
    (tmp_path / "my_search.py").write_text(source)
    monkeypatch.syspath_prepend(tmp_path)
    module = importlib.import_module("my_search")
    try:
        assert run(module.search) == solved(sampling) and module.RUNS == []
    finally:
        del sys.modules["my_search"]


def test_what_cannot_be_copied_runs_in_this_process_only_and_says_so(run):
    lock = threading.Lock()

    def guarded(decoder, rng):
        with lock:
            return sampling(decoder, rng)

    with pytest.raises(mpsmop.InputError, match=r"guarded cannot be sent.*workers=1"):
        run(guarded, workers=2)
    with pytest.warns(mpsmop.InputWarning, match="guarded cannot be copied"):
        assert run(guarded) == solved(sampling)


def test_a_class_of_the_users_still_sees_its_notebooks_variables_after_a_run(run):
    notebook = {"__name__": "__main__", "DRAWS": 10}
    exec("class Mine:\n def __call__(self, decoder, rng): return rng.random((DRAWS, decoder.size))", notebook)
    mine = notebook["Mine"]()
    assert run(mine) == solved(sampling)
    notebook["DRAWS"] = 500
    assert run(mine) == solved(sampling, n=500)


def test_a_label_does_not_vouch_for_a_dict_of_options(run):
    def configured(decoder, rng, options):
        return sampling(decoder, rng, **options)

    for n in 10, 500:
        assert run(Algorithm(configured, stored_as="v1", options={"n": n})) == solved(sampling, n=n)


def test_equal_portfolios_with_their_rows_in_another_order_are_run_apart(tmp_path):
    usual = mpsmop.generate("J10-M2-P1")
    turned = usual.replace(modes=usual.modes[::-1])
    experiment = Experiment({"usual": usual, "turned": turned}, seeds=1, store=tmp_path, workers=1)
    fronts = [front.values.tolist() for front in experiment.run({"a": Algorithm("nsga2", **SMALL)}).fronts.values()]
    assert usual == turned
    assert fronts == [mpsmop.solve(one, "nsga2", seed=0, **SMALL).front.values.tolist() for one in (usual, turned)]
    assert fronts[0] != fronts[1]
