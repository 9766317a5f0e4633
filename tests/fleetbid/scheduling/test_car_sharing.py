from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd
import pytest

import fleetbid
from tests.fleetbid.scheduling.cases import EXAMPLES, at, price_at, sharing
from tests.fleetbid.scheduling.checker import check

SMALL, CITY = EXAMPLES / "car_sharing_small.toml", EXAMPLES / "car_sharing_city.toml"
SMALL_PLACES = dict.fromkeys("12345", 5)
SMALL_PRICES = [50, 50, 100, 150, 250, 250, 200, 150, 50, 50]


@pytest.fixture(scope="module")
def small():
    return fleetbid.schedule(SMALL)


def best_of_an_idle_car():
    """Every sequence of charging, standing and discharging that fits into 40 kWh."""
    moves = 16 * np.array(list(product((-1, 0, 1), repeat=10)))
    levels = np.cumsum(np.c_[np.zeros(len(moves)), moves], axis=1)
    possible = (np.ptp(levels, axis=1) <= 40) & (levels[:, -1] >= 0)
    return (-moves[possible] @ SMALL_PRICES).max() / 1000


def test_the_papers_small_case_serves_all_eight_for_240(small):
    check(small, places=SMALL_PLACES, price_at=lambda time: SMALL_PRICES[time.hour - 14])
    summary = small.summary
    assert (summary["trips_served"], summary["trip_revenue"], summary["gap"]) == (8, 240, 0)
    assert summary["baseline"]["trip_revenue"] == 240
    assert summary["baseline"]["discharged_kwh"] == 0
    idle = small.vehicles[small.vehicles["trips"] == 0]
    assert len(idle)
    assert idle["energy_cash"].to_numpy() == pytest.approx(best_of_an_idle_car())


def test_the_fast_method_equals_the_reference_on_the_small_case(small):
    reference = fleetbid.schedule(SMALL, overrides={"car_sharing.method": "reference"})
    check(reference, places=SMALL_PLACES)
    assert small.summary["net"] == reference.summary["net"] == reference.summary["bound"]
    assert small.summary["baseline"]["net"] == reference.summary["baseline"]["bound"]


def test_piecewise_rates_are_proven_within_one_percent():
    settings = {"car_sharing.rates": "piecewise", "car_sharing.gap": 0.009}
    run = fleetbid.schedule(SMALL, overrides=settings)
    check(run, places=SMALL_PLACES)
    assert run.summary["gap"] < 0.01
    assert run.summary["trip_revenue"] == 240


def test_the_city_is_proven_within_one_percent():
    run = fleetbid.schedule(CITY)
    check(run)
    assert (len(run.assignment), len(run.charge)) == (1032, 50 * 144)
    assert max(run.summary["gap"], run.summary["baseline"]["gap"]) < 0.01
    assert run.summary["synthetic"]


@pytest.mark.parametrize("seed", range(12))
def test_the_fast_method_equals_the_reference_on_random_cases(seed, monkeypatch):
    monkeypatch.setattr("bidding.car_sharing.search._LARGEST_FOR_REFERENCE", 0)  # no help from it
    random = np.random.default_rng(seed)
    prices = random.integers(-150 if seed % 3 == 0 else 20, 400, 6).tolist()
    places = dict(zip("ABC", random.integers(1, 3, 3).tolist(), strict=True))
    requests = [
        (*random.choice(list(places), 2), hour, minutes, float(random.integers(1, 15)), fee)
        for hour, minutes, fee in random.integers((0, 30, 1), (5, 120, 6), (7, 3)).tolist()
    ]
    scenario = sharing(
        prices,
        places,
        requests,
        {"efficiency": 0.9, "discharge_efficiency": 0.95, "discharge_kw": 7, "min_soc": 0.1},
        wear=20.0,
        vehicles=2 + seed % 5 // 4,
        power=("variable", "on-off")[seed % 2],
        rates=("constant", "piecewise")[seed // 2 % 2],
        charge_curve_kw=[8, 11, 4],
        discharge_curve_kw=[3, 7, 9],
        start_soc=0.5 if seed >= 8 else None,
    )
    trips = {
        f"r{n}": {"origin": a, "destination": b, "departure": at(hour), "energy_kwh": kwh}
        | {"arrival": at(hour + minutes / 60), "fee": fee}
        for n, (a, b, hour, minutes, kwh, fee) in enumerate(requests)
    }
    fast = fleetbid.schedule(scenario)
    reference = fleetbid.schedule(scenario, overrides={"car_sharing.method": "reference"})
    for run in (fast, reference):
        check(run, places=places, price_at=price_at(prices), trips=trips)
    assert reference.summary["gap"] == 0
    assert fast.summary["net"] - 0.021 <= reference.summary["net"] <= fast.summary["bound"] + 0.021
    assert fast.summary["net"] == pytest.approx(reference.summary["net"], abs=0.021)


def test_losses_and_wear_are_paid():
    # 10 kWh bought at 0.10 store 9, which sell as 8.1 at 0.50 less 0.04 of wear.
    scenario = sharing([100, 500], {"A": 1}, [("A", "A", 0, 60, 1, 0)], {"efficiency": 0.9}, 40.0)
    cash = fleetbid.schedule(scenario).summary["cash"]
    assert cash == {"trips": 0, "energy": 3.05, "wear": -0.32}


def test_a_customer_is_turned_down_when_the_grid_pays_more():
    scenario = sharing([0, 0, 2000], {"A": 1, "B": 1}, [("A", "B", 2, 60, 5, 15)])
    summary = fleetbid.schedule(scenario).summary
    assert (summary["trips_served"], summary["net"]) == (0, 20)
    assert (summary["baseline"]["trips_served"], summary["baseline"]["net"]) == (1, 15)


def test_a_full_station_takes_no_more_cars():
    requests = [("A", "B", 0, 60, 0, 9), ("A", "B", 1, 60, 0, 7)]
    run = fleetbid.schedule(sharing([50] * 3, {"A": 2, "B": 1}, requests, vehicles=2))
    assert run.assignment["vehicle_id"].ne("").tolist() == [True, False]


def test_cars_cannot_pass_energy_to_each_other():
    # Two cars could pool 20 kWh for the one trip in an hour, but neither can get back its 15.
    run = fleetbid.schedule(sharing([50] * 2, {"A": 2}, [("A", "A", 0, 60, 15, 99)], vehicles=2))
    assert (run.summary["trips_served"], run.summary["bound"]) == (0, 0)


@pytest.mark.parametrize("method", ["fast", "reference"])
def test_at_the_time_limit_a_schedule_comes_with_its_gap(small, method):
    settings = {"car_sharing.time_limit_s": 1e-9, "car_sharing.method": method}
    run = fleetbid.schedule(SMALL, overrides=settings)
    check(run, places=SMALL_PLACES)
    assert run.summary["gap"] > 0
    assert run.summary["net"] <= small.summary["net"] <= run.summary["bound"]
    assert any("ended at a gap" in note for note in run.summary["notes"])


def test_requests_outside_the_day_are_named():
    requests = [("A", "A", 0, 60, 1, 5), ("A", "A", 1, 90, 1, 5)]
    summary = fleetbid.schedule(sharing([50] * 2, {"A": 1}, requests)).summary
    assert summary["trips_requested"] == 1
    assert any("set aside: r1." in note for note in summary["notes"])


@pytest.mark.parametrize(
    ("request_row", "settings", "message"),
    [
        (("A", "Z", 0, 60, 1, 5), {}, "'Z' in column 'destination' is an unknown station"),
        (("A", "B", 1, 60, 21, 5), {}, "Trip r0 at 01:00 is beyond range: it needs 21.0 kWh"),
        (("A", "B", 0, None, 1, 5), {}, "has no travel time"),
        (("A", "B", 9, 60, 1, 5), {}, "No request lies within"),
        (None, {"car_sharing.vehicles": 3}, "only 2 parking places"),
        (None, {"car_sharing.step_minutes": 7}, "does not divide"),
        (None, {"car_sharing.hours": 4}, "No energy price for 2024-06-12 03:00"),
        (None, {"car_sharing.day": None}, "car_sharing.day is missing"),
        (None, {"car_sharing.rates": "piecewise"}, "no charge_curve_kw"),
        (None, {"car_sharing.start_soc": 0.1, "fleet.min_soc": 0.2}, "car_sharing.start_soc"),
        (None, {"fleet.site_limit_kw": 5}, "station A can draw"),
        (None, {"car_sharing.requests": None}, "no trips to schedule"),
        (None, {"buses.trips": pd.DataFrame()}, "two fleets"),
    ],
)
def test_bad_input_is_named(request_row, settings, message):
    scenario = sharing([50] * 3, {"A": 1, "B": 1}, [request_row or ("A", "B", 0, 60, 1, 5)])
    with pytest.raises(fleetbid.InputError, match=message):
        fleetbid.schedule(scenario, overrides=settings)


@pytest.mark.parametrize(
    ("table", "column", "change"),
    [
        ("charge", "power_kw", lambda values: values * 1.01),
        ("charge", "site", lambda values: values.replace("1", "2")),
        ("assignment", "vehicle_id", lambda values: values[::-1].to_numpy()),
        ("assignment", "energy_kwh", lambda values: values + 1),
        ("sessions", "energy_kwh", lambda values: values / 2),
    ],
)
def test_the_checker_catches_a_broken_schedule(small, table, column, change):
    broken = small.tables[table].assign(**{column: change(small.tables[table][column])})
    with pytest.raises(AssertionError):
        check(replace(small, tables={**small.tables, table: broken}), places=SMALL_PLACES)
