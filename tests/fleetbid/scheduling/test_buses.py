from itertools import pairwise, product

import numpy as np
import pytest
from scipy.optimize import linprog

import fleetbid
from tests.fleetbid.scheduling.cases import EXAMPLES, at, depot, price_at
from tests.fleetbid.scheduling.checker import check

EXAMPLE = EXAMPLES / "bus_depot.toml"
FLAT = [100] * 24


def test_the_example_is_proven_within_one_percent():
    run = fleetbid.schedule(EXAMPLE)
    check(run)
    assert (run.summary["trips_served"], run.summary["vehicles"]) == (21, 5)
    assert run.summary["gap"] < 0.01


@pytest.mark.parametrize("model", ["cycle-life", "rainflow"])
def test_pricing_wear_lowers_cycling(model):
    run = fleetbid.schedule(EXAMPLE, overrides={"wear.model": model, "buses.gap": 0.1})
    check(run)
    free = fleetbid.schedule(EXAMPLE, overrides={"wear.pack_cost_per_kwh": 0, "buses.gap": 0.2})
    summary, unpriced, name = run.summary, run.summary["wear_unpriced"], model.replace("-", "_")
    assert summary["discharged_kwh"] < min(
        unpriced["discharged_kwh"], free.summary["discharged_kwh"]
    )
    assert summary["exact_wear"][name] < unpriced["exact_wear"][name]


def test_the_compton_weekday(real_data):
    settings = {"buses.trips": "", "buses.gtfs": real_data / "travel" / "gtfs_compton_2022.zip"}
    run = fleetbid.schedule(EXAMPLE, overrides=settings | {"buses.day": "2022-06-15"})
    check(run)
    assert run.summary["trips_served"] == 78
    assert run.assignment["energy_kwh"].sum() == pytest.approx(1.3 * 1190.4, rel=0.005)
    assert run.summary["gap"] < 0.01


def best_by_enumeration(prices, trips, buses, feeder_kw):
    """One linear program for each assignment: 100 kWh, 30 kW, 90% each way, 0.02 of wear a kWh."""
    best, prices, sums = -np.inf, np.array(prices) / 1000, np.tril(np.ones((24, 24)))
    gains = np.c_[0.9 * sums, -sums / 0.9]
    one_bus = np.r_[
        np.c_[np.ones(24), gains], -np.c_[np.ones(24), gains], -np.r_[0, gains[-1]][None]
    ]
    rows = np.r_[np.kron(np.eye(buses), one_bus), np.tile(np.eye(49)[1:], buses)]
    for choice in product(range(buses), repeat=len(trips) - 1):
        limits, bounds = [], []
        for bus in range(buses):
            own = sorted(trip for trip, by in zip(trips, (0, *choice), strict=True) if by == bus)
            if any(one[1] > other[0] for one, other in pairwise(own)):
                break
            drain, away = np.zeros(24), np.zeros(24, bool)
            for start, end, kwh in own:
                drain[start:end], away[start:end] = kwh / (end - start), True
            limits += [*(100 + sums @ drain), *(-sums @ drain), -drain.sum()]
            bounds += [(0, 100), *[(0, 0 if gone else 30) for gone in away] * 2]
        else:
            cost = np.tile(np.r_[0, prices, 0.02 - prices], buses)
            result = linprog(cost, rows, limits + [feeder_kw] * 48, bounds=bounds)
            best = max(best, -result.fun) if result.success else best
    return best


@pytest.mark.parametrize("seed", range(8))
def test_the_search_finds_what_enumeration_does(seed):
    random = np.random.default_rng(seed)
    prices = random.integers(10, 300, 24).tolist()
    starts = (np.arange(7) * 2 + random.integers(3, 6)).tolist()
    trips = [(s, s + int(random.integers(1, 5)), float(random.integers(20, 90))) for s in starts]
    fleet = {"charge_kw": 30, "discharge_kw": 30, "efficiency": 0.9, "site_limit_kw": 45}
    scenario = depot(prices, trips, fleet, {"cost_per_mwh": 20}, vehicles=2)
    best = best_by_enumeration(prices, trips, 2, 45)
    if best == -np.inf:
        with pytest.raises(fleetbid.InputError, match="cannot charge enough"):
            fleetbid.schedule(scenario)
        return
    run = fleetbid.schedule(scenario)
    asked = {
        f"t{n}": {"departure": at(start), "arrival": at(end), "energy_kwh": kwh}
        for n, (start, end, kwh) in enumerate(trips)
    }
    check(run, price_at=price_at(prices), trips=asked)
    assert run.summary["net"] == pytest.approx(best, abs=0.011)
    assert run.summary["bound"] == pytest.approx(best, abs=0.021)


@pytest.mark.parametrize("seed", range(4))
def test_layovers_negative_prices_and_odd_times_keep_every_rule(seed):
    random = np.random.default_rng(seed)
    prices = random.integers(-60, 300, 24).tolist()
    starts = np.arange(6) * 2.5 + random.integers(0, 60, 6) / 60
    trips = [(s, s + random.integers(70, 200) / 60, 35.0) for s in starts]
    fleet = {"efficiency": 0.9, "min_soc": 0.1, "site_limit_kw": 70}
    wear = {"model": ("rainflow", "cycle-life")[seed % 2], "pack_cost_per_kwh": 80}
    settings = {"layover_minutes": 20, "wear_slices": 3, "start_soc": (None, 0.6)[seed // 2]}
    run = fleetbid.schedule(depot(prices, trips, fleet, wear, vehicles=3, gap=0.05, **settings))
    check(run, price_at=price_at(prices))


def test_a_bus_never_burns_energy_at_a_negative_price():
    # Away until 23:00 with 90 kWh used, it can buy just the 100 that fill it.
    fleet = {"charge_kw": 500, "discharge_kw": 500, "efficiency": 0.9}
    run = fleetbid.schedule(depot([-100] * 24, [(0, 23, 90)], fleet, start_soc=1))
    assert run.summary["net"] == 10


def test_part_of_a_step_counts_for_charging():
    # Six minutes at 50 kW give the 5 kWh that the second trip lacks.
    trips = [(1, 1.95, 100), (2.05, 3, 5)]
    check(fleetbid.schedule(depot(FLAT, trips, vehicles=1)))
    with pytest.raises(fleetbid.InputError, match="leaves out 1 of 2 trips"):
        fleetbid.schedule(depot(FLAT, [trips[0], (2.05, 3, 5.1)], vehicles=1))


def test_a_trip_past_midnight_moves_the_day():
    run = fleetbid.schedule(depot([100] * 48, [(6, 7, 10), (23.5, 25.5, 10)]))
    check(run)
    assert (run.charge["start"].min(), run.charge["end"].max()) == (at(2), at(26))
    assert run.summary["net"] == -2


def test_at_the_time_limit_a_schedule_comes_with_its_gap():
    run = fleetbid.schedule(EXAMPLE, overrides={"buses.time_limit_s": 1e-9, "buses.gap": 0})
    check(run)
    assert run.summary["gap"] > 0


@pytest.mark.parametrize(
    ("trips", "settings", "message"),
    [
        (
            [(5, 6, 9), (7, 9, 9), (8, 10, 9)],
            {},
            r"At 2024-06-12 08:00, 2 trips .* t1 \(07:00 to 09:00\), t2 \(08:00 to 10:00\)",
        ),
        ([(5, 6, 9), (6, 7, 9)], {"buses.layover_minutes": 1}, "06:00, 2 trips .* layover"),
        ([(5, 6, 60), (6, 7, 90), (7, 8, 30)], {}, r"leaves out 1 of 3 trips: t1 \(06:00 to 07:00"),
        ([(5, 6, 60)], {"fleet.site_limit_kw": 1}, "cannot charge enough"),
        ([(5, 6, 9), (7, 8, 85)], {"fleet.min_soc": 0.2}, "Trip t1 at 07:00 is beyond range"),
        ([(5, 4, 9)], {}, "is not after the departure"),
        ([(5, 6, -9)], {}, "is negative"),
        ([(5, 6, 9)], {"fleet.site_limit_kw": {"yard": 5}}, "does not list 'depot'"),
        ([(5, 6, 9)], {"bidding.solver": "clarabel"}, "needs integers"),
    ],
)
def test_bad_input_is_named(trips, settings, message):
    with pytest.raises(fleetbid.InputError, match=message):
        fleetbid.schedule(depot(FLAT, trips, vehicles=1), overrides=settings)
