"""The layouts of price files, each recognised from its content. `recognise.py` lists them."""

from typing import TYPE_CHECKING

from markets.exports import lazy_exports

if TYPE_CHECKING:
    from data_adapters.price_layouts.quotes import Quotes
    from data_adapters.price_layouts.recognise import PriceFile, read_price_table

__all__ = ["PriceFile", "Quotes", "read_price_table"]

__getattr__ = lazy_exports(
    __name__, {"PriceFile": ".recognise", "Quotes": ".quotes", "read_price_table": ".recognise"}
)
