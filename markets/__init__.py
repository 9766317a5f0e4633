"""What can be traded: the clock, the rules of each market, prices, bids and clearing."""

from typing import TYPE_CHECKING

from markets.exports import lazy_exports

if TYPE_CHECKING:
    from markets.bids import Bids
    from markets.catalogue import MARKETS, get_market
    from markets.clearing import clear
    from markets.errors import InputError
    from markets.prices import PriceBook
    from markets.rule_check import check_bids
    from markets.rules import Market, Product, Rules

__all__ = [
    "MARKETS",
    "Bids",
    "InputError",
    "Market",
    "PriceBook",
    "Product",
    "Rules",
    "check_bids",
    "clear",
    "get_market",
]

__getattr__ = lazy_exports(
    __name__,
    {
        "Bids": ".bids",
        "InputError": ".errors",
        "MARKETS": ".catalogue",
        "Market": ".rules",
        "PriceBook": ".prices",
        "Product": ".rules",
        "Rules": ".rules",
        "check_bids": ".rule_check",
        "clear": ".clearing",
        "get_market": ".catalogue",
    },
)
