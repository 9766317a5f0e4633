"""Drivers' statements made unreliable on purpose, for logs that hold none."""

from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from fleets.arrays import Floats, Ints
from fleets.errors import FleetError
from fleets.vehicles import HOUR_S, Vehicles

_SHORTEST_STATED_STAY_S = 300


def with_noise(
    vehicles: Vehicles, seed: int, departure_sd_hours: float = 0.0, need_sd_share: float = 0.0
) -> Vehicles:
    """The vehicles with normal errors between what drivers state and what they really do.

    A standard deviation of zero leaves that statement as it is. A vehicle's errors depend on the
    seed and its key alone, so they are the same on each day of its stay and in any batch.
    """
    if not (0 <= departure_sd_hours < np.inf and 0 <= need_sd_share < np.inf):
        raise FleetError("The noise on departures and needs must be zero or a positive number.")
    if departure_sd_hours:
        error_s = np.rint(_normal(seed, vehicles.key, 0) * departure_sd_hours * HOUR_S)
        earliest_s = np.minimum(vehicles.arrival_s + _SHORTEST_STATED_STAY_S, vehicles.departure_s)
        stated_s = np.maximum(vehicles.departure_s + error_s.astype(np.int64), earliest_s)
        vehicles = replace(vehicles, stated_departure_s=stated_s)
    if need_sd_share:
        factor = (1 + _normal(seed, vehicles.key, 1) * need_sd_share).clip(0)
        vehicles = replace(vehicles, stated_need_kwh=vehicles.need_kwh * factor)
    return vehicles


def _normal(seed: int, keys: Ints, stream: int) -> Floats:
    """Entry `key` of a SplitMix64 sequence, as a standard normal number."""
    start = np.random.SeedSequence([seed % 2**64, stream]).generate_state(1, np.uint64)
    bits = start + keys.astype(np.uint64) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    bits ^= bits >> np.uint64(31)
    normal: Floats = ndtri(((bits >> np.uint64(12)) + 0.5) / 2.0**52)
    return normal
