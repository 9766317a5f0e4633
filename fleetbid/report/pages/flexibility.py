"""The report of a day's flexibility envelope."""

import numpy as np
import pandas as pd

from fleetbid.report import (
    COLOURS,
    INK,
    Chart,
    Figure,
    Headline,
    Page,
    Panel,
    Row,
    Section,
    Table,
    Text,
    bars,
    chart,
    line,
    money,
    number,
    panels,
    percent,
    steps,
)
from fleetbid.results import Run

_HOUR = pd.Timedelta(hours=1)
_DIRECTIONS = ("up", "down")
_COSTS = {
    "energy_cost": "Energy bill",
    "wear_cost": "Wear",
    "shortfall_cost": "Drivers' shortfall",
    "other_cost": "Other objectives",
}
_LEVELS_DRAWN = 6


def page(run: Run) -> Page:
    summary, offers, currency = run.summary, run.flexibility_costs, run.summary["currency"]
    prices = np.unique(offers["price"])
    drawn = prices[np.unique(np.linspace(0, len(prices) - 1, _LEVELS_DRAWN).round().astype(int))]
    colours = dict(zip(drawn.tolist(), COLOURS, strict=False))
    shown = _hour_shown(offers)
    in_hour = offers[offers["start"] == shown]
    fleet = f"{summary['vehicles']:,} vehicles at {summary['stations']:,} stations"
    unmet = number(summary["unmet_kwh"], 1, "kWh")
    return Page(
        "Flexibility",
        [
            Headline(
                [
                    *(_largest(run, direction) for direction in _DIRECTIONS),
                    Figure("Net without a call", money(summary["net"], currency), fleet, "net"),
                    Figure("Drivers' unmet energy", unmet, "without a call", "unmet_kwh"),
                ]
            ),
            Text(
                "Each hour's offer is computed alone, and is held through all of the hour. Up "
                "draws less than the baseline or feeds in; down draws more."
            ),
            *(Text(warning, warning=True) for warning in summary["warnings"]),
            _envelope(offers, colours, currency),
            Section(f"A call at {shown:%H:%M}"),
            _by_price(in_hour, currency),
            Row([_cost_split(in_hour, direction, currency) for direction in _DIRECTIONS]),
            _responses(run, shown, colours),
            Section("The offers"),
            Row([_offer_table(offers, direction, currency) for direction in _DIRECTIONS]),
            _joint_calls(run.joint_calls),
        ],
    )


def _hour_shown(offers: pd.DataFrame) -> pd.Timestamp:
    """Noon, unless the fleet has less than half of its most to offer then."""
    total_mw = offers.groupby("start")["quantity_mw"].sum()
    noon = total_mw[(total_mw.index.hour == 12) & (total_mw >= total_mw.max() / 2)]
    return noon.index[0] if len(noon) else total_mw.idxmax()


def _largest(run: Run, direction: str) -> Figure:
    own = run.flexibility[run.flexibility["direction"] == direction]
    best, key = own.loc[own["quantity_mw"].idxmax()], f"largest_{direction}_mw"
    when = f"at {best['start']:%H:%M}, for {best['price']:g} {run.summary['currency']}/MWh"
    detail = when if best["quantity_mw"] else "at none of the prices"
    return Figure(f"Most {direction}", number(run.summary[key], 3, "MW"), detail, key)


def _envelope(offers: pd.DataFrame, colours: dict[float, str], currency: str) -> Chart:
    series = []
    for price, colour in colours.items():
        for direction, sign in zip(_DIRECTIONS, (1, -1), strict=True):
            own = offers[(offers["price"] == price) & (offers["direction"] == direction)]
            name, start = f"{price:g} {currency}/MWh", own["start"]
            series.append(
                steps(name, start, start + _HOUR, sign * own["quantity_mw"], colour=colour)
            )
    return chart(
        "What can be offered in each hour, by price",
        *series,
        x="Local time",
        y="MW, up above zero",
        height=400,
    )


def _by_price(in_hour: pd.DataFrame, currency: str) -> Chart:
    series = [
        line(str(direction).title(), own["price"], own["quantity_mw"], markers=True)
        for direction, own in in_hour.groupby("direction", sort=False)
    ]
    return chart("Quantity by price", *series, x=f"Price, {currency}/MWh", y="MW", height=280)


def _cost_split(in_hour: pd.DataFrame, direction: str, currency: str) -> Chart:
    own = in_hour[in_hour["direction"] == direction]
    levels = [f"{price:g}" for price in own["price"]]
    costs = [
        bars(name, levels, -own[column], colour=colour)
        for (column, name), colour in zip(_COSTS.items(), COLOURS[1:], strict=False)
        if (in_hour[column].abs() >= 0.005).any()
    ]
    return chart(
        f"Revenue and costs, {direction}",
        bars("Revenue", levels, own["revenue"], colour=COLOURS[0]),
        *costs,
        line("Net", levels, own["net"], colour=INK, markers=True),
        x=f"Price, {currency}/MWh",
        y=f"{currency}, against the baseline",
    )


def _responses(run: Run, shown: pd.Timestamp, colours: dict[float, str]) -> Chart:
    base, called = run.baseline, run.responses[run.responses["called"] == shown]
    plots = []
    for direction in _DIRECTIONS:
        series = [steps("Baseline", base["start"], base["end"], base["power_mw"], colour=INK)]
        for price, colour in list(colours.items())[::-2][::-1]:
            own = called[(called["price"] == price) & (called["direction"] == direction)]
            name = f"{price:g} {run.summary['currency']}/MWh"
            series.append(steps(name, base["start"], base["end"], own["power_mw"], colour=colour))
        plots.append(Panel(f"MW drawn, called {direction}", series))
    caption = "The stations' metered power. The fleet prepares before the call and recovers after."
    return panels("The day around the call", *plots, x="Local time", caption=caption)


def _offer_table(offers: pd.DataFrame, direction: str, currency: str) -> Table:
    own = offers[offers["direction"] == direction]
    table = own.pivot(index="start", columns="price", values="quantity_mw")
    return Table(
        f"MW {direction}, by price in {currency}/MWh",
        ["From", *(f"{price:g}" for price in table.columns)],
        [[f"{start:%H:%M}", *(number(mw, 3) for mw in row)] for start, row in table.iterrows()],
    )


def _joint_calls(joint: pd.DataFrame) -> Table | None:
    share = joint["delivered_mwh"] / joint["called_mwh"]
    short = joint.assign(share=share)[share < 0.995]
    rows = [
        [
            "All day"
            if row["end"] - row["start"] > 23 * _HOUR
            else f"{row['start']:%H:%M} to {row['end']:%H:%M}",
            row["direction"],
            number(row["called_mwh"], 3),
            number(row["delivered_mwh"], 3),
            percent(row["share"], 0),
        ]
        for row in short.to_dict("records")
    ]
    header = ["Hours", "Direction", "Called, MWh", "Delivered, MWh", "Share"]
    caption = (
        "Each hour's largest offer. Other runs of hours that were tried are delivered in full."
    )
    return Table("Hours called together", header, rows, caption, text_columns=2) if rows else None
