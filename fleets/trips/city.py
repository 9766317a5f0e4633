"""A made-up town with commuters' demand for shared cars. It is fitted to no real one."""

import numpy as np

from fleets.arrays import Floats, Ints

_SPACING_KM, _DETOUR, _SPEED_KM_H = 1.0, 1.25, 15.0
_MEAN_PARTY = 6  # customers who want the same trip at the same time
_OPEN_HOURS = (6.0, 22.0)
# Share of the customers, peak hour, its spread, and the direction: 1 to work, -1 home, 0 any.
_WAVES = np.array([(0.38, 8.0, 0.6, 1), (0.38, 17.3, 0.8, -1), (0.24, 14.0, 3.5, 0)])


def generate_city(stations: int, customers: int, seed: int) -> tuple[Floats, Ints, Ints, Floats]:
    """Minutes between stations, and each customer's origin, destination and hour of departure."""
    random = np.random.default_rng(seed)
    side = int(np.ceil(np.sqrt(stations)))
    place_km = _SPACING_KM * np.c_[np.divmod(np.arange(stations), side)]
    place_km += random.uniform(-0.3, 0.3, place_km.shape) * _SPACING_KM
    street_km = _DETOUR * np.abs(place_km[:, None] - place_km).sum(axis=2)
    homes, jobs = random.dirichlet(np.full(stations, 0.7), 2) + 1e-6
    homes, jobs = homes / homes.sum(), jobs / jobs.sum()
    rows: list[tuple[int, int, float]] = []
    while len(rows) < customers:
        _, peak, spread, direction = _WAVES[random.choice(len(_WAVES), p=_WAVES[:, 0])]
        hour = random.normal(peak, spread)
        home, job = (int(random.choice(stations, p=shares)) for shares in (homes, jobs))
        outward = direction > 0 if direction else random.random() < 0.5
        if home != job and _OPEN_HOURS[0] <= hour < _OPEN_HOURS[1]:
            trip = (home, job, hour) if outward else (job, home, hour)
            rows += [trip] * int(random.geometric(1 / _MEAN_PARTY))
    origin, destination, hours = np.array(sorted(rows[:customers], key=lambda row: row[2])).T
    return 60 * street_km / _SPEED_KM_H, origin.astype(int), destination.astype(int), hours
