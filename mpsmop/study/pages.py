"""The two pages of a study's folder: the table of claims, and the gallery."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import pandas as pd

CLAIMS_TITLE = "# The paper's claims"
GALLERY_TITLE = "# The paper's figures and tables"


def remarks_of(claim: Mapping[Any, Any]) -> list[str]:
    """Return what a row of claims.csv says beside its verdict."""
    literal = claim.get("literal") and f"With Eq. 19's literal mutation: {claim['literal']}"
    return [remark for remark in (claim.get("remark"), literal) if remark]


def claims_markdown(claims: pd.DataFrame) -> str:
    """Return a table of claims as Markdown, under a count of its verdicts."""
    counts = claims["verdict"].value_counts()
    tally = ", ".join(f"{verdict}: {counts[verdict]}" for verdict in sorted(counts.index))
    lines = [f"{len(claims)} claims ({tally})."]
    if small := claims.loc[claims["quick"].astype(bool), "notebook"].unique().tolist():
        lines.append(f"**The rows of {', '.join(small)} come from a quick run, which is too small to judge by.**")
    lines += ["", "| Where | The paper's claim | Our measurement | Rule | Verdict |", "|---|---|---|---|---|"]
    for row in claims.fillna("").to_dict("records"):
        measured = "<br>".join([row["measurement"], *(f"*{remark}*" for remark in remarks_of(row))])
        lines.append(f"| {row['where']} | {row['claim']} | {measured} | {row['rule']} | **{row['verdict']}** |")
    return "\n".join(lines) + "\n"


def gallery_markdown(manifest: Mapping[str, Mapping[str, Any]]) -> str:
    """Return the folder's front page: for each notebook, its images with their captions, and links to its tables."""
    lines = [GALLERY_TITLE, ""]
    lines += [
        "Each notebook has a folder. [claims.md](claims.md) has the verdicts on the paper's claims. Numbers of figures",
        "and tables are the paper's. Bands and error bars are 95% confidence intervals.",
    ]
    for notebook, entry in manifest.items():
        files = entry.get("files", [])
        lines += ["", f"## {notebook}"]
        if entry.get("quick"):
            lines += ["", "**From a quick run, which is too small to judge by.**"]
        for name in (name for name in files if name.endswith(".png")):
            caption = entry.get("captions", {}).get(name) or name
            lines += ["", f"![{name.removesuffix('.png')}]({notebook}/{name})", "", caption]
        tables = [f"[{name.removesuffix('.csv')}]({notebook}/{name})" for name in files if name.endswith(".csv")]
        if tables:
            lines += ["", f"Tables: {', '.join(tables)}."]
    return "\n".join(lines) + "\n"
