"""Which steps of a bid the market would have accepted. The fleet is taken not to move prices."""

import numpy as np

from markets.arrays import Bools, Floats
from markets.bids import ENERGY, Bids
from markets.prices import PriceBook
from markets.rules import Product, Rules

_EQUAL = 1e-9  # an offer at exactly the clearing price is accepted


def clearing_series(product: Product, prices: PriceBook) -> str:
    """The series that decides whether an offer is accepted."""
    if product.capacity_pay == "none":
        return product.activation_key
    marginal = f"{product.name}_marginal"
    return marginal if product.capacity_pay == "as_bid" and marginal in prices else product.name


def clear(bids: Bids, rules: Rules, prices: PriceBook) -> Bids:
    """The accepted steps. An interval without a price had no auction, and accepts none."""
    accepted = np.zeros(len(bids), dtype=bool)
    for name in np.unique(bids.product).tolist():
        rows = bids.product == name
        steps = bids.take(rows)
        if name == ENERGY:
            accepted[rows] = _in_merit(
                steps, _price_of(steps, ENERGY, prices), steps.quantity_mw > 0
            )
            continue
        product = rules.product(name)
        if product.capacity_pay == "premium":
            accepted[rows] = True
            continue
        price = _price_of(steps, clearing_series(product, prices), prices)
        # Where only called energy is paid, a downward offer is a bid to buy it.
        buying = product.capacity_pay == "none" and product.direction == "down"
        accepted[rows] = _in_merit(steps, price, np.full(len(steps), buying))
    return bids.take(accepted)


def _price_of(steps: Bids, name: str, prices: PriceBook) -> Floats:
    edges_s = np.unique(np.r_[steps.start_s, steps.end_s])
    return prices.mean(name, edges_s, partial=True)[np.searchsorted(edges_s, steps.start_s)]


def _in_merit(steps: Bids, price: Floats, buying: Bools) -> Bools:
    margin = np.where(buying, steps.price - price, price - steps.price)
    accepted: Bools = ~np.isnan(price) & (np.isnan(steps.price) | (margin >= -_EQUAL))
    return accepted
