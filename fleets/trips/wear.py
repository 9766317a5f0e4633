"""The exact wear of a day's stored energy, driving included, under both cycle models."""

import numpy as np

from fleets.arrays import Floats
from fleets.wear.curve import Battery
from fleets.wear.cycles import count_cycles


def cycle_life_cost(stored_kwh: Floats, capacity_kwh: float, battery: Battery) -> Floats:
    """By vehicle: Ruiz and Espinosa's (19), on falls alone."""
    worn = (1 - stored_kwh / capacity_kwh).clip(0) ** battery.depth_exponent
    return _priced(np.diff(worn).clip(0).sum(axis=1), capacity_kwh, battery)


def rainflow_cost(stored_kwh: Floats, capacity_kwh: float, battery: Battery) -> Floats:
    """By vehicle: their (13), on the day as it repeats, so that every cycle closes."""
    full_cycles = []
    for levels_kwh in stored_kwh:
        loop_kwh = np.roll(levels_kwh, -int(np.argmax(levels_kwh)))
        ranges_kwh, counts = count_cycles(np.r_[loop_kwh, loop_kwh[0]])
        full_cycles.append(counts @ (ranges_kwh / capacity_kwh) ** battery.depth_exponent)
    return _priced(np.array(full_cycles), capacity_kwh, battery)


def _priced(full_cycles: Floats, capacity_kwh: float, battery: Battery) -> Floats:
    return full_cycles * battery.full_cycle_cost(np.array(capacity_kwh))
