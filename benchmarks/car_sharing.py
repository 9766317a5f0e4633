"""The two cases of Prencipe et al. (2022). Prices and the city's demand are synthetic."""

import sys
from pathlib import Path
from time import perf_counter, process_time
from typing import Any

import fleetbid

EXAMPLES = Path(__file__).parents[1] / "examples"
# Their table 5: battery in kWh, kWh traded in a step, and percent of the battery driven in one.
CASES = {
    "L2Q1": (24, 0.691, 1.25),
    "L2Q2": (40, 0.844, 0.92),
    "L2Q3": (62, 0.855, 0.65),
    "L3Q1": (24, 2.70, 1.25),
    "L3Q2": (40, 2.67, 0.92),
    "L3Q3": (62, 2.67, 0.65),
}
STEPS_AN_HOUR = 6


def show(name: str, example: str, target: str, settings: dict[str, Any]) -> None:
    start, cpu = perf_counter(), process_time()
    summary = fleetbid.schedule(EXAMPLES / f"{example}.toml", overrides=settings).summary
    print(
        f"{name:22} net {summary['net']:8,.2f} (baseline {summary['baseline']['net']:8,.2f}), "
        f"{summary['trips_served']:3} trips for {summary['trip_revenue']:8,.2f}, "
        f"gap {summary['gap']:.2%}, {perf_counter() - start:4.1f} s "
        f"({process_time() - cpu:4.1f} s CPU)   target: {target}"
    )


def peak_memory_gb() -> float:
    if sys.platform == "win32":
        return float("nan")
    import resource

    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / (1e9 if sys.platform == "darwin" else 1e6)


def main() -> None:
    print("Each time covers the schedule and its baseline; the first may include compilation.")
    small = "car_sharing_small"
    show("small, M_C", small, "8 trips for 240", {})
    show("small, M_C, reference", small, "the same net", {"car_sharing.method": "reference"})
    show("small, M_PL", small, "under 1% in 60 s", {"car_sharing.rates": "piecewise"})
    for name, (capacity_kwh, traded_kwh, driven_percent) in CASES.items():
        settings = {
            "car_sharing.capacity_kwh": capacity_kwh,
            "car_sharing.drive_kw": STEPS_AN_HOUR * capacity_kwh * driven_percent / 100,
            "fleet.charge_kw": STEPS_AN_HOUR * traded_kwh,
            "fleet.discharge_kw": STEPS_AN_HOUR * traded_kwh,
        }
        show(f"city, {name}", "car_sharing_city", "under 1% in 60 s", settings)
    print(f"Peak memory {peak_memory_gb():.2f} GB   target: 2 GB")


if __name__ == "__main__":
    main()
