"""A bus depot: which bus drives each trip, and when each charges and discharges.

Equation numbers are those of Ruiz and Espinosa, "Optimal vehicle-to-grid strategy for a fleet of
EVs considering the batteries aging" (2019).
"""

from bidding.buses.depot import Depot, Wear
from bidding.buses.search import charge_buses, schedule_buses

__all__ = ["Depot", "Wear", "charge_buses", "schedule_buses"]
