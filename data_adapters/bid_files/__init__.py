"""Bids as a table, and in the formats that operators take."""

from data_adapters.bid_files.frames import bids_frame, bids_from_frame
from data_adapters.bid_files.operators import market_files

__all__ = ["bids_frame", "bids_from_frame", "market_files"]
