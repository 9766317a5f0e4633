"""The split of a run's result between the aggregator, the drivers and the sites."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import TYPE_CHECKING

import numpy as np

from fleets.arrays import Floats, Ints, Rows, Texts
from markets.errors import InputError
from settlement.statement import to_cents

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class ShareTerms:
    """What the aggregator has agreed with drivers and sites."""

    driver_tariff_per_kwh: float | Mapping[str, float] = 0.0  # one for all, or by site
    discharge_credit_per_kwh: float = 0.0
    driver_share: float = 0.0  # of the run's value, if that is positive
    site_share: float = 0.0
    wear_compensation: float = 1.0  # the share of their wear that drivers are paid

    def __post_init__(self) -> None:
        shares = (self.driver_share, self.site_share)
        if not (min(shares) >= 0 and sum(shares) <= 1):
            raise InputError(
                f"driver_share is {self.driver_share} and site_share {self.site_share}; give "
                "shares from 0 to 1 that add up to at most 1."
            )
        if not self.wear_compensation >= 0:
            raise InputError(f"wear_compensation is {self.wear_compensation}; give 0 or more.")

    def tariffs_per_kwh(self, sites: Texts) -> Floats:
        tariff = self.driver_tariff_per_kwh
        if not isinstance(tariff, Mapping):
            return np.full(len(sites), float(tariff))
        for site in sorted(set(sites.tolist()) - set(tariff)):
            raise InputError(
                f"driver_tariff_per_kwh has no tariff for site '{site}' (it has: "
                f"{', '.join(tariff)}); add the site, or give one number for all."
            )
        return np.array([tariff[site] for site in sites.tolist()], np.float64)


@dataclass(frozen=True)
class VehicleTotals(Rows):
    """What vehicles did, at the grid side. A vehicle may have many rows, such as one a session."""

    vehicle: Texts
    site: Texts
    charged_kwh: Floats
    discharged_kwh: Floats
    wear_cost: Floats
    plugged_kw_hours: Floats  # charger power times time plugged in

    def grouped(self) -> "VehicleTotals":
        """One row for each vehicle and site, in the order of their first rows."""
        numbers: dict[tuple[str, str], int] = {}
        pairs = zip(self.vehicle.tolist(), self.site.tolist(), strict=True)
        group = np.array([numbers.setdefault(pair, len(numbers)) for pair in pairs], np.int64)
        first = np.unique(group, return_index=True)[1]
        columns = (getattr(self, field.name) for field in fields(self)[2:])
        sums = (np.bincount(group, column).astype(np.float64) for column in columns)
        return VehicleTotals(self.vehicle[first], self.site[first], *sums)


@dataclass(frozen=True)
class Shares:
    """Cents by vehicle and site, positive for whoever the column names.

    The three parties add up to `net_cents`, and that to the run's net.
    """

    totals: VehicleTotals
    billed_kwh: Floats
    net_cents: Ints
    tariff_cents: Ints  # the next five are the driver's
    discharge_credit_cents: Ints
    revenue_share_cents: Ints
    wear_compensation_cents: Ints
    wear_cents: Ints
    site_cents: Ints

    @property
    def driver_cents(self) -> Ints:
        paid_cents = self.discharge_credit_cents + self.revenue_share_cents
        return self.tariff_cents + paid_cents + self.wear_compensation_cents + self.wear_cents

    @property
    def aggregator_cents(self) -> Ints:
        return self.net_cents - self.driver_cents - self.site_cents

    def cash(self) -> dict[str, float]:
        """Each party's money over the whole run."""
        return {
            "aggregator": int(self.aggregator_cents.sum()) / 100,
            "drivers": int(self.driver_cents.sum()) / 100,
            "sites": int(self.site_cents.sum()) / 100,
        }

    def frame(self) -> "pd.DataFrame":
        import pandas as pd

        return pd.DataFrame(
            {
                "vehicle": self.totals.vehicle,
                "site": self.totals.site,
                "billed_kwh": self.billed_kwh.round(6),
                "discharged_kwh": self.totals.discharged_kwh.round(6),
                "tariff": self.tariff_cents / 100,
                "discharge_credit": self.discharge_credit_cents / 100,
                "revenue_share": self.revenue_share_cents / 100,
                "wear_compensation": self.wear_compensation_cents / 100,
                "wear": self.wear_cents / 100,
                "to_driver": self.driver_cents / 100,
                "to_site": self.site_cents / 100,
                "to_aggregator": self.aggregator_cents / 100,
                "net": self.net_cents / 100,
            }
        )


def split(
    totals: VehicleTotals,
    terms: ShareTerms,
    *,
    net: float,
    value: float,
    round_trip_efficiency: float = 1.0,
) -> Shares:
    """Share out `net`, of which `value` is the gain over charging on arrival. Both count wear."""
    if not len(totals):  # so that what a run without vehicles earned or lost still has a row
        no_name, zero = np.array([""], object), np.zeros(1)
        totals = VehicleTotals(no_name, np.array([""], object), zero, zero, zero, zero)
        terms = ShareTerms()
    totals = totals.grouped()
    # Drivers pay for what they drive on, and not for refilling what the aggregator sold.
    billed_kwh = (totals.charged_kwh - totals.discharged_kwh / round_trip_efficiency).clip(0)
    wear_cents = _rounded(totals.wear_cost)
    net_cents, value_cents = to_cents(np.array([net, value])).tolist()
    shared = max(value_cents, 0) / 100
    flexibility = _weights(totals.plugged_kw_hours)
    charging_cents = _rounded((net_cents - value_cents) / 100 * _weights(billed_kwh))
    earned_cents = _rounded((value_cents + int(wear_cents.sum())) / 100 * flexibility)
    return Shares(
        totals=totals,
        billed_kwh=billed_kwh,
        net_cents=charging_cents + earned_cents - wear_cents,
        tariff_cents=-_rounded(terms.tariffs_per_kwh(totals.site) * billed_kwh),
        discharge_credit_cents=_rounded(terms.discharge_credit_per_kwh * totals.discharged_kwh),
        revenue_share_cents=_rounded(terms.driver_share * shared * flexibility),
        wear_compensation_cents=_rounded(terms.wear_compensation * totals.wear_cost),
        wear_cents=-wear_cents,
        site_cents=_rounded(terms.site_share * shared * flexibility),
    )


def _weights(amounts: Floats) -> Floats:
    total = float(amounts.sum())
    return amounts / total if total > 0 else np.full(len(amounts), 1 / len(amounts))


def _rounded(money: Floats) -> Ints:
    """Whole cents that add up to the rounded total: the largest remainders are rounded up."""
    cents: Ints = np.floor(money * 100).astype(np.int64)
    spare = int(to_cents(money.sum(keepdims=True))[0] - cents.sum())
    cents[np.argsort(cents - money * 100, kind="stable")[:spare]] += 1
    return cents
