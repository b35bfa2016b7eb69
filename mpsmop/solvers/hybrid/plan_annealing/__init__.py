"""Simulated annealing on a whole plan, with exact costs: orders merge, split and change supplier, and activities move.

The moves act directly on start times, modes and orders, and are judged by incremental evaluation (`incremental.py`).
No move may add to the plan's violation, so a feasible plan stays feasible without penalties. Read in this order:

    annealing.py       the loop, the goal, and the choice of a move
    order_moves.py     moves on orders
    activity_moves.py  moves on modes and start times
    lot_sizing.py      all the orders of one material at once, by dynamic programming
"""
