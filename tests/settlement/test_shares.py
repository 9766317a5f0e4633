import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from markets.errors import InputError
from settlement.shares import ShareTerms, VehicleTotals, split


def totals(*rows):
    """Rows of vehicle, site, charged, discharged, wear and kW-hours plugged in."""
    columns = np.array(rows, object).reshape(-1, 6).T
    return VehicleTotals(*columns[:2], *columns[2:].astype(float))


FLEET = totals(
    ("a", "depot", 100, 20, 1.5, 100),
    ("b", "office", 200, 0, 0, 100),
    ("a", "depot", 50, 20, 0.5, 200),
)


def test_the_worked_split():
    terms = ShareTerms({"depot": 0.2, "office": 0.3}, 0.05, driver_share=0.5, site_share=0.1)
    shares = split(FLEET, terms, net=10, value=40, round_trip_efficiency=0.8)
    table = shares.frame().set_index("vehicle")
    assert table["billed_kwh"].tolist() == [150 - 40 / 0.8, 200]
    assert table["to_driver"].tolist() == [-20 + 2 + 15 + 2 - 2, -60 + 5]
    assert table["to_site"].tolist() == [3, 1]
    assert table["net"].tolist() == [-10 + 31.5 - 2, -20 + 10.5]
    assert shares.cash() == {"aggregator": 64, "drivers": -58, "sites": 4}


def test_a_loss_is_not_shared_and_uncompensated_wear_stays_with_the_driver():
    terms = ShareTerms(driver_share=0.5, site_share=0.5, wear_compensation=0.25)
    assert split(FLEET, terms, net=-50, value=-20).cash() == {
        "aggregator": -48.5,
        "drivers": -1.5,
        "sites": 0,
    }


@given(st.integers(0, 2**32 - 1), st.integers(0, 300), st.integers(-(10**7), 10**7))
def test_the_parts_add_up_to_the_cent(seed, count, net_cents):
    random = np.random.default_rng(seed)
    fleet = totals(*((str(n % 200), "", *random.random(4) / 10) for n in range(count)))
    terms = ShareTerms(0.31, 0.02, 1 / 3, 1 / 7, 0.9)
    shares = split(fleet, terms, net=net_cents / 100, value=100)
    parts = shares.aggregator_cents + shares.driver_cents + shares.site_cents
    assert parts.sum() == net_cents
    assert shares.revenue_share_cents.sum() == (3333 if count else 0)
    assert shares.wear_cents.sum() == -round(fleet.wear_cost.sum() * 100)


def test_bad_terms_are_refused():
    with pytest.raises(InputError, match="add up to at most 1"):
        ShareTerms(driver_share=0.8, site_share=0.3)
    with pytest.raises(InputError, match="no tariff for site 'office'"):
        split(FLEET, ShareTerms({"depot": 0.2}), net=0, value=0)
