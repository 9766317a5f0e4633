"""A year of daily arbitrage for one battery, beside energypylinear and PyPSA.

`python -m benchmarks.peers [PYTHON]`. Without the Python of an environment that has the two, one is
made in a temporary folder. Each tool is timed on building and solving the days, after its imports.
"""

import json
import subprocess
import sys
import tempfile
import venv
from datetime import date
from pathlib import Path
from time import perf_counter

import fleetbid
from benchmarks.peer_runs import CAPACITY_MWH, CHARGE_EFFICIENCY, POWER_MW
from benchmarks.real_data import data_folder, ercot_year, show
from bidding.problem import BidProblem
from bidding.virtual_battery import VirtualBattery
from fleetbid.market_inputs import load_market
from fleets.sessions import Sessions
from fleets.vehicles import FleetDefaults, vehicles_from
from markets.clock import day_edges_s, each_day

TARGETS = {"energypylinear": 10, "pypsa": 100}


def our_profit(rules, edges_s, prices):
    power_kw = 1000 * POWER_MW
    day = Sessions.of(
        edges_s[:1], edges_s[-1:], [0], capacity_kwh=1000 * CAPACITY_MWH, arrival_kwh=0
    )
    battery = vehicles_from(day, FleetDefaults(power_kw, power_kw, CHARGE_EFFICIENCY, 1.0))
    plan = VirtualBattery("single")(BidProblem(edges_s, len(prices), rules, battery, prices, (), 0))
    return sum(plan.cash().values())


def compare(python):
    inputs = load_market(fleetbid.load_scenario(ercot_year(data_folder(), 2023, real_time=False)))
    days = []
    for day in each_day(date(2023, 1, 1), date(2023, 12, 31)):
        edges_s = day_edges_s(day, inputs.market.zone, 60)
        days.append(
            (inputs.market.rules_on(day), edges_s, inputs.prices.require("energy", edges_s))
        )
    our_profit(*days[0])  # loads the compiled kernels
    started = perf_counter()
    profit = sum(our_profit(*day) for day in days)
    our_s = perf_counter() - started
    print(f"fleetbid: {our_s:.2f} s, profit {profit:,.2f}", flush=True)
    for peer, times in TARGETS.items():
        done = subprocess.run(
            [python, Path(__file__).with_name("peer_runs.py"), peer],
            input=json.dumps([prices.tolist() for _, _, prices in days]),
            capture_output=True,
            text=True,
            check=True,
        )
        version, seconds, their_profit = json.loads(done.stdout.splitlines()[-1])
        figures = f"{seconds:.1f} s, profit {their_profit:,.2f}, {seconds / our_s:.0f} times ours"
        show(f"{peer} {version}", figures, f"{times} times")


if __name__ == "__main__":
    if len(sys.argv) > 1:
        compare(sys.argv[1])
    else:
        with tempfile.TemporaryDirectory() as folder:
            venv.create(folder, with_pip=True)
            subprocess.run([f"{folder}/bin/pip", "install", "--quiet", *TARGETS], check=True)
            compare(f"{folder}/bin/python")
