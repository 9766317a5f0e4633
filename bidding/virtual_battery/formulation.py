"""Solve the virtual-battery model and read a plan from it."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from bidding.blocks.descent import Descent, is_separable
from bidding.blocks.layout import Layout, cut
from bidding.blocks.steering import to_awards, to_lots
from bidding.lots import fix_coarse_lots, solve_in_lots, with_integer_lots
from bidding.problem import CLOSED, BidProblem, Plan
from bidding.program import Limits, Program, Solution, Solver
from bidding.solvers.clarabel import solve_with_clarabel
from bidding.solvers.highs import solve_with_highs
from bidding.virtual_battery.model import Model, build_model
from bidding.virtual_battery.one_way import OneWaySolver, in_present_directions
from fleets.batteries import NO_SITE, Aggregation, Batteries, virtual_batteries
from markets.arrays import Bools, Floats
from markets.clock import describe_spans

# Up to this many cells, a search over binaries takes no longer than a large linear program.
_SMALL_CELLS = 100
_NOISE_KWH = 1e-3


@dataclass(frozen=True)
class _Workings:
    """What a revision of a plan starts from."""

    model: Model
    batteries: Batteries
    layout: Layout
    solution: Solution


@dataclass(frozen=True)
class VirtualBattery:
    """The formulation.

    Without a `solver`, independent batteries are solved one by one, and others by HiGHS. With
    `exact` limits, lots and directions are integers of one search.
    """

    aggregation: Aggregation = "pools"
    solver: Solver | None = None
    exact: Limits | None = None

    def __call__(self, problem: BidProblem) -> Plan:
        # A user's own constraints live in the Pyomo model, which the descent does not see.
        customised = getattr(self.solver, "customise", None) is not None
        earlier = problem.revises
        if earlier is not None and isinstance(earlier.workings, _Workings) and not customised:
            return _revised(earlier, earlier.workings, problem)
        costs = _charging_costs(problem)
        batteries = virtual_batteries(problem.vehicles, problem.edges_s, self.aggregation, costs)
        model = build_model(problem, batteries)
        program, side, layout = model.program, model.side, cut(model.program, model.blocks())
        solver = general = self.solver or solve_with_highs
        if self.solver is None and (batteries.site == NO_SITE).all():
            solver = partial(_solve_apart, model, layout) if is_separable(layout, program, side) else solver
        solution = solver(program)
        notes: tuple[str, ...] = ()
        short = np.r_[solution.values, 0.0][model.unmet] > _NOISE_KWH
        if short.any():
            program, note = _without_calls_at_short_sites(program, model, batteries, short)
            solution, notes = solver(program, solution), (note,)

        solve = OneWaySolver(model, solver)
        if self.exact is not None:
            whole = with_integer_lots(program, side) if problem.lot_sizes else program
            solution = solve.search(whole, general, self.exact)
            plan = _plan(problem, _Workings(model, batteries, layout, solution))
            return replace(plan, gap=solution.gap, notes=notes)
        if solve.both_ways(solution.values).any():
            if len(model.cells) <= _SMALL_CELLS and solver is not solve_with_clarabel:
                solution = solve.search(program, general, Limits(gap=1e-6))
            solution = solve(program, solution)
        if problem.lot_sizes and customised:
            _, solution = solve_in_lots(program, solution, side, solve)
        elif problem.lot_sizes:
            program, solution = fix_coarse_lots(program, solution, side, solve)
            program = in_present_directions(program, model, solution.values)
            descent = Descent(layout, program, side, solution.values)
            solution = descent.solution(to_lots(descent, program))
        return replace(_plan(problem, _Workings(model, batteries, layout, solution)), notes=notes)


def _solve_apart(
    model: Model,
    layout: Layout,
    program: Program,
    start: Solution | None = None,
    limits: Limits | None = None,
) -> Solution:
    """A solver for independent batteries; HiGHS steps in if rounding errors defeat it."""
    values = model.charging_late() if start is None else start.values
    descent = Descent(layout, program, model.side, values)
    solved = descent.sweep(everywhere=start is None)
    return descent.solution(program) if solved else solve_with_highs(program)


def _revised(plan: Plan, earlier: _Workings, problem: BidProblem) -> Plan:
    """The plan moved to its awards, at the prices that the auction gave."""
    model, values = earlier.model, earlier.solution.values
    side, program = model.side, model.program
    energy_mw = plan.energy_mw.copy()
    if problem.awarded_energy_mw is not None:
        energy_mw[: problem.traded] = problem.awarded_energy_mw
    program = program.bounded(side.bought, 1000 * energy_mw, 1000 * energy_mw)
    for terms in problem.products:
        offer = side.offers[terms.product.name]
        awarded = (offer.block_of != CLOSED) & ~np.isnan(terms.committed_mw)
        awarded_kw = 1000 * terms.committed_mw[awarded]
        program = program.bounded(offer.sold[offer.block_of[awarded]], awarded_kw, awarded_kw)
    cost = program.cost.copy()
    cost[side.bought] += (problem.energy_price - side.problem.energy_price) * problem.hours
    selling = energy_mw < np.minimum(plan.energy_mw, 0) - 1e-9
    program = in_present_directions(replace(program, cost=cost), model, values, selling)
    descent = Descent(earlier.layout, program, side, values)
    to_awards(descent, program)
    return _plan(problem, replace(earlier, solution=descent.solution(program)))


def _charging_costs(problem: BidProblem) -> list[Floats]:
    """What charging costs by interval: alone, and counting the capacity that it opens or takes."""
    stacked = problem.energy_price.copy()
    for sign in (-1, 1):
        pay = [t.capacity_price * (t.block != CLOSED) for t, s in problem.legs if s == sign]
        stacked += sign * np.max(pay, axis=0, initial=0) if pay else 0
    return [problem.energy_price, stacked]


def _without_calls_at_short_sites(
    program: Program, model: Model, batteries: Batteries, short: Bools
) -> tuple[Program, str]:
    """Sell no upward capacity from a site in the hours in which it cannot serve its drivers."""
    cells, problem = model.cells, model.side.problem
    congested = np.zeros((len(batteries.site_limit_kw), len(problem.hours)), dtype=bool)
    waiting = short[cells.battery]
    congested[cells.site[waiting], cells.interval[waiting]] = True
    barred = np.isin(cells.site, batteries.site[short]) & congested[cells.site, cells.interval]
    columns = np.array(
        [
            part[barred]
            for leg in model.legs
            if leg.sign < 0
            for part in (leg.easing, leg.reversing)
        ],
        dtype=np.int64,
    )
    edges_s, sites = problem.edges_s, problem.vehicles.sites
    places = [
        f"{f'site {sites.names[site]}' if sites.names[site] else 'the site'} "
        f"({sites.limit_kw[site]:g} kW), "
        + describe_spans(edges_s[:-1][hours], edges_s[1:][hours], problem.rules.zone)
        for site, hours in enumerate(congested)
        if hours.any()
    ]
    note = f"The site limit is below the drivers' need at {'; '.join(places)}."
    return program.bounded(columns[columns >= 0], upper=0), note


def _plan(problem: BidProblem, workings: _Workings) -> Plan:
    model, batteries, solution = workings.model, workings.batteries, workings.solution
    cells = model.cells

    def fleet_mw(cell_kw: Floats) -> Floats:
        return np.bincount(cells.interval, cell_kw, len(problem.hours)) / 1000

    charge_kw, discharge_kw = model.expected_flows_kw(solution.values)
    battery_kw = np.zeros(batteries.charge_kw.shape)
    battery_kw[cells.battery, cells.interval] = charge_kw - discharge_kw
    energy_mw, base_mw, capacity_mw = model.side.quantities_mw(solution.values)
    unmet_kwh = solution.values[model.unmet[model.unmet >= 0]].sum()
    padded = np.r_[solution.values, 0.0]
    discharging_mw = {
        terms.product.name: terms.firm_share * fleet_mw(padded[leg.reversing])
        for (terms, sign), leg in zip(problem.legs, model.legs, strict=True)
        if sign < 0
    }
    return Plan(
        problem=problem,
        energy_mw=energy_mw,
        base_mw=base_mw,
        capacity_mw=capacity_mw,
        discharge_mw=fleet_mw(discharge_kw),
        discharging_mw=discharging_mw,
        workings=workings,
        planned_kw=_shared_by_power(problem, batteries, battery_kw),
        unmet_kwh=float(unmet_kwh) / problem.vehicles.charge_efficiency,
    )


def _shared_by_power(problem: BidProblem, batteries: Batteries, battery_kw: Floats) -> Floats:
    """Each battery's power, split among its vehicles in proportion to theirs."""
    vehicles, member_of = problem.vehicles, batteries.member_of
    charging = battery_kw > 0
    most_kw = np.where(charging, batteries.charge_kw, batteries.discharge_kw)
    used = np.divide(battery_kw, most_kw, out=np.zeros_like(battery_kw), where=most_kw > 0)
    own_kw = np.where(
        charging[member_of], vehicles.charge_kw[:, None], vehicles.discharge_kw[:, None]
    )
    planned_kw: Floats = used[member_of] * own_kw * vehicles.presence(problem.edges_s)
    return planned_kw
