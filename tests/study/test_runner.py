"""The runner and its store: resuming, keys, and dask."""

import dataclasses
import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from pandas.testing import assert_frame_equal

import mpsmop
from mpsmop.study import Algorithm, Experiment, Job, RunError
from mpsmop.study.patches import CleanCode
from mpsmop.study.runner import Runner
from mpsmop.study.sources import code_version

SMALL = {"iterations": 3, "population": 12}
VICTIM = """
import sys, mpsmop
from mpsmop.study.jobs import Job
from mpsmop.study.runner import Runner
portfolio = mpsmop.generate("J10-M2-P2")
small = {seed: Job(portfolio, "nsga2", seed, {"iterations": 3, "population": 12}) for seed in range(3)}
Runner(sys.argv[1], workers=1).run(small | {"endless": Job(portfolio, "nsga2", 0, {"iterations": 10**9})})
"""


@pytest.fixture(scope="module")
def portfolio():
    return mpsmop.generate("J10-M2-P2")


@pytest.fixture
def jobs(portfolio):
    return {seed: Job(portfolio, "nsga2", seed, SMALL) for seed in range(6)}


def assert_fronts_are_those_of_solve(records, jobs):
    assert list(records) == list(jobs)
    for label, job in jobs.items():
        result = mpsmop.solve(job.portfolio, job.algorithm, seed=job.seed, **job.parameters)
        assert_frame_equal(records[label].front, result.front.reset_index(drop=True), check_exact=True)


def stored(folder):
    return list(folder.glob("*/[0-9a-f]*.json"))


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")
@pytest.mark.slow
@pytest.mark.parametrize("ending", ["SIGKILL", "SIGINT"])
def test_a_killed_study_keeps_only_whole_runs_and_resumes_to_the_same_fronts(tmp_path, jobs, ending):
    def heed_interrupts():
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    process = subprocess.Popen([sys.executable, "-c", VICTIM, tmp_path], preexec_fn=heed_interrupts)
    try:
        while len(stored(tmp_path)) < 3 and process.poll() is None:
            time.sleep(0.05)
        time.sleep(0.3)
        process.send_signal(getattr(signal, ending))
        assert process.wait(60) != 0
    finally:
        process.kill()
    assert len(stored(tmp_path)) == 3
    runner = Runner(tmp_path, workers=1)
    assert_fronts_are_those_of_solve(runner.run(jobs), jobs)
    assert runner.computed == 3


def test_any_change_to_a_job_is_run_afresh_and_an_equal_job_is_not(tmp_path, portfolio):
    job, runner = Job(portfolio, "nsga2", 0, SMALL), Runner(tmp_path, workers=1)
    runner.run({0: job})
    runner.run({0: Job(mpsmop.generate("J10-M2-P2"), "nsga2", np.int64(0), dict(reversed(SMALL.items())))})
    assert runner.computed == 1
    changes = {
        "portfolio": portfolio.replace(settings={"interest_rate": 0.01}),
        "algorithm": "pesa2",
        "seed": 1,
        "parameters": SMALL | {"crossover": 0.5},
    }
    changed = {field: dataclasses.replace(job, **{field: value}) for field, value in changes.items()}
    assert_fronts_are_those_of_solve(runner.run(changed), changed)
    assert runner.computed == 5


def test_a_damaged_record_is_run_again(tmp_path, jobs):
    Runner(tmp_path, workers=1).run(jobs)
    stored(tmp_path)[0].write_text('{"tables": {"fro')
    runner = Runner(tmp_path, workers=1)
    assert_fronts_are_those_of_solve(runner.run(jobs), jobs)
    assert runner.computed == 1


def test_the_code_version_follows_what_computes_and_not_what_draws(tmp_path):
    copy = shutil.copytree(Path(mpsmop.__file__).parent, tmp_path / "mpsmop", ignore=shutil.ignore_patterns("*.pyc"))
    versions = [code_version(copy)]
    for edited in ("paper/nsga2.py", "generator/networks.py", "study/figures/trends.py"):
        with (copy / edited).open("a") as file:
            file.write("x = 1\n")
        versions.append(code_version(copy))
    assert versions[0] != versions[1] != versions[2] == versions[3]


def test_another_code_version_is_neither_served_nor_accepted_from_a_worker(tmp_path, jobs, monkeypatch):
    runner = Runner(tmp_path, workers=1)
    runner.run({0: jobs[0]})
    other = dataclasses.replace(CleanCode.now(tmp_path), version="other")
    monkeypatch.setattr(CleanCode, "now", lambda store: other)
    with pytest.raises(RunError, match="code has changed"):
        runner.run({0: jobs[0]})


def test_runs_at_equal_time_resume_to_the_same_table(tmp_path):
    def table(runner):
        entries = {"nsga2": Algorithm("nsga2", **SMALL), "hybrid": Algorithm("hybrid", time_of="nsga2")}
        return Experiment("J10-M2-P2", instances=1, runner=runner).run(entries).runs

    first, second = Runner(tmp_path, workers=1), Runner(tmp_path, workers=1)
    assert_frame_equal(table(first), table(second), check_exact=True)
    assert (first.computed, second.computed) == (2, 0)


def test_kept_costs_and_the_kept_plan_agree_with_the_plain_evaluator(tmp_path, portfolio):
    job = Job(portfolio, "nsga2", 0, SMALL, costs=True, pick={"quality": 1})
    record, result = Runner(tmp_path).run({0: job})[0], mpsmop.solve(portfolio, "nsga2", **SMALL)
    expected = [-result.plan(number).npv_parts.drop("revenue").sum() for number in result.front.index]
    assert record.tables["costs"]["cost"].tolist() == pytest.approx(expected)
    orders = result.pick(npv=1).purchase_orders
    paid = orders["total"] / (1 + portfolio.interest_rate) ** orders["order_time"]
    assert record.tables["costs"]["buying"].dropna().tolist() == pytest.approx([paid.sum()])
    plan = mpsmop.Plan(portfolio, record.tables["schedule"], record.tables["orders"])
    assert plan.feasible and plan.quality == pytest.approx(result.front["quality"].max())


@pytest.mark.slow
def test_a_dask_cluster_of_processes_does_the_work_and_gives_the_same_fronts(tmp_path, jobs, portfolio):
    def own(decoder, rng):
        return rng.random((20, decoder.size))

    distributed = pytest.importorskip("distributed")
    options = {"n_workers": 2, "threads_per_worker": 1, "processes": True, "host": "127.0.0.1"}
    with distributed.LocalCluster(**options, dashboard_address=None) as cluster, cluster.get_client() as client:
        records = Runner(tmp_path, scheduler=cluster.scheduler_address).run(jobs | {"own": Job(portfolio, own, 0)})
        executed = client.run(lambda dask_worker: dask_worker.state.executed_count)
    assert len(executed) == 2 and sum(executed.values()) >= len(jobs)
    assert records.pop("own").front.values.tolist() == mpsmop.solve(portfolio, own).front.values.tolist()
    assert_fronts_are_those_of_solve(records, jobs)
    assert len(stored(tmp_path)) == len(jobs)
