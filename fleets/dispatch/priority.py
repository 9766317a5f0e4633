"""The dispatchers that follow the target step by step, serving vehicles in a fixed order."""

from fleets.arrays import Floats, Ints
from fleets.dispatch.day import Day, lay_out
from fleets.dispatch.engine import Guidance, run_day
from fleets.dispatch.own_shares import unevenness_kw
from fleets.dispatch.stepping import EARLIEST_DEADLINE, LEAST_LAXITY
from fleets.dispatch.task import DispatchResult, DispatchTask


def least_laxity(task: DispatchTask) -> DispatchResult:
    """Serve first the vehicles that can least afford to wait; discharge those that can most."""
    day = lay_out(task)
    return run_day(day, _Priority(day, LEAST_LAXITY))


def earliest_deadline(task: DispatchTask) -> DispatchResult:
    """Serve first the vehicles that leave first; discharge those that leave last."""
    day = lay_out(task)
    return run_day(day, _Priority(day, EARLIEST_DEADLINE))


class _Priority:
    def __init__(self, day: Day, rule: int) -> None:
        self.rule, self._day = rule, day
        self._total_kw = day.target_kw
        self._spare_discharge_kw = day.base_discharge_kw[day.interval] + day.up_kw

    def guide(self, steps: slice, rows: Ints, stored_kwh: Floats) -> Guidance:
        called = self._day.task.called[:, steps]
        total_kw = self._total_kw[steps] + unevenness_kw(self._day, steps, called)
        return Guidance(total_kw, self._spare_discharge_kw[steps])
