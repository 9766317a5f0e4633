import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from fleets.dispatch.steps import split_steps
from fleets.errors import FleetError

UP_DOWN = np.array([-1, 1])


def test_only_steps_called_both_ways_are_split():
    called = np.array([[0.2, 0.3, 0], [0.1, 0, 0]])
    edges_s, shares = split_steps(np.array([0, 300, 600, 900]), called, UP_DOWN)
    assert_array_equal(edges_s, [0, 200, 300, 600, 900])
    assert_allclose(shares, [[0.3, 0, 0.3, 0], [0, 0.3, 0, 0]])


def test_directions_overlap_only_as_long_as_they_must():
    edges_s, shares = split_steps(np.array([0, 100]), np.array([[0.8], [0.5]]), UP_DOWN)
    assert_array_equal(edges_s, [0, 50, 80, 100])
    assert_allclose(shares, [[1, 1, 0], [0, 1, 1]])


@pytest.mark.parametrize("step_s", [1, 2, 4, 300])
@pytest.mark.parametrize("sign", [[], [-1], [-1, 1, -1, 1]])
def test_called_energy_is_kept_in_every_step(step_s, sign):
    edges_s = 1000 + step_s * np.arange(201)
    called = np.random.default_rng(step_s).uniform(-0.2, 1.1, (len(sign), 200)).clip(0, 1) ** 4
    new_edges_s, shares = split_steps(edges_s, called, np.array(sign, dtype=int))
    assert (np.diff(new_edges_s) > 0).all()
    assert ((shares >= 0) & (shares <= 1)).all()
    ends = np.isin(new_edges_s[1:], edges_s)
    assert_allclose(
        np.cumsum(shares * np.diff(new_edges_s), axis=1)[:, ends],
        np.cumsum(called * step_s, axis=1),
    )


def test_shares_of_the_wrong_shape_are_refused():
    with pytest.raises(FleetError, match="one row a leg"):
        split_steps(np.array([0, 300]), np.zeros((1, 1)), UP_DOWN)
