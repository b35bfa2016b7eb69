"""A program as the text of an `.lp` or a free `.mps` file, in the dialect that HiGHS, CBC and GLPK all read alike.

HiGHS's own writer is of no use here: the others misread its files, and on Windows it cannot open every path.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np
import scipy.sparse

from mpsmop.solvers.exact.milp import Program

RELATIONS = {"E": "=", "L": "<=", "G": ">="}


def lp_lines(program: Program, names: Sequence[str], objective: str) -> Iterator[str]:
    """Yield a file that maximises the gains. Each term has its own line, since readers limit a line's length."""
    yield f"\\ Written by mpsmop. It maximises {objective}."
    yield from ("Maximize", " objective:")
    yield from (f"  {gain:+} {name}" for gain, name in zip(program.gain.tolist(), names, strict=True))
    yield "Subject To"
    by_row = program.matrix.tocsr()
    for row, (sense, limit) in enumerate(_senses(program)):
        yield f" row{row}:"
        yield from (f"  {factor:+} {names[column]}" for column, factor in _entries(by_row, row) or [(0, 0.0)])
        yield f"  {RELATIONS[sense]} {limit}"
    yield "Bounds"
    yield from (f" 0 <= {name} <= 1" for name in names)
    yield "Generals"
    yield from (f" {names[column]}" for column in np.flatnonzero(program.whole).tolist())
    yield "End"


def mps_lines(program: Program, names: Sequence[str], objective: str) -> Iterator[str]:
    """Yield a file that minimises minus the gains, because the format has no agreed way to ask for a maximum."""
    senses = _senses(program)
    yield f"* Written by mpsmop. It MINIMISES MINUS ({objective}): change the sign of the optimum."
    yield from ("NAME mpsmop FREE", "ROWS", " N minus_objective")
    yield from (f" {sense} row{row}" for row, (sense, _) in enumerate(senses))
    yield "COLUMNS"
    for whole, marker in ((True, "INTORG"), (False, "INTEND")):
        yield f" marker 'MARKER' '{marker}'"
        for column in np.flatnonzero(program.whole == whole).tolist():
            yield f" {names[column]} minus_objective {0.0 - float(program.gain[column])}"
            yield from (f" {names[column]} row{row} {factor}" for row, factor in _entries(program.matrix, column))
    yield "RHS"
    yield from (f" limits row{row} {limit}" for row, (_, limit) in enumerate(senses) if limit)
    yield "BOUNDS"
    yield from (f" UP bounds {name} 1" for name in names)
    yield "ENDATA"


def _senses(program: Program) -> list[tuple[str, float]]:
    """Return whether each row is Equal to, Less or Greater than its limit, and that limit. No row has a range."""
    limits = zip(program.lower.tolist(), program.upper.tolist(), strict=True)
    return [("E", low) if low == high else ("L", high) if low == -np.inf else ("G", low) for low, high in limits]


def _entries(matrix: scipy.sparse.sparray, line: int) -> list[tuple[int, float]]:
    """Return the positions and factors in one row or column, whichever the matrix is stored by."""
    own = slice(matrix.indptr[line], matrix.indptr[line + 1])
    return list(zip(matrix.indices[own].tolist(), matrix.data[own].tolist(), strict=True))
