"""What vehicles can do: sessions, virtual batteries, travel, wear and real-time dispatch."""

from fleets.batteries import virtual_batteries
from fleets.errors import FleetError
from fleets.sessions import Sessions
from fleets.synthetic import synthetic_sessions
from fleets.vehicles import FleetDefaults, Vehicles, vehicles_from

__all__ = [
    "FleetDefaults",
    "FleetError",
    "Sessions",
    "Vehicles",
    "synthetic_sessions",
    "vehicles_from",
    "virtual_batteries",
]
