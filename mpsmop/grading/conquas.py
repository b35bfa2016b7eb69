"""Mode qualities from inspection checklists, in the manner of CONQUAS."""

from __future__ import annotations

import pandas as pd

from mpsmop.errors import InputError
from mpsmop.files.tables import read_table
from mpsmop.grading.inputs import CHECKLIST, Source, word
from mpsmop.intake.cleaning import fault

MODE = ["project", "activity", "mode"]
MET = ("yes", "y", "met", "true", "1", "pass", "passed", "ok", "✓", "✔")
NOT_MET = ("no", "n", "not met", "false", "0", "fail", "failed", "✗", "✘")
NOT_APPLICABLE = ("n/a", "na", "n.a.", "not applicable")
BLANK_HINT = " (pandas reads n/a as a blank: pass the file's path, not a DataFrame made from it.)"


def qualities(checklist: Source) -> pd.DataFrame:
    """Return each mode's quality: the share of applicable standards that it met, over all sites together.

    The checklist has [site], [project], activity, mode, element, standard and met (yes, no or n/a).
    The result has project, activity, mode, sites, applicable, met and quality.
    """
    rows = read_table(checklist, CHECKLIST)
    answers = rows["met"].map(word)
    faults = [
        fault("checklist", row, "met", answer, "is not yes, no or n/a." + ("" if answer else BLANK_HINT))
        for row, answer in rows.loc[~answers.isin(MET + NOT_MET + NOT_APPLICABLE), "met"].items()
    ]
    modes = (
        rows.assign(applicable=~answers.isin(NOT_APPLICABLE), met=answers.isin(MET))
        .groupby(MODE, sort=False, as_index=False)
        .agg(sites=("site", "nunique"), applicable=("applicable", "sum"), met=("met", "sum"))
    )
    faults += [
        f"checklist: no standard applies to activity {activity!r}, mode {mode!r}"
        f"{project and f' of project {project!r}'}, so it has no quality."
        for project, activity, mode in modes.loc[modes["applicable"] == 0, MODE].to_numpy()
    ]
    if faults:
        raise InputError(*faults)
    return modes.assign(quality=modes["met"] / modes["applicable"])
