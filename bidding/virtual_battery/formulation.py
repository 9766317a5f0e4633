"""Solve the virtual-battery model and read a plan from it."""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from bidding.lots import solve_in_lots, with_integer_lots
from bidding.problem import CLOSED, BidProblem, Plan
from bidding.program import InfeasibleError, Limits, Program, Solution, Solver
from bidding.solvers.clarabel import solve_with_clarabel
from bidding.solvers.highs import solve_with_highs
from bidding.virtual_battery.model import Model, build_model
from bidding.virtual_battery.one_way import OneWaySolver
from fleets.batteries import Aggregation, Batteries, virtual_batteries
from markets.arrays import Bools, Floats
from markets.clock import describe_spans

# Up to this many cells, a search over binaries takes no longer than a large linear program.
_SMALL_CELLS = 100
_NOISE_KWH = 1e-3


@dataclass(frozen=True)
class _Workings:
    """What a revision of a plan starts from."""

    batteries: Batteries
    room_kw: Floats  # legs, by easing and reversing, by cells


@dataclass(frozen=True)
class VirtualBattery:
    """The formulation. With `exact` limits, lots and directions are integers of one search."""

    aggregation: Aggregation = "pools"
    solver: Solver = solve_with_highs
    exact: Limits | None = None

    def __call__(self, problem: BidProblem) -> Plan:
        earlier = problem.revises.workings if problem.revises is not None else None
        batteries = (
            earlier.batteries
            if isinstance(earlier, _Workings)
            else virtual_batteries(
                problem.vehicles, problem.edges_s, self.aggregation, _charging_costs(problem)
            )
        )
        model = build_model(problem, batteries)
        program, solve = model.program, OneWaySolver(model, self.solver)
        solution = None
        if isinstance(earlier, _Workings):
            # This fails in the rare case that a rejected offer made room for an accepted one.
            with suppress(InfeasibleError):
                pinned = _within_earlier_room(model, earlier)
                solution, program = solve(pinned), pinned
        if solution is None:
            solve.closed.clear()
            solution = self.solver(program)
        notes: tuple[str, ...] = ()
        short = np.r_[solution.values, 0.0][model.unmet] > _NOISE_KWH
        if short.any():
            program, note = _without_calls_at_short_sites(program, model, batteries, short)
            solution, notes = self.solver(program, solution), (note,)
        if self.exact is not None:
            whole = with_integer_lots(program, model.side) if problem.lot_sizes else program
            solution = solve.search(whole, self.exact)
            return replace(_plan(model, batteries, solution), gap=solution.gap, notes=notes)
        if solve.both_ways(solution.values).any():
            if len(model.cells) <= _SMALL_CELLS and self.solver is not solve_with_clarabel:
                solve.search(program, Limits(gap=1e-6))
            solution = solve(program, solution)
        if problem.lot_sizes:
            _, solution = solve_in_lots(program, solution, model.side, solve)
        return replace(_plan(model, batteries, solution), notes=notes)


def _within_earlier_room(model: Model, earlier: _Workings) -> Program:
    """Leave each award with the batteries that offered it, which spares a search among equals."""
    problem, cells, program = model.side.problem, model.cells, model.program
    traded = cells.interval < problem.traded
    for (terms, _), leg, room_kw in zip(problem.legs, model.legs, earlier.room_kw, strict=True):
        easing_kw, reversing_kw = (
            terms.firm_share * np.bincount(cells.interval, part, len(problem.hours))
            for part in room_kw
        )
        awarded_kw = 1000 * np.nan_to_num(terms.committed_mw)
        # Reversing is the dearer step of an offer, so it is the first to be rejected.
        kept = (
            awarded_kw / easing_kw.clip(1e-9),
            (awarded_kw - easing_kw) / reversing_kw.clip(1e-9),
        )
        for columns, part, share in zip((leg.easing, leg.reversing), room_kw, kept, strict=True):
            used = traded & (columns >= 0)
            kept_kw = (part * share.clip(0, 1)[cells.interval])[used].clip(0)
            program = program.bounded(columns[used], kept_kw * (1 - 1e-9), kept_kw * (1 - 1e-9))
    return program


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


def _plan(model: Model, batteries: Batteries, solution: Solution) -> Plan:
    problem, cells = model.side.problem, model.cells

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
        workings=_Workings(
            batteries, np.array([padded[[g.easing, g.reversing]] for g in model.legs])
        ),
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
