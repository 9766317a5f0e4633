"""A year's retail bills for 10,000 vehicles drawn from travel diaries, in all three modes.

With FLEETBID_DATA it reads the V2G-Sim diaries and PG&E's E-19; without, made-up ones,
which are far fewer and so an easier case.
"""

import os
import resource
import sys
from pathlib import Path
from time import perf_counter, process_time

import fleetbid

EXAMPLES = Path(__file__).parents[1] / "examples"
VEHICLES, TARGET_S, TARGET_GB = 10_000, 120, 2


def scenario() -> dict[str, object]:
    if data := os.environ.get("FLEETBID_DATA"):
        diaries = Path(data, "travel/v2gsim_nhts_tennessee.xlsx")
        tariff = Path(data, "tariffs/pge_e19_secondary_history.json")
    else:
        print("FLEETBID_DATA is not set, so diaries and tariff are made up.")
        diaries, tariff = EXAMPLES / "itineraries/diaries.csv", EXAMPLES / "retail_tariff.toml"
    return {
        "fleet": {"itineraries": [diaries], "timezone": "America/Los_Angeles"},
        "itineraries": {"vehicles": VEHICLES},
        "tariff": {"file": tariff},
        "backtest": {"start": "2019-01-01", "end": "2019-12-31"},
    }


def main() -> None:
    started_s, cpu_s = perf_counter(), process_time()
    summary = fleetbid.tariff(scenario()).summary
    elapsed_s, cpu_s = perf_counter() - started_s, process_time() - cpu_s
    unit = 1 if sys.platform == "darwin" else 1024
    peak_gb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e9
    print(f"A year, {VEHICLES:,} vehicles, {summary['sessions']:,} sessions")
    print(f"  time    {elapsed_s:6.1f} s, {cpu_s:.1f} s of CPU (target: under {TARGET_S} s)")
    print(f"  memory  {peak_gb:6.2f} GB (target: under {TARGET_GB} GB)")
    print(f"  joint mode: at most {summary['gap'] / summary['bill']:.2%} above the least cost")
    plain = summary["modes"]["uncontrolled"]
    for mode, totals in summary["modes"].items():
        parts = (
            f"{line} {totals[line]:,.0f} ({1 - totals[line] / plain[line]:.1%} saved)"
            for line in ("energy", "demand", "bill")
        )
        rest = f"wear {totals['wear_cost']:,.0f}, unmet {totals['unmet_kwh']:,.0f} kWh"
        print(f"  {mode}: {', '.join(parts)}, {rest}")


if __name__ == "__main__":
    main()
