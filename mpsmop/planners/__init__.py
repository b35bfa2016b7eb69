"""Planners' own files, from Primavera and Microsoft Project: into our tables, and a plan back out.

In: `opening` checks a file and has MPXJ read it into a `source`. `outline` picks its activities, `days` makes their
dates periods, and `network` adds their limits and `links`. `uses` finds their resources, materials and costs. `tables`
adds what is assumed, and `keeping` what the planner typed last week. Each step tells the `report` what it did.
Out: `mspdi`.
"""

from mpsmop.planners.opening import is_planners_file
from mpsmop.planners.sample import write_sample

__all__ = ["is_planners_file", "write_sample"]
