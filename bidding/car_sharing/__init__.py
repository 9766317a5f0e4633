"""One-way car sharing with trade in energy.

Equation numbers are those of Prencipe, van Essen, Caggiani, Ottomanelli and Correia, "A
mathematical programming model for optimal fleet management of electric car-sharing systems with
Vehicle-to-Grid operations" (2022).
"""

from bidding.car_sharing.network import Network
from bidding.car_sharing.search import schedule_by_reference, schedule_cars

__all__ = ["Network", "schedule_by_reference", "schedule_cars"]
