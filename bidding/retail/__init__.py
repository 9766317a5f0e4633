"""Charging against a retail tariff.

Equation numbers are those of Zhang, Tian, Zhang, Wang and Wang, "A systematic solution to quantify
economic values of vehicle grid integration" (2021).
"""

from bidding.retail.months import Month, MonthPlanner, Outcome
from bidding.retail.planner import MODES, Mode

__all__ = ["MODES", "Mode", "Month", "MonthPlanner", "Outcome"]
