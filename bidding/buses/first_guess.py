"""Assignments by rules of thumb, for the search to start from."""

from collections.abc import Iterator

import numpy as np

from bidding.buses.depot import Depot
from fleets.arrays import Ints


def first_guesses(depot: Depot) -> Iterator[Ints]:
    """Each trip's bus, by one rule after another. No bus is in two places, but it may run flat."""
    seen = set()
    for rule in ("fullest", "least driven", "longest rested", "last in"):
        bus_of = in_standard_order(depot, _dispatched(depot, rule))
        if bus_of.tobytes() not in seen:
            seen.add(bus_of.tobytes())
            yield bus_of


def in_standard_order(depot: Depot, bus_of: Ints) -> Ints:
    """The buses renumbered, so that the trips of the busiest moment have the first ones in turn."""
    leading = bus_of[max(depot.clashes, key=len)]
    return np.argsort(np.r_[leading, np.setdiff1d(np.arange(depot.buses), leading)])[bus_of]


def _dispatched(depot: Depot, rule: str) -> Ints:
    """Give out the trips in turn, supposing that parked buses charge all they can."""
    pack, trips = depot.pack, depot.timetable
    level_kwh = np.full(depot.buses, pack.level_limits_kwh(1)[1][0])
    back_s = np.full(depot.buses, depot.edges_s[0] - depot.layover_s)
    driven_kwh, bus_of = np.zeros(depot.buses), np.zeros(len(trips), np.int64)
    now_s = depot.edges_s[0]
    for trip in np.lexsort((-trips.energy_kwh, trips.departure_s)):
        leaves_s, need_kwh = trips.departure_s[trip], trips.energy_kwh[trip]
        hours = (leaves_s - np.maximum(back_s, now_s)).clip(0) / 3600
        gain_kwh = np.minimum(
            pack.charge_kw[0] * pack.charge_efficiency * hours, pack.capacity_kwh - level_kwh
        )
        most_kwh = depot.feeder_kw * pack.charge_efficiency * max(leaves_s - now_s, 1) / 3600
        level_kwh += gain_kwh * min(1, most_kwh / max(gain_kwh.sum(), 1e-9))
        rank = {
            "fullest": -level_kwh,
            "least driven": driven_kwh,
            "longest rested": back_s,
            "last in": -back_s,
        }[rule]
        lacking_kwh = (pack.floor_kwh + need_kwh - level_kwh).clip(0)
        bus = np.lexsort((driven_kwh, rank, lacking_kwh, back_s + depot.layover_s > leaves_s))[0]
        bus_of[trip], back_s[bus], now_s = bus, trips.arrival_s[trip], leaves_s
        level_kwh[bus] -= need_kwh
        driven_kwh[bus] += need_kwh
    return bus_of
