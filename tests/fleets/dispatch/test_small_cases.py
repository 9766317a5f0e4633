"""Cases small enough to work out by hand."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from fleets.dispatch import DISPATCHERS
from fleets.errors import FleetError
from fleets.vehicles import Sites
from tests.fleets.dispatch.cases import (
    every_dispatcher,
    fleet,
    hourly_kwh,
    power_kw,
    seconds,
    split,
    task,
    vehicle_kw,
)


@every_dispatcher
def test_a_nearly_full_pack_takes_what_fits(dispatch):
    pack = fleet([0], 1, 49.8, stored=49.8, ceiling=50, charge=7.68)
    job = task(pack, [0], legs=[(1, 0.25, 7.68, 0)], called=1)
    assert_allclose(power_kw(dispatch(job))[:2], [2.4, 0], atol=1e-9)


@every_dispatcher
@pytest.mark.parametrize("base_kw", [0, 0.25, 1])
def test_two_cars_behind_too_small_a_connection(dispatch, base_kw):
    result = dispatch(task(fleet(0, [6, 3], 1, charge=0.25, limits=(0.25,)), [base_kw] * 6))
    assert_allclose(power_kw(result), 0.25, atol=1e-7)
    assert result.unmet_kwh.sum() == pytest.approx(0.5)


@every_dispatcher
def test_four_sessions_follow_their_cheapest_schedule(dispatch):
    imports = [50, 40, 100, 0, 30]
    job = task(fleet([0, 1, 2, 3], [1, 2, 3, 5], [50, 40, 100, 30], charge=100), imports)
    assert_allclose(hourly_kwh(job, dispatch(job)), imports, atol=0.05)


@every_dispatcher
def test_part_of_a_step_counts_pro_rata(dispatch):
    result = dispatch(task(fleet([2 / 60], 11 / 60, 5), [7]))
    assert_allclose(power_kw(result)[:4], [7 * 3 / 5, 7, 7 / 5, 0])
    assert result.unmet_kwh == pytest.approx(5 - 7 * 9 / 60)


@pytest.mark.parametrize(
    ("name", "first_kw"), [("least-laxity", [0, 7]), ("earliest-deadline", [7, 0])]
)
def test_order_of_service(name, first_kw):
    job = task(fleet(0, [3, 4], [3.5, 21]), [7] * 4)  # laxities of 2.5 and 1 hours
    assert_allclose(vehicle_kw(job, DISPATCHERS[name](job))[:, 0], first_kw, atol=1e-6)


@every_dispatcher
def test_a_call_slows_charging_before_it_discharges(dispatch):
    vehicles = fleet(0, 9, [20, 0], discharge=7, floor=-10)
    job = task(vehicles, [7], legs=[(-1, 1, 10, 0)], called=1, planned=[[7], [0]])
    result = dispatch(job)
    assert_allclose(result.charge_kw, 0, atol=1e-9)
    assert_allclose(result.discharge_kw, 3)


@every_dispatcher
def test_energy_that_was_not_bought_is_not_taken_from_another_battery(dispatch):
    result = dispatch(task(fleet(0, [1, 3], [7, 0], discharge=7, floor=-10), [0, 0, 0]))
    assert result.discharged_kwh.sum() == 0


@every_dispatcher
def test_wear_is_counted_on_each_direction_of_the_signal(dispatch):
    battery = fleet([0], 9, 0, discharge=7, floor=-10, ceiling=10)
    result = dispatch(split(task(battery, [0], legs=[(-1, 1, 5, 0.2), (1, 1, 5, 0.2)])))
    assert result.discharged_kwh == pytest.approx(1)
    assert result.charged_kwh == pytest.approx(1)


@every_dispatcher
def test_a_site_keeps_room_for_those_still_expected(dispatch):
    """Alone, the first car could wait two hours; but those are taken by the two that follow."""
    job = task(fleet([0, 2, 2], 4, 14, limits=(14,)), [0] * 4)
    elsewhere_first = Sites(("other", "0"), (np.inf, 14))
    forecast = replace(
        job.schedule.expected, key=-np.arange(1, 4), site=np.ones(3, int), sites=elsewhere_first
    )
    job = replace(job, schedule=replace(job.schedule, expected=forecast))
    assert_allclose(hourly_kwh(job, dispatch(job)), [7, 7, 14, 14], atol=1e-6)


@every_dispatcher
def test_a_real_driver_goes_before_an_expected_one(dispatch):
    expected = fleet(1, [2, 2], 7, key=[-1, -2], limits=(7,))
    result = dispatch(task(fleet([0], 2, 14, limits=(7,)), [0, 0], expected=expected))
    assert result.unmet_kwh.sum() < 1e-6


@every_dispatcher
def test_a_spare_battery_helps_where_the_site_cannot(dispatch):
    vehicles = fleet(0, [1, 1, 3], [7, 7, 0], discharge=7, floor=-7, limits=(7,))
    assert dispatch(task(vehicles, [7, 7, 0])).unmet_kwh.sum() < 1e-6


@every_dispatcher
def test_a_site_too_large_to_plan_exactly(dispatch):
    rng = np.random.default_rng(0)
    vehicles = fleet(0, rng.choice([4, 6, 8], 400), 10, limits=(520,))  # 500 kW would just do
    result = dispatch(task(vehicles, [0] * 8))
    assert result.unmet_kwh.sum() < 1e-3
    assert power_kw(result).max() <= 520 + 1e-6


@every_dispatcher
def test_margins_protect_a_driver_who_says_too_little(dispatch):
    vehicles = fleet([0], 3, 12, stated_departure=4, stated_need=10)
    job = task(vehicles, [0, 0, 0, 10], expected=vehicles.as_stated())
    assert dispatch(job).unmet_kwh > 5
    assert dispatch(replace(job, departure_margin_s=3600, need_margin=0.2)).unmet_kwh == 0


@every_dispatcher
def test_a_car_that_overstays_is_usable_but_stays_ready(dispatch):
    vehicles = fleet([0], 4, 7, stated_departure=1, discharge=7, floor=-5, ceiling=10)
    legs = [(1, 0.25, [0, 3, 0, 0], 0), (-1, 0.25, [0, 0, 7, 7], 0)]
    job = task(vehicles, [7, 0, 0, 0], legs=legs, called=1, expected=vehicles.as_stated())
    assert_allclose(dispatch(job).stored_kwh[0], [0, 7, 10, 7, 7])


@every_dispatcher
def test_a_stay_carries_over_midnight(dispatch):
    vehicles = fleet([-2], 30, 20, stored=5)
    job = task(vehicles, [1, 2, 3], planned=[[1, 2, 3]])
    job = replace(job, edges_s=job.edges_s[:25], called=job.called[:, :24], keep_traces=False)
    result = dispatch(job)
    assert_allclose(result.stored_kwh, [[5, 6, 8]], atol=1e-6)
    assert result.unmet_kwh == 0
    assert result.traces_kwh is None


@every_dispatcher
@pytest.mark.parametrize("expected", [fleet([], [], []), fleet([0], 2, 3, key=-1)])
def test_an_empty_day(dispatch, expected):
    result = dispatch(task(fleet([], [], []), [0, 3], legs=[(1, 1, 2, 0)], expected=expected))
    assert result.mismatch_kwh == pytest.approx(3)
    assert not result.available_down_kw.any()


@every_dispatcher
def test_steps_of_one_second(dispatch):
    called = np.arange(3600) // 7 % 2
    job = task(fleet(0, 9, [20, 30]), [10], legs=[(-1, 1, 6, 0.5)], called=called, step_s=1)
    assert_allclose(power_kw(dispatch(job)), 10 - 6 * called, atol=0.01)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"edges_s": seconds([0, 0.7, 2]), "called": np.zeros((1, 2))}, "crosses the edge"),
        ({"edges_s": seconds([0, 1, 2, 3])}, "cover the last"),
        ({"edges_s": seconds([0, 1, 1, 2])}, "rise strictly"),
        ({"called": np.zeros((1, 5))}, "called of shape"),
        ({"called": np.full((1, 24), np.nan)}, "finite"),
        ({"called": np.full((1, 24), 1.5)}, "between 0 and 1"),
        ({"need_margin": -0.1}, "negative"),
    ],
)
def test_a_task_that_makes_no_sense_is_refused(change, message):
    job = task(fleet([0], 2, 3), [0, 0], legs=[(1, 1, 2, 0)])
    with pytest.raises(FleetError, match=message):
        DISPATCHERS["predictive"](replace(job, **change))


@every_dispatcher
def test_a_selling_base_is_met_between_calls_that_cancel_it(dispatch):
    battery = fleet([0], 9, 0, discharge=7, floor=-10, ceiling=10)
    job = task(battery, [-2], legs=[(1, 1, 6, 0.5)], called=np.arange(12) % 2, planned=[[1]])
    assert_allclose(power_kw(dispatch(job)), [-2, 4] * 6, atol=1e-9)
