"""Column generation over whole car-days: a tighter bound, and the best mix of the days found.

Whatever tolls are put on places and customers, no schedule earns more than all the tolls together
plus, for each car, what the best single day earns after them. Only the one-car mixed-integer
program is trusted to say how much that is.
"""

from dataclasses import replace

import numpy as np

from bidding.car_sharing.labels import best_day, start_levels_kwh
from bidding.car_sharing.network import CarDay, Network
from bidding.car_sharing.per_car import per_car_model
from bidding.car_sharing.pooled import Pooled
from bidding.deadline import Deadline
from bidding.program import Limits, Program, ProgramBuilder, Solution, SolverError
from bidding.solvers.highs import solve_with_highs
from fleets.arrays import Floats

_GAIN = 1e-6
_STARTS = 16
_ROUNDS_BETWEEN_MIXES = 25
_SMOOTHING = (0.8, 0.0)  # weight of the best tolls so far, which steadies the master's


class DayPool:
    """The days found so far, the best schedule made of them, and the best bound."""

    def __init__(self, network: Network, days: list[CarDay], pooled: Pooled) -> None:
        self.network, self.best, self.bound = network, days, pooled.bound
        self._days = list(days)
        self._centre = pooled.place_toll, pooled.ride_toll
        self._one_car = per_car_model(network, 1)

    def search(self, deadline: Deadline) -> None:
        """Go on until the gap is met, no day is worth adding, or time is up."""
        rounds, more = 0, True
        while more and not deadline.reached(self.network.net(self.best), self.bound):
            rounds += 1
            try:
                more = self._add_days(deadline)
                if not more or rounds % _ROUNDS_BETWEEN_MIXES == 0:
                    self._mix(Limits(deadline.left_s / (4 if more else 1), deadline.gap / 10))
            except SolverError:  # time ran out within a solve
                return

    def _add_days(self, deadline: Deadline) -> bool:
        network, program = self.network, self._master()
        solution = solve_with_highs(program, limits=Limits(deadline.left_s))
        assert solution.duals is not None
        place_toll, ride_toll = (
            (-solution.duals[program.rows[name]]).clip(0) for name in ("parking", "demand")
        )
        place_toll = place_toll.reshape(-1, len(network.places))
        to_beat = _GAIN - solution.duals[program.rows["fleet"]][0]

        def added(day: CarDay | None) -> bool:
            if day is None:
                return False
            tolls = place_toll[day.nodes].sum() + ride_toll[day.rides].sum()
            worth_it = bool(network.net([day]) - tolls > to_beat)
            self._days += [day] * worth_it
            return worth_it

        for weight in _SMOOTHING:
            tolls = [
                weight * centre + (1 - weight) * own
                for centre, own in zip(self._centre, (place_toll, ride_toll), strict=True)
            ]
            starts_kwh = start_levels_kwh(network, _STARTS)
            found = [best_day(network, tolls[0], tolls[1], start[None])[0] for start in starts_kwh]
            if sum(added(day) for day in found):
                return True
        return added(self._prove(place_toll, ride_toll, deadline))

    def _prove(self, place_toll: Floats, ride_toll: Floats, deadline: Deadline) -> CarDay:
        """The best single day at these tolls, and from it a bound."""
        network = self.network
        program = self._one_car.tolled(place_toll, ride_toll)
        solution = solve_with_highs(program, limits=Limits(deadline.left_s / 2, 1e-9))
        tolls = (place_toll @ network.places).sum() + ride_toll @ network.rides.customers
        bound = float(tolls - network.cars * solution.bound)
        if bound < self.bound:
            self.bound, self._centre = bound, (place_toll, ride_toll)
        return self._one_car.days(solution.values)[0]

    def _mix(self, limits: Limits) -> None:
        program = self._master()
        program = replace(program, integer=np.ones(len(self._days), bool))
        taken = np.array([sum(day is own for own in self.best) for day in self._days], float)
        start = Solution(taken, program.objective(taken), -np.inf)
        counts = solve_with_highs(program, start, limits).values.round().astype(int)
        days = [self._days[column] for column in np.repeat(np.arange(len(counts)), counts)]
        if self.network.net(days) > self.network.net(self.best):
            self.best = days

    def _master(self) -> Program:
        network, builder = self.network, ProgramBuilder()
        cost = [-network.net([day]) for day in self._days]
        cars = builder.variables("cars", len(cost), cost=cost)
        builder.terms(builder.rows("fleet", 1, lower=network.cars, upper=network.cars), cars)
        demand = builder.rows("demand", len(network.rides), upper=network.rides.customers)
        places = np.tile(network.places, network.steps + 1)
        parking = builder.rows("parking", len(places), upper=places).reshape(network.steps + 1, -1)
        rows = [np.r_[demand[day.rides], parking[day.nodes]] for day in self._days]
        builder.terms(np.concatenate(rows), np.repeat(cars, [len(own) for own in rows]))
        return builder.build()
