"""Replays a schedule's tables against every rule, in plain Python and with none of our code."""

from collections import Counter, defaultdict
from itertools import pairwise

import pytest
import rainflow

KWH = 1e-4


def check(run, *, places=None, price_at=None, trips=None):
    """`places` by station, `price_at(time)` and `trips` by id are the inputs as the test made them.

    A trip is a dictionary of any columns of the assignment.
    """
    cars = run.summary["fleet"] == "car_sharing"
    own = run.scenario.car_sharing if cars else run.scenario.buses
    asked = {trip["trip_id"]: trip for trip in run.assignment.to_dict("records")}
    assert len(asked) == len(run.assignment)
    if trips is not None:
        assert set(trips) == set(asked)
        for name, trip in trips.items():
            for column, value in trip.items():
                wanted = pytest.approx(value) if isinstance(value, float) else value
                assert asked[name][column] == wanted
    days = defaultdict(list)
    for row in run.charge.to_dict("records"):
        days[row["vehicle_id"]].append(row)
        assert price_at is None or row["price"] == pytest.approx(price_at(row["start"]))
    assert len(days) == (own.vehicles or run.summary["vehicles"])
    assert len({(day[0]["start"], day[-1]["end"]) for day in days.values()}) == 1
    served = [trip for trip in asked.values() if trip["vehicle_id"]]
    assert {trip["vehicle_id"] for trip in served} <= set(days)
    for name, day in days.items():
        driven = sorted(
            (t for t in served if t["vehicle_id"] == name), key=lambda t: t["departure"]
        )
        _check_driving(day, driven, 0 if cars else own.layover_minutes)
        _check_battery(day, asked, run.scenario.fleet, own, cars)
    if cars:
        _check_stations(days, asked, places or defaultdict(lambda: own.generate.places))
        assert run.summary["trips_served"] == len(served)
    else:
        assert len(served) == len(asked)
        _check_feeder(days, run.scenario.fleet.site_limit_kw)
    _check_money(run, days, served, cars)
    _check_sessions(run, days, asked, own)


def _hours(row):
    return (row["end"] - row["start"]).total_seconds() / 3600


def _check_driving(day, driven, layover_minutes):
    for row, following in pairwise(day):
        assert row["start"] < row["end"] == following["start"]
    for trip, following in pairwise(driven):
        assert (following["departure"] - trip["arrival"]).total_seconds() >= 60 * layover_minutes
    for trip in driven:
        assert day[0]["start"] <= trip["departure"] < trip["arrival"] <= day[-1]["end"]
    for row in day:
        on = [t for t in driven if t["departure"] < row["end"] and row["start"] < t["arrival"]]
        assert [trip["trip_id"] for trip in on] == [row["trip_id"]] * bool(row["trip_id"])
        assert (row["state"] == "driving") == bool(on)
        assert not on or row["power_kw"] == 0


def _check_battery(day, asked, fleet, own, cars):
    level = day[0]["start_kwh"]
    assert own.start_soc is None or level == pytest.approx(own.start_soc * own.capacity_kwh)
    hours_on = Counter()
    for row in day:
        hours_on[row["trip_id"]] += _hours(row)
    for row in day:
        assert row["start_kwh"] == pytest.approx(level, abs=KWH)
        power = row["power_kw"]
        if row["trip_id"]:
            level -= asked[row["trip_id"]]["energy_kwh"] * _hours(row) / hours_on[row["trip_id"]]
        elif abs(power) > 1e-5:
            assert row["state"] == ("charging" if power > 0 else "discharging")
            rates = _rates_kw(level, power > 0, fleet, own, cars)
            assert abs(power) <= max(rates) + KWH
            if cars and own.power == "on-off":
                assert any(abs(abs(power) - rate) < KWH for rate in rates)
            losses = 1 / (fleet.discharge_efficiency or fleet.efficiency)
            level += power * _hours(row) * (fleet.efficiency if power > 0 else losses)
        assert row["end_kwh"] == pytest.approx(level, abs=KWH)
        for each in (row["start_kwh"], level):
            assert fleet.min_soc * own.capacity_kwh - KWH <= each <= own.capacity_kwh + KWH
    assert level >= day[0]["start_kwh"] - KWH


def _rates_kw(level, charging, fleet, own, cars):
    """The rates of the bands that hold `level`: two, on an edge."""
    curve = ()
    if cars and own.rates == "piecewise":
        curve = own.charge_curve_kw if charging else own.discharge_curve_kw
    curve = curve or [fleet.charge_kw if charging else fleet.discharge_kw]
    width = own.capacity_kwh / len(curve)
    return [kw for n, kw in enumerate(curve) if n * width - KWH <= level <= (n + 1) * width + KWH]


def _check_stations(days, asked, places):
    present = Counter()
    for day in days.values():
        at = asked[day[0]["trip_id"]]["origin"] if day[0]["trip_id"] else day[0]["site"]
        for before, row in pairwise([{"trip_id": ""}, *day]):
            if row["trip_id"] and row["trip_id"] == before["trip_id"]:
                continue
            present[at, row["start"]] += 1
            if row["trip_id"]:
                assert asked[row["trip_id"]]["origin"] == at
                at = asked[row["trip_id"]]["destination"]
            else:
                assert row["site"] == at
        present[at, day[-1]["end"]] += 1
    for (station, _), count in present.items():
        assert count <= places[station]


def _check_feeder(days, limit_kw):
    for rows in zip(*days.values(), strict=True):
        assert len({row["start"] for row in rows}) == 1
        for sign in (1, -1):
            total_kw = sum(max(sign * row["power_kw"], 0) for row in rows)
            assert limit_kw is None or total_kw <= limit_kw + KWH


def _check_money(run, days, served, cars):
    summary, wear = run.summary, run.scenario.wear
    rows = [row for day in days.values() for row in day]
    energy = -sum(row["price"] * row["power_kw"] * _hours(row) for row in rows) / 1000
    assert summary["cash"]["energy"] == pytest.approx(energy, abs=0.006)
    assert summary["net"] == pytest.approx(sum(summary["cash"].values()))
    assert summary["bound"] >= summary["net"]
    largest = max(abs(summary["net"]), abs(summary["bound"]))
    assert summary["bound"] - summary["net"] == pytest.approx(summary["gap"] * largest, abs=0.03)
    if cars:
        fees = sum(trip["fee"] for trip in served)
        assert summary["trip_revenue"] == summary["cash"]["trips"] == pytest.approx(fees, abs=0.006)
    if wear.model == "throughput" and wear.cost_per_mwh is not None:
        sold_mwh = sum(max(-row["power_kw"], 0) * _hours(row) for row in rows) / 1000
        assert summary["cash"]["wear"] == pytest.approx(-wear.cost_per_mwh * sold_mwh, abs=0.006)
    if not cars and wear.pack_cost_per_kwh and wear.cost_per_mwh is None:
        _check_curve_wear(run, days)


def _check_curve_wear(run, days):
    wear, buses = run.scenario.wear, run.scenario.buses
    exponent = wear.depth_exponent or 1.76
    full_cycle = wear.pack_cost_per_kwh * buses.capacity_kwh / (wear.cycle_life or 5136)
    width = (1 - run.scenario.fleet.min_soc) / buses.wear_slices

    def chords(depth):
        below = depth // width * width
        share = (depth - below) / width
        return (1 - share) * below**exponent + share * (below + width) ** exponent

    exact, linear, sliced, gained = Counter(), 0, 0, 0
    for day in days.values():
        levels = [day[0]["start_kwh"], *(row["end_kwh"] for row in day)]
        depths = [max(1 - level / buses.capacity_kwh, 0) for level in levels]
        gained += depths[0] - depths[-1]
        for one, other in pairwise(depths):
            exact["cycle_life"] += full_cycle * max(other**exponent - one**exponent, 0)
            linear += full_cycle * max(other - one, 0) * (0.6**exponent - 0.3**exponent) / 0.3
        top = depths.index(min(depths))
        for depth, count in rainflow.count_cycles(depths[top:] + depths[: top + 1]):
            exact["rainflow"] += full_cycle * count * depth**exponent
            sliced += full_cycle * count * chords(depth)
    for model, cost in run.summary["exact_wear"].items():
        assert cost == pytest.approx(exact[model], abs=0.006)
    if wear.model == "cycle-life":
        assert -run.summary["cash"]["wear"] == pytest.approx(linear, abs=0.006)
    if wear.model == "rainflow" and gained < 1e-6:
        assert -run.summary["cash"]["wear"] == pytest.approx(sliced, abs=0.006)


def _check_sessions(run, days, asked, own):
    """A vehicle that gets just what each session asks for can drive all its trips."""
    fleet = run.scenario.fleet
    stays = {(row["vehicle_id"], row["arrival"]): row for row in run.sessions.to_dict("records")}
    for name, day in days.items():
        level, parked_until, trip = day[0]["start_kwh"], None, ""
        for row in day:
            if stay := stays.pop((name, row["start"]), None):
                assert stay["site"] == row["site"]
                assert stay["capacity_kwh"] == own.capacity_kwh
                assert stay["arrival_kwh"] == pytest.approx(level, abs=KWH)
                assert stay["energy_kwh"] >= 0
                level, parked_until = (
                    level + fleet.efficiency * stay["energy_kwh"],
                    stay["departure"],
                )
            elif row["trip_id"] and row["trip_id"] != trip:
                level -= asked[row["trip_id"]]["energy_kwh"]
            trip = row["trip_id"]
            assert (not trip) == (parked_until is not None and row["end"] <= parked_until)
            assert fleet.min_soc * own.capacity_kwh - KWH <= level <= own.capacity_kwh + KWH
        assert level >= day[0]["start_kwh"] - KWH
    assert not stays
