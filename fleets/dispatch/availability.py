"""How much of the capacity sold the real vehicles could have delivered.

Energy is judged from the state at the start of each market interval, as the bid was, so that what
is called during the interval counts towards the holding time. docs/dispatch.md has the rule.
"""

import numpy as np

from fleets.arrays import Floats, Ints
from fleets.dispatch.compiled import HUGE, clip, kernel
from fleets.dispatch.day import Day
from fleets.dispatch.holding import held_kwh
from fleets.dispatch.stepping import (
    ARRIVAL,
    CEILING,
    CHARGE,
    DEPARTURE,
    DISCHARGE,
    FLOOR,
    NEED,
)

_INSTANT_H = 1e-6  # stands for a holding time of zero
_ROUNDING_KW = 1e-6


def available_kw(
    day: Day, sign: int, stored_kwh: Floats, base_kw: Floats, reach_kw: Floats
) -> Floats:
    """By step, for one direction. `reach_kw` is the fleet's power at its limit in that direction.

    `stored_kwh` is interval edges by vehicles.
    """
    schedule, vehicles, order = day.task.schedule, day.task.vehicles, day.by_site
    legs = schedule.sign == sign
    capacity_kw = schedule.capacity_kw[legs].clip(0).astype(np.float64)
    sold_kw = capacity_kw.sum(axis=0)[day.interval]
    if not sold_kw.any():
        return np.zeros(len(sold_kw))
    truth = day.table.copy()
    truth[NEED] = np.minimum(vehicles.need_kwh, vehicles.ceiling_kwh)
    hold_hours = schedule.hold_hours[legs].clip(_INSTANT_H).astype(np.float64)
    first_step = np.searchsorted(day.interval, np.arange(day.interval[-1] + 2))
    step_h = np.diff(day.step_edges_h)
    mean_base_kw = np.bincount(day.interval, base_kw * step_h) / np.bincount(day.interval, step_h)
    base_discharge_kw = np.maximum(day.base_discharge_kw[: len(mean_base_kw)], -mean_base_kw)
    held, passing_kw = np.ones(len(sold_kw)), np.zeros(len(sold_kw))
    _held_share(
        float(sign),
        truth.take(order, axis=1),
        stored_kwh.take(order, axis=1),
        day.efficiency,
        vehicles.site[order].astype(np.int64),
        np.array(vehicles.sites.limit_kw, dtype=np.float64),
        day.interval_edges_h,
        day.step_edges_h,
        first_step,
        mean_base_kw,
        base_discharge_kw,
        np.ascontiguousarray(capacity_kw.T),
        hold_hours,
        held,
        passing_kw,
    )
    held_kw = held * sold_kw

    # A call that the vehicles cannot follow shows what is left, whatever the interval began with.
    # Until the holding time is used up, those coming and going may explain the gap: the bid counts
    # them by their mean over the interval.
    call_kw = day.down_kw if sign > 0 else day.up_kw
    room_kw = (sign * (reach_kw - base_kw)).clip(0)
    called_kwh = np.cumsum(call_kw * step_h)
    called_kwh -= np.append(0, called_kwh)[first_step[day.interval]]
    within_hold = called_kwh <= (hold_hours @ capacity_kw)[day.interval] + _ROUNDING_KW
    excused_kw = room_kw + passing_kw * within_hold
    held_kw = np.where(excused_kw < call_kw - _ROUNDING_KW, np.minimum(held_kw, room_kw), held_kw)
    result: Floats = np.maximum(held_kw, np.minimum(call_kw, room_kw))
    return np.where(result > sold_kw - _ROUNDING_KW, sold_kw, result)


@kernel
def _held_share(
    sign: float,
    table: Floats,
    stored_kwh: Floats,
    efficiency: tuple[float, float],
    site: Ints,
    limit_kw: Floats,
    interval_edges: Floats,
    step_edges: Floats,
    first_step: Ints,
    base_kw: Floats,
    base_discharge_kw: Floats,
    capacity_kw: Floats,
    hold_hours: Floats,
    held: Floats,
    passing_kw: Floats,
) -> None:
    """Lower `held`, by step, to the share of all legs that could be called at once.

    Powers count in the direction of `sign`. `passing_kw` gets the chargers of the vehicles that
    are there for part of the interval.
    """
    count, legs = len(site), len(hold_hours)
    for interval in range(len(first_step) - 1):
        start, end = interval_edges[interval], interval_edges[interval + 1]
        length, stored = end - start, stored_kwh[interval]
        first, steps = first_step[interval], first_step[interval + 1] - first_step[interval]
        base = sign * base_kw[interval]
        along = base_discharge_kw[interval] + (base_kw[interval] if sign > 0 else 0.0)
        against = along - base  # base flows with and against the direction
        for check in range(legs + 2):
            hours = hold_hours[check] if check < legs else (length if check == legs else _INSTANT_H)
            wanted = 0.0
            for leg in range(legs):
                wanted += capacity_kw[interval, leg] * clip(hold_hours[leg], 0.0, hours) / hours
            if wanted <= 0 or (check < legs and capacity_kw[interval, check] <= 0):
                continue
            within = clip(hours, 0.0, length)
            beyond = hours - within
            # Past the interval's end, stopping the base flow counts too. Who has that flow is open,
            # so two bounds apply: it is all stopped, or each vehicle stops as much as it can bear.
            all_stopped, each_stopped, passing_mean, chargers = 0.0, 0.0, 0.0, 0.0
            passing = np.zeros(steps)
            site_all, site_each, site_mean = 0.0, 0.0, 0.0
            site_passing = np.zeros(steps)
            for i in range(count):
                arrival, departure = table[ARRIVAL, i], table[DEPARTURE, i]
                if arrival < end and departure > start:
                    whole = arrival <= start and departure >= end
                    stay = clip(departure, start, end) - clip(arrival, start, end)
                    charge = table[CHARGE, i]
                    car = (
                        arrival,
                        departure,
                        charge,
                        table[DISCHARGE, i],
                        table[FLOOR, i],
                        table[NEED, i],
                        table[CEILING, i],
                    )
                    energy = held_kwh(sign, car, efficiency, stored[i], start, end, hours, 0.0)
                    bearable = held_kwh(sign, car, efficiency, stored[i], start, end, hours, 1.0)
                    if whole:
                        site_all += energy / hours
                        site_each += bearable / hours
                    else:
                        site_mean += energy / length
                        chargers += charge
                        for step in range(steps):
                            a, b = step_edges[first + step], step_edges[first + step + 1]
                            there = (clip(departure, a, b) - clip(arrival, a, b)) / (b - a)
                            site_passing[step] += there * energy / stay
                if i + 1 == count or site[i + 1] != site[i]:
                    limit = clip(limit_kw[site[i]], 0.0, HUGE)
                    spare = clip(limit - site_all, 0.0, HUGE) * hours / within
                    passing_mean += clip(site_mean, -HUGE, spare)
                    for step in range(steps):
                        passing[step] += clip(site_passing[step], -HUGE, spare)
                        site_passing[step] = 0.0
                    all_stopped += clip(site_all, -HUGE, limit - clip(site_mean, -HUGE, 0.0))
                    each_stopped += site_each
                    site_all, site_each, site_mean = 0.0, 0.0, 0.0
            supply = clip(all_stopped + against * beyond / hours, -HUGE, each_stopped)
            for step in range(steps):
                # Passing vehicles count while they are there, or by their mean as part of the base.
                others = clip(passing[step], clip(passing_mean, -HUGE, along), HUGE)
                share = (supply + (others - base) * within / hours) / wanted
                held[first + step] = clip(share, 0.0, held[first + step])
                passing_kw[first + step] = chargers
