"""The calls that earlier releases' notebooks made still work. Those that solve at length are only looked up."""

import pandas as pd
import pytest

from mpsmop.study import case, experiments, figures, sensitivity, taguchi
from mpsmop.study.jobs import Record

CALLED = {
    taguchi: "BEST anova beside_printed chosen confirm contrasts judge main_effects printed run_design",
    experiments: "AT_EQUAL_TIME METRICS PAPERS categories instances judge measure run_hybrid run_papers",
    sensitivity: "changes gains judge planning sweep",
    figures: "by_size gantt main_effects methods regrading sensitivity trade_offs two_views",
    case: "PAPERS choose fronts_of judge measure plan_table printed run_heuristics run_pairs run_papers weighted_sums",
}


def test_every_name_is_there():
    assert [name for module, names in CALLED.items() for name in names.split() if not hasattr(module, name)] == []


def test_the_tuning_runs_with_whole_numbers_where_the_paper_has_them():
    class Stub:
        def run(self, jobs, title):
            assert {type(job.parameters["iterations"]) for job in jobs.values()} == {int}
            fronts = {label: [[job.seed, 0, 1], [0, 1, 0], [-1, 2, job.seed % 3]] for label, job in jobs.items()}
            columns = ["npv", "environment", "quality"]
            return {label: Record(pd.DataFrame(front, columns=columns), 1.0, {}) for label, front in fronts.items()}

    runs = taguchi.run_design(Stub(), None, 1, 1)
    assert len(taguchi.judge(taguchi.printed(), runs, taguchi.confirm(Stub(), None, runs, 2))) == 4
    assert taguchi.chosen(taguchi.main_effects(taguchi.printed()))["level"].tolist() == [2] * 14


def test_the_verdicts_refuse_runs_that_were_measured_with_a_third():
    with pytest.raises(ValueError, match="among"):
        experiments.judge(pd.DataFrame({"algorithm": ["nsga2", "pesa2", "mine"]}))
