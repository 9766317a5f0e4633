"""Predictive dispatch may declare another base power, and pays for it as imbalance."""

import pytest

import fleetbid
from tests.scenarios import by_hand, hourly_prices, stays

DAY = "2023-05-10"


def half_the_bookings_come(**settings):
    """Two 1 MW chargers were booked to take 1.4 MW in the first hour and offer the other 0.6 MW."""
    booked = stays(DAY, [(0, 1, 700)] * 2, charge_kw=1000.0, discharge_kw=0.0)
    come = stays(DAY, [(0, 1, 300)], charge_kw=1000.0, discharge_kw=0.0)
    scenario = by_hand(
        hourly_prices(DAY, energy=50, reg_down=10),
        come,
        DAY,
        market__deployed={"reg_down": 0},
        fleet__headroom_kwh=900,
        bidding__fleet_forecast=booked,
        **settings,
    )
    return fleetbid.backtest(scenario)


def test_a_moved_base_keeps_the_capacity_sold():
    run = half_the_bookings_come()
    assert run.capacity[["sold_mw", "missing_mw"]].to_numpy().tolist() == [[0.6, 0]]
    drawn_mwh = run.intervals["metered_mwh"][0]
    assert 0.3 - 1e-6 <= drawn_mwh <= 0.4 + 1e-6
    assert run.summary["cash"]["imbalance"] == pytest.approx(50 * (1.4 - drawn_mwh), abs=0.01)


def test_a_fixed_base_loses_it():
    run = half_the_bookings_come(backtest__rebase=False)
    assert run.capacity["missing_mw"].tolist() == [0.6]
    assert run.summary["cash"]["penalty"] == -6
