"""Solve a program without its fixed variables, which an interior-point method would carry along."""

import numpy as np

from bidding.program import InfeasibleError, Limits, Program, Solution, Solver

_NOISE = 1e-6


def solve_reduced(solver: Solver, program: Program, limits: Limits | None = None) -> Solution:
    free = program.lower < program.upper
    values = np.where(free, 0.0, program.lower)
    taken = program.matrix @ values
    matrix, lower, upper = program.matrix[:, free], program.row_lower, program.row_upper
    used = np.diff(matrix.indptr) > 0
    if ((taken < lower - _NOISE) | (taken > upper + _NOISE))[~used].any():
        raise InfeasibleError("A row holds only fixed variables, and they break it")
    reduced = Program(
        program.cost[free],
        program.curvature[free],
        program.lower[free],
        program.upper[free],
        program.integer[free],
        matrix[used],
        (lower - taken)[used],
        (upper - taken)[used],
        {"free": slice(0, int(free.sum()))},
        {"used": slice(0, int(used.sum()))},
    )
    values[free] = solver(reduced, None, limits).values
    objective = program.objective(values)
    return Solution(values, objective, objective)
