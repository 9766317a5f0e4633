"""Settle one delivery day."""

import numpy as np

from markets.arrays import Floats
from markets.bids import ENERGY, Bids
from markets.clock import describe_spans
from markets.errors import InputError
from markets.prices import PriceBook
from markets.rules import Rules
from settlement.delivery import Delivery
from settlement.grid import Grid, interval_edges_s, ratio
from settlement.performance import Performance, assess
from settlement.pricing import Pricing, nonzero
from settlement.products import ProductAccount
from settlement.statement import CapacityRecord, Entry, Statement

# ERCOT charges no deviation while these are deployed.
DEVIATION_WAIVED_BY = ("rrs", "ecrs")


def settle(rules: Rules, awards: Bids, delivery: Delivery, prices: PriceBook) -> Statement:
    """The statement for the time that `delivery` covers; awards count as far as they lie in it."""
    start_s, end_s = int(delivery.edges_s[0]), int(delivery.edges_s[-1])
    awards = awards.take((awards.start_s < end_s) & (awards.end_s > start_s))
    _refuse_unknown_products(rules, awards)
    market_edges_s = interval_edges_s(start_s, end_s, rules.energy.interval_minutes)
    edges_s = np.union1d(
        market_edges_s, interval_edges_s(start_s, end_s, rules.energy.imbalance_minutes)
    )
    part_edges_s = np.union1d(edges_s, delivery.edges_s)
    grid, steps = Grid.over(edges_s, part_edges_s), Grid.over(delivery.edges_s, part_edges_s)
    market = Grid.over(market_edges_s, edges_s)
    pricing = Pricing(prices, edges_s)

    energy_mw = awards.total_mw(ENERGY, edges_s)
    sold = [(product, awards.total_mw(product.name, edges_s)) for product in rules.products]
    sold = [(product, mw) for product, mw in sold if mw.any()]
    done = assess(delivery, grid, steps, energy_mw, sold)
    accounts = [
        ProductAccount(p, awards.only(p.name), mw, done.products[p.name], grid, market, pricing)
        for p, mw in sold
    ]
    long_mwh = energy_mw * grid.hours - done.metered_mwh
    for account in accounts:
        long_mwh += sum(map(account.activated_mwh, account.done.calls))
    entries = [
        _day_ahead(energy_mw, market, pricing),
        *(entry for account in accounts for entry in account.entries()),
        Entry(edges_s, ENERGY, "imbalance", long_mwh, "MWh", pricing.imbalance(rules, long_mwh)),
        *_deviation(rules, done, grid, pricing),
        *_wear(delivery, grid, steps, prices.currency),
    ]
    capacity = [
        CapacityRecord.of(
            p.name, market_edges_s, market.mean(mw), market.mean(done.products[p.name].missing_mw)
        )
        for p, mw in sold
    ]
    return Statement.of(entries, CapacityRecord.joined(capacity), pricing.notes(), prices.currency)


def _refuse_unknown_products(rules: Rules, awards: Bids) -> None:
    known = [ENERGY, *(product.name for product in rules.products)]
    for name in sorted(set(awards.product.tolist()) - set(known)):
        rows = Bids.joined([awards.only(name)])
        when = describe_spans(rows.start_s, rows.end_s, rules.zone)
        raise InputError(
            f"There is an award of '{name}' for {when}, when the products were "
            f"{', '.join(known)}; correct the product or remove the award."
        )


def _day_ahead(energy_mw: Floats, market: Grid, pricing: Pricing) -> Entry:
    price = pricing.required(ENERGY, nonzero(energy_mw))
    bought_mwh = market.integral(energy_mw)
    cost = market.integral(np.where(nonzero(energy_mw), energy_mw * price, 0))
    return Entry(market.edges_s, ENERGY, "energy", -bought_mwh, "MWh", ratio(cost, bought_mwh))


def _deviation(rules: Rules, done: Performance, grid: Grid, pricing: Pricing) -> list[Entry]:
    """The charge for straying from the set point, on what no other penalty covers."""
    energy = rules.energy
    if energy.deviation_floor_price is None:
        return []
    error_mw = done.metered_mwh / grid.hours - done.set_point_mw
    tolerance_mw = np.maximum(
        energy.deviation_tolerance_share * np.abs(done.set_point_mw), energy.deviation_tolerance_mw
    )
    free_mw = np.maximum(tolerance_mw, np.sign(error_mw) * done.failed_mw)
    beyond_mwh = (np.abs(error_mw) - free_mw).clip(0) * grid.hours
    for name in DEVIATION_WAIVED_BY:
        if name in done.products:
            beyond_mwh[nonzero(done.products[name].calls[0].called_mwh)] = 0
    gained = -np.sign(error_mw) * pricing.real_time(nonzero(beyond_mwh))
    price = np.maximum(energy.deviation_floor_price, gained)
    return [Entry(grid.edges_s, "deviation", "penalty", -beyond_mwh, "MWh", price)]


def _wear(delivery: Delivery, grid: Grid, steps: Grid, currency: str) -> list[Entry]:
    if delivery.wear_cost is None:
        return []

    def by_interval(by_step: Floats | None) -> Floats:
        if by_step is None:
            return np.zeros(len(grid.hours))
        return grid.integral((by_step / steps.hours)[steps.of_part])

    cost, discharged_mwh = by_interval(delivery.wear_cost), by_interval(delivery.discharged_mwh)
    lump_sum = np.where(nonzero(discharged_mwh), 0, cost)
    return [
        Entry(grid.edges_s, "battery", "wear", -discharged_mwh, "MWh", ratio(cost, discharged_mwh)),
        Entry(grid.edges_s, "battery", "wear", -lump_sum, currency, np.ones(len(cost))),
    ]
