"""Price forecasts: from history, from the trader's own file, or with perfect foresight."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import timedelta
from typing import Protocol

import numpy as np

from bidding.forecasts.known import Known
from markets.arrays import Floats, Ints
from markets.clock import DAY_S, day_edges_s, describe_spans, local, wall_clock_s
from markets.errors import InputError
from markets.prices import PriceBook, Series

HISTORY_DAYS = 28
ENOUGH_DAYS = 7
STALE_DAYS = 14


@dataclass(frozen=True)
class PriceForecast:
    """Prices by series name and interval. NaN stands where no price is expected.

    `scenarios` holds, for any of the names, equally likely outcomes (scenarios by intervals), row
    for row across names. Without them the expectation is taken as certain.
    """

    expected: Mapping[str, Floats]
    scenarios: Mapping[str, Floats] = field(default_factory=dict)
    notes: tuple[str, ...] = ()

    def outcomes(self, name: str) -> Floats:
        return self.scenarios.get(name, self.expected[name][None])


class PriceForecaster(Protocol):
    """Forecasts the named series over the intervals between `edges_s`.

    The first `traded` intervals are being bid for; the rest are a look-ahead. A name that is left
    out of the answer is forecast from history.
    """

    def __call__(
        self, known: Known, names: Sequence[str], edges_s: Ints, traded: int
    ) -> PriceForecast: ...


@dataclass(frozen=True)
class HistoryPrices:
    """A weighted mean of the same clock time on recent days, with those days as the scenarios."""

    half_life_days: float = 4.0
    other_day_type_weight: float = 0.5  # of weekends for a working day, and the other way round
    spike_quantile: float = 1.0

    def __call__(
        self, known: Known, names: Sequence[str], edges_s: Ints, traded: int
    ) -> PriceForecast:
        zone = known.market.zone
        interval_s = int(edges_s[1] - edges_s[0])
        clock_s = wall_clock_s(edges_s[:-1], zone)
        slot, weekend = clock_s % DAY_S // interval_s, _is_weekend(clock_s // DAY_S)
        expected, scenarios, notes = {}, {}, []
        for name in names:
            if name not in known.prices:
                expected[name] = np.full(len(slot), np.nan)
                continue
            series = known.prices.series[name]
            sparse = name.endswith("_activation")
            if not sparse:
                _refuse_stale(known, name, series)
            past, past_days = _recent_days(series, zone, interval_s)
            weights = 0.5 ** (np.arange(HISTORY_DAYS)[::-1, None] / self.half_life_days)
            same_type = _is_weekend(past_days)[:, None] == weekend
            weights = weights * np.where(same_type, 1, self.other_day_type_weight)
            outcomes = past[:, slot]
            expected[name] = _weighted_mean(outcomes, weights)
            days_known = int((~np.isnan(past)).any(axis=1).sum())
            if days_known < ENOUGH_DAYS:
                notes.append(
                    f"Fewer than {ENOUGH_DAYS} days of {name} prices were known at the gate; "
                    "the forecast used those that were."
                )
            if sparse:
                # An interval without a price had no call, which is an outcome of its own.
                scenarios[name] = outcomes[(~np.isnan(past)).any(axis=1).argmax() :]
            else:
                centred = outcomes - _weighted_mean(outcomes, np.ones(1))
                scenarios[name] = expected[name] + np.nan_to_num(centred)
        return PriceForecast(expected, scenarios, tuple(notes))


@dataclass(frozen=True)
class GivenPrices:
    """Prices taken from a table: the trader's forecast, or the real ones for perfect foresight.

    A look-ahead that the table does not cover repeats the day before it.
    """

    prices: PriceBook
    source: str = ""  # names the file in messages; empty for the real prices

    def __call__(
        self, known: Known, names: Sequence[str], edges_s: Ints, traded: int
    ) -> PriceForecast:
        expected = {}
        per_day = DAY_S // int(edges_s[1] - edges_s[0])
        for name in names:
            if self.source and name not in self.prices:
                continue
            prices = self.prices.mean(name, edges_s, partial=name.endswith("_activation"))
            if self.source and not name.endswith("_activation"):
                self._refuse_gaps(name, edges_s[: traded + 1], prices[:traded])
            if not name.endswith("_activation"):
                for interval in (traded + np.flatnonzero(np.isnan(prices[traded:]))).tolist():
                    prices[interval] = prices[max(interval - per_day, 0)]
            expected[name] = prices
        return PriceForecast(expected)

    def _refuse_gaps(self, name: str, edges_s: Ints, prices: Floats) -> None:
        missing = np.isnan(prices)
        if not missing.any():
            return
        zone = self.prices.zone
        first = local(self.prices.series[name].start_s[0], zone)
        cure = "Add those intervals"
        if (first.hour, first.minute) != (0, 0):
            cure = (
                f"Its prices begin at {first:%H:%M %Z}, not at midnight, so its times may be in "
                "the wrong time zone: give them their true offset, or add the intervals"
            )
        spans = describe_spans(edges_s[:-1][missing], edges_s[1:][missing], zone)
        raise InputError(f"{self.source}: the forecast has no {name} price for {spans}. {cure}.")


def _is_weekend(days_since_1970: Ints) -> Floats:
    return ((days_since_1970 + 3) % 7 >= 5).astype(float)


def _refuse_stale(known: Known, name: str, series: Series) -> None:
    last_day = local(series.end_s[-1] - 1, known.market.zone).date()
    if (known.today - last_day).days > STALE_DAYS:
        raise InputError(
            f"The last {name} price known at the gate on {known.today} is for {last_day}, too old "
            "to forecast from; add newer files to market.prices, or set bidding.price_forecast."
        )


def _recent_days(series: Series, zone: str, interval_s: int) -> tuple[Floats, Ints]:
    """The series' last days as days by clock slots, NaN where it has no price; and their dates."""
    last_day = local(series.end_s[-1] - 1, zone).date()
    edges_s = day_edges_s(
        last_day - timedelta(HISTORY_DAYS - 1), zone, interval_s // 60, HISTORY_DAYS
    )
    prices = series.mean(edges_s, partial=True)
    clock_s = wall_clock_s(edges_s[:-1], zone)
    first_day = clock_s[0] // DAY_S
    table = np.full((HISTORY_DAYS, DAY_S // interval_s), np.nan)
    table[clock_s // DAY_S - first_day, clock_s % DAY_S // interval_s] = prices
    return table, first_day + np.arange(HISTORY_DAYS)


def _weighted_mean(outcomes: Floats, weights: Floats) -> Floats:
    present = weights * ~np.isnan(outcomes)
    total = present.sum(axis=0)
    mean: Floats = (present * np.nan_to_num(outcomes)).sum(axis=0) / np.where(
        total > 0, total, np.nan
    )
    return mean
