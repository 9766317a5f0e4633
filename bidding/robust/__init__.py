"""Bids that hold for every signal, vehicle by vehicle, at the best expected cost."""

from bidding.robust.deterministic import plan_for_known_calls
from bidding.robust.expectation import expected_cost
from bidding.robust.formulation import Robust
from bidding.robust.settings import RobustSettings

__all__ = ["Robust", "RobustSettings", "expected_cost", "plan_for_known_calls"]
