"""Driving: what a trip costs the battery, and the charging sessions that a day's trips imply."""

from fleets.travel.consumption import Consumption
from fleets.travel.itineraries import Activities
from fleets.travel.powertrain import Powertrain, SpeedTrace

__all__ = ["Activities", "Consumption", "Powertrain", "SpeedTrace"]
