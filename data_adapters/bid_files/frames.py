"""Bids as the table of `bids.csv`, and back."""

import numpy as np
import pandas as pd

from markets.arrays import Ints
from markets.bids import Bids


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
        instants_s(frame["start"]),
        instants_s(frame["end"]),
        np.array(frame["product"].tolist(), np.str_),
        frame["quantity_mw"].to_numpy(float),
        frame["price"].to_numpy(float),
    )


def local_times(times_s: Ints, zone: str) -> pd.DatetimeIndex:
    return pd.to_datetime(times_s, unit="s", utc=True).tz_convert(zone)


def instants_s(times: "pd.Series | pd.DatetimeIndex") -> Ints:
    """Zone-aware times as seconds since 1970."""
    utc = pd.DatetimeIndex(times).tz_convert(None).round("s")
    return np.asarray(utc.to_numpy(), "datetime64[s]").astype(np.int64)
