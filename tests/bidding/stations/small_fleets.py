"""Hand-sized station fleets, and a check of schedules that shares no code with the solvers."""

import numpy as np

from bidding.stations.problem import Problem, StationCosts
from fleets.stations.fleet import AWAY, StationFleet, Stations


def hourly(
    buy, sell=None, *, station=None, start=0.0, need=0.0, trip=0.0, discharge=10.0, **settings
):
    """Cars of 20 kWh and 10 kW without losses, in hourly steps. `buy` is stations by steps."""
    buy = np.atleast_2d(np.array(buy, float))
    count, steps = buy.shape
    station = np.zeros((1, steps), int) if station is None else np.array(station)

    def each(value, shape=station.shape):
        return np.broadcast_to(np.array(value, float), shape).copy()

    fleet = StationFleet(
        3600 * np.arange(steps + 1),
        Stations(
            tuple(f"s{number}" for number in range(count)),
            each(settings.get("limit", np.inf), count),
            each(settings.get("chargers", np.inf), count),
            each(settings.get("base", 0.0), buy.shape),
        ),
        tuple(f"car{number}" for number in range(len(station))),
        station,
        10.0 * (station != AWAY),
        discharge * (station != AWAY),
        each(start, len(station)),
        each(20.0, len(station)),
        each(need),
        each(trip),
        settings.get("efficiency", 1.0),
        settings.get("efficiency", 1.0),
        settings.get("leak", 0.0),
    )
    return Problem(fleet, StationCosts(buy, buy if sell is None else each(sell, buy.shape)))


def assert_feasible(fleet, schedule):
    power_kw, rate, hours = schedule.power_kw, fleet.self_discharge_per_hour, fleet.step_hours
    assert (power_kw <= fleet.charge_kw + 1e-9).all()
    assert (power_kw >= -fleet.discharge_kw - 1e-9).all()
    level_kwh, kept = fleet.start_kwh, np.exp(-rate * hours)
    for step, kw in enumerate(power_kw.T):
        stored_kw = np.where(kw > 0, kw * fleet.charge_efficiency, kw / fleet.discharge_efficiency)
        level_kwh = kept * level_kwh + stored_kw * ((1 - kept) / rate if rate else hours)
        assert (level_kwh >= -1e-6).all()
        assert (level_kwh <= fleet.capacity_kwh + 1e-6).all()
        assert np.allclose(level_kwh, schedule.stored_kwh[:, step], atol=1e-6)
        level_kwh = level_kwh + schedule.shortfall_kwh[:, step]
        assert (level_kwh >= fleet.need_kwh[:, step] - 1e-6).all()
        assert (level_kwh <= fleet.capacity_kwh + 1e-6).all()
        level_kwh = level_kwh - fleet.trip_kwh[:, step]
    for number, base_kw in enumerate(fleet.stations.base_kw):
        own_kw = power_kw * (fleet.station == number)
        allowed_kw = np.maximum(fleet.stations.limit_kw[number], abs(base_kw))
        assert (abs(base_kw + own_kw.sum(axis=0)) <= allowed_kw + 1e-6).all()
        assert ((own_kw != 0).sum(axis=0) <= fleet.stations.chargers[number]).all()
