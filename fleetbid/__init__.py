"""Day-ahead bids and settled back-tests for electric-vehicle aggregators."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from fleetbid.backtesting import backtest
    from fleetbid.day_ahead import bid
    from fleetbid.files import fetch, inspect
    from fleetbid.results import Run
    from fleetbid.retail import tariff
    from fleetbid.run_folder import load
    from fleetbid.samples import demo, init
    from fleetbid.scenario import Scenario, load_scenario
    from fleetbid.scheduling import schedule
    from fleetbid.settling import settle
    from fleetbid.station_offers import flexibility
    from fleetbid.studies import sensitivity
    from markets.errors import InputError

# Loaded on first use, so that the command line starts without the numerical libraries.
_HOMES = {
    "InputError": "markets.errors",
    "Run": "fleetbid.results",
    "Scenario": "fleetbid.scenario",
    "backtest": "fleetbid.backtesting",
    "bid": "fleetbid.day_ahead",
    "demo": "fleetbid.samples",
    "fetch": "fleetbid.files",
    "init": "fleetbid.samples",
    "inspect": "fleetbid.files",
    "load_scenario": "fleetbid.scenario",
    "settle": "fleetbid.settling",
    "sensitivity": "fleetbid.studies",
    "tariff": "fleetbid.retail",
    "flexibility": "fleetbid.station_offers",
    "schedule": "fleetbid.scheduling",
    "load": "fleetbid.run_folder",
}

__all__ = [
    "InputError",
    "Run",
    "Scenario",
    "backtest",
    "bid",
    "demo",
    "fetch",
    "flexibility",
    "init",
    "inspect",
    "load",
    "load_scenario",
    "schedule",
    "sensitivity",
    "settle",
    "tariff",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'fleetbid' has no attribute '{name}'")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return __all__
