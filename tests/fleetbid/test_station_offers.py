from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import fleetbid
from fleetbid.cli import app

EXAMPLE = Path(__file__).parents[2] / "examples" / "stations.toml"
DAY = "2024-06-12"
BOOKINGS = """vehicle,station,start,end,distance_km
A,North,2024-06-11 08:00,2024-06-11 10:00,50
A,North,2024-06-12 08:00,2024-06-12 10:00,100
B,South,2024-06-12 14:00,2024-06-12 18:00,40
B,South,2024-06-13 14:00,2024-06-13 18:00,900
"""


@pytest.fixture
def scenario(tmp_path):
    def build(bookings=BOOKINGS, **tables):
        for name, text in {"bookings": bookings, **tables}.items():
            (tmp_path / f"{name}.csv").write_text(text, "utf-8")
        return {
            "market": {"name": "swiss", "products": [], "synthetic": True},
            "fleet": {"bookings": [str(tmp_path / "bookings.csv")], "efficiency": 1.0},
            "stations": {name: str(tmp_path / f"{name}.csv") for name in tables}
            | {"self_discharge_per_day": 0.0},
            "bidding": {"lot_sizes": False},
            "flexibility": {"prices": [400], "step_minutes": 60},
        }

    return build


def assert_rising(run):
    assert list(run.flexibility) == ["start", "direction", "price", "quantity_mw"]
    assert run.flexibility.groupby(["start", "direction"])["quantity_mw"].diff().min() >= 0
    assert run.summary["converged"]


def test_the_example_writes_offers_within_its_envelope(tmp_path):
    arguments = ["flexibility", str(EXAMPLE), "--day", DAY, "--out", str(tmp_path)]
    smaller = ["--set", "stations.generate=25", "--set", "flexibility.prices=[50, 300]"]
    result = CliRunner().invoke(app, [*arguments, *smaller])
    assert result.exit_code == 0, result.output
    envelope, bids = (pd.read_csv(tmp_path / f"{name}.csv") for name in ("flexibility", "bids"))
    assert len(envelope) == 24 * 2 * 2
    bids["direction"] = np.where(bids["quantity_mw"] < 0, "up", "down")
    offered_mw = bids.groupby(["start", "direction"])["quantity_mw"].sum().abs()
    most_mw = envelope.groupby(["start", "direction"])["quantity_mw"].max()
    assert most_mw.sub(offered_mw, fill_value=0).between(-1e-9, 0.1).all()
    report = (tmp_path / "report.html").read_text("utf-8")
    assert "computed alone" in report
    assert "Neighbouring hours cannot all be called" in report


def test_station_figures_reach_the_baseline_and_the_offers(scenario):
    table = "station,limit_kw,load_kw,buy_per_kwh,sell_per_kwh\nNorth,5,1,0.2,0\nSouth,,,0.3,0\n"
    profiles = "station,start,end,load_kw\nSouth,2024-06-12 00:00,2024-06-13 00:00,2\n"
    run = fleetbid.flexibility(scenario(table=table, profiles=profiles), DAY)
    # The trips take 18 and 7.2 kWh, the loads 24 and 48, and B fills 11.6 for its long trip.
    assert run.summary["cash"]["energy"] == pytest.approx(-0.2 * 42 - 0.3 * 66.8, abs=0.02)
    offers = run.flexibility.merge(run.baseline, on="start").query("direction == 'down'")
    assert (offers["power_mw"] + offers["quantity_mw"]).max() == pytest.approx(0.014, abs=1e-5)
    assert "row 5: B drives 900 km with a range of 322 km" in " ".join(run.summary["notes"])


@pytest.mark.parametrize(
    ("tables", "setting", "message"),
    [
        ({"vehicles": "vehicle,capacity_kwh\nA,40\n"}, None, "row 4: vehicle 'B' is not in"),
        ({"table": "station,limit_kw\nSouth,9\n"}, None, "row 2: station 'North' is not in"),
        ({}, "stations.long_trips=error", "row 5: B drives 900 km"),
        ({}, "fleet.shift_weeks=3", "do not cover.*shift_weeks = 0"),
    ],
)
def test_bad_bookings_are_named(scenario, tables, setting, message):
    with pytest.raises(fleetbid.InputError, match=message):
        fleetbid.flexibility(scenario(**tables), DAY, overrides=setting and [setting])


def test_a_run_that_does_not_converge_says_so():
    settings = ["stations.generate=12", "flexibility.max_iterations=1", "flexibility.prices=100"]
    summary = fleetbid.flexibility(EXAMPLE, DAY, overrides=settings).summary
    assert not summary["converged"]
    assert "did not converge" in summary["warnings"][0]
    assert "primal residual" in summary["warnings"][0]


@pytest.mark.parametrize(("day", "hours"), [("2024-03-31", 23), ("2024-10-27", 25)])
def test_sessions_need_no_settings_on_any_day(day, hours):
    market = {"name": "swiss", "synthetic": True}
    run = fleetbid.flexibility({"market": market, "fleet": {"generate": {"home": 6}}}, day)
    assert len(run.flexibility) == hours * 2 * 5
    assert_rising(run)


def test_bookings_are_a_fleet_for_back_tests(scenario):
    period = [f"backtest.{end}={DAY}" for end in ("start", "end")]
    foresight = [f"bidding.{what}_forecast=perfect" for what in ("fleet", "price")]
    summary = fleetbid.backtest(scenario(), overrides=[*period, *foresight]).summary
    assert summary["unmet_kwh"] == pytest.approx(0, abs=1e-3)
    assert summary["uncontrolled_net"] < 0


def test_real_bookings_with_swiss_prices(real_data):
    prices = real_data / "swiss" / "energy-charts_CH_day_ahead_2024.csv"
    bookings = sorted(real_data.glob("travel/carsharing*"))
    settings = {
        "market": {"name": "swiss", "products": [], "prices": [prices]},
        "fleet": {"bookings": bookings, "shift_weeks": -52},
        "bidding": {"lot_sizes": False},
    }
    run = fleetbid.flexibility(settings, DAY)
    assert_rising(run)
    parked = run.baseline["parked"].to_numpy().reshape(24, 4).min(axis=1).repeat(10)
    assert (run.flexibility["quantity_mw"] <= 0.014 * parked + 1e-6).all()
    assert run.summary["largest_up_mw"] > 0.007 * run.summary["vehicles"]
    assert run.summary["unmet_kwh"] == 0
    assert len(fleetbid.bid(settings, DAY).bids)


def test_bookings_without_stations_give_each_vehicle_its_own(scenario):
    bookings = BOOKINGS.replace("station,", "").replace("North,", "").replace("South,", "")
    assert fleetbid.flexibility(scenario(bookings=bookings), DAY).summary["stations"] == 2
