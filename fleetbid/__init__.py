"""Day-ahead bids and settled back-tests for electric-vehicle aggregators."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from fleetbid.backtesting import backtest
    from fleetbid.day_ahead import bid
    from fleetbid.results import Run
    from fleetbid.samples import demo, init
    from fleetbid.scenario import Scenario, load_scenario
    from fleetbid.settling import settle
    from markets.errors import InputError

# Loaded on first use, so that the command line starts without the numerical libraries.
_HOMES = {
    "InputError": "markets.errors",
    "Run": "fleetbid.results",
    "Scenario": "fleetbid.scenario",
    "backtest": "fleetbid.backtesting",
    "bid": "fleetbid.day_ahead",
    "demo": "fleetbid.samples",
    "init": "fleetbid.samples",
    "load_scenario": "fleetbid.scenario",
    "settle": "fleetbid.settling",
}

__all__ = [
    "InputError",
    "Run",
    "Scenario",
    "backtest",
    "bid",
    "demo",
    "init",
    "load_scenario",
    "settle",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'fleetbid' has no attribute '{name}'")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return __all__
