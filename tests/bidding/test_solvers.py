from importlib.util import find_spec

import numpy as np
import pytest

import fleetbid
from bidding.program import InfeasibleError, ProgramBuilder, SolverError
from bidding.solvers import get_solver
from bidding.solvers.pyomo import pyomo_model
from tests.scenarios import by_hand, hourly_prices, stays

needs_gurobi = pytest.mark.skipif(find_spec("gurobipy") is None, reason="the gurobi extra")
MIXED = ["highs", pytest.param("gurobi", marks=needs_gurobi), "pyomo:highs"]
DAY = "2023-05-10"


def knapsack(integer):
    """Most of 5x + 4y with 6x + 4y <= 24 and x + 2y <= 6: 21 at (3, 1.5); in integers, 20."""
    builder = ProgramBuilder()
    x = builder.variables("x", 2, cost=[-5, -4], integer=integer)
    builder.terms(builder.rows("room", 2, upper=[24, 6])[:, None], x, [[6, 4], [1, 2]])
    return builder.build()


@pytest.mark.parametrize("name", [*MIXED, "clarabel"])
def test_linear_program(name):
    solution = get_solver(name)(knapsack(integer=False))
    assert solution.values == pytest.approx([3, 1.5], abs=1e-6)
    assert solution.objective == pytest.approx(-21)


@pytest.mark.parametrize("name", MIXED)
def test_integer_program(name):
    solution = get_solver(name)(knapsack(integer=True))
    assert solution.values == pytest.approx([4, 0])
    assert solution.gap == pytest.approx(0, abs=1e-4)


@pytest.mark.parametrize("name", [*MIXED, "clarabel"])
def test_quadratic_program(name):
    builder = ProgramBuilder()
    x = builder.variables("x", 2, lower=-np.inf, curvature=[2, 6])
    builder.terms(builder.rows("total", 1, lower=4, upper=4), x)
    assert get_solver(name)(builder.build()).values == pytest.approx([3, 1], abs=1e-5)


@pytest.mark.parametrize("name", [*MIXED, "clarabel"])
def test_infeasible_program(name):
    builder = ProgramBuilder(knapsack(integer=False))
    builder.terms(builder.rows("order", 1, lower=9), [0, 1])
    with pytest.raises(InfeasibleError) as caught:
        get_solver(name)(builder.build())
    assert name != "highs" or "room, order" in str(caught.value)


def test_clarabel_refuses_integers():
    with pytest.raises(SolverError, match="integers"):
        get_solver("clarabel")(knapsack(integer=True))


def test_pyomo_model_keeps_the_names():
    model = pyomo_model(knapsack(integer=False))
    assert (len(model.x), len(model.room), model.room[1].ub) == (2, 2, 6)


@pytest.mark.parametrize(
    ("name", "cure"), [("cplex", "choose auto"), ("pyomo:no_such_solver", "install it")]
)
def test_missing_solver_is_named(name, cure):
    with pytest.raises(fleetbid.InputError, match=cure):
        get_solver(name)


@pytest.mark.parametrize("name", [*MIXED[1:], "clarabel", "auto"])
def test_all_back_ends_agree_on_a_stacked_day(name):
    random = np.random.default_rng(3)
    prices = hourly_prices(
        DAY,
        energy=random.uniform(10, 150, 24),
        reg_up=random.uniform(0, 40, 24),
        reg_down=random.uniform(0, 20, 24),
        rrs=random.uniform(0, 25, 24),
    )
    rows = [(7.5, 16.2, 2000), (8, 12, 900), (9.1, 19, 3100), (17, 23.5, 1200)]
    scenario = by_hand(
        prices,
        stays(DAY, rows, charge_kw=700.0, discharge_kw=700.0),
        DAY,
        fleet={"efficiency": 0.93, "depth_kwh": 1000, "headroom_kwh": 500},
        wear__cost_per_mwh=40,
    )
    nets = [
        fleetbid.bid(scenario, DAY, overrides={"bidding.solver": solver}).summary["planned_net"]
        for solver in (name, "highs")
    ]
    assert nets[0] == pytest.approx(nets[1], abs=0.05)
