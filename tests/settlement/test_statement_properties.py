from dataclasses import replace
from datetime import date

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from markets.bids import Bids
from markets.catalogue import get_market
from markets.clock import day_edges_s
from markets.prices import PriceBook, Series
from settlement import LINES, Delivery, Statement, settle
from settlement.statement import to_cents

DAYS = [
    ("ercot", date(2023, 11, 5)),
    ("ercot", date(2026, 3, 8)),
    ("caiso", date(2024, 2, 29)),
    ("swiss", date(2024, 10, 27)),
    ("swiss", date(2026, 3, 29)),
    ("italy", date(2021, 6, 1)),
    ("italy", date(2025, 10, 26)),
]
each_day = pytest.mark.parametrize(("market", "day"), DAYS)
seeds = st.integers(0, 2**32 - 1)


def random_day(market, day, seed):
    """Every product sold and called, in uneven steps, with a meter that follows the calls."""
    random = np.random.default_rng(seed)
    rules = get_market(market).rules_on(day)
    hours_s, quarters_s = (day_edges_s(day, rules.zone, minutes) for minutes in (60, 15))
    edges_s = np.union1d(quarters_s, random.integers(hours_s[0], hours_s[-1], 50))
    count, steps = len(hours_s) - 1, len(edges_s) - 1
    names = [product.name for product in rules.products]
    awards = Bids.joined(
        [
            Bids.of(name, hours_s[:-1], hours_s[1:], *random.uniform([[low], [0]], 9, (2, count)))
            for name, low in (("energy", -9), *((name, 0) for name in names * 2))
        ]
    )
    floors = dict.fromkeys(("energy", "real_time", "imbalance_long", "imbalance_short"), -50)
    floors |= {name + kind: 0 for name in names for kind in ("", "_mileage", "_real_time")}
    floors |= {name + kind: -50 for name in names for kind in ("_activation", "_marginal")}
    series = {
        name: Series(quarters_s[:-1], quarters_s[1:], random.uniform(floor, 200, 4 * count))
        for name, floor in floors.items()
    }
    upwards = random.random(steps) < 0.5
    metered_mw, called = awards.total_mw("energy", edges_s), {-1: {}, 1: {}}
    for product in rules.products:
        for sign in product.signs:
            called[sign][product.name] = share = random.random(steps) * (upwards == (sign < 0))
            metered_mw += sign * share * awards.total_mw(product.name, edges_s)
    delivery = Delivery(
        edges_s,
        metered_mw,
        called_up=called[-1],
        called_down=called[1],
        mileage={name: random.random(steps) for name in names},
    )
    return rules, awards, delivery, PriceBook(series, rules.zone, rules.energy.currency)


def disturbed(delivery, seed):
    steps = len(delivery.metered_mw)
    error_mw, up_mw, down_mw, worn = np.random.default_rng(seed).uniform(0, 20, (4, steps))
    return replace(
        delivery,
        metered_mw=delivery.metered_mw + error_mw - 10,
        available_up_mw=up_mw,
        available_down_mw=down_mw,
        discharged_mwh=worn / 100,
        wear_cost=worn,
    )


@each_day
@given(seed=seeds)
def test_energy_is_conserved_and_lines_add_up(market, day, seed):
    rules, awards, delivery, prices = random_day(market, day, seed)
    delivery = disturbed(delivery, seed)
    statement = settle(rules, awards, delivery, prices)
    traded = np.isin(statement.line, ["energy", "activation", "imbalance"])
    sold_mwh = statement.quantity[traded & (statement.unit == "MWh")].sum()
    assert -sold_mwh == pytest.approx(delivery.metered_mw @ np.diff(delivery.edges_s) / 3600)
    money = statement.quantity * statement.price
    assert np.abs(money * 100 - statement.amount_cents).max() <= 0.5 + 1e-6
    assert sum(statement.cash_cents().values()) == round(statement.net * 100)
    assert tuple(statement.cash()) == LINES
    assert statement.cash()["wear"] == pytest.approx(-delivery.wear_cost.sum(), abs=0.005001)
    charges = np.isin(statement.line, ["penalty", "wear"]) & (statement.product != "rounding")
    assert (statement.amount_cents[charges] <= 0).all()
    assert len(set(zip(statement.start_s, statement.product, statement.line, strict=True))) == len(
        statement
    )


@each_day
@given(seed=seeds)
def test_following_the_calls_leaves_no_imbalance_and_no_penalty(market, day, seed):
    statement = settle(*random_day(market, day, seed))
    assert set(statement.line) - {"capacity"} == {"energy", "activation"}
    assert statement.capacity.share_there(tolerance=0) == 1


@each_day
@given(seed=seeds)
def test_delivering_less_never_raises_capacity_income(market, day, seed):
    rules, awards, delivery, prices = random_day(market, day, seed)
    calls_mw = delivery.metered_mw - awards.total_mw("energy", delivery.edges_s)
    lost = np.random.default_rng(seed).random(len(calls_mw))
    available_mw = disturbed(delivery, seed).available_up_mw * 3

    def income(share):
        metered_mw = delivery.metered_mw - share * lost * calls_mw
        worse = replace(delivery, metered_mw=metered_mw, available_up_mw=available_mw)
        statement = settle(rules, awards, worse, prices)
        own = (statement.unit == "MW-h") | (statement.unit == "MW")
        return statement.quantity[own] @ statement.price[own]

    assert (np.diff([income(share) for share in (0, 0.1, 0.3, 1)]) <= 1e-6).all()


def test_a_fleet_whose_every_row_is_below_a_cent_still_pays():
    rules, _, _, _ = random_day("ercot", date(2023, 8, 1), 0)
    edges_s = day_edges_s(date(2023, 8, 1), rules.zone, 15)
    prices = PriceBook(
        {"real_time": Series(edges_s[:1], edges_s[-1:], np.array([16.0]))}, "", "USD"
    )
    statement = settle(rules, Bids.joined([]), Delivery(edges_s, np.full(96, 0.001)), prices)
    assert statement.net == -0.38  # 24 kWh at 1.6 cents, in rows of 0.4 cents


def test_halves_round_away_from_zero():
    assert to_cents(np.array([1.005, -1.005, 0.125, 0.0049])).tolist() == [101, -101, 13, 0]


def test_a_weekly_award_counts_for_the_25_hours_of_the_day_alone():
    day = date(2024, 10, 27)
    rules = get_market("swiss").rules_on(day)
    week_s = day_edges_s(date(2024, 10, 21), rules.zone, 60, days=7)
    award = Bids.of("afrr_up", week_s[:1], week_s[-1:], np.array([5.0]), np.array([10.0]))
    delivery = Delivery(day_edges_s(day, rules.zone, 60), np.zeros(25))
    statement = settle(rules, award, delivery, PriceBook({}, rules.zone, "EUR"))
    assert statement.net == 25 * 50
    frame = statement.frame(rules.zone)
    assert list(frame) == ["start", "end", "product", "line", "quantity", "unit", "price", "amount"]
    assert [time.isoformat() for time in frame["start"][2:4]] == [
        "2024-10-27T02:00:00+02:00",
        "2024-10-27T02:00:00+01:00",
    ]


def test_no_days_make_an_empty_statement():
    statement = Statement.joined([])
    assert (statement.net, len(statement.frame("UTC"))) == (0, 0)
    assert statement.capacity.share_there() is None
