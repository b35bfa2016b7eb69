"""The way back: a plan in a file that the planner's own program opens.

Into a copy of the planner's file, step by step in `into`: `matching` makes sure that the file is the plan's source.
`placing` turns the plan's periods into moments, and finds the starts that logic alone would not give. `primavera` and
`microsoft` write those into the file's `text`, in place. `check` has MPXJ schedule the new file, and `report` tells
the user what changed and what holds.

As a new file, for a portfolio that has no source: `outline` arranges the plan, and `mspdi` writes it.
"""
