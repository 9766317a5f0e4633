"""Run a day: ask a controller for guidance, window by window, and step the vehicles."""

from collections.abc import Iterator
from typing import NamedTuple, Protocol

import numpy as np

from fleets.arrays import Floats, Ints
from fleets.dispatch.availability import available_kw
from fleets.dispatch.day import Day
from fleets.dispatch.own_shares import own_power_kw
from fleets.dispatch.site_guard import SiteGuard
from fleets.dispatch.stepping import (
    BASE,
    CHARGED,
    CHARGING,
    DISCHARGED,
    DISCHARGING,
    HIGHEST,
    LOWEST,
    NO_ROWS,
    STORED,
    Window,
    run_steps,
)
from fleets.dispatch.task import DispatchResult

_MOST_STEPS = 48  # in a window, which bounds memory whatever the step
_ROUNDING_KWH = 1e-7


class Guidance(NamedTuple):
    """A controller's part of a `Window`."""

    total_kw: Floats
    spare_discharge_kw: Floats
    path_kwh: Floats = NO_ROWS
    goal: Floats = NO_ROWS


class Controller(Protocol):
    """What tells one dispatcher from another."""

    @property
    def rule(self) -> int: ...

    def guide(self, steps: slice, rows: Ints, stored_kwh: Floats) -> Guidance:
        """For the next window, in which the vehicles `rows` are plugged in."""


def run_day(day: Day, controller: Controller, *, rebase: bool = False) -> DispatchResult:
    task, vehicles = day.task, day.task.vehicles
    step_count, count = len(day.interval), len(vehicles)
    limit_kw = np.array(vehicles.sites.limit_kw, dtype=np.float64)
    state = np.zeros((3, count))
    state[STORED] = vehicles.stored_kwh
    fleet_kw = np.zeros((BASE + 1, step_count))
    stored_kwh = np.tile(state[STORED], (day.interval[-1] + 2, 1))
    traces_kwh = np.tile(state[STORED], (step_count + 1, 1)) if task.keep_traces else None
    guard = SiteGuard(day)
    sold_kw = [task.schedule.capacity_kw[task.schedule.sign == s].sum(axis=0) for s in (-1, 1)]
    promised_kw = np.array([day.down_kw - day.up_kw, *(kw[day.interval] for kw in sold_kw)])

    for whole in _windows(day):
        rows = day.rows_between(day.step_edges_h[whole.start], day.step_edges_h[whole.stop])
        guidance = controller.guide(whole, rows, state[STORED])
        table = day.table.take(rows, axis=1)
        site_starts = np.searchsorted(vehicles.site[rows], np.arange(len(limit_kw) + 1))
        for steps in guard.parts(whole):
            first, last = steps.start - whole.start, steps.stop - whole.start
            window = Window(
                edges_h=day.step_edges_h[steps.start : steps.stop + 1],
                total_kw=guidance.total_kw[first:last],
                spare_discharge_kw=guidance.spare_discharge_kw[first:last],
                path_kwh=guidance.path_kwh[first : last + 1],
                goal=guidance.goal,
                guard_kwh=guard.least_kwh(steps, rows, state[STORED]),
                own_kw=own_power_kw(day, steps, rows),
                promised_kw=promised_kw[:, steps].copy() if rebase else NO_ROWS,
                site_starts=site_starts,
                site_limit_kw=limit_kw,
            )
            part, part_kw = state.take(rows, axis=1), np.zeros((BASE + 1, last - first))
            trace = NO_ROWS if traces_kwh is None else np.empty((last - first, len(rows)))
            run_steps(controller.rule, table, day.efficiency, window, part, part_kw, trace)
            if traces_kwh is not None:
                traces_kwh[steps.start + 1 : steps.stop + 1] = state[STORED]
                traces_kwh[steps.start + 1 : steps.stop + 1, rows] = trace
            state[:, rows], fleet_kw[:, steps] = part, part_kw
        stored_kwh[day.interval[whole.start] + 1] = state[STORED]

    target_kw = day.target_kw
    base_kw = fleet_kw[BASE] if rebase else task.schedule.base_kw[day.interval]
    gap_kw = fleet_kw[CHARGING] - fleet_kw[DISCHARGING] - target_kw
    short_kwh = (vehicles.need_kwh - state[STORED]) / vehicles.charge_efficiency
    left = (vehicles.departure_s > task.edges_s[0]) & (vehicles.departure_s <= task.edges_s[-1])
    return DispatchResult(
        target_kw=target_kw,
        charge_kw=fleet_kw[CHARGING],
        discharge_kw=fleet_kw[DISCHARGING],
        available_up_kw=available_kw(day, -1, stored_kwh, base_kw, fleet_kw[LOWEST]),
        available_down_kw=available_kw(day, 1, stored_kwh, base_kw, fleet_kw[HIGHEST]),
        stored_kwh=stored_kwh.T,
        charged_kwh=state[CHARGED],
        discharged_kwh=state[DISCHARGED],
        unmet_kwh=np.where(left & (short_kwh > _ROUNDING_KWH), short_kwh, 0.0),
        mismatch_kwh=float(np.abs(gap_kw) @ np.diff(day.step_edges_h)),
        traces_kwh=None if traces_kwh is None else traces_kwh.T,
        base_kw=base_kw if rebase else None,
    )


def _windows(day: Day) -> Iterator[slice]:
    starts = np.flatnonzero(np.diff(day.interval, prepend=-1)).tolist()
    for start, stop in zip(starts, [*starts[1:], len(day.interval)], strict=True):
        for first in range(start, stop, _MOST_STEPS):
            yield slice(first, min(first + _MOST_STEPS, stop))
