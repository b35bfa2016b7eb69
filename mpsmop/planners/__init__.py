"""Planners' own files, from Primavera, Microsoft Project, GanttProject and ProjectLibre: in, and a plan back out.

The import is never optimistic. What the model cannot state is held where the planner put it, or taken at its worst.
`importing` runs these steps, each of which tells the `report` what it did:

1. `opening` checks a file (`integrity`, `notation`) and has MPXJ read it (`java`, `mpxj_script`) into a `source`.
   `ganttproject` first translates that program's files, with the `elements` of Microsoft Project XML.
2. `outline` picks the open work. `activities` and `links` give it its moments and logic, on calendars of `hours`.
3. `network` reconciles the two, with the pauses of `splits`. `days` and `rounding` give periods, lags and limits.
4. `assignments` and `capacities` find resources, materials and costs.
5. `tables` adds what is assumed, with `notes` that say so, and `updating` merges what was typed `earlier`.

`writing` is the way back.
"""

from mpsmop.planners.importing import Imported
from mpsmop.planners.opening import is_planners_file
from mpsmop.planners.report import ImportReport
from mpsmop.planners.sample import write_sample

__all__ = ["ImportReport", "Imported", "is_planners_file", "write_sample"]
