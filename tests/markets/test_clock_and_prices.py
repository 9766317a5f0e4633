from datetime import date

import numpy as np
import pytest

from markets.bids import Bids
from markets.catalogue import get_market
from markets.clearing import clear
from markets.clock import WEEK_MINUTES, block_numbers, day_edges_s, hour_of_day
from markets.errors import InputError
from markets.prices import PriceBook, Series

ZURICH = "Europe/Zurich"


@pytest.mark.parametrize(
    ("day", "quarters"), [((2024, 3, 31), 92), ((2024, 10, 27), 100), ((2024, 2, 29), 96)]
)
def test_length_of_a_delivery_day(day, quarters):
    assert len(day_edges_s(date(*day), ZURICH, 15)) == quarters + 1


def test_autumn_hour_comes_twice_and_stretches_its_block():
    starts_s = day_edges_s(date(2024, 10, 27), ZURICH, 60)[:-1]
    assert hour_of_day(starts_s, ZURICH)[:5].tolist() == [0, 1, 2, 2, 3]
    _, hours = np.unique(block_numbers(starts_s, ZURICH, 240), return_counts=True)
    assert hours.tolist() == [5, 4, 4, 4, 4, 4]


def test_weeks_begin_on_monday():
    starts_s = day_edges_s(date(2024, 3, 24), ZURICH, 60, days=9)[:-1]
    _, hours = np.unique(block_numbers(starts_s, ZURICH, WEEK_MINUTES), return_counts=True)
    assert hours.tolist() == [24, 167, 24]


def series(*rows):
    start_s, end_s, value = np.array(rows).T
    return Series(start_s.astype(np.int64), end_s.astype(np.int64), value.astype(float))


def test_mean_is_weighted_by_time_and_missing_where_uncovered():
    prices = series((0, 900, 10), (900, 3600, 30), (3600, 5400, 8))
    edges_s = np.array([0, 3600, 7200, 10800])
    assert prices.mean(edges_s) == pytest.approx([25, np.nan, np.nan], nan_ok=True)
    assert prices.mean(edges_s, partial=True) == pytest.approx([25, 8, np.nan], nan_ok=True)


def test_missing_price_names_its_hours():
    book = PriceBook({"energy": series((0, 3600, 1), (10800, 14400, 1))}, "UTC", "EUR")
    with pytest.raises(InputError, match="1970-01-01 01:00 to 1970-01-01 03:00 UTC"):
        book.require("energy", np.arange(0, 14401, 3600))


def test_gap_is_filled_from_the_day_before():
    filled = series(
        (0, 3600, 7), (3600, 86400, 1), (90000, 93600, 2)
    ).with_gaps_from_the_day_before()
    assert filled.mean(np.array([86400, 90000])).tolist() == [7]


@pytest.mark.parametrize(
    ("market", "product", "quantity_mw", "offer", "price", "accepted"),
    [
        ("ercot", "energy", 1, 45, 40, True),
        ("ercot", "energy", 1, 39.99, 40, False),
        ("ercot", "energy", -1, 45, 40, False),
        ("ercot", "energy", -1, 40, 40, True),
        ("ercot", "energy", 1, np.nan, 9000, True),
        ("ercot", "reg_down", 1, 5, 4, False),
        ("italy", "msd_up", 1, 150, 200, True),
        ("italy", "msd_down", 1, 20, 30, False),
        ("italy", "msd_down", 1, 40, 30, True),
        ("italy", "msd_up", 1, np.nan, None, False),
    ],
)
def test_clearing(market, product, quantity_mw, offer, price, accepted):
    rules = get_market(market).rules_on(date(2024, 6, 12))
    name = f"{product}_activation" if market == "italy" else product
    prices = series((0, 3600, price)) if price else series((3600, 7200, 1))
    bids = Bids.of(
        product, np.array([0]), np.array([3600]), np.array([quantity_mw]), np.array([offer])
    )
    assert len(clear(bids, rules, PriceBook({name: prices}, rules.zone, "EUR"))) == accepted
