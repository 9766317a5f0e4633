"""Trips to be driven. Times are UTC seconds, and energy is what leaves the battery."""

from dataclasses import dataclass

from fleets.arrays import Floats, Ints, Rows, Texts


@dataclass(frozen=True)
class Requests(Rows):
    """One row a car-sharing customer, who may be turned down. Stations are given by position."""

    trip_id: Texts
    origin: Ints
    destination: Ints
    departure_s: Ints
    arrival_s: Ints
    energy_kwh: Floats
    fee: Floats


@dataclass(frozen=True)
class Timetable(Rows):
    """One row for each time that a bus must leave the depot and come back."""

    trip_id: Texts
    departure_s: Ints
    arrival_s: Ints
    energy_kwh: Floats
    legs: Ints  # how many trips of the published timetable it strings together
