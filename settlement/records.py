"""A trader's own records of a period, and the delivery that they describe."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from markets.arrays import Floats, Ints
from markets.bids import Bids
from markets.clock import HOUR_S
from markets.prices import Series
from markets.rules import Rules
from settlement.delivery import Delivery
from settlement.grid import interval_edges_s, ratio


@dataclass(frozen=True)
class Records:
    """Mean power by interval, each series on its own grid. Only the meter has no gaps."""

    metered_mw: Series
    discharged_mw: Series | None = None
    called_up_mw: Mapping[str, Series] = field(default_factory=dict)  # a gap is no call
    called_down_mw: Mapping[str, Series] = field(default_factory=dict)
    mileage_mw_per_hour: Mapping[str, Series] = field(default_factory=dict)
    available_up_mw: Series | None = None  # a gap is all that was sold
    available_down_mw: Series | None = None

    def delivery(
        self, rules: Rules, awards: Bids, start_s: int, end_s: int, wear_cost_per_mwh: float
    ) -> Delivery:
        """What happened between two meter readings within one delivery day."""
        optional = (self.available_up_mw, self.available_down_mw)
        others = [
            *self.called_up_mw.values(),
            *self.called_down_mw.values(),
            *(series for series in optional if series is not None),
        ]
        meter_edges_s = _edges_s(self.metered_mw, start_s, end_s)
        market_edges_s = interval_edges_s(start_s, end_s, rules.energy.interval_minutes)
        edges_s = np.unique(
            np.concatenate(
                [
                    meter_edges_s,
                    market_edges_s,
                    *(_edges_s(each, start_s, end_s) for each in others),
                ]
            )
        )
        hours = np.diff(edges_s) / HOUR_S
        interval = np.searchsorted(market_edges_s, edges_s[:-1], side="right") - 1

        def per_mw_sold(by_product: Mapping[str, Series]) -> dict[str, Floats]:
            return {
                name: ratio(
                    np.nan_to_num(series.mean(edges_s)),
                    awards.total_mw(name, market_edges_s)[interval],
                )
                for name, series in by_product.items()
            }

        def available_mw(series: Series | None) -> Floats | None:
            if series is None:
                return None
            return np.nan_to_num(series.mean(edges_s), nan=awards.quantity_mw.clip(0).sum())

        discharged_mwh = None
        if self.discharged_mw is not None:
            discharged_mwh = self.discharged_mw.mean(edges_s) * hours
        return Delivery(
            edges_s=edges_s,
            metered_mw=self.metered_mw.mean(meter_edges_s),
            meter_edges_s=meter_edges_s,
            called_up=per_mw_sold(self.called_up_mw),
            called_down=per_mw_sold(self.called_down_mw),
            mileage={
                name: rate * hours for name, rate in per_mw_sold(self.mileage_mw_per_hour).items()
            },
            available_up_mw=available_mw(self.available_up_mw),
            available_down_mw=available_mw(self.available_down_mw),
            discharged_mwh=discharged_mwh,
            wear_cost=None if discharged_mwh is None else wear_cost_per_mwh * discharged_mwh,
        )


def _edges_s(series: Series, start_s: int, end_s: int) -> Ints:
    rows = slice(np.searchsorted(series.end_s, start_s), np.searchsorted(series.start_s, end_s))
    edges_s = np.concatenate([[start_s, end_s], series.start_s[rows], series.end_s[rows]])
    return np.unique(edges_s.clip(start_s, end_s))
