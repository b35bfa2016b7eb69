"""Experiments: the paper's, which `reproduce` runs as notebooks, and your own, through `Experiment`."""

from mpsmop.study import case, claims, experiments, figures, sensitivity, stats, taguchi
from mpsmop.study.benchmarking import Algorithm, Experiment, Measurements
from mpsmop.study.lessons import refresh_lessons, students_copy
from mpsmop.study.notebooks import reproduce
from mpsmop.study.parameters import reject_misspelt
from mpsmop.study.report import Study

__all__ = [
    "Algorithm",
    "Experiment",
    "Measurements",
    "Study",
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
