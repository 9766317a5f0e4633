"""Small problems with times in hours, and a replay that shares no code with the model."""

from dataclasses import replace
from datetime import time
from itertools import pairwise

import numpy as np

from bidding.problem import BidProblem, ProductTerms
from markets.rules import EnergyRules, Product, Rules
from markets.signals.statistics import documented
from tests.fleets.dispatch.cases import fleet, seconds

ENERGY = EnergyRules(gate_time=time(10), currency="EUR")


def product(name, direction, deployed=0.2, **figures):
    given = {"signal": "one", "call_pattern": "continuous", "hold_hours": 0.0} | figures
    return Product(
        name=name,
        direction=direction,
        deployed=deployed,
        gate_time=time(10),
        currency="EUR",
        **given,
    )


def problem(vehicles, prices, offers=(), *, minutes=60, wear=0.0, firm=1.0, lot_mw=0.0):
    """An offer is a product, its capacity price, and the price of its called energy."""
    count = len(prices)
    edges_s = seconds(np.arange(count + 1) * minutes / 60)

    def column(value):
        return np.broadcast_to(np.asarray(value, float), count).copy()

    def terms(offered, capacity_price, called_price):
        statistics = documented(offered)
        return ProductTerms(
            product=offered,
            block=np.arange(count) * minutes // offered.block_minutes,
            capacity_price=column(capacity_price),
            up_share=column(statistics.up_share[0]),
            down_share=column(statistics.down_share[0]),
            up_price=column(called_price),
            down_price=column(called_price),
            statistics=statistics,
            firm_share=column(firm),
            committed_mw=column(np.nan),
        )

    energy = replace(ENERGY, interval_minutes=minutes, min_mw=lot_mw, step_mw=lot_mw)
    rules = Rules("UTC", energy, tuple(offer[0] for offer in offers))
    products = tuple(terms(*offer) for offer in offers)
    return BidProblem(edges_s, count, rules, vehicles, column(prices), products, wear, lot_mw > 0)


def random_problem(seed, *, count=12, minutes=30, limits=(np.inf,), lot_mw=0.0, firm=1.0):
    """Six hours with part-intervals, states at the start, hopeless needs and negative prices."""
    random = np.random.default_rng(seed)
    arrival = random.uniform(-1, 3, count)
    need, size = random.uniform(0, 20, count), random.choice([0.3, 1, 1, 2.5], count)
    vehicles = fleet(
        arrival,
        np.maximum(arrival, 0) + random.uniform(0.2, 3, count),
        need,
        charge=random.choice([3.7, 7, 22], count),
        discharge=random.choice([0, 5, 11], count),
        floor=-random.choice([0, 4, 15], count),
        ceiling=need + random.choice([0, 3, 20], count),
        stored=(arrival < 0) * need * random.random(count),
        site=random.integers(len(limits), size=count),
        limits=limits,
        efficiency=random.uniform(0.8, 0.98),
    ).scaled(size)
    steps = 6 * 60 // minutes
    lots = {"min_mw": 2 * lot_mw, "step_mw": lot_mw}
    offered = (
        product("up", "up", hold_hours=1.0, **lots),
        product("down", "down", 0.3, **lots),
        product("both", "both", 0.1, signal="two", block_minutes=120, hold_hours=0.25, **lots),
        product("rare", "up", 0.01, signal="three", call_pattern="event", hold_hours=2.0, **lots),
    )
    offers = [(each, random.uniform(0, 120, steps), random.uniform(0, 90)) for each in offered]
    prices, wear = random.uniform(-60, 120, steps), random.choice([0, 40])
    return problem(vehicles, prices, offers, minutes=minutes, wear=wear, firm=firm, lot_mw=lot_mw)


def power_kw(plan, called):
    """Vehicles by intervals under `called` (legs by intervals), as means over the interval."""
    signs = np.array([sign for _, sign in plan.problem.legs])
    return plan.own_base_kw + np.einsum("l,lt,lvt->vt", signs, called, plan.own_capacity_kw)


def replay(problem, mean_kw, self_discharge=0.0):
    """Power while plugged in and stored energy, vehicles by the moments between all events."""
    cars, edges_s = problem.vehicles, problem.edges_s
    times_s = np.unique(np.r_[edges_s, cars.arrival_s, cars.departure_s].clip(*edges_s[[0, -1]]))
    level, powers, levels = cars.stored_kwh - cars.floor_kwh, [], []
    presence = cars.presence(edges_s).clip(1e-12)
    for start, end in pairwise(times_s):
        there = (cars.arrival_s <= start) & (cars.departure_s >= end)
        interval = np.searchsorted(edges_s, start, side="right") - 1
        power = there * mean_kw[:, interval] / presence[:, interval]
        into = np.where(
            power > 0, power * cars.charge_efficiency, power / cars.discharge_efficiency
        )
        hours = there * (end - start) / 3600
        if self_discharge:
            settled = into / self_discharge
            level = settled + (level - settled) * np.exp(-self_discharge * hours)
        else:
            level = level + into * hours
        powers.append(power)
        levels.append(level + cars.floor_kwh)
    return np.transpose(powers), np.transpose(levels)
