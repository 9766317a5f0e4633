"""Runs in the peers' own environment: days of prices in; version, seconds and profit out."""

import json
import logging
import sys
from importlib import import_module
from importlib.metadata import version
from time import perf_counter

POWER_MW, CAPACITY_MWH, CHARGE_EFFICIENCY = 2.0, 4.0, 0.9


def with_energypylinear(epl, prices):
    battery = epl.Battery(
        power_mw=POWER_MW,
        capacity_mwh=CAPACITY_MWH,
        efficiency_pct=CHARGE_EFFICIENCY,
        electricity_prices=prices,
        initial_charge_mwh=0,
        final_charge_mwh=0,
        freq_mins=60,
    )
    table = battery.optimize(verbose=False).results
    return float((table["site-export_power_mwh"] - table["site-import_power_mwh"]) @ prices)


def with_pypsa(pypsa, prices):
    network = pypsa.Network()
    network.set_snapshots(range(len(prices)))
    network.add("Bus", "bus")
    network.add("Generator", "grid", bus="bus", p_nom=POWER_MW, p_min_pu=-1, marginal_cost=prices)
    network.add(
        "StorageUnit",
        "battery",
        bus="bus",
        p_nom=POWER_MW,
        max_hours=CAPACITY_MWH / POWER_MW,
        efficiency_store=CHARGE_EFFICIENCY,
    )
    network.optimize(solver_name="highs", solver_options={"output_flag": False})
    return -float(network.objective)


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    name, days = sys.argv[1], json.load(sys.stdin)
    package = import_module(name)
    solve = {"energypylinear": with_energypylinear, "pypsa": with_pypsa}[name]
    started = perf_counter()
    profit = sum(solve(package, prices) for prices in days)
    print("\n" + json.dumps([version(name), perf_counter() - started, profit]))
