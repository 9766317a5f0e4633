from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from benchmarks.robust import uniform_error
from bidding.robust import Robust, RobustSettings, expected_cost
from bidding.solvers.highs import solve_with_highs
from markets.errors import InputError
from tests.bidding.robust.cases import problem, product, random_problem
from tests.fleets.dispatch.cases import fleet

DRAWS = 40_000
TARIFFS = {
    "charging_tariff_per_kwh": 0.03,
    "discharging_tariff_per_kwh": 0.08,
    "charger_efficiency": 0.99,
    "charger_discharge_efficiency": 0.98,
}


def sampled_costs(case, plan, draw_levels):
    """The cost of each of many days. `draw_levels` gives a signal's level, positive up."""
    cost = np.full(DRAWS, plan.energy_mw * case.energy_price @ case.hours)
    for t, hours in enumerate(case.hours):
        levels = draw_levels()
        power_kw = np.tile(plan.own_base_kw[:, t], (DRAWS, 1))
        for leg, (terms, sign) in enumerate(case.legs):
            called = (-sign * levels[terms.product.signal]).clip(0)
            called_kw = np.outer(called, plan.own_capacity_kw[leg, :, t])
            power_kw += sign * called_kw
            cost += sign * called_kw.sum(axis=1) / 1000 * terms.up_price[t] * hours
        for terms in case.products:
            cost -= plan.capacity_mw[terms.product.name][t] * terms.capacity_price[t] * hours
        cost -= 0.03 * 0.99 * power_kw.clip(0).sum(axis=1) * hours
        cost += (
            (0.08 / 0.98 + case.wear_cost_per_mwh / 1000) * (-power_kw).clip(0).sum(axis=1) * hours
        )
    return cost


def level_drawer(case, signal):
    random = np.random.default_rng(0)

    def draw():
        levels = {}
        for name in ("one", "two", "three"):
            own = [terms.statistics for terms in case.products if terms.product.signal == name]
            sizes = own[0].levels
            chances = sum(each.histogram[0] for each in own) * (sizes != 0)
            if signal == "discrete":
                sizes, chances = np.array([1, -1]), [chances @ (s * sizes).clip(0) for s in (1, -1)]
            idle = max(1 - sum(chances), 0)
            levels[name] = random.choice(np.r_[sizes, 0], DRAWS, p=np.r_[chances, idle])
        return levels

    return draw


@pytest.mark.parametrize("signal", ["discrete", "empirical"])
@pytest.mark.parametrize("seed", range(3))
def test_expected_cost_is_the_monte_carlo_mean(seed, signal):
    case, settings = random_problem(seed, minutes=60), RobustSettings(signal, **TARIFFS)
    plan = Robust(settings)(case)
    costs = sampled_costs(case, plan, level_drawer(case, signal))
    assert plan.own_capacity_kw.sum() > 5
    assert expected_cost(plan, settings) == pytest.approx(
        costs.mean(), abs=4 * costs.std() / DRAWS**0.5
    )


@pytest.mark.parametrize("signal", ["discrete", "uniform", "empirical"])
@pytest.mark.parametrize("products", [2, 4])
@pytest.mark.parametrize("seed", range(3))
def test_the_program_minimises_that_cost_for_one_signal_and_a_bound_for_more(
    seed, products, signal
):
    objectives = []

    def solver(*given):
        solution = solve_with_highs(*given)
        objectives.append(solution.objective / 1000)
        return solution

    case, settings = random_problem(seed), RobustSettings(signal, **TARIFFS)
    plan = Robust(settings, solver)(replace(case, products=case.products[:products]))
    excess = objectives[-1] - expected_cost(plan, settings)
    assert excess >= -1e-6
    assert products > 2 or excess < 0.005  # what breaks ties


def test_uniform_is_discrete_with_a_quarter_each_way():
    case = random_problem(5)
    quarters = dict.fromkeys(("up", "down", "both"), 0.25)
    uniform = Robust(RobustSettings("uniform", **TARIFFS))(case)
    discrete = Robust(RobustSettings("discrete", quarters, **TARIFFS))(case)
    assert_allclose(uniform.own_capacity_kw, discrete.own_capacity_kw)
    assert uniform.cash() == pytest.approx(discrete.cash())
    assert_allclose(uniform.problem.products[3].up_share, 0.01)  # rare calls stay rare


def test_the_uniform_error_is_that_of_the_integral():
    offers = [(product("up", "up"), [400, 100], 50), (product("down", "down"), 200, 20)]
    car = fleet(0, 2, 0, discharge=7, floor=-20, ceiling=20, efficiency=0.9)
    case, settings = problem(car, [40, 10], offers), RobustSettings("uniform", **TARIFFS)
    case = replace(case, awarded_energy_mw=np.array([0.003, 0.004]))
    plan = Robust(settings)(case)
    levels = np.linspace(-1, 1, 2 * DRAWS + 1)[1::2]
    integral = sampled_costs(case, plan, lambda: {"one": levels}).mean()
    assert uniform_error(plan, settings) > 1e-3
    assert expected_cost(plan, settings) - integral == pytest.approx(
        uniform_error(plan, settings), abs=1e-4
    )


CASE = problem(
    fleet(0, 2, 3, discharge=7, ceiling=8, efficiency=0.9),
    [10, 20],
    [(product("up", "up"), 5, 0), (product("down", "down"), 5, 0)],
    wear=40.0,
)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"call_chance": {"up": 0.7, "down": 0.4}}, "add up to 1.1, more than 1"),
        ({"call_chance": {"up": 0.9}}, "add up to 1.1, more than 1"),
        ({"charging_tariff_per_kwh": 0.3, "discharging_tariff_per_kwh": 0.1}, "at least 0.26"),
        ({"charger_efficiency": 0.8}, "below the 0.9 of charger and vehicle"),
        ({"buy_markup_per_mwh": -1.0}, "buying and selling at once"),
        ({"service_block_minutes": 90}, "blocks of 60 minutes"),
    ],
)
def test_bad_settings_are_explained(settings, message):
    with pytest.raises(InputError, match=message):
        Robust(RobustSettings(**settings))(CASE)


@pytest.mark.parametrize(("ceiling", "words"), [([3, 3], "No session"), ([3, 8], "Some sessions")])
def test_sessions_without_room_are_explained(ceiling, words):
    plan = Robust()(replace(CASE, vehicles=fleet([0, 0], 2, 3, ceiling=ceiling)))
    assert plan.notes[0].startswith(words)
    assert not plan.own_capacity_kw[:, 0].any()
