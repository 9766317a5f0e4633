"""Keep the predictive plan up to date: who is in it, where it starts, and whose turn it is."""

import numpy as np

from fleets.arrays import Bools, Floats
from fleets.dispatch import plan as layout
from fleets.dispatch.answers import OwnCosts, settle_plan
from fleets.dispatch.day import Day
from fleets.dispatch.penalties import CRUMB_KWH, Penalties, Tuning
from fleets.dispatch.plan import Plan, add_up, restart
from fleets.dispatch.stepping import ARRIVAL, CEILING, CHARGE, DEADLINE, DISCHARGE, FLOOR, NEED
from fleets.vehicles import HOUR_S

_JUST_AFTER_H = 1e-9
_GOLDEN = (5**0.5 - 1) / 2
_NARROWING = 4.0  # of the penalties, from one stage to the next
_MOST_ROUNDS = 20  # a stage
_WIDTH_IN_DOUBT = 0.02  # of the mean energy by interval, where departures are uncertain


class Planner:
    """Members are the real vehicles, followed by the expected ones."""

    def __init__(self, day: Day, tuning: Tuning) -> None:
        self._day, self._tuning, self._penalties = day, tuning, Penalties(day, tuning)
        vehicles, expected = day.task.vehicles, day.task.schedule.expected
        edges_h = day.interval_edges_h
        table = np.concatenate([day.table, day.expected_table], axis=1)
        leaves_h = np.concatenate([day.stated_departure_h, day.expected_departure_h])
        members = np.column_stack(
            [table[ARRIVAL], leaves_h, *table[[CHARGE, DISCHARGE, FLOOR, NEED, CEILING, DEADLINE]]]
        )
        places = np.column_stack(
            [
                (np.searchsorted(edges_h, table[ARRIVAL], "right") - 1).clip(0, len(edges_h) - 1),
                np.searchsorted(edges_h, leaves_h).clip(0, len(edges_h) - 1),
                self._penalties.site_row[np.concatenate([vehicles.site, expected.site])],
            ]
        ).astype(np.int64)
        start_kwh = np.concatenate([vehicles.stored_kwh, expected.stored_kwh], dtype=np.float64)
        self.plan = Plan(
            edges_h=edges_h,
            members=members,
            places=places,
            stored_kwh=_first_guess(day, members, start_kwh),
            sums=self._penalties.blank.copy(),
            checks=self._penalties.checks,
            efficiency=day.efficiency,
        )
        restart(self.plan, np.arange(len(members)), 0, start_kwh)
        add_up(self.plan, np.arange(len(vehicles), len(members)), 0)
        self._penalties.learn_from_bid(self.plan.sums)

        # Those with a rule of their own keep it.
        self.ruled = np.concatenate([day.match >= 0, expected.key >= 0])
        self.ruled &= day.task.schedule.own_base_kw is not None
        # Turns go round a circle, on which a member's place depends on its key alone.
        place = np.concatenate([vehicles.key, expected.key]) % 2**32 * _GOLDEN % 1
        self._circle = np.argsort(place, kind="stable")
        self._place = place[self._circle]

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
        plan.sums[:] = self._penalties.blank
        add_up(plan, np.flatnonzero(counted), now)
        self._improve(now, counted & ~self.ruled)

        # Those who come during the interval take over their expected twins' plans.
        coming = np.flatnonzero(day.plugged_in(start_h, end_h) & ~here & (day.match >= 0))
        if len(coming):
            plan.stored_kwh[coming] = plan.stored_kwh[len(here) + day.match[coming]]
            restart(plan, coming, now, stored_kwh[coming])
        coming = np.flatnonzero((day.table[ARRIVAL] == end_h) & (day.match >= 0))
        plan.stored_kwh[coming] = plan.stored_kwh[len(here) + day.match[coming]]
        return counted

    def _improve(self, now: int, free: Bools) -> None:
        """Settle the plan under ever sharper penalties, starting from how far off it is."""
        day, plan, tuning = self._day, self.plan, self._tuning
        width_kwh = tuning.width * self._penalties.aim(plan.sums, now)
        doubt_h = day.task.departure_error_s / HOUR_S
        if doubt_h:
            width_kwh += _WIDTH_IN_DOUBT * np.abs(plan.sums[now:, layout.ENERGY, layout.SUM]).mean()
        if width_kwh < CRUMB_KWH:
            return
        own = OwnCosts(tuning.any_wear, tuning.early_weight if doubt_h else 0.0, doubt_h)
        # When work runs out, each interval's turn goes to other members, those plugged in first.
        order = np.roll(self._circle, -np.searchsorted(self._place, now * _GOLDEN % 1))
        order = order[free[order]]
        real = order < len(day.match)
        order = np.concatenate([order[real], order[~real]])
        first, last = plan.places[order, layout.FIRST], plan.places[order, layout.LAST]
        round_cells = int((last - np.maximum(first, now) + 1).sum())
        cells = int(tuning.cells_a_day // (day.interval[-1] + 1))
        for stage in range(tuning.stages):
            self._penalties.sharpen(plan.sums, width_kwh / _NARROWING**stage)
            allowed = min(cells, round_cells * _MOST_ROUNDS)
            cells -= allowed - settle_plan(plan, order, now, allowed, own)
            if cells <= 0:
                break


def _first_guess(day: Day, members: Floats, start_kwh: Floats) -> Floats:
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
