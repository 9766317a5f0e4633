"""The command, and bids and back-tests on the session table that it writes."""

import json

import pandas as pd
import pytest
from typer.testing import CliRunner

import fleetbid
from fleetbid.cli import app
from fleets.dispatch import DISPATCHERS
from tests.fleetbid.scheduling.cases import EXAMPLES

SETTINGS = {
    "bus_depot": [],
    "car_sharing_small": ["market.name=ercot", "market.prices=[]", "market.products=reg_up,rrs"],
}


@pytest.fixture(scope="module", params=list(SETTINGS))
def scheduled(request, tmp_path_factory):
    """The run's folder, and the scenario that stacks reserves on it."""
    out, path = tmp_path_factory.mktemp("schedule"), EXAMPLES / f"{request.param}.toml"
    settings = SETTINGS[request.param]
    options = [word for setting in settings for word in ("--set", setting)]
    result = CliRunner().invoke(app, ["schedule", str(path), "--out", str(out), *options])
    assert result.exit_code == 0, result.output
    stacking = [
        f"fleet.sessions={(out / 'sessions.csv').as_posix()}",
        "bidding.fleet_forecast=perfect",
        "bidding.lot_sizes=false",
        "backtest.start=2024-06-12",
        "backtest.end=2024-06-12",
    ]
    return out, fleetbid.load_scenario(path, settings + stacking)


def test_the_folder_has_the_summary_and_a_timeline(scheduled):
    out, _ = scheduled
    assert {"net", "bound", "gap", "trips_served"} <= set(
        json.loads((out / "summary.json").read_text())
    )
    assert "Who does what" in (out / "report.html").read_text("utf-8")


def test_a_bid_offers_reserves(scheduled):
    bids = fleetbid.bid(scheduled[1], "2024-06-12").bids
    assert bids.loc[bids["product"] != "energy", "quantity_mw"].sum() > 0


def test_after_a_back_test_every_trip_can_be_driven(scheduled):
    out, scenario = scheduled
    gained_kwh = {}
    inner = DISPATCHERS["predictive"]

    def recording(task):
        result = inner(task)
        gained_kwh.update(zip(task.vehicles.row.tolist(), result.stored_kwh[:, -1], strict=True))
        return result

    run = fleetbid.backtest(scenario, dispatcher=recording)
    assert run.summary["cash"]["capacity"] > 0
    assert run.summary["unmet_kwh"] == 0
    sessions = pd.read_csv(out / "sessions.csv").sort_values("arrival", kind="stable")
    assert len(gained_kwh) == len(sessions)
    sessions["gained_kwh"] = [gained_kwh[row] for row in range(len(sessions))]
    trips, vehicles = pd.read_csv(out / "assignment.csv"), pd.read_csv(out / "vehicles.csv")
    capacity_kwh = sessions["capacity_kwh"].iloc[0]
    for name, start_kwh in zip(vehicles["vehicle_id"], vehicles["start_kwh"], strict=True):
        stays, driven = (table[table["vehicle_id"] == name] for table in (sessions, trips))
        events = [*zip(stays["arrival"], stays["gained_kwh"], strict=True)]
        events += zip(driven["departure"], -driven["energy_kwh"], strict=True)
        level_kwh = start_kwh
        for _, change_kwh in sorted(events):
            level_kwh = min(level_kwh + change_kwh, capacity_kwh)
            assert level_kwh >= scenario.fleet.min_soc * capacity_kwh - 1e-3
        assert level_kwh >= start_kwh - 1e-3


def test_bad_input_ends_with_one_plain_message(tmp_path):
    words = ["schedule", str(EXAMPLES / "bus_depot.toml"), "--out", str(tmp_path / "run")]
    result = CliRunner().invoke(app, [*words, "--set", "buses.vehicles=3"])
    assert result.exit_code == 2
    assert "At 2024-06-12 07:00, 4 trips are under way" in result.output
