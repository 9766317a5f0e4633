from dataclasses import replace
from datetime import date

import numpy as np
import pytest

from benchmarks.station_cases import cost_problem
from bidding.stations.admm import Settings, solve_admm
from bidding.stations.envelope import DOWN, UP, Step, Study
from bidding.stations.offers import energy_offers
from markets.clock import instant_s
from markets.rule_check import check_bids
from markets.swiss import ZONE, rules_on
from tests.bidding.stations.small_fleets import assert_feasible, hourly

DAY = date(2024, 6, 12)


def study_of(problem, tightness=1.0):
    def solve(problem, start, gap_money):
        return solve_admm(problem, start, Settings(gap=0, gap_money=tightness * gap_money))

    return Study(problem, solve_admm(problem), problem.costs, solve)


def test_one_car_offers_once_the_price_covers_spread_and_wear():
    # Selling at 0.1 and buying back at 0.2, with 0.04 of wear, costs 0.14 a kWh.
    problem = replace(hourly([0.2] * 3, 0.1, start=10, need=[0, 0, 10]), wear_per_kwh=0.04)
    below, above = study_of(problem, 0.01).curve(0, UP, [0.13, 0.15])
    assert (below.quantity_kw, above.quantity_kw) == pytest.approx((0, 10), abs=1e-3)
    expected = {"energy": 1.0, "wear": 0.4, "shortfall": 0, "other": 0}
    assert above.costs == pytest.approx(expected, abs=1e-3)


def test_neighbouring_hours_draw_on_the_same_energy():
    study = study_of(hourly([0.2] * 4, 0.1, start=10, need=[0, 0, 0, 10]), 0.01)
    calls = study.joint_calls(study.envelope([0.3]), 2)
    (first,) = [call for call in calls if (call.hours, call.sign) == (range(2), UP)]
    assert (first.called_kwh, first.delivered_kwh) == pytest.approx((20, 10), abs=0.01)


@pytest.mark.parametrize(("hour", "sign"), [(0, UP), (7, DOWN), (12, UP), (23, DOWN)])
def test_offers_rise_with_the_price_and_a_replayed_call_is_delivered(hour, sign):
    study = study_of(cost_problem(25, seed=2))
    curve = study.curve(hour, sign, [0.01, 0.05, 0.1, 0.2, 0.4])
    quantities_kw, base = [step.quantity_kw for step in curve], study.baseline.schedule
    assert quantities_kw == sorted(quantities_kw)
    assert quantities_kw[-1] > 50
    for step in curve[2::2]:
        replay = study_of(study.problem, 0.02).replay(
            range(hour, hour + 1), sign, np.array([step.quantity_kw])
        )
        assert_feasible(study.problem.fleet, replay.schedule)
        moved_kw = (replay.schedule.power_kw - base.power_kw).sum(axis=0)[4 * hour : 4 * hour + 4]
        assert sign * moved_kw == pytest.approx([step.quantity_kw] * 4, rel=1e-3)
        assert replay.schedule.shortfall_kwh.sum() <= base.shortfall_kwh.sum() + 0.05


def offers(quantities_kw, sign, **rules):
    steps = [
        Step(1, sign, 0.01 * number, kw, {}, 0.0, np.zeros(0))
        for number, kw in enumerate(quantities_kw, 1)
    ]
    own = replace(rules_on(DAY), energy=replace(rules_on(DAY).energy, **rules))
    bids = energy_offers(
        steps, instant_s(DAY, ZONE), np.full(24, 50.04), own.energy, lot_sizes=True
    )
    check_bids(bids, own, DAY)
    return list(zip(bids.quantity_mw.tolist(), bids.price.tolist(), strict=True))


def test_offers_round_to_lots_and_away_from_the_market_price():
    assert offers([90, 250, 290, 610], UP) == [(-0.2, 70.1), (-0.4, 90.1)]
    assert offers([90, 250, 290, 610], DOWN) == [(0.2, 30.0), (0.4, 10.0)]


def test_offers_keep_to_the_markets_other_rules():
    assert offers([100, 500, 900], UP, max_steps=4) == [(-0.5, 70.1), (-0.4, 80.1)]
    assert offers([100, 500], UP, price_cap=65.0) == [(-0.1, 60.1)]
    assert offers([100], UP, export_allowed=False) == []
    assert offers([100], DOWN, interval_minutes=15) == [(0.1, 40.0)] * 4
