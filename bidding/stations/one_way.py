"""Algorithms 1 and 2: fees that grow until no vehicle charges and discharges at once.

Both penalties enter a vehicle's step through their gradient, as the station's own does. A gradient
vanishes with the overlap, which would then come back, so the lesser direction's is never taken at
less than the step's largest overlap so far.
"""

import numpy as np

from bidding.stations.station_steps import Iterate
from markets.arrays import Bools, Floats

_DAMPING = 0.5  # alpha in Algorithm 1
_GROWTH = 1.2  # of the penalty, each iteration


def _flows_kw(state: Iterate) -> Floats:
    """Charging and discharging power, stacked."""
    flows_kw: Floats = np.stack([state.power_kw, -state.power_kw]).clip(0) + state.overlap_kw
    return flows_kw


def _lesser(flows_kw: Floats) -> Bools:
    charging = flows_kw[0] >= flows_kw[1]
    return np.stack([~charging, charging])


class Taylor:
    """ADMM on the product of the two powers, expanded about the damped last iterate as in (29)."""

    def __init__(self, state: Iterate, price_per_kwh: float, power_kw: float) -> None:
        self._flows_kw = _flows_kw(state)
        self._penalty = price_per_kwh / power_kw**3
        self._multiplier = np.zeros_like(state.power_kw)
        self._seen_kw = np.zeros_like(state.power_kw)

    def update(self, state: Iterate) -> None:
        (charge, discharge), new = self._flows_kw, _flows_kw(state)
        expanded = charge * new[1] + discharge * new[0] - charge * discharge
        product = np.maximum(expanded * (state.overlap_kw > 0), new.prod(axis=0))
        self._seen_kw = np.maximum(self._seen_kw, state.overlap_kw)
        # The product's copy w is held at zero, which is line 3 with an infinite weight on it.
        self._multiplier += self._penalty * product
        self._flows_kw = _DAMPING * new + (1 - _DAMPING) * self._flows_kw
        pull = self._multiplier + self._penalty * self._flows_kw.prod(axis=0)
        gradient_kw = np.maximum(self._flows_kw[::-1], self._seen_kw * _lesser(self._flows_kw))
        state.charge_fee[:], state.discharge_fee[:] = pull * gradient_kw
        self._penalty *= _GROWTH


class Wang:
    """ADMM between the two powers and their projection onto "one of them is zero"."""

    def __init__(self, state: Iterate, price_per_kwh: float, power_kw: float) -> None:
        self._penalty = price_per_kwh / power_kw
        self._scaled_kw = np.zeros((2, *state.power_kw.shape))
        self._seen_kw = np.zeros_like(state.power_kw)

    def update(self, state: Iterate) -> None:
        flows_kw = _flows_kw(state)
        shifted_kw = flows_kw + self._scaled_kw
        dropped = _lesser(shifted_kw)
        self._seen_kw = np.maximum(self._seen_kw, state.overlap_kw)
        self._scaled_kw = shifted_kw * dropped
        fees = self._penalty * (self._scaled_kw + np.maximum(flows_kw, self._seen_kw) * dropped)
        state.charge_fee[:], state.discharge_fee[:] = fees
        self._penalty *= _GROWTH
        self._scaled_kw /= _GROWTH
