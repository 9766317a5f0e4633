"""A depot at the size of that in Ruiz and Espinosa (2019), and a weekday of Compton's buses.

Prices are synthetic. Compton needs `travel/gtfs_compton_2022.zip` in the folder FLEETBID_DATA.
"""

import os
from pathlib import Path
from time import perf_counter, process_time
from typing import Any

import fleetbid

EXAMPLE = Path(__file__).parents[1] / "examples" / "bus_depot.toml"
RAINFLOW = {"wear.model": "rainflow"}


def show(name: str, target: str, settings: dict[str, Any]) -> None:
    start, cpu = perf_counter(), process_time()
    summary = fleetbid.schedule(EXAMPLE, overrides=settings).summary
    print(
        f"{name:20} {summary['trips_served']} trips, net {summary['net']:7.2f}, "
        f"gap {summary['gap']:.2%}, {perf_counter() - start:4.1f} s "
        f"({process_time() - cpu:4.1f} s CPU)   target: {target}\n"
        f"{'':20} discharges {summary['discharged_kwh']:,.0f} kWh, and "
        f"{summary['wear_unpriced']['discharged_kwh']:,.0f} if wear is ignored   target: less"
    )


def main() -> None:
    print("The first time includes imports, and may include compilation.")
    show("example", "under 1% in 10 s", {})
    show("example, rainflow", "none", RAINFLOW)
    feed = Path(os.environ.get("FLEETBID_DATA", "")) / "travel" / "gtfs_compton_2022.zip"
    if not feed.is_file():
        print("Compton is skipped, as FLEETBID_DATA does not lead to its feed.")
        return
    compton = {"buses.trips": None, "buses.gtfs": feed, "buses.day": "2022-06-15"}
    show("Compton", "under 1% in 60 s", compton)
    show("Compton, rainflow", "under 1% in 60 s", compton | RAINFLOW)


if __name__ == "__main__":
    main()
