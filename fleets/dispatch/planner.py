"""Keep the predictive plan up to date: who is in it, what is wanted of it, and where it starts."""

from dataclasses import dataclass

import numpy as np

from fleets.arrays import Bools, Floats, Ints
from fleets.dispatch import plan as layout
from fleets.dispatch.answers import settle_plan
from fleets.dispatch.compiled import HUGE
from fleets.dispatch.day import Day
from fleets.dispatch.plan import ENERGY, FEED_IN, FIRST_CHECK, Plan, add_up, restart
from fleets.dispatch.stepping import ARRIVAL, CEILING, CHARGE, DEADLINE, DISCHARGE, FLOOR, NEED

_JUST_AFTER_H = 1e-9
_CRUMB_KWH = 1e-5
_GOLDEN = (5**0.5 - 1) / 2


@dataclass(frozen=True)
class Tuning:
    """Weights are per kWh, against 1 for a kWh of mismatch now."""

    capacity_weight: float = 8.0  # a kW of sold capacity missing for an hour
    wear_weight: float = 2.5  # discharge beyond the bid's
    site_weight: float = 8.0
    early_weight: float = 1.0  # missing when a driver leaves earlier than stated
    hourly_discount: float = 0.98  # what lies ahead may never come
    look_ahead_weight: float = 0.3  # tomorrow is not yet sold
    width: float = 1.0
    margin: float = 1.0
    safety: float = 0.0
    cells_a_day: int = 1_500_000  # the most work, in members times intervals
    most_rounds: int = 20


class Planner:
    """Members are the real vehicles, followed by the expected ones."""

    def __init__(self, day: Day, tuning: Tuning) -> None:
        self._day, self._tuning = day, tuning
        schedule, vehicles = day.task.schedule, day.task.vehicles
        edges_h = day.interval_edges_h
        table = np.concatenate([day.table, day.expected_table], axis=1)
        leaves_h = np.concatenate([day.stated_departure_h, day.expected_departure_h])
        members = np.column_stack(
            [table[ARRIVAL], leaves_h, *table[[CHARGE, DISCHARGE, FLOOR, NEED, CEILING, DEADLINE]]]
        )
        checks, self._sums, self._along_kwh = _capacity_rows(day, tuning)
        site_sums, site_row = _site_rows(day, tuning)
        site_row[site_row >= 0] += self._sums.shape[1]
        self._sums = np.concatenate([self._sums, site_sums], axis=1)
        places = np.column_stack(
            [
                (np.searchsorted(edges_h, table[ARRIVAL], "right") - 1).clip(0, len(edges_h) - 1),
                np.searchsorted(edges_h, leaves_h).clip(0, len(edges_h) - 1),
                site_row[np.concatenate([vehicles.site, schedule.expected.site])],
            ]
        ).astype(np.int64)
        stored_kwh = _first_guess(day, members)
        self.plan = Plan(
            edges_h, members, places, stored_kwh, self._sums.copy(), checks, day.efficiency
        )
        start_kwh = np.concatenate([vehicles.stored_kwh, np.zeros(len(schedule.expected))])
        restart(self.plan, np.arange(len(members)), 0, start_kwh)
        # Those with a rule of their own keep it.
        self.ruled = np.concatenate([day.match >= 0, schedule.expected.key >= 0])
        self.ruled &= schedule.own_base_kw is not None
        # Turns go round a circle, on which a member's place depends on its key alone.
        place = np.concatenate([vehicles.key, schedule.expected.key]) % 2**32 * _GOLDEN % 1
        self._circle = np.argsort(place, kind="stable")
        self._place = place[self._circle]
        self._doubt_h = day.task.departure_error_s / 3600

    def replan(self, now: int, stored_kwh: Floats) -> Bools:
        """Plan from the start of interval `now`, and return who is in the plan."""
        day, plan = self._day, self.plan
        start_h, end_h = plan.edges_h[now : now + 2]
        here = day.plugged_in(start_h, start_h + _JUST_AFTER_H)
        present = np.flatnonzero(here)
        overstaying = present[day.stated_departure_h[present] <= start_h]
        plan.members[overstaying, layout.LEAVES] = (start_h + end_h) / 2
        plan.places[overstaying, layout.LAST] = now + 1
        plan.stored_kwh[overstaying, now : now + 2] = 0
        restart(plan, present, now, stored_kwh[present])

        counted = np.concatenate([here, day.awaited(start_h + _JUST_AFTER_H)])
        plan.sums[:] = self._sums
        add_up(plan, np.flatnonzero(counted), now)
        if self._set_penalties(now):
            self._improve(now, counted & ~self.ruled)

        # Those who come during the interval take over their expected twins' plans.
        coming = np.flatnonzero(day.plugged_in(start_h, end_h) & ~here & (day.match >= 0))
        if len(coming):
            plan.stored_kwh[coming] = plan.stored_kwh[len(here) + day.match[coming]]
            restart(plan, coming, now, stored_kwh[coming])
        coming = np.flatnonzero((day.table[ARRIVAL] == end_h) & (day.match >= 0))
        plan.stored_kwh[coming] = plan.stored_kwh[len(here) + day.match[coming]]
        return counted

    def _set_penalties(self, now: int) -> bool:
        """Scale the penalties to how far off the plan is; false if there is nothing to gain."""
        tuning, sums = self._tuning, self.plan.sums[now:]
        checks = slice(FIRST_CHECK, FIRST_CHECK + len(self.plan.checks))
        sums[:, checks, layout.SUM] += np.minimum(
            sums[:, checks, layout.PASSING], self._along_kwh[now:]
        )
        total, least, most = (sums[:, :, k] for k in (layout.SUM, layout.LEAST, layout.MOST))
        off_kwh = np.maximum(least - total, total - most).clip(0)
        if off_kwh.max() < _CRUMB_KWH and not self._doubt_h:
            return False
        width_kwh = tuning.width * off_kwh.max(axis=1).mean() + _CRUMB_KWH
        if self._doubt_h:
            width_kwh += 0.02 * np.abs(least[:, ENERGY]).mean()
        sums[:, :, layout.WIDTH] = width_kwh
        sums[:, checks, layout.WIDTH] *= tuning.margin
        least[:, checks] += 2 * tuning.margin * width_kwh / tuning.capacity_weight
        ahead_h = self.plan.edges_h[now:-1] - self.plan.edges_h[now]
        sums[:, ENERGY, layout.UNDER : layout.OVER + 1] *= (
            tuning.hourly_discount ** ahead_h[:, None]
        )
        return True

    def _improve(self, now: int, free: Bools) -> None:
        plan, tuning = self.plan, self._tuning
        # When work runs out, each interval's turn goes to other members, those plugged in first.
        order = np.roll(self._circle, -np.searchsorted(self._place, now * _GOLDEN % 1))
        order = order[free[order]]
        real = order < len(self._day.match)
        order = np.concatenate([order[real], order[~real]])
        first, last = plan.places[order, layout.FIRST], plan.places[order, layout.LAST]
        cells = int((last - np.maximum(first, now) + 1).sum())
        most_cells = min(
            tuning.cells_a_day // (self._day.interval[-1] + 1), cells * tuning.most_rounds
        )
        risk = (tuning.early_weight if self._doubt_h else 0.0, self._doubt_h)
        settle_plan(plan, order, now, int(most_cells), risk)


def _capacity_rows(day: Day, tuning: Tuning) -> tuple[Floats, Floats, Floats]:
    """The checks of capacity, the sums up to them, and how much passing vehicles may add."""
    schedule = day.task.schedule
    hours = np.diff(day.interval_edges_h)
    weight = np.where(np.arange(len(hours)) <= day.interval[-1], 1, tuning.look_ahead_weight)
    sold = schedule.capacity_kw.max(axis=1, initial=0) > 0
    checks = sorted(
        {
            (float(sign), float(hold), float(bearing))
            for sign, hold in zip(schedule.sign[sold], schedule.hold_hours[sold], strict=True)
            for bearing in range(1 + int(hold > hours.min()))
            if hold > 0
        }
    )
    sums = _blank_rows(len(hours), FIRST_CHECK + len(checks))
    target_kwh = (schedule.base_kw + day.mean_down_kw - day.mean_up_kw) * hours
    sums[:, ENERGY, layout.LEAST] = sums[:, ENERGY, layout.MOST] = target_kwh
    sums[:, ENERGY, layout.UNDER] = sums[:, ENERGY, layout.OVER] = weight
    fed_kwh = -schedule.planned_kw.clip(max=0).sum(axis=0) * hours
    sums[:, FEED_IN, layout.MOST] = np.maximum(fed_kwh, -target_kwh)
    sums[:, FEED_IN, layout.OVER] = tuning.wear_weight * weight
    along_kwh = np.empty((len(hours), len(checks)))
    for position, (sign, hold, bearing) in enumerate(checks):
        legs = schedule.sign == sign
        capacity_kw, holds = schedule.capacity_kw[legs], schedule.hold_hours[legs]
        applies = capacity_kw[holds == hold].sum(axis=0) > 0
        along_kw = day.base_discharge_kw + schedule.base_kw * (sign > 0)
        within = np.minimum(hold, hours)
        least_kwh = (
            np.minimum(holds, hold) @ capacity_kw * (1 + tuning.safety)
            + sign * schedule.base_kw * within
        )
        if not bearing:
            least_kwh -= (along_kw - sign * schedule.base_kw) * (hold - within)
        row = sums[:, FIRST_CHECK + position]
        row[:, layout.LEAST] = np.where(applies, least_kwh, -HUGE)
        row[:, layout.UNDER] = applies * tuning.capacity_weight * weight * hours / hold
        along_kwh[:, position] = along_kw * within
    return np.array(checks).reshape(-1, 3), sums, along_kwh


def _site_rows(day: Day, tuning: Tuning) -> tuple[Floats, Ints]:
    """The sums of the limited sites, and each site's row among them or -1."""
    limit_kw = np.array(day.task.vehicles.sites.limit_kw, dtype=np.float64)
    limited = np.isfinite(limit_kw)
    most_kwh = np.outer(np.diff(day.interval_edges_h), limit_kw[limited])
    sums = _blank_rows(*most_kwh.shape)
    sums[:, :, layout.LEAST], sums[:, :, layout.MOST] = -most_kwh, most_kwh
    sums[:, :, layout.UNDER] = sums[:, :, layout.OVER] = tuning.site_weight
    return sums, np.where(limited, np.cumsum(limited) - 1, -1)


def _blank_rows(intervals: int, rows: int) -> Floats:
    sums = np.zeros((intervals, rows, layout.PASSING + 1))
    sums[:, :, layout.LEAST], sums[:, :, layout.MOST], sums[:, :, layout.WIDTH] = -HUGE, HUGE, 1
    return sums


def _first_guess(day: Day, members: Floats) -> Floats:
    """The bid's own plan; a vehicle that was not expected copies the one most like it."""
    gain, loss = day.efficiency
    count = len(day.match)
    grid_kwh = day.task.schedule.planned_kw * np.diff(day.interval_edges_h)
    stored_kwh = np.zeros((len(members), len(day.interval_edges_h)))
    if not len(grid_kwh):
        return stored_kwh
    np.cumsum(grid_kwh * np.where(grid_kwh > 0, gain, 1 / loss), axis=1, out=stored_kwh[count:, 1:])
    twin, scale = day.match.copy(), np.ones(count)
    if (strangers := twin < 0).any():
        from scipy.spatial import KDTree  # slow to import, and a known fleet never needs it

        power_kw = members[:, layout.CHARGER].clip(1e-9)
        start_kwh = np.concatenate(
            [day.task.vehicles.stored_kwh, day.task.schedule.expected.stored_kwh]
        )
        traits_h = np.column_stack(
            [
                members[:, layout.ARRIVES].clip(0),
                members[:, layout.LEAVES].clip(max=day.interval_edges_h[-1] + 24),
                2 * (members[:, layout.WANTS] - start_kwh) / power_kw,
            ]
        )
        tree = KDTree(traits_h[count:], balanced_tree=False, compact_nodes=False)
        twin[strangers] = tree.query(traits_h[:count][strangers], eps=1)[1]
        scale[strangers] = power_kw[:count][strangers] / power_kw[count + twin[strangers]]
    stored_kwh[:count] = stored_kwh[count + twin] * scale[:, None]
    return stored_kwh
