"""Bids as the table of `bids.csv`, and back."""

import numpy as np
import pandas as pd

from markets.bids import Bids
from markets.clock import local_times, seconds


def bids_frame(bids: Bids, zone: str) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "start": local_times(bids.start_s, zone),
            "end": local_times(bids.end_s, zone),
            "product": bids.product,
            "quantity_mw": bids.quantity_mw.round(9),
            "price": bids.price.round(9),
        }
    )


def bids_from_frame(frame: pd.DataFrame) -> Bids:
    """The inverse of `bids_frame`. A user's table goes through `TraderTables.awards`."""
    return Bids(
        seconds(frame["start"]),
        seconds(frame["end"]),
        np.array(frame["product"].tolist(), np.str_),
        frame["quantity_mw"].to_numpy(float),
        frame["price"].to_numpy(float),
    )
