"""Small scenarios, held in memory."""

from pathlib import Path

import pandas as pd

EXAMPLES = Path(__file__).parents[3] / "examples"
MIDNIGHT = pd.Timestamp("2024-06-12", tz="Europe/Rome")


def at(hours):
    return MIDNIGHT + pd.Timedelta(seconds=round(3600 * hours))


def clock(hours):
    minutes = round(60 * hours)
    return f"{minutes // 60:02}:{minutes % 60:02}"


def market(hourly_prices):
    starts = [at(hour) for hour in range(len(hourly_prices) + 1)]
    prices = pd.DataFrame(
        {"start": starts[:-1], "end": starts[1:], "product": "energy", "price": hourly_prices}
    )
    return {"name": "italy", "products": [], "prices": [prices]}


def price_at(hourly_prices):
    return lambda time: hourly_prices[int((time - MIDNIGHT).total_seconds() // 3600)]


def sharing(prices, places, requests, fleet=None, wear=0.0, **settings):
    """`requests` are rows of origin, destination, hour, minutes, kWh and fee."""
    columns = ["origin", "destination", "departure", "minutes", "energy_kwh", "fee"]
    requests = pd.DataFrame(requests, columns=columns)
    requests["departure"] = requests["departure"].map(clock)
    requests["request_id"] = [f"r{number}" for number in range(len(requests))]
    return {
        "market": market(prices),
        "fleet": {"charge_kw": 10, "discharge_kw": 10, "efficiency": 1, **(fleet or {})},
        "wear": {"cost_per_mwh": wear},
        "car_sharing": {
            "day": "2024-06-12",
            "hours": len(prices),
            "step_minutes": 60,
            "vehicles": 1,
            "capacity_kwh": 20,
            "stations": pd.DataFrame({"station": list(places), "places": list(places.values())}),
            "requests": requests,
            "gap": 0,
            **settings,
        },
    }


def depot(prices, trips, fleet=None, wear=None, **settings):
    """`trips` are rows of the hours of departure and arrival, and kWh."""
    rows = [(f"t{n}", clock(start), clock(end), kwh) for n, (start, end, kwh) in enumerate(trips)]
    return {
        "market": market(prices),
        "fleet": {"charge_kw": 50, "discharge_kw": 50, "efficiency": 1, **(fleet or {})},
        "wear": wear or {"cost_per_mwh": 0},
        "buses": {
            "day": "2024-06-12",
            "step_minutes": 60,
            "capacity_kwh": 100,
            "trips": pd.DataFrame(rows, columns=["trip_id", "departure", "arrival", "energy_kwh"]),
            "gap": 0,
            **settings,
        },
    }
