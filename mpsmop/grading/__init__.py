"""Supplier grades and mode qualities from evidence: the first two stages of the paper's framework (Fig. 2).

`weigh` turns comparisons into weights, an `Inference` turns measurements into scores, and `grade` joins the two.
`qualities` turns a checklist into qualities. `apply` puts grades and qualities into a portfolio.
Every input is a DataFrame, a CSV file, or a workbook or folder that holds the table under its name.
"""

from mpsmop.grading.ahp import Weighting, weigh
from mpsmop.grading.applying import apply
from mpsmop.grading.conquas import qualities
from mpsmop.grading.inference import Inference, grade
from mpsmop.grading.inputs import catalogue, read

__all__ = ["Inference", "Weighting", "apply", "catalogue", "grade", "qualities", "read", "weigh"]
