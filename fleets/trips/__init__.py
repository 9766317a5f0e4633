"""Fleets that choose their trips: what is asked of them, and who then drives and charges when."""

from fleets.trips.demand import Requests, Timetable
from fleets.trips.pack import Pack
from fleets.trips.roster import PARKED, Roster

__all__ = ["PARKED", "Pack", "Requests", "Roster", "Timetable"]
