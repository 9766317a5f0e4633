"""The step loop that all dispatchers share: limits first, then the rule's order of service."""

from typing import NamedTuple

import numpy as np

from fleets.arrays import Floats, Ints
from fleets.dispatch.compiled import HUGE, as_index, clip, kernel, subroutine, to_battery, to_grid
from fleets.dispatch.sharing import share
from fleets.vehicles import HOUR_S

LEAST_LAXITY, EARLIEST_DEADLINE, NEAREST_PATH = range(3)

# Rows of the table of vehicles. Times are hours from the start of the day.
ARRIVAL, DEPARTURE, DEADLINE, CHARGE, DISCHARGE, FLOOR, NEED, CEILING = range(8)
# Rows of their state, in kWh.
STORED, CHARGED, DISCHARGED = range(3)
# Rows of the fleet's figures by step, in kW.
CHARGING, DISCHARGING, LOWEST, HIGHEST, BASE = range(5)
# Rows of what is promised by step, in kW.
CALL, SOLD_UP, SOLD_DOWN = range(3)
# Rows of their goals for the interval: stored energy, by when, and the signed power limit.
GOAL_KWH, GOAL_UNTIL, GOAL_RATE = range(3)
# Marks of power that all vehicles reach before any goes further. So nobody discharges while another
# can slow down (_IDLE), or takes more than it needs while another lacks (_ENOUGH).
_OWN_IDLE, _OWN_BELOW, _IDLE, _LATEST, _SOONEST, _ENOUGH, _OWN_ABOVE = range(7)

NO_ROWS = np.empty((0, 0))
_SMALLEST_KW = 1e-6


class Window(NamedTuple):
    """A run of steps within one market interval. A matrix that does not apply has no rows."""

    edges_h: Floats
    total_kw: Floats  # by step: what the fleet should draw
    spare_discharge_kw: Floats  # by step: the most discharge that the total justifies
    path_kwh: Floats  # step edges by vehicles: the stored energy that NEAREST_PATH aims at
    goal: Floats  # where that path ends
    guard_kwh: Floats  # steps by vehicles: the least at the step's end that the site allows
    own_kw: Floats  # steps by vehicles: a vehicle's own rule while plugged in, or inf
    promised_kw: Floats  # given only where the base power may move
    site_starts: Ints  # vehicles are in order of site
    site_limit_kw: Floats


@subroutine
def _limits(
    table: Floats,
    stored: Floats,
    least: Floats,
    start: float,
    end: float,
    efficiency: tuple[float, float],
    present: Floats,
    low: Floats,
    high: Floats,
) -> None:
    """Each vehicle's range of mean power in a step that it must end with `least` stored."""
    per_hour = 1 / (end - start)
    arrival, departure = table[ARRIVAL], table[DEPARTURE]
    for i in range(len(stored)):
        present[i] = (clip(departure[i], start, end) - clip(arrival[i], start, end)) * per_hour
    charge, ceiling = table[CHARGE], table[CEILING]
    for i in range(len(stored)):
        room = (ceiling[i] - stored[i]) * per_hour / efficiency[0]
        high[i] = clip(room, 0.0, charge[i] * present[i])
    discharge = table[DISCHARGE]
    for i in range(len(stored)):
        forced = to_grid(least[i] - stored[i], efficiency[0], efficiency[1]) * per_hour
        low[i] = clip(forced, -discharge[i] * present[i], high[i])


@subroutine
def _rank_by_path(
    stored: Floats,
    window: Window,
    step: int,
    efficiency: tuple[float, float],
    key: Floats,
    slope: Floats,
    marks: Floats,
) -> None:
    """Those furthest below their path come first, and all stay within reach of their goal."""
    end = window.edges_h[step + 1]
    per_hour = 1 / (end - window.edges_h[step])
    path, goal = window.path_kwh[step + 1], window.goal[GOAL_KWH]
    until, rate = window.goal[GOAL_UNTIL], window.goal[GOAL_RATE]
    idle, latest, soonest, enough = marks[_IDLE], marks[_LATEST], marks[_SOONEST], marks[_ENOUGH]
    for i in range(len(stored)):
        key[i] = to_grid(path[i] - stored[i], efficiency[0], efficiency[1]) * -per_hour / slope[i]
        soonest[i] = to_grid(goal[i] - stored[i], efficiency[0], efficiency[1]) * per_hour
    for i in range(len(stored)):
        at_once = soonest[i]
        at_last = at_once - rate[i] * clip(until[i] - end, 0.0, HUGE) * per_hour
        latest[i] = clip(at_last, 0.0, HUGE) if rate[i] > 0 else clip(at_once, -HUGE, 0.0)
        soonest[i] = clip(at_once, 0.0, HUGE) if rate[i] > 0 else clip(at_last, -HUGE, 0.0)
    for i in range(len(stored)):
        idle[i] = clip(latest[i], -HUGE, 0.0)
        enough[i] = clip(enough[i], soonest[i], HUGE)


@subroutine
def _pin(own_kw: Floats, present: Floats, marks: Floats) -> None:
    """Vehicles with a rule of their own leave it only when the rest can do no more."""
    for i in range(len(own_kw)):
        if own_kw[i] < HUGE:
            for mark in range(len(marks)):
                marks[mark, i] = own_kw[i] * present[i]
            marks[_OWN_IDLE, i] = clip(marks[_OWN_BELOW, i], -HUGE, 0.0)
        else:
            marks[_OWN_IDLE, i] = marks[_OWN_BELOW, i] = -HUGE
            marks[_OWN_ABOVE, i] = HUGE


@subroutine
def _limit_sites(
    window: Window,
    firm: Floats,
    low: Floats,
    high: Floats,
    marks: Floats,
    key: Floats,
    slope: Floats,
    out: Floats,
    scratch: Floats,
) -> None:
    """Narrow the vehicles' ranges until no choice within them breaks a site's limit."""
    for site in range(len(window.site_limit_kw)):
        limit = window.site_limit_kw[site]
        if limit > HUGE:
            continue
        first, last = window.site_starts[site], window.site_starts[site + 1]
        lows, highs = low[first:last], high[first:last]
        keys, slopes = key[first:last], slope[first:last]
        least, most = 0.0, 0.0
        for i in range(last - first):
            least += lows[i]
            most += highs[i]
        if least > limit:  # the drivers' needs alone are too much
            for i in range(last - first):
                highs[i] = lows[i]
                lows[i] = clip(lows[i], -HUGE, 0.0)
            share(limit, lows, highs, firm, first, keys, slopes, out, scratch)
            for i in range(last - first):
                lows[i] = highs[i] = out[i]
            continue
        for side in range(2):
            if (most if side == 0 else -least) > limit:
                total, bound = (limit, highs) if side == 0 else (-limit, lows)
                share(total, lows, highs, marks, first, keys, slopes, out, scratch)
                for i in range(last - first):
                    bound[i] = out[i]


@subroutine
def _rebased(base: float, lowest: float, highest: float, window: Window, step: int) -> float:
    """The base power nearest to the one wanted that leaves room for what was sold, both ways."""
    up, down = window.promised_kw[SOLD_UP, step], window.promised_kw[SOLD_DOWN, step]
    share = clip((highest - lowest) / clip(up + down, _SMALLEST_KW, HUGE), 0.0, 1.0)
    # Downward room is not worth the wear of feeding in for it.
    most = clip(highest - share * down, clip(base, -HUGE, 0.0), HUGE)
    return clip(base, lowest + share * up, clip(most, lowest, highest))


@kernel
def run_steps(
    rule: int,
    table: Floats,
    efficiency: tuple[float, float],
    window: Window,
    state: Floats,
    fleet_kw: Floats,
    traces_kwh: Floats,
) -> None:
    """Advance `state` through the window, and fill `fleet_kw` and the rows of `traces_kwh`."""
    count = table.shape[1]
    gain, loss = efficiency
    stored, charged, discharged = state[STORED], state[CHARGED], state[DISCHARGED]
    deadline, charge, floor, need = table[DEADLINE], table[CHARGE], table[FLOOR], table[NEED]
    work, all_marks = np.zeros((10, count)), np.zeros((_OWN_ABOVE + 1, count))
    present, least, low, high = work[0], work[1], work[2], work[3]
    key, slope, power, scratch = work[4], work[5], work[6], work[7:9]
    firm = work[9:]  # what the site's own schedule grants, should the needs exceed its limit
    idle, enough = all_marks[_IDLE], all_marks[_ENOUGH]
    marks = all_marks if len(window.own_kw) else all_marks[_IDLE : _ENOUGH + 1]
    for i in range(count):
        slope[i] = clip(charge[i], _SMALLEST_KW, HUGE)

    for step in range(len(window.total_kw)):
        start, end = window.edges_h[step], window.edges_h[step + 1]
        hours = end - start
        for i in range(count):
            later = gain * charge[i] * clip(deadline[i] - end, 0.0, HUGE)
            least[i] = clip(need[i] - later, floor[i], HUGE)
        if len(window.guard_kwh):
            guard = window.guard_kwh[step]
            for i in range(count):
                least[i] = clip(least[i], guard[i], HUGE)
                firm[0, i] = to_grid(guard[i] - stored[i], gain, loss) / hours
        _limits(table, stored, least, start, end, efficiency, present, low, high)

        for i in range(count):
            enough[i] = (need[i] - stored[i]) / (gain * hours)
        if rule == NEAREST_PATH:
            _rank_by_path(stored, window, step, efficiency, key, slope, all_marks)
        else:
            laxity = rule == LEAST_LAXITY
            for i in range(count):
                left_h = deadline[i] - end
                key[i] = left_h / hours - enough[i] / slope[i] if laxity else left_h * HOUR_S
                enough[i] = clip(enough[i], 0.0, HUGE)
        if len(window.own_kw):
            _pin(window.own_kw[step], present, all_marks)

        _limit_sites(window, firm, low, high, marks, key, slope, power, scratch)
        justified = -window.spare_discharge_kw[step]
        for i in range(count):
            justified += clip(clip(idle[i], -HUGE, 0.0), low[i], high[i])
        total = clip(window.total_kw[step], justified, HUGE)
        lowest, highest = 0.0, 0.0
        for i in range(count):
            lowest += low[i]
            highest += high[i]
        if len(window.promised_kw):
            call = window.promised_kw[CALL, step]
            fleet_kw[BASE, step] = _rebased(total - call, lowest, highest, window, step)
            total = fleet_kw[BASE, step] + call
        share(total, low, high, marks, as_index(0), key, slope, power, scratch)

        charging, discharging = 0.0, 0.0
        for i in range(count):
            charging += clip(power[i], 0.0, HUGE)
            discharging += clip(-power[i], 0.0, HUGE)
        fleet_kw[CHARGING, step], fleet_kw[DISCHARGING, step] = charging, discharging
        fleet_kw[LOWEST, step], fleet_kw[HIGHEST, step] = lowest, highest
        for i in range(count):
            stored[i] += to_battery(power[i], gain, loss) * hours
            charged[i] += clip(power[i], 0.0, HUGE) * hours
            discharged[i] += clip(-power[i], 0.0, HUGE) * hours
        if len(traces_kwh):
            for i in range(count):
                traces_kwh[step, i] = stored[i]
