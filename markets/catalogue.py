"""The markets, by name."""

from collections.abc import Iterable
from difflib import get_close_matches

from markets import caiso, ercot, italy, swiss
from markets.errors import InputError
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


def choices(wrong: str, known: Iterable[str]) -> str:
    """The cure for an unknown name: the nearest known one, and all of them."""
    names = list(known)
    nearest = get_close_matches(wrong.lower(), names, n=1)
    guess = f"Did you mean {nearest[0]}? " if nearest else ""
    return f"{guess}Choose from: {', '.join(names)}."
