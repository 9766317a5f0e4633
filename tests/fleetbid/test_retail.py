import json
from pathlib import Path

import pandas as pd
import pytest
from typer.testing import CliRunner

import fleetbid
from fleetbid.cli import app
from markets.errors import InputError
from tests.data_adapters.test_tariffs import RECORD

EXAMPLES = Path(__file__).parents[2] / "examples"
# Cheap for the two hours from 22:00, with 10 a kW on the month's peak.
TARIFF = {
    "energy": [{"per_kwh": 0.2}, {"per_kwh": 0.1, "hours": "22:00-24:00"}],
    "demand": [{"per_kw": 10}],
    "fixed_per_month": 5,
}
EVENING = ("2024-02-05 16:00", "2024-02-06 00:00", 8.0)


def run(*stays, tariff=TARIFF, **overrides):
    sessions = pd.DataFrame(stays or [EVENING], columns=["arrival", "departure", "energy_kwh"])
    fleet = {"sessions": [sessions], "timezone": "Europe/Zurich", "charge_kw": 8}
    scenario = {"fleet": fleet | {"discharge_kw": 0, "efficiency": 1}, "tariff": tariff}
    settings = {key.replace("__", "."): value for key, value in overrides.items()}
    return fleetbid.tariff(scenario, overrides=settings)


def bills(result):
    return {mode: totals["bill"] for mode, totals in result.summary["modes"].items()}


def test_one_evening_by_hand():
    result = run()
    # 8 kW at once; 4 kW in the cheap hours; 1 kW throughout.
    assert bills(result) == {"uncontrolled": 86.6, "two-level": 45.8, "joint": 16.4}
    summary = result.summary
    assert (summary["bill"], summary["uncontrolled_bill"], summary["unmet_kwh"]) == (16.4, 86.6, 0)
    assert run(tariff__mode="two-level").summary["bill"] == 45.8


def test_the_fleet_fills_the_valley_of_the_base_load():
    hours = pd.date_range("2024-02-05", periods=24, freq="h", tz="Europe/Zurich")
    base = pd.DataFrame({"start": hours, "kW": [0] * 16 + [6] * 4 + [0] * 4})
    # All 8 kWh fit into the cheap hours, below the 6 kW that the site pays for anyway.
    assert run(tariff__base_load=base).summary["bill"] == pytest.approx(24 * 0.2 + 0.8 + 60 + 5)


@pytest.mark.parametrize(("wear", "bill", "wear_cost"), [(40, 0.0, 0.32), (110, 0.8, 0.0)])
def test_exports_pay_only_above_the_cost_of_wear(wear, bill, wear_cost):
    tariff = {"energy": TARIFF["energy"], "export_price": "retail"}
    summary = run(tariff=tariff, fleet__discharge_kw=8, wear__cost_per_mwh=wear).summary
    assert (summary["bill"], summary["wear_cost"]) == (bill, wear_cost)


def test_a_night_between_two_months_goes_where_the_peak_is_paid_for():
    tariff = {"energy": {"per_kwh": 0.1}, "demand": {"per_kw": 10}}
    forced = ("2024-02-01 12:00", "2024-02-01 13:00", 8.0)
    night = ("2024-01-31 18:00", "2024-02-01 06:00", 24.0)
    months = run(night, forced, tariff=tariff).months.query("mode == 'joint'")
    assert months["bill"].tolist() == [0, 83.2]


def test_joint_takes_a_simpler_schedule_that_comes_out_cheaper():
    # January's plan pays more to keep February's peak low, unaware that a later day will set it.
    tariff = {
        "energy": [{"per_kwh": 0.1}, {"per_kwh": 0.2, "hours": "18:00-24:00"}],
        "demand": {"per_kw": 10},
    }
    forced = [(f"2024-{day} 12:00", f"2024-{day} 13:00", 8.0) for day in ("01-30", "02-20")]
    result = run(*forced, ("2024-01-31 18:00", "2024-02-01 06:00", 24.0), tariff=tariff)
    assert result.summary["bill"] == pytest.approx(2 * 80 + 40 * 0.1)
    assert any("two-level schedule came out cheaper" in note for note in result.summary["notes"])


def test_a_stay_beyond_the_period_is_billed_whole():
    night = ("2024-02-29 20:00", "2024-03-01 04:00", 8.0)
    result = run(EVENING, night, backtest__start="2024-02-01", backtest__end="2024-02-29")
    assert result.months["charged_kwh"].tolist() == pytest.approx([16] * 3)
    assert result.summary["bill"] == pytest.approx(2 * 1.4 + 10 + 5)


def test_twins_share_a_schedule_and_a_site_limit_leaves_needs_unmet():
    result = run(EVENING, EVENING, fleet__site_limit_kw=1.5, tariff__schedule=True)
    assert result.summary["unmet_kwh"] == pytest.approx(4)
    assert result.unmet["unmet_kwh"].tolist() == pytest.approx([2, 2])
    assert result.schedule["power_kw"].tolist() == pytest.approx([0.75] * 64)


def test_a_month_without_vehicles_pays_its_fixed_charge():
    later = ("2024-04-05 16:00", "2024-04-06 00:00", 8.0)
    assert run(EVENING, later).months.query("mode == 'joint'")["bill"].tolist() == [16.4, 5, 16.4]


def test_each_month_takes_its_own_version(tmp_path):
    newer = RECORD | {"startdate": "2024-03-01", "fixedchargefirstmeter": 3}
    (tmp_path / "t.json").write_text(json.dumps([newer, RECORD]))
    stays = (("2024-02-29 10:00", "2024-03-01 10:00", 1.0),)
    tariff = {"file": tmp_path / "t.json"}
    assert run(*stays, tariff=tariff).months["fixed"].tolist()[:2] == [2, 3]
    pinned = run(*stays, tariff=tariff, tariff__as_of="2024-01-15")
    assert pinned.months["fixed"].tolist()[:2] == [2, 2]


@pytest.mark.parametrize(
    ("tariff", "message"),
    [
        ({}, "there are no prices"),
        ({"energy": {"per_kwh": 1, "days": "weekdays"}}, "no price at 00:00 on weekends"),
        ({"energy": {"per_kwh": 1, "hours": "16:10-18:00"}}, "whole quarter-hours"),
        ({"energy": {"per_kwh": 1, "tiers": [1]}}, "no key 'tiers'"),
        ({"energy": {"hours": "16-18"}}, "per_kwh"),
        (TARIFF | {"file": "t.json"}, "both file and energy"),
        (TARIFF | {"export_price": "net"}, "or .retail."),
    ],
)
def test_a_faulty_tariff_is_refused(tariff, message):
    with pytest.raises(InputError, match=message):
        run(tariff=tariff)


def test_a_market_without_prices_lends_its_clock_and_currency():
    summary = run(market__name="swiss").summary
    assert (summary["bill"], summary["currency"]) == (16.4, "EUR")
    assert "better" not in summary


def test_a_back_test_that_cannot_run_leaves_the_bill():
    period = {"backtest__start": "2024-02-05", "backtest__end": "2024-02-05"}
    summary = run(market__name="swiss", market__synthetic=True, **period).summary
    assert (summary["bill"], summary["better"]) == (16.4, None)
    assert any("not compared" in note and "lot" in note for note in summary["notes"])


def test_the_command_says_which_is_worth_more(tmp_path):
    scenario, settings = EXAMPLES / "itineraries.toml", ["backtest.end=2024-06-03"]
    arguments = ["tariff", str(scenario), "--out", str(tmp_path), "--set", *settings]
    result = CliRunner().invoke(app, arguments)
    assert result.exit_code == 0, result.output
    summary = json.loads((tmp_path / "summary.json").read_text())
    wholesale = fleetbid.backtest(scenario, overrides=settings).summary["value"]
    assert summary["wholesale_value"] == wholesale
    better = "Retail" if summary["value"] >= wholesale else "Wholesale"
    assert f"{better} is worth more" in (tmp_path / "report.html").read_text("utf-8")


def test_the_example_orders_the_modes():
    result = fleetbid.tariff(EXAMPLES / "retail_tariff.toml")
    each = bills(result)
    assert each["joint"] < min(each["two-level"], each["uncontrolled"])
    assert result.bills.query("mode == 'joint'")["amount"].sum() == pytest.approx(each["joint"])
    assert result.summary["unmet_kwh"] == 0
