"""The quicker solver for a robust problem, where the user has named none."""

import numpy as np

from bidding.problem import CLOSED, BidProblem
from bidding.program import Limits, Program, Solution, Solver
from bidding.robust.cells import Cells
from bidding.solvers.clarabel import solve_with_clarabel
from bidding.solvers.highs import solve_with_highs

# Measured: with vehicles tied together, the simplex method is far slower beyond this many rows.
_SIMPLEX_ROWS = 10_000


def quicker_solver(problem: BidProblem, cells: Cells) -> Solver:
    """Clarabel for large programs whose vehicles are tied together, and HiGHS for all others.

    Connections tie them, as do awarded energy and blocks of several intervals.
    """
    tied = bool(cells.limited.any()) or problem.awarded_energy_mw is not None
    for terms in problem.products:
        tied |= bool(((np.diff(terms.block) == 0) & (terms.block[1:] != CLOSED)).any())
    return _by_size if tied else solve_with_highs


def _by_size(
    program: Program, start: Solution | None = None, limits: Limits | None = None
) -> Solution:
    large = program.matrix.shape[0] > _SIMPLEX_ROWS and not program.integer.any()
    return (solve_with_clarabel if large else solve_with_highs)(program, start, limits)
