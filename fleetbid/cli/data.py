"""The commands that get files ready."""

import json
from pathlib import Path
from typing import Annotated, Any

import typer

import fleetbid
from fleetbid.cli.options import BAD_INPUT, Out, plain_errors

_MARKETS = "caiso, ercot, swiss or italy."


def init(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where to write it.")],
    market: Annotated[str, typer.Option(metavar="NAME", help=_MARKETS)],
) -> None:
    """Write a commented scenario that runs, with synthetic sample files."""
    with plain_errors():
        scenario = fleetbid.init(folder, market)
    typer.echo(f"Wrote {scenario}, with SYNTHETIC prices.csv and sessions.csv beside it. Next:")
    typer.echo(f"  fleetbid backtest {scenario} --out {folder / 'backtest'}")


def inspect(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="Files or folders.")],
    market: Annotated[str | None, typer.Option(metavar="NAME", help=_MARKETS)] = None,
    timezone: Annotated[
        str | None, typer.Option(metavar="ZONE", help="Of times without an offset.")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
) -> None:
    """Show what files hold: layout, period, gaps, range, and what is set aside."""
    from data_adapters.inspection import inspect_files

    with plain_errors():
        found = inspect_files(files, market=market and market.lower(), timezone=timezone)
    if as_json:
        typer.echo(json.dumps(found, indent=2))
    else:
        for entry in found["files"]:
            _show_file(entry)
    if any("error" in entry for entry in found["files"]):
        raise typer.Exit(BAD_INPUT)


def fetch(
    market: Annotated[str, typer.Argument(metavar="MARKET", help=_MARKETS)],
    start: Annotated[str, typer.Option(metavar="DATE", help="First delivery day.")],
    end: Annotated[str, typer.Option(metavar="DATE", help="Last delivery day, included.")],
    out: Out,
    location: Annotated[str | None, typer.Option(metavar="NAME", help="Node or zone.")] = None,
) -> None:
    """Download prices into fleetbid's own table. Needs the extra `fetch`."""
    from fleetbid.cli.display import show_notes

    with plain_errors():
        result = fleetbid.fetch(market, start, end, out, location=location)
    show_notes([f"{len(result):,} prices are saved.", *result.attrs["notes"]], out)


def _show_file(entry: dict[str, Any]) -> None:
    from fleetbid.cli.display import show_notes, show_table

    title = f"{entry['path']}: {entry['layout']}"
    if "series" in entry:
        _show_series(title, entry["series"])
    if sessions := entry.get("sessions"):
        rows = [
            ["Rows", f"{sessions['rows']:,}"],
            ["Kept", f"{sessions['kept']:,}"],
            ["Energy kept, kWh", f"{sessions['energy_kwh']:,.3f}"],
            ["First arrival", str(sessions["first_arrival"])],
            ["Last arrival", str(sessions["last_arrival"])],
            *(["Gap", f"{gap['start'][:10]} to {gap['end'][:10]}"] for gap in sessions["gaps"]),
            *([f"Set aside: {why}", f"{count:,}"] for why, count in sessions["set_aside"].items()),
        ]
        show_table(title, ["Sessions", ""], rows)
    if "signals" in entry:
        rows = [
            [
                signal["signal"],
                f"{signal['first_start'][:16]} to {signal['last_end'][:16]}",
                f"{signal['up_share']:.1%}",
                f"{signal['down_share']:.1%}",
                f"{signal['missing_hours']:,.1f}",
            ]
            for signal in entry["signals"]
        ]
        show_table(title, ["Signal", "Period, UTC", "Called up", "Called down", "Gaps, h"], rows)
    if not {"series", "sessions", "signals"} & set(entry):
        typer.echo(f"\n{title}")
    for name, fact in entry.get("contents", {}).items():
        if isinstance(fact, dict):
            fact = ", ".join(f"{count:,} ({reason})" for reason, count in fact.items())
        if fact not in (None, ""):
            typer.echo(f"  {name}: {fact if isinstance(fact, str) else format(fact, ',')}")
    if notes := [*filter(None, [entry.get("error")]), *entry["notes"]]:
        show_notes(notes)


def _show_series(title: str, all_series: list[dict[str, Any]]) -> None:
    """Names and dates are stacked in narrow columns, so that none is broken in 80."""
    from fleetbid.cli.display import show_table

    rows = [
        [
            f"{series['location']}\n{series['product']}".strip(),
            f"{series['first_start'][:10]}\n{series['last_end'][:10]}",
            f"{series['count']:,}\n{series['missing_hours']:,.0f}",
            f"{series['mean']:,.2f}",
            f"{series['min']:,.2f}\n{series['max']:,.2f}",
        ]
        for series in all_series
    ]
    header = ["Location\nProduct", "From, UTC\nTo", "Rows\nGaps, h", "Mean", "Min\nMax"]
    show_table(title, header, rows)
