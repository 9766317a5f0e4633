"""The quicker solver for a robust problem, where the user has named none."""

from contextlib import suppress

import numpy as np

from bidding.problem import CLOSED, BidProblem
from bidding.program import Limits, Program, Solution, Solver, SolverError
from bidding.robust.cells import Cells
from bidding.robust.reduction import solve_reduced
from bidding.solvers.clarabel import solve_with_clarabel
from bidding.solvers.highs import solve_with_highs

# Measured: with vehicles tied together, the simplex method is far slower beyond this many rows.
_SIMPLEX_ROWS = 10_000


def quicker_solver(problem: BidProblem, cells: Cells) -> Solver:
    """Clarabel for large programs whose vehicles are tied together, and HiGHS for all others."""
    return _by_size if is_tied(problem, cells) else solve_with_highs


def is_tied(problem: BidProblem, cells: Cells) -> bool:
    """Connections tie vehicles together, as do awarded energy and blocks of several intervals."""
    tied = bool(cells.limited.any()) or problem.awarded_energy_mw is not None
    for terms in problem.products:
        tied |= bool(((np.diff(terms.block) == 0) & (terms.block[1:] != CLOSED)).any())
    return tied


def _by_size(
    program: Program, start: Solution | None = None, limits: Limits | None = None
) -> Solution:
    if program.matrix.shape[0] <= _SIMPLEX_ROWS or program.integer.any():
        return solve_with_highs(program, start, limits)
    return solve_large(program, limits)


def solve_large(program: Program, limits: Limits | None = None) -> Solution:
    """By Clarabel. The great cost of unmet need slows it, so it first tries with none allowed."""
    unmet = np.arange(len(program.cost))[program.variables["unmet_kwh"]]
    if len(unmet):
        with suppress(SolverError):
            return solve_reduced(solve_with_clarabel, program.bounded(unmet, upper=0), limits)
    return solve_reduced(solve_with_clarabel, program, limits)
