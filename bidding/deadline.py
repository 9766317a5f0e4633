"""When a search in several stages may stop."""

from time import monotonic

from bidding.program import Limits
from fleets.trips.outcome import relative_gap


class Deadline:
    """`Limits` for a whole search, counted from now."""

    def __init__(self, limits: Limits) -> None:
        self.gap = limits.gap
        self._end_s = monotonic() + limits.time_s

    @property
    def left_s(self) -> float:
        return max(self._end_s - monotonic(), 0.0)

    def reached(self, net: float, bound: float) -> bool:
        return not self.left_s or relative_gap(net, bound) <= self.gap
