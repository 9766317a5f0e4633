"""The step loop that all dispatchers share: limits first, then the rule's order of service."""

from typing import NamedTuple

import numpy as np

from fleets.arrays import Floats, Ints
from fleets.dispatch.compiled import HUGE, clip, kernel, subroutine, to_battery, to_grid
from fleets.dispatch.sharing import share
from fleets.vehicles import HOUR_S

LEAST_LAXITY, EARLIEST_DEADLINE, NEAREST_PATH = range(3)

# Rows of the table of vehicles. Times are hours from the start of the day.
ARRIVAL, DEPARTURE, DEADLINE, CHARGE, DISCHARGE, FLOOR, NEED, CEILING = range(8)
# Rows of their state, in kWh.
STORED, CHARGED, DISCHARGED = range(3)
# Rows of the fleet's figures by step, in kW.
CHARGING, DISCHARGING, LOWEST, HIGHEST = range(4)

NO_ROWS = np.empty((0, 0))
_SMALLEST_KW = 1e-6


class Window(NamedTuple):
    """A run of steps within one market interval. A matrix that does not apply has no rows."""

    edges_h: Floats
    total_kw: Floats  # by step: what the fleet should draw
    spare_discharge_kw: Floats  # by step: the most discharge that the total justifies
    path_kwh: Floats  # step edges by vehicles: the stored energy that NEAREST_PATH aims at
    guard_kwh: Floats  # steps by vehicles: the least at the step's end that the site allows
    own_kw: Floats  # steps by vehicles: a vehicle's own rule while plugged in, or inf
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
    work = np.zeros((15, count))
    present, least, low, high = work[0], work[1], work[2], work[3]
    key, slope, power, scratch = work[4], work[5], work[6], work[7:9]
    # Nobody discharges while another can slow down, or takes more than needed while another lacks.
    marks = work[9:14] if len(window.own_kw) else work[11:13]
    idle, enough = work[11], work[12]
    firm = work[14:]  # what the site's own schedule grants, should the needs exceed its limit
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
            before, after = window.path_kwh[step], window.path_kwh[step + 1]
            for i in range(count):
                power[i] = to_grid(after[i] - stored[i], gain, loss) / hours
                idle[i] = clip(power[i], -HUGE, 0.0) if after[i] < before[i] else 0.0
            for i in range(count):
                key[i] = -power[i] / slope[i]
                enough[i] = clip(enough[i], power[i], HUGE)
        elif rule == LEAST_LAXITY:
            for i in range(count):
                key[i] = (deadline[i] - end) / hours - enough[i] / slope[i]
                idle[i] = 0.0
        else:
            for i in range(count):
                key[i] = (deadline[i] - end) * HOUR_S
                idle[i] = 0.0
        for i in range(count):
            enough[i] = clip(enough[i], idle[i], HUGE)
        if len(window.own_kw):  # these vehicles leave their rule only when the rest can do no more
            for i in range(count):
                if window.own_kw[step, i] < HUGE:
                    own = window.own_kw[step, i] * present[i]
                    marks[0, i] = clip(own, -HUGE, 0.0)
                    marks[1, i] = idle[i] = enough[i] = marks[4, i] = own
                else:
                    marks[0, i] = marks[1, i] = -HUGE
                    marks[4, i] = HUGE

        _limit_sites(window, firm, low, high, marks, key, slope, power, scratch)
        justified = -window.spare_discharge_kw[step]
        for i in range(count):
            justified += clip(clip(idle[i], -HUGE, 0.0), low[i], high[i])
        total = clip(window.total_kw[step], justified, HUGE)
        share(total, low, high, marks, np.int64(0), key, slope, power, scratch)

        charging, discharging, lowest, highest = 0.0, 0.0, 0.0, 0.0
        for i in range(count):
            charging += clip(power[i], 0.0, HUGE)
            discharging += clip(-power[i], 0.0, HUGE)
            lowest += low[i]
            highest += high[i]
        fleet_kw[CHARGING, step], fleet_kw[DISCHARGING, step] = charging, discharging
        fleet_kw[LOWEST, step], fleet_kw[HIGHEST, step] = lowest, highest
        for i in range(count):
            stored[i] += to_battery(power[i], gain, loss) * hours
            charged[i] += clip(power[i], 0.0, HUGE) * hours
            discharged[i] += clip(-power[i], 0.0, HUGE) * hours
        if len(traces_kwh):
            for i in range(count):
                traces_kwh[step, i] = stored[i]
