import numpy as np
import pytest
from numpy.testing import assert_allclose

from fleets.dispatch import DISPATCHERS
from tests.fleets.dispatch.cases import fleet, task

dispatch = DISPATCHERS["least-laxity"]


def battery(**given):
    settings = {"discharge": 7, "floor": -2, "ceiling": 3, "efficiency": 0.8, **given}
    return fleet([0], 20, 0, **settings)


@pytest.mark.parametrize("hold", [0, 0.1, 0.5, 1, 4])
def test_an_idle_battery_gives_its_energy_over_the_holding_time(hold):
    result = dispatch(task(battery(), [0], legs=[(-1, hold, 20, 0), (1, hold, 20, 0)]))
    assert_allclose(result.available_up_kw, min(7, 2 * 0.8 / (hold or 1e-9)))
    assert_allclose(result.available_down_kw, min(7, 3 / 0.8 / (hold or 1e-9)))


@pytest.mark.parametrize(("hold", "up_kw"), [(0.25, 7), (1, 3.5), (2, 1.75)])
def test_slowing_down_is_limited_by_the_drivers_slack(hold, up_kw):
    result = dispatch(task(fleet([0], 2, 10.5), [7], legs=[(-1, hold, 7, 0)]))
    assert_allclose(result.available_up_kw, up_kw)


def test_legs_share_the_energy_by_their_holding_times():
    # 2 kW for an hour and 4 kW for half an hour take 4 kWh; 1.6 are there.
    result = dispatch(task(battery(), [0], legs=[(-1, 1, 2, 0), (-1, 0.5, 4, 0)]))
    assert_allclose(result.available_up_kw, 6 * 1.6 / 4)


def test_called_energy_counts_towards_the_holding_time():
    result = dispatch(task(battery(), [0, 0], legs=[(-1, 1, 1.6, 0.5)]))
    assert_allclose(result.available_up_kw, [1.6] * 12 + [0.8] * 12)


def test_a_call_beyond_the_holding_time_counts_while_it_is_delivered():
    result = dispatch(task(battery(), [0], legs=[(-1, 0.25, 3.2, 0)], called=1))
    assert_allclose(result.available_up_kw, [3.2] * 6 + [0] * 6, atol=1e-9)


def test_the_site_limit_counts_from_the_base_power():
    vehicles = fleet(0, 20, [30, 30], discharge=7, floor=-20, limits=(5,))
    result = dispatch(task(vehicles, [2], legs=[(-1, 1, 20, 0), (1, 1, 20, 0)]))
    assert_allclose(result.available_up_kw, 7)
    assert_allclose(result.available_down_kw, 3)


def test_capacity_leaves_with_the_vehicle():
    vehicles = fleet([0], 0.5, 0, ceiling=20, stated_departure=5)
    result = dispatch(task(vehicles, [0], legs=[(1, 1, 7, 0)]))
    assert_allclose(result.available_down_kw, [7] * 6 + [0] * 6)


def test_a_vehicle_that_the_base_power_allows_for_takes_no_capacity_away():
    vehicles = fleet([0, 0.5], [9, 1], [20, 3.5])
    job = task(vehicles, [7], legs=[(-1, 1, 3.5, 0), (1, 1, 3.5, 0)], planned=[[3.5], [3.5]])
    result = dispatch(job)
    assert_allclose(np.array([result.available_up_kw, result.available_down_kw]), 3.5)
