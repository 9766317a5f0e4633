"""A shortcut for very large fleets, on which an interior-point method grows faster than the fleet.

Groups of vehicles, each scaled to stand for the whole fleet, find the signs and which variables are
worth using. One much smaller program then plans all vehicles together.
"""

from dataclasses import replace

import numpy as np

from bidding.problem import BidProblem
from bidding.program import Solver
from bidding.robust.cells import Cells, cells_of
from bidding.robust.model import build_model
from bidding.robust.settings import RobustSettings
from bidding.robust.signs import Solved, leaning, solve_without, unused_by

_GROUP_CELLS = 2_500
_LEAST_GROUPS = 6


def solve_by_groups(
    problem: BidProblem, settings: RobustSettings, cells: Cells, solver: Solver
) -> Solved | None:
    """None for a small fleet, and where site limits or awarded energy make groups unfit."""
    vehicles, count = problem.vehicles, len(cells) // _GROUP_CELLS
    sited = np.isfinite(vehicles.sites.limit_kw).any()
    if count < _LEAST_GROUPS or sited or problem.awarded_energy_mw is not None:
        return None
    # Dealt out in order of arrival, so that all groups are alike.
    group_of = np.argsort(np.lexsort((vehicles.departure_s, vehicles.arrival_s))) % count
    charging = np.ones(len(cells), dtype=bool)
    unused = np.zeros((2 + 2 * len(problem.legs), len(cells)), dtype=bool)
    for group in range(count):
        part = replace(problem, vehicles=vehicles.take(group_of == group).scaled(count))
        model = build_model(part, settings, cells_of(part, settings), None)
        solution, own = solver(model.program), group_of[cells.vehicle] == group
        charging[own], both_ways = leaning(model, solution)
        unused[:, own] = unused_by(model, solution) & ~both_ways
    model = build_model(problem, settings, cells, charging)
    solved = solve_without(model, charging, unused, model.slack, solver)
    return solved and replace(solved, solution=replace(solved.solution, bound=-np.inf))
