"""What a command produces, in memory and as a folder."""

import json
import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from data_adapters.csv_output import write_csv
from fleetbid.report import render
from fleetbid.scenario import Scenario

FORMAT_VERSION = 1
PathLike = str | os.PathLike[str]


@dataclass(frozen=True)
class Run:
    """A result. Each of `tables` is a data frame that is also an attribute, such as `run.bids`."""

    command: str
    scenario: Scenario
    summary: Mapping[str, Any]
    tables: Mapping[str, pd.DataFrame]
    files: Mapping[str, bytes] = field(default_factory=dict)  # for the market, by file name

    def __getattr__(self, name: str) -> pd.DataFrame:
        tables = self.__dict__.get("tables", {})
        if name not in tables:
            raise AttributeError(f"This run has no table '{name}'; it has: {', '.join(tables)}")
        return tables[name]


def summary_of(command: str, scenario: Scenario, currency: str, **figures: Any) -> dict[str, Any]:
    """The head that every `summary.json` has, then `figures`."""
    return {
        "format_version": FORMAT_VERSION,
        "command": command,
        "market": scenario.market.name,
        "currency": currency,
        "synthetic": bool(scenario.made_up),
        **figures,
    }


def save(run: Run, out: PathLike | None, *, force: bool = False) -> Run:
    """Write the run into the folder `out`, if one is given."""
    if out is None:
        return run
    folder = Path(out)
    folder.mkdir(parents=True, exist_ok=True)
    for name, table in run.tables.items():
        write_csv(table, folder / f"{name}.csv")
        table.to_parquet(folder / f"{name}.parquet", index=False)
    for name, content in run.files.items():
        (folder / name).write_bytes(content)
    (folder / "summary.json").write_text(json.dumps(run.summary, indent=2) + "\n", "utf-8")
    if (report := render(run)) is not None:
        (folder / "report.html").write_text(report, "utf-8")
    return run
