"""A seeded, made-up car-sharing fleet with the statistics that Nespoli et al. report.

Theirs are the station sizes, the 21% of cars booked at any time with a peak in the afternoon, and
the 48% of cars booked on fewer than half of the days. All other figures are assumptions.
"""

from datetime import date, datetime, time, timedelta
from zoneinfo import ZoneInfo

import numpy as np

from fleets.arrays import Floats, Ints
from fleets.stations.bookings import Bookings, Cars

_STATION_SIZES = {1: 0.73, 2: 0.15, 3: 0.045, 4: 0.025, 5: 0.02, 6: 0.015, 8: 0.01, 12: 0.005}
# Share of the fleet, battery in kWh and kWh per km: a small car, an estate and a van.
_MODELS = np.array([[0.45, 32.0, 0.14], [0.45, 58.0, 0.17], [0.10, 60.0, 0.27]])
_USE_SHAPE, _BOOKINGS_A_DAY = 2.0, 0.89
_MEDIAN_HOURS, _HOURS_SPREAD = 5.6, 0.9
_QUARTER_S = 900


def synthetic_cars(count: int, charge_kw: float, discharge_kw: float, seed: int = 0) -> Cars:
    random = np.random.default_rng([seed, 0])
    sizes = random.choice(list(_STATION_SIZES), count, p=list(_STATION_SIZES.values()))
    model = _MODELS[random.choice(len(_MODELS), count, p=_MODELS[:, 0])]
    return Cars(
        np.array([f"synthetic-car-{number + 1}" for number in range(count)], object),
        np.repeat(np.arange(count), sizes)[:count],
        model[:, 1],
        model[:, 2],
        np.full(count, float(charge_kw)),
        np.full(count, float(discharge_kw)),
    )


def synthetic_bookings(
    cars: Cars, first_day: date, days: int, zone: str, seed: int = 0
) -> Bookings:
    """Round trips within range, by car and time. A request for a car that is out is lost."""
    use = np.random.default_rng([seed, 1]).gamma(_USE_SHAPE, 1 / _USE_SHAPE, len(cars))
    parts = []
    for offset in range(days):
        day = first_day + timedelta(offset)
        random = np.random.default_rng([seed, 2, day.toordinal()])
        car = np.repeat(np.arange(len(cars)), random.poisson(_BOOKINGS_A_DAY * use))
        noon_s = datetime.combine(day, time(12), ZoneInfo(zone)).timestamp()
        from_noon_hours = 19 * random.beta(2.0, 2.8, len(car)) - 7
        hours = random.lognormal(np.log(_MEDIAN_HOURS), _HOURS_SPREAD, len(car)).clip(0.5, 72)
        start_s = noon_s + _QUARTER_S * np.round(4 * from_noon_hours)
        distance_km = 15 * hours**0.6 * random.lognormal(0, 0.5, len(car))
        parts.append([car, start_s, start_s + _QUARTER_S * np.round(4 * hours), distance_km])
    drawn = np.concatenate(parts, axis=1)
    drawn = drawn[:, np.lexsort((drawn[1], drawn[0]))]
    served, last_car, back_s = np.zeros(drawn.shape[1], bool), -1, 0
    for row, (number, leaves_s, returns_s) in enumerate(drawn[:3].T.tolist()):
        if number != last_car or leaves_s >= back_s:
            served[row], last_car, back_s = True, number, returns_s
    car, start_s, end_s = drawn[:3, served].astype(np.int64)
    within_km = 0.7 * (cars.capacity_kwh / cars.kwh_per_km)[car]
    return Bookings(
        np.array([f"synthetic booking {number + 1}" for number in range(len(car))], object),
        *(car, start_s, end_s, start_s, end_s),
        np.minimum(drawn[3, served], within_km).round(),
        cars.station[car],
        cars.station[car],
    )


def synthetic_pv_kwp(cars: Cars, seed: int = 0) -> Floats:
    """By station: three in ten have PV, of 5 kW for each of their cars."""
    sizes = np.bincount(cars.station)
    kwp: Floats = 5.0 * sizes * (np.random.default_rng([seed, 3]).random(len(sizes)) < 0.3)
    return kwp


def clear_sky_share(edges_s: Ints, zone: str, latitude: float = 47.0) -> Floats:
    """Output of level panels over their peak power in each step, with the sun highest at 12:30."""
    moments = [datetime.fromtimestamp(s, ZoneInfo(zone)) for s in (edges_s[:-1] + edges_s[1:]) / 2]
    winter_time = [moment - (moment.dst() or timedelta()) for moment in moments]
    hour = np.array([moment.hour + moment.minute / 60 for moment in winter_time])
    day = np.array([moment.timetuple().tm_yday for moment in moments])
    tilt, north = np.radians(23.44) * np.sin(2 * np.pi * (day - 81) / 365), np.radians(latitude)
    turn = np.radians(15 * (hour - 12.5))
    height = np.sin(north) * np.sin(tilt) + np.cos(north) * np.cos(tilt) * np.cos(turn)
    share: Floats = 0.85 * height.clip(0)
    return share
