"""Machinery for experiments. The studies themselves, with their designs and claims, are in the notebooks.

Begin at `benchmarking.py` (`Experiment`) and `measurements.py`. `taguchi.py` tunes an algorithm and `sensitivity.py`
varies an input. All three hand `jobs.py`'s runs to `runner.py`, which keeps them in a store. `claims.py` turns
measurements into verdicts, `report.py` writes a notebook's folder, and `notebooks.py` runs the notebooks.
"""

from mpsmop.study import by_size, case, claims, experiments, figures, released, sensitivity, stats, taguchi
from mpsmop.study.benchmarking import Algorithm, Experiment
from mpsmop.study.jobs import Job
from mpsmop.study.lessons import refresh_lessons, students_copy
from mpsmop.study.measurements import Measurements
from mpsmop.study.notebooks import reproduce
from mpsmop.study.parameters import reject_misspelt
from mpsmop.study.report import Study
from mpsmop.study.runner import RunError

__all__ = [
    "Algorithm",
    "Experiment",
    "Job",
    "Measurements",
    "RunError",
    "Study",
    "by_size",
    "case",
    "claims",
    "experiments",
    "figures",
    "refresh_lessons",
    "reject_misspelt",
    "reproduce",
    "sensitivity",
    "stats",
    "students_copy",
    "taguchi",
]

released.install()
