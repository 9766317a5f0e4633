from datetime import date
from itertools import pairwise
from math import nan

import numpy as np
import pytest
from lxml import etree

from data_adapters.bid_files import bids_frame, bids_from_frame, market_files
from markets.catalogue import get_market
from markets.clock import day_edges_s
from markets.errors import InputError
from tests.markets.bid_rows import bids_on

DAY = date(2024, 6, 4)
SCHEMAS = {
    "BidSet": "ercot-ews/ErcotTransactions.xsd",
    "ReserveBid_MarketDocument": (
        "entsoe-reservebid-7.4/iec62325-451-7-reservebiddocument_v7_4.xsd"
    ),
}
WHOLE_DAYS = [
    ("ercot", date(2024, 3, 10), 23),
    ("ercot", date(2024, 11, 3), 25),
    ("swiss", date(2024, 3, 31), 23),
    ("swiss", date(2025, 10, 26), 25),
    ("italy", date(2024, 3, 31), 23),
    ("italy", date(2025, 10, 26), 25),
]


def documents(market, day, *rows, location="LZ_HOUSTON", **options):
    rules = get_market(market).rules_on(day)
    bids = bids_on(day, rules.zone, *rows)
    files = market_files(market, bids, rules, day, location=location, **options)
    backwards = bids.take(np.arange(len(bids))[::-1])
    options.pop("notes", None)
    assert market_files(market, backwards, rules, day, location=location, **options) == files
    return {name: etree.fromstring(data) for name, data in files.items()}


def texts(element, tag):
    return [each.text for each in element.iter(f"{{*}}{tag}")]


def whole_day(market, hours):
    """Priced and unpriced steps of the market's products, through the day."""
    if market == "swiss":
        blocks = list(pairwise([0, *range(hours - 20, hours + 1, 4)]))
        products = ("fcr", "mfrr_down")
        return [(name, *block, 5, p) for name in products for block in blocks for p in (nan, 9.5)]
    steps = [("msd_up", 1, 150), ("msd_down", 1.5, nan), ("afrr_up", 1, 150)]
    if market == "ercot":
        steps = [("energy", 1.1, price) for price in (70, 60, 50, 40, 30, 20, -10)]
        steps += [("energy", -2, 200), ("reg_down", 1, nan), ("reg_down", 1, 4)]
        steps += [(name, 1, p) for name in ("reg_up", "rrs", "ecrs", "non_spin") for p in (2, 9)]
    return [(name, hour, hour + 1, *step) for hour in range(hours) for name, *step in steps]


@pytest.mark.parametrize(("market", "day", "hours"), WHOLE_DAYS)
def test_the_operators_schemas_accept_clock_change_days(real_data, market, day, hours):
    rows = whole_day(market, hours)
    if (market, day.year) == ("swiss", 2024):
        rows.append(("afrr_up", -144, hours, 5, 12))
    found = documents(market, day, *rows, resource="FLEET_1")
    assert len(found) >= 2
    tag = etree.QName(next(iter(found.values()))).localname
    schema = etree.XMLSchema(file=str(real_data.parent / "schemas" / SCHEMAS[tag]))
    for document in found.values():
        schema.assertValid(document)


@pytest.mark.parametrize(("market", "day", "hours"), WHOLE_DAYS)
def test_every_hour_of_a_clock_change_day_is_there_once(market, day, hours):
    rows = whole_day(market, hours)
    found = documents(market, day, *rows)
    if market == "ercot":
        starts = texts(found["ercot_energy_offer.xml"], "startTime")[1:]
        assert len(set(starts)) == len(starts) == hours
        return
    points_mw = [float(mw) for each in found.values() for mw in texts(each, "quantity.quantity")]
    assert sum(points_mw) == sum((end - start) * mw for _, start, end, mw, _ in rows)


def test_an_ercot_curve_is_a_cumulative_staircase():
    steps = [(7, 8, 0.1, 30), (7, 8, 1.2, nan), (8, 9, -2, 90.5)]
    found = documents("ercot", DAY, *(("energy", *step) for step in steps))
    bid, offer = found.pop("ercot_energy_bid.xml"), found.pop("ercot_energy_offer.xml")
    assert not found
    assert texts(bid, "xvalue") == ["0.0", "1.2", "1.2", "1.3"]
    assert texts(bid, "y1value") == ["5000.00", "5000.00", "30.00", "30.00"]
    assert texts(bid, "startTime") == ["2024-06-04T00:00:00-05:00", "2024-06-04T07:00:00-05:00"]
    assert [texts(offer, tag) for tag in ("curveStyle", "xvalue", "y1value", "sp")] == [
        ["VARIABLE"],
        ["2.0"],
        ["90.50"],
        ["LZ_HOUSTON"],
    ]


def test_too_many_upward_steps_are_joined_at_the_higher_price_and_said_to_be():
    notes = []
    rows = [("reg_up", 7, 8, 1, price) for price in (1, 10, 11, 50)]
    rows += [("rrs", 7, 8, 2, price) for price in (3, 30)]
    offer = documents("ercot", DAY, *rows, resource="<A&B>", notes=notes)["ercot_as_offer.xml"]
    assert texts(offer, "REGUP") + texts(offer, "RRSPF") == [
        "1.00",
        "11.00",
        "50.00",
        "3.00",
        "30.00",
    ]
    assert texts(offer, "xvalue") == ["1.0", "2.0", "1.0", "2.0", "2.0"]
    assert texts(offer, "resource") == ["<A&B>"]
    assert ["joins neighbouring steps" in note for note in notes] == [True]


def test_a_swiss_bid_is_written_in_the_products_currency():
    row = ("mfrr_down", 8, 12, 5, 10)
    (document,) = documents("swiss", DAY, row).values()
    assert texts(document, "price.amount") == ["10.00"] * 4
    codes = ("currency_Unit.name", "process.processType", "flowDirection.direction")
    assert [texts(document, tag) for tag in codes] == [["CHF"], ["A47"], ["A02"]]
    assert texts(document, "start") == ["2024-06-03T22:00Z", "2024-06-04T06:00Z"]


def test_an_italian_bid_prices_energy_in_its_zone():
    (document,) = documents("italy", DAY, ("msd_up", 8, 9, 1, 150), location="NORD").values()
    assert (texts(document, "energy_Price.amount"), texts(document, "price.amount")) == (
        ["150.00"],
        [],
    )
    assert texts(document, "connecting_Domain.mRID") == ["10Y1001A1001A73I"]


@pytest.mark.parametrize(
    ("market", "row", "participant", "words"),
    [
        ("ercot", ("rrs", 7, 8, 1.25, 5), "", "lot size"),
        ("ercot", ("rrs", 7, 8, 1, 5), "a\x00b", "control characters"),
        ("swiss", ("fcr", 8, 12, 1, 5), "My company", "energy identification code"),
    ],
)
def test_nothing_is_written_for_bad_input(market, row, participant, words):
    with pytest.raises(InputError, match=words):
        documents(market, DAY, row, participant=participant)


def test_bids_come_back_from_their_table():
    day, zone = date(2024, 11, 3), "America/Chicago"
    bids = bids_on(day, zone, *whole_day("ercot", 25))
    frame = bids_frame(bids, zone)
    assert list(frame) == ["start", "end", "product", "quantity_mw", "price"]
    assert frame["end"].iloc[-1].timestamp() == day_edges_s(day, zone, 60)[-1]
    np.testing.assert_equal(vars(bids_from_frame(frame)), vars(bids))
