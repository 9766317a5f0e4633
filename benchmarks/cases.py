"""Eight cases of a sensitivity study on one core and on two. All data is synthetic.

Run as `python -m benchmarks.cases [DAYS]` on an idle machine. Times are those of the whole command,
with its start, the reading of inputs and the writing of results.
"""

import subprocess
import sys
import tempfile
from datetime import date, timedelta
from pathlib import Path
from time import perf_counter

FIRST, DAYS = date(2023, 3, 1), 60
WEAR_COSTS = "0,20,40,60,80,120,160"  # the eighth case is the fleet that only charges
TARGET = 1.7
SCENARIO = f"""
market = {{name = "ercot", products = ["reg_up", "reg_down", "rrs"], synthetic = true}}
fleet = {{generate = {{home = 160, workplace = 120, depot = 20}}}}
backtest = {{start = {FIRST}}}
"""


def seconds(scenario: Path, days: int, jobs: int, out: Path) -> float:
    command = [sys.executable, "-m", "fleetbid", "sensitivity", str(scenario), "--out", str(out)]
    command += ["--wear-cost", WEAR_COSTS, "--jobs", str(jobs)]
    command += ["--set", f"backtest.end={FIRST + timedelta(days - 1)}"]
    start = perf_counter()
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
    return perf_counter() - start


def main() -> None:
    days = int(sys.argv[1]) if len(sys.argv) > 1 else DAYS
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        scenario = folder / "scenario.toml"
        scenario.write_text(SCENARIO)
        seconds(scenario, 1, 1, folder / "warm-up")  # compiles the kernels, if need be
        one, two = (seconds(scenario, days, jobs, folder / str(jobs)) for jobs in (1, 2))
        tables = {(folder / jobs / "sensitivity.csv").read_bytes() for jobs in "12"}
    print(f"8 cases of {days} days, 300 vehicles: {one:.1f} s on one core, {two:.1f} s on two")
    print(f"Speed-up: {one / two:.2f} (target: at least {TARGET})")
    print(f"Same results: {'yes' if len(tables) == 1 else 'NO'} (target: yes)")


if __name__ == "__main__":
    main()
