"""The intervals in which a day is settled, and the sums that lead from steps to them."""

from dataclasses import dataclass

import numpy as np

from markets.arrays import Floats, Ints
from markets.clock import HOUR_S


def interval_edges_s(start_s: int, end_s: int, minutes: int) -> Ints:
    """The clock's intervals from `start_s` to `end_s`; the first and last may be cut short."""
    length_s = minutes * 60
    inner_s = np.arange((start_s // length_s + 1) * length_s, end_s, length_s)
    return np.concatenate([[start_s], inner_s, [end_s]]).astype(np.int64)


@dataclass(frozen=True)
class Grid:
    """Intervals, each made of one or more parts of a finer grid."""

    edges_s: Ints
    hours: Floats
    of_part: Ints  # the interval that holds each part
    part_hours: Floats

    @staticmethod
    def over(edges_s: Ints, part_edges_s: Ints) -> "Grid":
        of_part = np.searchsorted(edges_s, part_edges_s[:-1], side="right") - 1
        return Grid(edges_s, np.diff(edges_s) / HOUR_S, of_part, np.diff(part_edges_s) / HOUR_S)

    def total(self, by_part: Floats) -> Floats:
        return np.asarray(np.bincount(self.of_part, by_part, len(self.hours)), np.float64)

    def integral(self, by_part: Floats) -> Floats:
        """MW by part to MWh by interval."""
        return self.total(by_part * self.part_hours)

    def mean(self, by_part: Floats) -> Floats:
        return self.integral(by_part) / self.hours


def ratio(top: Floats, bottom: Floats) -> Floats:
    """`top / bottom`, and 0 where there is nothing to divide by."""
    share: Floats = np.divide(top, bottom, out=np.zeros(top.shape), where=bottom != 0)
    return share
