"""Sphinx's settings for `make docs`. The source folder is the whole repository, so that links work as they do there."""

import importlib.metadata
from pathlib import Path
from typing import Any

project = "mpsmop"
release = importlib.metadata.version("mpsmop")
extensions = ["myst_nb", "numpydoc", "sphinx.ext.autodoc", "sphinx.ext.viewcode"]
root_doc = "README"
include_patterns = ["README.md", "docs/*.md", "docs/*.rst", "notebooks/*.ipynb", "data/*/README.md", "figures/*.md"]

html_theme = "furo"
html_title = f"mpsmop {release}"
html_show_copyright = False
default_role = "code"
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 4
nb_execution_mode = "off"  # The notebooks are kept executed.
autodoc_default_options = {"members": True}
autodoc_member_order = "bysource"
autodoc_typehints = "none"  # The docstrings give the types, in words.
numpydoc_show_class_members = False

CONTENTS = {
    "Start": ["notebooks/0*"],
    "Manual": [
        f"docs/{page}"
        for page in (
            *("planners", "way-back", "your-data", "workbench", "risk", "model", "glossary"),
            *("solvers", "finishing", "exact", "grading", "reproduction", "generator"),
        )
    ],
    "Reference": ["docs/python", "docs/api", "docs/code"],
    "Lessons": ["notebooks/lesson-*"],
    "Studies": ["notebooks/[!0l]*", "figures/*"],
    "Data": ["data/*/README"],
}


def add_contents(app: Any, page: str, source: list[str]) -> None:
    """Give the README the site's table of contents, which would only be clutter in the repository."""
    if page == root_doc:
        for caption, pages in CONTENTS.items():
            source[0] += "\n".join(
                ["", "```{toctree}", ":hidden:", ":glob:", f":caption: {caption}", *pages, "```", ""]
            )


def add_index(app: Any, error: Exception | None) -> None:
    Path(app.outdir, "index.html").write_text(f'<meta http-equiv="refresh" content="0; url={root_doc}.html">\n')


def setup(app: Any) -> None:
    app.connect("source-read", add_contents)
    app.connect("build-finished", add_index)
