"""The markets, by name."""

from markets import caiso, ercot, italy, swiss
from markets.errors import InputError, choices
from markets.rules import Market

MARKETS = {
    market.name: market for market in (caiso.MARKET, ercot.MARKET, swiss.MARKET, italy.MARKET)
}


def get_market(name: str) -> Market:
    """The market of this name, in any letter case."""
    market = MARKETS.get(name.strip().lower())
    if market is None:
        raise InputError(f"There is no market {name!r}. {choices(name, MARKETS)}")
    return market
