"""ERCOT's `BidSet` documents, one for each type of bid."""

from collections import defaultdict
from itertools import pairwise
from typing import NamedTuple, TypeAlias

import numpy as np

from data_adapters.bid_files.documents import (
    Element,
    Submission,
    add,
    megawatts,
    money,
    root_element,
    to_bytes,
)
from markets.bids import ENERGY, Bids
from markets.clock import HOUR_S, day_edges_s, local
from markets.rule_check import bids_by_interval

NAMESPACE = "http://www.ercot.com/schema/2007-06/nodal/ews"
PLACEHOLDER_RESOURCE = "RESOURCE_NAME"
_STEPS_PER_CURVE = 5  # ten points, and a step takes two
_BLOCKS_PER_OFFER = 5
_LEAST_CURVE_MW = 1.0
# For each `asType`: the element of a block, and that of each product's price in it.
_SERVICES = {
    "REGUP-RRS-ONNS": (
        "OnLineReserves",
        {"reg_up": "REGUP", "rrs": "RRSPF", "non_spin": "ONNS", "ecrs": "ECRS"},
    ),
    "Reg-Down": ("RegDown", {"reg_down": "REGDN"}),
}


class Step(NamedTuple):
    product: str
    price: float
    size_mw: float


Curves: TypeAlias = dict[tuple[int, int], list[Step]]  # by start and end


def bid_sets(bids: Bids, submission: Submission) -> dict[str, bytes]:
    energy = bids.only(ENERGY)
    documents = {
        "ercot_energy_bid.xml": _energy(energy.take(energy.quantity_mw > 0), submission, True),
        "ercot_energy_offer.xml": _energy(energy.take(energy.quantity_mw < 0), submission, False),
        "ercot_as_offer.xml": _services(bids, submission),
    }
    # The schema accepts a set that holds nothing but its date; ERCOT has no use for one.
    return {name: to_bytes(root) for name, root in documents.items() if len(root) > 1}


def _curves(bids: Bids, submission: Submission, buying: bool = False) -> Curves:
    """Steps in the order in which they clear. Any price is the market's limit."""
    rules = submission.rules
    curves: Curves = defaultdict(list)
    for name, start_s, end_s, steps in bids_by_interval(bids):
        auction = rules.auctions[name]
        any_price = auction.price_cap if buying else auction.price_floor
        prices = np.nan_to_num(steps.price, nan=any_price)
        curves[start_s, end_s] += [
            Step(name, price, abs(float(steps.quantity_mw[prices == price].sum())))
            for price in sorted(set(prices.tolist()), reverse=buying)
        ]
    return curves


def _energy(bids: Bids, submission: Submission, buying: bool) -> Element:
    kind, curve_tag, label = (
        ("EnergyBid", "PriceCurve", "buy")
        if buying
        else ("EnergyOnlyOffer", "EnergyOfferCurve", "sell")
    )
    root, curves = _bid_set(submission), _curves(bids, submission, buying)
    small_count = 0
    for first in range(0, max(map(len, curves.values()), default=0), _STEPS_PER_CURVE):
        bid = _bid(root, kind, submission)
        add(bid, "sp", submission.location)
        add(bid, "bidID", f"{label}{submission.day:%y%m%d}{first // _STEPS_PER_CURVE + 1}")
        for span_s, steps in curves.items():
            if own := steps[first : first + _STEPS_PER_CURVE]:
                _staircase(_period(bid, curve_tag, span_s, submission), own)
                small_count += round(sum(step.size_mw for step in own), 7) < _LEAST_CURVE_MW
    if small_count:
        submission.notes.append(
            f"{small_count} {kind} curves are below the {_LEAST_CURVE_MW:g} MW that ERCOT asks of "
            "this bid type; only a storage resource's own offer curve is exempt."
        )
    return root


def _staircase(curve: Element, steps: list[Step]) -> None:
    """Both corners of each step, so that nothing between the points is left to interpolation."""
    totals_mw = pairwise([0.0, *np.cumsum([step.size_mw for step in steps]).tolist()])
    corners = [(mw, step.price) for step, ends in zip(steps, totals_mw, strict=True) for mw in ends]
    add(curve, "curveStyle", "CURVE" if len(steps) > 1 else "VARIABLE")
    for total_mw, price in corners if len(steps) > 1 else corners[1:]:
        point = add(curve, "CurveData")
        add(point, "xvalue", megawatts(total_mw))
        add(point, "y1value", money(price))


def _services(bids: Bids, submission: Submission) -> Element:
    root = _bid_set(submission)
    joined_hours = 0
    for as_type, (block_tag, price_tags) in _SERVICES.items():
        curves = _curves(bids.take(np.isin(bids.product, list(price_tags))), submission)
        if not curves:
            continue
        offer = _bid(root, "ASOffer", submission)
        add(offer, "resource", submission.resource or PLACEHOLDER_RESOURCE)
        add(offer, "asType", as_type)
        for span_s, steps in curves.items():
            curve = _period(offer, "ASPriceCurve", span_s, submission)
            joined_hours += len(steps) > _BLOCKS_PER_OFFER
            for step in _fitted(steps):
                block = add(curve, block_tag)
                add(block, "xvalue", megawatts(step.size_mw))
                add(block, price_tags[step.product], money(step.price))
                add(block, "block", "VARIABLE")
    if joined_hours:
        submission.notes.append(
            f"In {joined_hours} hours the upward services have more steps than the "
            f"{_BLOCKS_PER_OFFER} that an ASOffer holds; there the XML joins neighbouring steps at "
            "the higher price."
        )
    if len(root) > 1 and not submission.resource:
        submission.notes.append(
            f"The ASOffer names the resource {PLACEHOLDER_RESOURCE}; set market.resource to "
            "the fleet's resource name."
        )
    return root


def _fitted(steps: list[Step]) -> list[Step]:
    """Join the steps that differ least until they fit, never offering a MW below its price."""
    while len(steps) > _BLOCKS_PER_OFFER:
        _, first = min(
            (low.size_mw * (high.price - low.price), position)
            for position, (low, high) in enumerate(pairwise(steps))
            if low.product == high.product
        )
        low, high = steps[first : first + 2]
        joined = high._replace(size_mw=low.size_mw + high.size_mw)
        steps = [*steps[:first], joined, *steps[first + 2 :]]
    return steps


def _bid_set(submission: Submission) -> Element:
    root = root_element(NAMESPACE, "BidSet")
    add(root, "tradingDate", submission.day.isoformat())
    return root


def _bid(root: Element, kind: str, submission: Submission) -> Element:
    zone = submission.rules.zone
    edges_s = day_edges_s(submission.day, zone, 60)
    bid = _period(root, kind, (edges_s[0], edges_s[-1]), submission)
    # After the auction, and before the trading date as ERCOT asks.
    add(bid, "expirationTime", local(edges_s[0] - HOUR_S, zone).isoformat())
    return bid


def _period(parent: Element, tag: str, span_s: tuple[int, int], submission: Submission) -> Element:
    element = add(parent, tag)
    for name, time_s in zip(("startTime", "endTime"), span_s, strict=True):
        add(element, name, local(time_s, submission.rules.zone).isoformat())
    return element
