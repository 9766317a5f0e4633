"""Random bidding problems."""

from datetime import date

import numpy as np

from bidding.problem import BidProblem, ProductTerms
from fleets.sessions import Sessions
from fleets.vehicles import FleetDefaults, vehicles_from
from markets.catalogue import get_market
from markets.clock import block_numbers, day_edges_s
from markets.signals.statistics import documented

DAY = date(2024, 6, 12)


def random_problem(seed, count, market="ercot", scale=1.0, lowest_price=5.0, **settings):
    """`count` sessions within one day, each as large as `scale` cars."""
    random = np.random.default_rng(seed)
    rules = get_market(market).rules_on(DAY)
    edges_s = day_edges_s(DAY, rules.zone, 60)
    arrival_h, stay_h = random.uniform(0, 13, count), random.uniform(0.5, 11, count)
    sessions = Sessions.of(
        edges_s[0] + 3600 * arrival_h,
        edges_s[0] + 3600 * (arrival_h + stay_h),
        random.uniform(0, 0.8, count) * 7 * stay_h,
    )
    defaults = FleetDefaults(**settings.pop("fleet", {}))
    energy_price = random.uniform(lowest_price, 120, 24)
    products = tuple(
        ProductTerms(
            product=product,
            block=block_numbers(edges_s[:-1], rules.zone, product.block_minutes),
            capacity_price=random.uniform(0, 25, 24),
            up_share=documented(product).up_share,
            down_share=documented(product).down_share,
            up_price=energy_price,
            down_price=energy_price,
            statistics=documented(product),
            firm_share=np.ones(24),
            committed_mw=np.full(24, np.nan),
        )
        for product in rules.products
        if not product.weekly
    )
    vehicles = vehicles_from(sessions, defaults).scaled(scale)
    settings.setdefault("wear_cost_per_mwh", 40.0)
    return BidProblem(edges_s, 24, rules, vehicles, energy_price, products, **settings)


def planned_net(plan):
    return sum(plan.cash().values())
