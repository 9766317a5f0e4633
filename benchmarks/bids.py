"""How fast bids are made, and how fast the command line starts."""

import os
import subprocess
import sys
import tempfile
from datetime import date
from time import perf_counter

import fleetbid
from benchmarks.real_data import data_folder, ercot_year, foreseen_problems, show
from bidding.desk import Position
from bidding.solvers.highs import solve_with_highs
from bidding.virtual_battery import VirtualBattery
from fleetbid.inputs import Parts, desk_of, load_inputs
from markets.clock import each_day


def timed(work):
    started = perf_counter()
    work()
    return perf_counter() - started


def command_s(*words, **environment):
    command = [sys.executable, "-m", "fleetbid", *words]
    settings = {"check": True, "capture_output": True, "env": os.environ | environment}
    return timed(lambda: subprocess.run(command, **settings))


def pools_against_sessions(folder):
    (problem,) = foreseen_problems(folder, 10_000, 7, [date(2023, 10, 17)])
    VirtualBattery("single")(problem)  # loads the compiled kernels
    pooled_s = timed(lambda: VirtualBattery("pools")(problem))
    exact_s = timed(lambda: VirtualBattery("sessions", solve_with_highs)(problem))
    figures = f"{pooled_s:.2f} s against {exact_s:.1f} s, {exact_s / pooled_s:.0f} times"
    show(
        f"A day of {len(problem.vehicles):,} sessions, pooled against HiGHS by session",
        figures,
        "10 times",
    )


def year_of_single_battery_bids(folder):
    settings = {
        "bidding.aggregation": "single",
        "bidding.price_forecast": "perfect",
        "bidding.fleet_forecast": "perfect",
        "bidding.lot_sizes": False,
        "bidding.curves": False,
    }
    scenario = fleetbid.load_scenario(ercot_year(folder, 2023, real_time=False), settings)
    desk = desk_of(scenario, load_inputs(scenario), Parts())

    def bid_every_day():
        position = Position()
        for day in each_day(date(2023, 1, 1), date(2023, 12, 31)):
            position = desk.bid(day, position).position

    show("A year of stacked single-battery bids", f"{timed(bid_every_day):.1f} s", "10 s")


def tomorrow(folder):
    scenario = ercot_year(folder, 2023, real_time=False)
    with tempfile.TemporaryDirectory() as out:
        size = {"fleet.sessions_per_day": 10_000}
        seconds = timed(lambda: fleetbid.bid(scenario, "2023-08-10", out, overrides=size))
    show(
        "Tomorrow's bid with curves for 10,000 sessions, files to report",
        f"{seconds:.1f} s",
        "10 s",
    )


def command_line():
    show("fleetbid --help", f"{min(command_s('--help') for _ in range(3)):.2f} s", "0.5 s")
    with tempfile.TemporaryDirectory() as scratch:
        for label in ("first", "second"):
            seconds = command_s("demo", "--out", f"{scratch}/{label}", NUMBA_CACHE_DIR=scratch)
            show(f"fleetbid demo, {label} run", f"{seconds:.1f} s", "30 s")


if __name__ == "__main__":
    command_line()
    for benchmark in (pools_against_sessions, year_of_single_battery_bids, tomorrow):
        benchmark(data_folder())
