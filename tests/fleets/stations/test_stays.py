from datetime import date

import numpy as np
import pytest

from fleets.stations.bookings import (
    Bookings,
    Cars,
    Practice,
    fleet_of_stays,
    sessions_of,
    stays_between,
    trimmed,
)
from fleets.stations.fleet import AWAY, Stations
from fleets.stations.synthetic import synthetic_bookings, synthetic_cars
from markets.clock import day_edges_s

CAR = Cars(np.array(["a"], object), np.zeros(1, int), *np.array([[50.0], [0.2], [10.0], [10.0]]))
LOSSLESS = Practice(charge_efficiency=1.0, discharge_efficiency=1.0)


def bookings(*rows):
    """Each row: the booking's hours, the drive's hours, and km."""
    table, zeros = np.array(rows, float), np.zeros(len(rows), int)
    times_s = (3600 * table[:, :4].T).astype(np.int64)
    return Bookings(zeros.astype(object), zeros, *times_s, table[:, 4], zeros, zeros)


def test_an_overlap_is_cut_where_the_next_driver_takes_over():
    rows = bookings((3, 6, 3.5, 7, 9), (1, 4, 1, 2, 9), (4, 5, 4, 5, 9), (6, 9, 7.5, 8, 9))
    kept, cut, impossible = trimmed(rows)
    assert (kept.start_s / 3600).tolist() == [1, 3, 7]
    assert (kept.end_s / 3600).tolist() == [3, 7, 9]
    assert (cut, impossible.tolist()) == (2, [False, False, True, False])


def test_the_state_carries_from_trip_to_trip():
    rows = bookings((1, 2, 1, 2, 150), (3, 4, 3, 4, 50), (20, 22, 20, 22, 400))
    stays = stays_between(CAR, rows, LOSSLESS, 0, 30 * 3600)
    sessions = sessions_of(stays, CAR, ("s",), LOSSLESS)
    # 40 less 30; an hour adds 10, less 10; filled for a trip beyond the range, and back empty.
    assert sessions.arrival_kwh.tolist() == [40, 10, 10, 0]
    assert sessions.energy_kwh.tolist() == [0, 10, 40, 40]


def test_a_horizon_has_whole_steps_needs_and_an_end_level():
    rows = bookings((1, 2, 1, 2, 150), (4.5, 5.5, 4.5, 5.5, 50))
    stays = stays_between(CAR, rows, LOSSLESS, 0, 30 * 3600)
    fleet = fleet_of_stays(stays, CAR, Stations.bare(("s",), 4), LOSSLESS, 3600 * np.arange(3, 8))
    assert fleet.station[0].tolist() == [0, AWAY, AWAY, 0]
    assert fleet.start_kwh.tolist() == [20]
    assert fleet.trip_kwh[0].tolist() == [10, 0, 0, 0]
    assert fleet.need_kwh[0].tolist() == [15, 0, 0, 30]


def test_the_generated_fleet_has_the_papers_statistics():
    cars, first, days = synthetic_cars(3000, 11, 11), date(2024, 5, 1), 60
    rows = synthetic_bookings(cars, first, days, "UTC")
    sizes = np.bincount(cars.station)
    shares = [(sizes == 1).mean(), (sizes == 2).mean(), (sizes >= 5).mean()]
    assert shares == pytest.approx([0.73, 0.15, 0.05], abs=0.02)
    times_s = day_edges_s(first, "UTC", 60, days)[:-1]
    out = np.searchsorted(np.sort(rows.start_s), times_s, "right")
    out -= np.searchsorted(np.sort(rows.end_s), times_s, "right")
    by_hour = out.reshape(days, 24)[3:].mean(axis=0) / len(cars)
    assert by_hour.mean() == pytest.approx(0.21, abs=0.01)
    assert 13 <= by_hour.argmax() <= 17
    used = np.unique(np.c_[rows.car, rows.start_s // 86400], axis=0)[:, 0]
    assert (np.bincount(used, minlength=3000) < days / 2).mean() == pytest.approx(0.48, abs=0.03)
    assert np.array_equal(synthetic_bookings(cars, first, days, "UTC").end_s, rows.end_s)
