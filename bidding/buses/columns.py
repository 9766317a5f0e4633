"""Column generation over whole bus-days: a tight bound, and the best cover by the routes found.

Put any reward on each trip and any toll on the feeder. No schedule costs less than the rewards,
less the tolls on a full feeder, plus the cheapest single day at those terms for each bus. Only the
one-bus mixed-integer program is trusted to say what that day costs.
"""

from dataclasses import dataclass, replace

import numpy as np

from bidding.buses.depot import Depot
from bidding.buses.per_bus import FIRST_ANSWER, PerBusModel, per_bus_model
from bidding.buses.routes import propose_routes
from bidding.deadline import Deadline
from bidding.program import InfeasibleError, Limits, Program, ProgramBuilder, Solution
from bidding.solvers.highs import solve_with_highs
from fleets.arrays import Bools, Floats, Ints

_GAIN = 1e-6
_SMOOTHING = (0.85, 0.5, 0.0)  # weight of the best terms so far, which steadies the master's


@dataclass(frozen=True)
class _Day:
    route: Bools
    use: Floats  # of the master's rows: trips, then energy charged and discharged
    cost: float


class DayPool:
    """The bus-days found so far, and the best bound on the program's objective."""

    def __init__(self, depot: Depot, bound: float) -> None:
        self.depot, self.bound = depot, bound
        self._one = per_bus_model(depot, buses=1)
        self._coupled = np.r_[self._one.drives[0], self._one.charge[0], self._one.discharge[0]]
        feeder_kwh = min(depot.feeder_kw, 1e9) * depot.hours
        self._limits = np.r_[np.ones(len(depot.timetable)), feeder_kwh, feeder_kwh]
        self._days: list[_Day] = []
        self._centre, self._centre_bound = np.zeros(len(self._limits)), -np.inf
        self._last: Solution | None = None

    def add_schedule(self, model: PerBusModel, values: Floats) -> None:
        costs = model.costs_by_bus(values)
        uses = values[np.c_[model.drives, model.charge, model.discharge]]
        self._days += [self._day(use, cost) for use, cost in zip(uses, costs, strict=True)]

    def grow(self, deadline: Deadline, enough: float) -> bool:
        """Add days that would lower the master's cost, and say whether there were any.

        Once that cost is near a bound of `enough`, the proof is tried.
        """
        program = self._master(integer=False)
        solution = solve_with_highs(program, limits=Limits(deadline.left_s))
        assert solution.duals is not None
        terms, to_beat = solution.duals[1:].copy(), solution.duals[0] - _GAIN
        terms[len(self.depot.timetable) :] = terms[len(self.depot.timetable) :].clip(max=0)
        in_use = [self._days[column].route for column in np.flatnonzero(solution.values > 1e-6)]

        sliced = len(self.depot.wear.per_kwh) > 1  # proposals are rougher then

        def added(days: list[_Day]) -> bool:
            better = [day for day in days if day.cost - terms @ day.use < to_beat]
            self._days += better
            return bool(better)

        for weight in _SMOOTHING:
            trial = weight * self._centre + (1 - weight) * terms
            days = self._estimate(trial, in_use if sliced or not weight else [])
            close = solution.objective - self._centre_bound < 0.2 * (solution.objective - enough)
            if close and self._centre_bound > self.bound + 100 * _GAIN:
                return added([*days, self._prove(self._centre, deadline)]) or True
            if added(days):
                return True
        return added([self._prove(terms, deadline)])

    def best_cover(self, limits: Limits) -> Ints:
        """Each trip's bus, in the cheapest choice of routes."""
        program = self._master(integer=True)
        counts = solve_with_highs(program, limits=limits).values[program.variables["routes"]]
        routes = np.unique([day.route for day in self._days], axis=0)
        return np.asarray(np.repeat(routes, counts.round().astype(int), axis=0).argmax(axis=0))

    def _estimate(self, terms: Floats, known: list[Bools]) -> list[_Day]:
        """Good days at these terms. What they suggest the bound would be only steers the search."""
        count = len(self.depot.timetable)
        proposed = propose_routes(self.depot, terms[:count], *np.split(-terms[count:], 2))
        model, days = self._tolled(terms), []
        for route in np.unique([*proposed, *known], axis=0):
            try:
                self._last = model.charged(np.where(route, 0, -1), FIRST_ANSWER, self._last)
            except InfeasibleError:
                continue
            days.append(self._day_of(self._last))
        estimate, centre = (
            self._bound_at(at, min(float(day.cost - at @ day.use) for day in self._days + days))
            for at in (terms, self._centre)
        )
        self._centre_bound = min(self._centre_bound, centre)
        if estimate > self._centre_bound:
            self._centre, self._centre_bound = terms, estimate
        return days

    def _prove(self, terms: Floats, deadline: Deadline) -> _Day:
        solution = solve_with_highs(
            self._tolled(terms).program, None, Limits(deadline.left_s, 1e-9)
        )
        bound = self._bound_at(terms, solution.bound)
        if terms is self._centre or bound > self._centre_bound:
            self._centre, self._centre_bound = terms, bound
        self.bound = max(self.bound, bound)
        return self._day_of(solution)

    def _bound_at(self, terms: Floats, cheapest_day: float) -> float:
        return float(terms @ self._limits + self.depot.buses * cheapest_day)

    def _tolled(self, terms: Floats) -> PerBusModel:
        cost = self._one.program.cost.copy()
        cost[self._coupled] -= terms
        return replace(self._one, program=replace(self._one.program, cost=cost))

    def _day_of(self, solution: Solution) -> _Day:
        values = solution.values
        return self._day(values[self._coupled], self._one.program.objective(values))

    def _day(self, use: Floats, cost: float) -> _Day:
        route = use[: len(self.depot.timetable)] > 0.5
        return _Day(route, np.r_[route, use[len(route) :]], cost)

    def _master(self, *, integer: bool) -> Program:
        builder, buses, count = ProgramBuilder(), self.depot.buses, len(self.depot.timetable)
        share = builder.variables("days", len(self._days), cost=[day.cost for day in self._days])
        builder.terms(builder.rows("fleet", 1, lower=buses, upper=buses), share)
        cover = builder.rows("cover", count, lower=1, upper=1)
        feeder = builder.rows("feeder", len(self._limits) - count, upper=self._limits[count:])
        builder.terms(np.r_[cover, feeder], share[:, None], [day.use for day in self._days])
        if integer:  # days on one route may be blended, as that is just another way to charge
            routes, route = np.unique(
                [day.route for day in self._days], axis=0, return_inverse=True
            )
            chosen = builder.variables("routes", len(routes), upper=buses, integer=True)
            whole = builder.rows("whole_routes", len(routes), lower=0, upper=0)
            builder.terms(whole[route.ravel()], share)
            builder.terms(whole, chosen, -1)
        return builder.build()
