"""The robust formulation that a scenario asks for."""

from bidding.problem import Formulation
from bidding.program import Limits, Solver
from fleetbid.scenario import Scenario


def robust_formulation(
    scenario: Scenario, solver: Solver | None, exact: Limits | None
) -> Formulation:
    raise NotImplementedError
