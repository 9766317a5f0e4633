"""Made-up station fleets for benchmarks and tests."""

from dataclasses import replace
from datetime import date, timedelta

import numpy as np

from bidding.stations.fleet_objectives import tracking
from bidding.stations.problem import Problem, StationCosts, station_costs
from fleets.stations.bookings import Practice, fleet_of_stays, stays_between
from fleets.stations.fleet import Stations
from fleets.stations.synthetic import (
    clear_sky_share,
    synthetic_bookings,
    synthetic_cars,
    synthetic_pv_kwp,
)
from markets.clock import DAY_S, day_edges_s

DAY, ZONE = date(2024, 6, 12), "Europe/Zurich"


def cost_problem(vehicles: int, seed: int = 0, minutes: int = 15) -> Problem:
    """Stations with PV, limits and their own fees on a spot price, each minimising its cost."""
    edges_s = day_edges_s(DAY, ZONE, minutes)
    cars, practice = synthetic_cars(vehicles, 11, 11, seed), Practice(self_discharge_per_day=0.002)
    bookings = synthetic_bookings(cars, DAY - timedelta(3), 5, ZONE, seed)
    stays = stays_between(cars, bookings, practice, edges_s[0] - 4 * DAY_S, edges_s[0] + 9 * DAY_S)
    sizes, random = np.bincount(cars.station), np.random.default_rng(seed)
    stations = replace(
        Stations.bare(tuple(f"station-{n + 1}" for n in range(len(sizes))), len(edges_s) - 1),
        limit_kw=4.0 + 7.0 * sizes,
        base_kw=-np.outer(synthetic_pv_kwp(cars, seed), clear_sky_share(edges_s, ZONE)),
    )
    hour = (edges_s[:-1] - edges_s[0]) // 3600
    spot = 0.08 + 0.03 * np.cos((hour - 20) * np.pi / 6) + 0.02 * np.cos((hour - 22) * np.pi / 12)
    costs = StationCosts(
        spot + random.uniform(0.08, 0.16, (len(sizes), 1)),
        spot - random.uniform(0.0, 0.02, (len(sizes), 1)),
    )
    fleet = fleet_of_stays(stays, cars, stations, practice, edges_s)
    return Problem(fleet, costs, wear_per_kwh=0.04)


def tracking_problem(vehicles: int, seed: int = 0, minutes: int = 15) -> Problem:
    """The paper's comparison: stations minimise cost, and the fleet tracks zero."""
    problem = cost_problem(vehicles, seed, minutes)
    return problem.adding(tracking(np.zeros(problem.fleet.steps), 0.05 / vehicles))


def sunny_problem(vehicles: int, seed: int = 0, minutes: int = 15) -> Problem:
    """More PV than the batteries can take, no wear and tracking zero: wasting energy pays."""
    problem = cost_problem(vehicles, seed, minutes)
    fleet = problem.fleet
    sizes = fleet.by_station(np.ones(fleet.station.shape)).max(axis=1)
    base_kw = -np.outer(6.0 * sizes, clear_sky_share(fleet.edges_s, ZONE))
    fleet = replace(fleet, stations=replace(fleet.stations, base_kw=base_kw))
    return Problem(fleet, problem.costs, (tracking(np.zeros(fleet.steps), 0.05 / vehicles),))


def pv_peak_problem(vehicles: int, seed: int = 0, minutes: int = 15) -> Problem:
    """The same PV, with stations that shave their peaks: the paper's case of valley filling."""
    problem = sunny_problem(vehicles, seed, minutes)
    return Problem(problem.fleet, station_costs("peak-shaving", problem.costs, None))
