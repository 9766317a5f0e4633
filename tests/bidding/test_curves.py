from dataclasses import replace

import numpy as np
import pytest

import fleetbid
from bidding.curves import capacity_bids, energy_bids
from bidding.virtual_battery import VirtualBattery
from markets.bids import Bids
from markets.clearing import clear
from markets.prices import PriceBook, Series
from markets.rule_check import check_bids
from tests.bidding.problems import DAY, random_problem
from tests.scenarios import by_hand, hourly_prices, stays


def book(problem, **prices):
    starts_s, ends_s = problem.edges_s[:-1], problem.edges_s[1:]
    series = {name: Series(starts_s, ends_s, values) for name, values in prices.items()}
    return PriceBook(series, problem.rules.zone, "USD")


@pytest.mark.parametrize("seed", range(8))
def test_curves_keep_the_rules_and_clear_the_plan_at_the_forecast(seed):
    problem = random_problem(seed, 40, scale=50, lot_sizes=seed % 2 == 0)
    problem = replace(problem, products=problem.products[: seed // 2])
    plan = VirtualBattery()(problem)
    outcomes = problem.energy_price + np.random.default_rng(seed).normal(0, 15, (28, 24))
    offers = [capacity_bids(plan, terms, priced=True) for terms in problem.products]
    bids = Bids.joined([energy_bids(plan, outcomes), *offers])
    check_bids(bids, problem.rules, DAY, lot_sizes=problem.lot_sizes)

    expected = {terms.product.name: terms.capacity_price for terms in problem.products}
    awards = clear(bids, problem.rules, book(problem, energy=problem.energy_price, **expected))
    for name, planned_mw in {"energy": plan.energy_mw, **plan.capacity_mw}.items():
        assert awards.total_mw(name, problem.edges_s) == pytest.approx(planned_mw, abs=1e-5)
    demand_mw = [
        clear(
            bids.only("energy"), problem.rules, book(problem, energy=np.full(24, price))
        ).total_mw("energy", problem.edges_s)
        for price in np.linspace(-200, 900, 23)
    ]
    assert (np.diff(demand_mw, axis=0) <= 1e-9).all()
    assert problem.products or (demand_mw[0] - demand_mw[-1]).sum() > 0


def forecast_and_outcome(forecast, outcome, sessions, day="2023-05-10", market="ercot", **settings):
    scenario = by_hand(
        hourly_prices(day, market, **outcome),
        sessions,
        day,
        market,
        bidding={"curves": True, "price_forecast": hourly_prices(day, market, **forecast)},
        **settings,
    )
    return fleetbid.backtest(scenario)


def test_a_rejected_purchase_is_made_up_in_real_time():
    sessions = stays("2023-05-10", [(0, 3, 1000)], charge_kw=1000.0, discharge_kw=0.0)
    run = forecast_and_outcome(
        {"energy": [20, 30, 40]}, {"energy": [900, 35, 45], "real_time": [900, 37, 47]}, sessions
    )
    assert run.bids[["quantity_mw", "price"]].iloc[0].tolist() == [1, 1.6 * 30]
    assert run.awards.empty
    assert (run.summary["cash"]["imbalance"], run.summary["net"]) == (-37, -37)
    assert run.summary["unmet_kwh"] == 0


def test_an_offer_below_its_wear_is_rejected_and_costs_nothing():
    sessions = stays(
        "2023-05-10", [(0, 3, 0)], capacity_kwh=5000.0, arrival_kwh=5000.0, charge_kw=1000.0,
        discharge_kw=1000.0,
    )  # fmt: skip
    run = forecast_and_outcome(
        {"energy": 30, "reg_up": [20, 0]},
        {"energy": 30, "reg_up": [5, 0]},
        sessions,
        wear__cost_per_mwh=40,
        market__deployed={"reg_up": 0.2},
    )
    assert run.bids[run.bids["product"] == "reg_up"]["price"].tolist() == [0.2 * 40]
    assert "reg_up" not in run.awards["product"].tolist()
    assert run.summary["net"] == run.summary["discharged_mwh"] == 0


@pytest.mark.parametrize(("outcome", "paid"), [(25, 10), (8, 0)])
def test_pay_as_bid_earns_its_own_price_or_nothing(outcome, paid):
    day = "2024-05-08"
    sessions = stays(
        day, [(0, 4, 0)], "swiss", capacity_kwh=9000.0, arrival_kwh=0.0, charge_kw=1000.0
    )
    run = forecast_and_outcome(
        {"energy": 50, "mfrr_down": 10},
        {"energy": 50, "mfrr_down": outcome},
        sessions,
        day,
        "swiss",
        fleet__discharge_kw=0,
        market__deployed={"mfrr_down": 0},
        market__exchange_rates={"CHF": 1.1},
    )
    assert run.bids[["quantity_mw", "price"]].to_numpy().tolist() == [[1, 10]]
    assert run.summary["cash"]["capacity"] == pytest.approx(4 * paid * 1.1)


@pytest.mark.parametrize("products", [0, 3])
@pytest.mark.parametrize("fleet", [{"site_limit_kw": 60.0}, {"discharge_kw": 0.0}])
def test_no_price_clears_more_than_chargers_and_site_allow(products, fleet):
    problem = random_problem(2, 40, fleet=fleet)
    problem = replace(problem, products=problem.products[:products])
    bids = energy_bids(VirtualBattery()(problem), problem.energy_price[None])
    vehicles, limit_kw = problem.vehicles, fleet.get("site_limit_kw", np.inf)
    for price, power_kw in ((-250.0, vehicles.charge_kw), (5000.0, -vehicles.discharge_kw)):
        awards = clear(bids, problem.rules, book(problem, energy=np.full(24, price)))
        most_kw = np.minimum(abs(power_kw) @ vehicles.presence(problem.edges_s), limit_kw)
        cleared_kw = -np.sign(price) * 1000 * awards.total_mw("energy", problem.edges_s)
        assert (cleared_kw <= most_kw + 0.01).all()


def test_a_rejected_purchase_is_replaced_rather_than_a_dear_sale_dropped():
    sessions = stays("2023-05-10", [(0, 3, 0)], capacity_kwh=900.0, arrival_kwh=0.0)
    run = forecast_and_outcome(
        {"energy": [10, 12, 400]},
        {"energy": [40, 41, 900]},
        sessions,
        fleet={"charge_kw": 1000, "discharge_kw": 1000, "efficiency": 0.9},
    )
    assert run.intervals["energy_mw"][:3].tolist() == [0, 0, -0.81]
    assert run.intervals["metered_mwh"][:3].tolist() == pytest.approx([1, 0, -0.81], abs=1e-3)
