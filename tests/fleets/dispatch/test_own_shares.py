import numpy as np
from numpy.testing import assert_allclose

from tests.fleets.dispatch.cases import every_dispatcher, fleet, power_kw, task, vehicle_kw

OWN_BASE_KW = np.array([[5.0], [-2.0]])
OWN_UP_KW = np.array([[[1.0], [3.0]]])
CALLED = np.linspace(0, 1, 12)
RULE_KW = OWN_BASE_KW - CALLED * OWN_UP_KW[0]


def cars(arrival=(0, 0), **given):
    return fleet(arrival, 9, 10, discharge=7, floor=-10, ceiling=20, **given)


def ruled(vehicles, base_kw, sold_kw=4, expected=None):
    return task(
        vehicles,
        [base_kw],
        legs=[(-1, 1, sold_kw, 0.5)],
        called=CALLED,
        expected=cars() if expected is None else expected,
        planned=OWN_BASE_KW - OWN_UP_KW[0] / 2,
        own_base=OWN_BASE_KW,
        own_capacity=OWN_UP_KW,
    )


@every_dispatcher
def test_vehicles_follow_their_own_rule(dispatch):
    job = ruled(cars(key=[1, 0]), 3)
    assert_allclose(vehicle_kw(job, dispatch(job)), RULE_KW[::-1], atol=1e-7)


@every_dispatcher
def test_a_stranger_takes_the_remainder(dispatch):
    job = ruled(cars([0, 0, 0]), 4.5)
    assert_allclose(vehicle_kw(job, dispatch(job)), [*RULE_KW, [1.5] * 12], atol=0.02)


@every_dispatcher
def test_without_strangers_the_remainder_is_still_met(dispatch):
    assert_allclose(power_kw(dispatch(ruled(cars(), 3.5))), 3.5 - 4 * CALLED, atol=1e-7)


@every_dispatcher
def test_shares_shrink_with_the_award(dispatch):
    job = ruled(cars(), 3, sold_kw=2)
    expected_kw = OWN_BASE_KW - CALLED * OWN_UP_KW[0] / 2
    assert_allclose(vehicle_kw(job, dispatch(job)), expected_kw, atol=1e-7)


@every_dispatcher
def test_a_rule_for_part_of_an_interval_is_its_mean(dispatch):
    late = cars([0.25, 0])
    job = ruled(late, 3, expected=late)
    expected_kw = RULE_KW * [[0] * 3 + [4 / 3] * 9, [1] * 12]
    assert_allclose(vehicle_kw(job, dispatch(job)), expected_kw, atol=1e-7)
