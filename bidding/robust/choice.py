"""The quicker solver for a robust problem, where the user has named none."""

from dataclasses import dataclass

import numpy as np

from bidding.problem import CLOSED, BidProblem
from bidding.program import Limits, Program, Solution
from bidding.robust.cells import Cells
from bidding.solvers.clarabel import solve_with_clarabel
from bidding.solvers.highs import solve_with_highs

# Measured: with vehicles tied together, the simplex method is far slower beyond this many rows.
_SIMPLEX_ROWS = 10_000


@dataclass(frozen=True)
class QuickerSolver:
    """Clarabel for large programs whose vehicles are tied together, and HiGHS for all others."""

    tied: bool

    @staticmethod
    def of(problem: BidProblem, cells: Cells) -> "QuickerSolver":
        """Connections tie vehicles together, and so do blocks of several intervals."""
        long_blocks = (
            ((np.diff(terms.block) == 0) & (terms.block[1:] != CLOSED)).any()
            for terms in problem.products
        )
        return QuickerSolver(bool(cells.limited.any()) or any(long_blocks))

    def __call__(
        self, program: Program, start: Solution | None = None, limits: Limits | None = None
    ) -> Solution:
        large = self.tied and program.matrix.shape[0] > _SIMPLEX_ROWS
        solver = solve_with_clarabel if large and not program.integer.any() else solve_with_highs
        return solver(program, start, limits)
