"""ERCOT: hourly day-ahead energy and five ancillary services."""

from dataclasses import replace
from datetime import date, time
from typing import Literal

from markets.rules import Direction, EnergyRules, Market, Product, Route, Rules

ZONE = "America/Chicago"
FOUR_HOUR_NON_SPIN_FROM = date(2022, 12, 9)
ECRS_FROM = date(2023, 6, 10)
CO_OPTIMISED_FROM = date(2025, 12, 5)


def _service(
    day: date,
    name: str,
    direction: Direction,
    call_pattern: Literal["continuous", "event"],
    hold_hours: float,
    deployed: float,
) -> Product:
    return Product(
        name=name,
        direction=direction,
        signal="regulation" if call_pattern == "continuous" else name,
        call_pattern=call_pattern,
        hold_hours=hold_hours,
        deployed=deployed,
        gate_time=time(10),
        currency="USD",
        min_mw=0.1,
        step_mw=0.1,
        price_floor=0.0,
        price_cap=5000.0,
        max_steps=5,
        penalty="real_time_buyback" if day >= CO_OPTIMISED_FROM else "failure_to_provide",
    )


def rules_on(day: date) -> Rules:
    short_hold_hours = 0.5 if day >= CO_OPTIMISED_FROM else 1.0
    products = [
        _service(day, "reg_up", "up", "continuous", short_hold_hours, 0.166),
        _service(day, "reg_down", "down", "continuous", short_hold_hours, 0.215),
        _service(day, "rrs", "up", "event", short_hold_hours, 0.0),
    ]
    if day >= ECRS_FROM:
        products.append(_service(day, "ecrs", "up", "event", 2 * short_hold_hours, 0.0))
    non_spin_hours = 4.0 if day >= FOUR_HOUR_NON_SPIN_FROM else 1.0
    products.append(_service(day, "non_spin", "up", "event", non_spin_hours, 0.0))
    energy = EnergyRules(
        gate_time=time(10),
        currency="USD",
        min_mw=0.1,
        step_mw=0.1,
        price_floor=-250.0,
        price_cap=5000.0,
        deviation_floor_price=20.0,
        deviation_tolerance_share=0.03,
        deviation_tolerance_mw=3.0,
    )
    return Rules(ZONE, energy, tuple(products))


def _ader(rules: Rules) -> Rules:
    products = tuple(p for p in rules.products if p.name in ("ecrs", "non_spin"))
    return replace(rules, energy=replace(rules.energy, export_allowed=False), products=products)


MARKET = Market(
    name="ercot",
    title="ERCOT",
    zone=ZONE,
    currency="USD",
    product_names=("reg_up", "reg_down", "rrs", "ecrs", "non_spin"),
    rules_on=rules_on,
    country="US",
    example_location="LZ_HOUSTON",
    routes={"ader": Route("The ADER pilot: net load, with ECRS and Non-Spin only", _ader)},
)
