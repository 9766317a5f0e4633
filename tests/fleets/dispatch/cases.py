"""Small fleets and tasks, with times in hours."""

from dataclasses import replace

import numpy as np
import pytest

from fleets.dispatch import DISPATCHERS, DispatchTask, Schedule
from fleets.dispatch.steps import split_steps
from fleets.vehicles import Sites, Vehicles

ORIGIN_S = 1_700_000_000 // 3600 * 3600


def seconds(hours):
    return ORIGIN_S + np.rint(np.asarray(hours, float) * 3600).astype(np.int64)


def fleet(arrival, departure, need, *, limits=(np.inf,), efficiency=1.0, **given):
    """Lossless 7 kW charge-only vehicles with no room beyond their need, unless told otherwise."""
    count = np.broadcast(arrival, departure, need).size

    def column(value, dtype=float):
        return np.broadcast_to(np.asarray(value, dtype), count).copy()

    return Vehicles(
        key=column(given.get("key", np.arange(count)), np.int64),
        row=np.arange(count),
        arrival_s=seconds(column(arrival)),
        departure_s=seconds(column(departure)),
        charge_kw=column(given.get("charge", 7)),
        discharge_kw=column(given.get("discharge", 0)),
        floor_kwh=column(given.get("floor", 0)),
        need_kwh=column(need),
        ceiling_kwh=column(given.get("ceiling", need)),
        stored_kwh=column(given.get("stored", 0)),
        stated_departure_s=seconds(column(given.get("stated_departure", departure))),
        stated_need_kwh=column(given.get("stated_need", need)),
        site=column(given.get("site", 0), np.int64),
        sites=Sites(tuple(map(str, range(len(limits)))), tuple(map(float, limits))),
        charge_efficiency=efficiency,
        discharge_efficiency=efficiency,
    )


def task(vehicles, base, *, legs=(), called=None, step_s=300, expected=None, planned=None, **given):
    """Hourly intervals. A leg is (sign, holding time, capacity, mean share)."""
    base = np.asarray(base, float)
    hours = len(base)
    expected = vehicles.truthful() if expected is None else expected

    def by_interval(position):
        rows = [np.broadcast_to(leg[position], hours) for leg in legs]
        return np.array(rows, float).reshape(len(legs), hours)

    schedule = Schedule(
        edges_s=seconds(np.arange(hours + 1)),
        base_kw=base,
        sign=np.array([leg[0] for leg in legs], np.int64),
        hold_hours=np.array([leg[1] for leg in legs], float),
        capacity_kw=by_interval(2),
        mean_share=by_interval(3),
        expected=expected,
        planned_kw=np.zeros((len(expected), hours))
        if planned is None
        else np.array(planned, float),
        own_base_kw=given.pop("own_base", None),
        own_capacity_kw=given.pop("own_capacity", None),
    )
    edges_s = np.arange(ORIGIN_S, ORIGIN_S + hours * 3600 + 1, step_s)
    if called is None:
        called = np.repeat(schedule.mean_share, 3600 // step_s, axis=1)
    called = np.broadcast_to(called, (len(legs), len(edges_s) - 1)).astype(float)
    return DispatchTask(edges_s, called, schedule, vehicles, **{"keep_traces": True, **given})


def power_kw(result):
    return result.charge_kw - result.discharge_kw


def hourly_kwh(job, result):
    energy_kwh = power_kw(result) * np.diff(job.edges_s) / 3600
    return np.bincount((job.edges_s[:-1] - ORIGIN_S) // 3600, energy_kwh)


def split(job):
    edges_s, called = split_steps(job.edges_s, job.called, job.schedule.sign)
    return replace(job, edges_s=edges_s, called=called)


def vehicle_kw(job, result):
    """Vehicles by steps, grid side, worked out from the traces."""
    stored_kw = np.diff(result.traces_kwh) / np.diff(job.edges_s) * 3600
    fleet = job.vehicles
    return stored_kw * np.where(
        stored_kw > 0, 1 / fleet.charge_efficiency, fleet.discharge_efficiency
    )


every_dispatcher = pytest.mark.parametrize("dispatch", DISPATCHERS.values(), ids=DISPATCHERS)
