"""The paper's experiments. `reproduce` runs their notebooks, each of which works through one `Study`."""

from mpsmop.study.notebooks import reproduce
from mpsmop.study.report import Study

__all__ = ["Study", "reproduce"]
