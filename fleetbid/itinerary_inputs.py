"""Travel diaries as a fleet."""

from datetime import date

from data_adapters.fleet_source import FleetSource
from fleetbid.scenario import Scenario
from markets.rules import Market


def itinerary_source(
    scenario: Scenario, market: Market, days: tuple[date, date] | None
) -> FleetSource:
    raise NotImplementedError
