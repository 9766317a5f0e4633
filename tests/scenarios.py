"""Small scenarios written out in memory, and the scenarios on real files."""

import pandas as pd

ZONES = {
    "caiso": "America/Los_Angeles",
    "ercot": "America/Chicago",
    "italy": "Europe/Rome",
    "swiss": "Europe/Zurich",
}
JPL = "sessions/acn_jpl_2018-10_2021-04_derived.csv.gz"
FORESIGHT = {
    "price_forecast": "perfect",
    "fleet_forecast": "perfect",
    "lot_sizes": False,
    "curves": False,
}


def hourly_prices(day, market="ercot", hours=24, **products):
    """Prices from midnight of `day`; a short list is continued with its last value."""
    starts = pd.date_range(pd.Timestamp(day, tz=ZONES[market]), periods=hours, freq="h")
    frames = []
    for product, values in products.items():
        values = list(values) if hasattr(values, "__len__") else [values]
        values += values[-1:] * (hours - len(values))
        columns = {"start": starts, "end": starts + pd.Timedelta(hours=1), "product": product}
        frames.append(pd.DataFrame({**columns, "price": [float(value) for value in values]}))
    return pd.concat(frames, ignore_index=True)


def stays(day, rows, market="ercot", **columns):
    """Sessions from (arrival hour, departure hour, kWh), in elapsed hours since midnight."""
    midnight = pd.Timestamp(day, tz=ZONES[market])
    arrival, departure, energy_kwh = zip(*rows, strict=True)
    return pd.DataFrame(
        {
            "session_id": [f"s{number}" for number in range(len(rows))],
            "arrival": [midnight + pd.Timedelta(seconds=round(3600 * hour)) for hour in arrival],
            "departure": [midnight + pd.Timedelta(seconds=round(3600 * h)) for h in departure],
            "energy_kwh": [float(kwh) for kwh in energy_kwh],
            **columns,
        }
    )


def by_hand(prices, sessions, day, market="ercot", last_day=None, **settings):
    """A lossless, wear-free scenario with foresight; `section__key` arguments change it."""
    products = sorted(set(prices["product"]) - {"energy", "real_time"})
    scenario = {
        "market": {"name": market, "prices": [prices], "products": products},
        "fleet": {"sessions": [sessions], "efficiency": 1.0, "headroom_kwh": 0.0},
        "wear": {"cost_per_mwh": 0.0},
        "bidding": dict(FORESIGHT),
        "backtest": {"start": day, "end": last_day or day, "calls": "mean"},
    }
    return changed(scenario, **settings)


def generated(market, start, end, vehicles=40, **settings):
    """Made-up prices and a mixed made-up fleet."""
    scenario = {
        "market": {"name": market, "synthetic": True},
        "fleet": {"generate": {"home": vehicles // 2, "workplace": vehicles // 2}},
        "bidding": {"lot_sizes": False},
        "backtest": {"start": start, "end": end},
    }
    return changed(scenario, **settings)


def on_real_files(folder, market, location, prices, start, end, shift_weeks, **settings):
    """The JPL log on real prices. An entry of `prices` is a path or a table of options."""
    sources = [
        {**entry, "path": folder / entry["path"]} if isinstance(entry, dict) else folder / entry
        for entry in prices
    ]
    scenario = {
        "market": {"name": market, "location": location, "prices": sources},
        "fleet": {"sessions": [folder / JPL], "shift_weeks": shift_weeks},
        "backtest": {"start": start, "end": end},
    }
    return changed(scenario, **settings)


def ercot_2023(folder, start="2023-01-01", end="2023-12-31", **settings):
    prices = ["ercot/np4-180_dam_spp_2023.xlsx", "ercot/np4-181_dam_mcpc_2023.csv.gz"]
    return on_real_files(folder, "ercot", "LZ_HOUSTON", prices, start, end, 209, **settings)


def changed(scenario, **settings):
    scenario = {section: dict(keys) for section, keys in scenario.items()}
    for name, value in settings.items():
        section, _, key = name.partition("__")
        scenario.setdefault(section, {}).update({key: value} if key else value)
    return scenario


def megawatts(bids, product):
    """A product's total quantity by local hour."""
    rows = bids[bids["product"] == product]
    return rows.groupby(rows["start"].dt.hour)["quantity_mw"].sum().round(6).to_dict()
