"""Mode qualities from inspection checklists, in the manner of CONQUAS."""

from __future__ import annotations

import pandas as pd

from mpsmop.errors import InputError
from mpsmop.grading.inputs import CHECKLIST, MODE, Source, read_by_mode, word
from mpsmop.io.checks.cells import in_ascii
from mpsmop.io.checks.report import fault

MET = ("yes", "y", "met", "true", "1", "pass", "passed", "ok", "✓", "✔")
NOT_MET = ("no", "n", "not met", "false", "0", "fail", "failed", "✗", "✘")
NOT_APPLICABLE = ("n/a", "na", "n.a.", "not applicable")
BLANK_HINT = " (pandas reads n/a as a blank: pass the file's path, not a DataFrame made from it.)"


def qualities(checklist: Source) -> pd.DataFrame:
    """Work out each mode's quality: the share of applicable standards that it met, over all sites together.

    Parameters
    ----------
    checklist : DataFrame or path
        The columns [site], [project], activity, mode, element, standard and met (yes, no or n/a).

    Returns
    -------
    DataFrame
        The columns project, activity, mode, sites, applicable, met and quality. `apply` pools those rows that turn
        out to be one mode, such as an activity given by identifier here and by name there.

    Examples
    --------
    >>> from mpsmop import grading
    >>> checks = {"activity": "pour", "mode": "usual", "element": "slab", "standard": ["level", "cracks"]}
    >>> grading.qualities(checks | {"met": ["yes", "no"]})["quality"].tolist()
    [0.5]
    """
    rows = read_by_mode(checklist, CHECKLIST)
    for column in ("site", *MODE):  # Digits in another script name the same thing.
        rows[column] = rows[column].groupby(rows[column].map(in_ascii)).transform("first")
    answers = rows["met"].map(in_ascii).map(word)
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
