"""The rows of one session log, parsed to UTC, kW and kWh, with the reason why any is impossible."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from data_adapters.session_columns import find_session_columns
from data_adapters.sources import how_to_set
from data_adapters.tables import clock
from data_adapters.tables.clock import HOUR
from data_adapters.tables.errors import NotRecognisedError
from data_adapters.tables.names import key, plain
from data_adapters.tables.numbers import matches
from data_adapters.tables.stamps import NO_TIME, Stamps, Times
from data_adapters.tables.table import Table
from markets.errors import InputError

EARLIEST_ARRIVAL = np.datetime64("2000-01-01")
LONGEST_STAY_DAYS = 120
# Above these a row must state a charger or a battery that can do it.
HIGHEST_POWER_KW = 500.0
LARGEST_ENERGY_KWH = 1000.0

OPTIONAL_NUMBERS = ("charge_kw", "discharge_kw", "capacity_kwh", "arrival_kwh")
_GENERAL = "general session log"
_TO_KILO = {"": 1e-3, "k": 1.0, "m": 1e3}


@dataclass(frozen=True)
class SessionRows:
    """All rows of one table. `reasons` is "" for a possible session; times are naive UTC."""

    layout: str
    columns: dict[str, str]
    values: dict[str, NDArray[Any]]
    reasons: NDArray[Any]


def read_session_rows(
    table: Table,
    *,
    zone: str | None,
    columns: Mapping[str, str] | None = None,
    charge_kw: float = 0.0,
) -> SessionRows:
    """Parse a table as a session log, or raise `NotRecognisedError`."""
    shared = columns if columns and any(map(table.find, columns.values())) else {}
    if not len(table):
        if table.has("arrival"):
            table.check_rows()
        raise NotRecognisedError(f"{table.name} has no rows below its header. Export it again.")
    found = find_session_columns(table, {**shared, **(table.source.columns or {})})
    values: dict[str, NDArray[Any]] = {}
    for name in ("session_id", "site", "vehicle_id"):
        values[name] = _labels(table, found.get(name))
    if table.source.location:
        values["site"][values["site"] == ""] = table.source.location
    values["arrival"], values["departure"] = _stay(table, found, zone)
    if not (shared or table.source.columns or "session_id" in found or table.has("arrival")):
        _refuse_time_series(table, values["arrival"], values["departure"])
    for name in ("energy_kwh", *OPTIONAL_NUMBERS, "stated_energy_kwh"):
        values[name] = _kilo(table, found.get(name), name)
    values["stated_departure"] = np.full(len(table), NO_TIME)
    if stated := found.get("stated_departure"):
        stamps = table.stamps(stated, lenient=True)
        values["stated_departure"] = _place(table, stated, stamps, zone)[1]
    _complete_battery(table, found, values)
    if charge_kw < HIGHEST_POWER_KW:
        _refuse_wrong_unit(table, found["energy_kwh"], values)
    _drop_impossible_statements(table, found, values)
    renamed = [
        f"{column!r} as {name}" for name, column in found.items() if key(column) != key(name)
    ]
    if renamed and _layout(table) == _GENERAL:
        table.note(f"read {', '.join(renamed)}.")
    return SessionRows(_layout(table), found, values, _reasons(table, found, values, charge_kw))


def _layout(table: Table) -> str:
    if table.has("session_id", "arrival", "departure", "energy_kwh"):
        return "fleetbid session table"
    if table.has("connectionTime", "kWhDelivered"):
        return "ACN-Data"
    return "OCPI CDR" if table.has("start_date_time", "total_energy") else _GENERAL


def _labels(table: Table, column: str | None) -> NDArray[Any]:
    if column is None:
        return np.array([""], object).repeat(len(table))
    labels = table.text(column)
    labels[matches(table.text_column(column), r"^(NA|NaN|nan|null|NULL|None|[nN]/[aA])$")] = ""
    return labels


def _place(table: Table, column: str, stamps: Stamps, zone: str | None) -> tuple[Times, Times]:
    if not stamps.is_naive.any():
        return clock.both_readings(stamps, "UTC")
    zone = table.zone(column, zone)
    earlier, later = clock.both_readings(stamps, zone)
    if skipped := int((np.isnat(earlier) & stamps.is_naive).sum()):
        table.note(
            f"{skipped:,} time(s) in column {column!r} fall in the hour that {zone} skips in "
            "spring and are read as winter time. If the log is in UTC, set timezone."
        )
        earlier, later = clock.past_the_gap(stamps, zone)
    if repeated := int((earlier < later).sum()):
        table.note(
            f"{repeated:,} time(s) in column {column!r} fall in autumn's repeated hour and are "
            "read as the first that fits."
        )
    return earlier, later


def _stay(table: Table, found: Mapping[str, str], zone: str | None) -> tuple[Times, Times]:
    arrivals = table.stamps(found["arrival"], found.get("arrival_time"), lenient=True)
    if "arrival_time" not in found and len(table):
        written = table.text_column(found["arrival"])
        if matches(written, r"^\d{1,4}[-/.]\d\d?[-/.]\d{1,4}$").all():
            cure = how_to_set('columns = {arrival_time = "...", departure_time = "..."}')
            raise InputError(
                f"{table.name}: column {found['arrival']!r} has dates but no times of day. "
                f"If they stand in other columns, {cure}."
            )
    arrival = _place(table, found["arrival"], arrivals, zone)[0]
    if "departure" not in found:
        return arrival, arrival + _durations(table, found["duration"])
    departures = table.stamps(found["departure"], found.get("departure_time"), lenient=True)
    if found["departure"] == found["arrival"]:
        overnight = departures.wall < arrivals.wall
        departures = Stamps(departures.wall + overnight * 24 * HOUR, departures.offset_seconds)
        if overnight.any():
            table.note("the log has one date a row; an end before its start is on the next day.")
    earlier, later = _place(table, found["departure"], departures, zone)
    return arrival, np.where(earlier > arrival, earlier, later)


def _refuse_time_series(table: Table, start: Times, end: Times) -> None:
    """Price tables and meter readings also have a start, an end and an energy."""
    lengths = pd.Series(end - start)
    regular = len(table) > 2 and (lengths == lengths.median()).mean() > 0.9
    if regular and lengths.median() <= HOUR and pd.Series(end).isin(start).mean() > 0.6:
        raise NotRecognisedError(
            f"{table.name} is not a session log: its rows are equal intervals, one after the "
            "other. If they are sessions, name the columns arrival and departure."
        )


def _durations(table: Table, column: str) -> NDArray[np.timedelta64]:
    if matches(table.text_column(column), r"^\d+:\d\d").any():
        parts = pd.Series(table.text(column)).str.extract(r"^(\d{1,5}):(\d\d)(?::(\d\d))?$")
        seconds = parts.astype(float).fillna({2: 0.0}).to_numpy() @ [3600, 60, 1]
    else:
        words = set(re.findall("[a-z]+", plain(table.heading(column))))
        units = {"h hr hrs hour hours std": 3600, "min minute minutes": 60, "s sec seconds": 1}
        factors = [factor for names, factor in units.items() if words & set(names.split())]
        if len(factors) != 1:
            raise InputError(
                f"{table.name}: column {column!r} does not name its unit. Add (h), (min) or (s) "
                "to its name, or add a departure column."
            )
        seconds = table.numbers(column, lenient=True) * factors[0]
    return np.asarray(pd.to_timedelta(np.clip(seconds, -1e9, 1e9).round(), "s").to_numpy())


def _kilo(table: Table, column: str | None, field: str) -> NDArray[np.float64]:
    """A column in kW or kWh, by the unit that the source or the heading names."""
    if column is None:
        return np.full(len(table), np.nan)
    hours = "h" if field.endswith("kwh") else ""
    heading = re.sub(r"(?<![a-z])([km])[ _]?w[ _]?(h?)", r"\1w\2", plain(table.heading(column)))
    named = re.search(rf"(?<![a-z])([km]?)w{hours}(?![a-z])|([km])w{hours}", heading)
    prefix = (named[1] or named[2] or "") if named else "k"
    if not named and re.search(rf"(energy|power|capacity)w{hours}$|^w{hours}", key(column)):
        prefix = ""
    if table.source.unit and field in ("energy_kwh", "stated_energy_kwh"):
        if key(table.source.unit) not in ("wh", "kwh", "mwh"):
            raise InputError(
                f"{table.name}: unknown energy unit {table.source.unit!r}. Use Wh, kWh or MWh."
            )
        prefix = key(table.source.unit)[:-2]
    usual_mark = None
    if not prefix:
        # Nobody meters thousandths of a watt-hour, so 12.065 or 12,065 has a thousands mark.
        usual_mark = "." if matches(table.text_column(column), ",").any() else ","
    values = table.numbers(column, lenient=True, unit=f"{prefix}w{hours}$", decimal=usual_mark)
    return values / 1000 if not prefix else values * _TO_KILO[prefix]


def _complete_battery(
    table: Table, found: Mapping[str, str], values: dict[str, NDArray[Any]]
) -> None:
    if (unknown := values["capacity_kwh"] == 0).any():
        values["capacity_kwh"][unknown] = np.nan
        table.note(f"a battery of 0 kWh in {unknown.sum():,} row(s) is read as not given.")
    column = found.get("arrival_soc")
    if column is None or "arrival_kwh" in found:
        return
    state = table.numbers(column, lenient=True, unit="%")
    signed = "%" in table.heading(column) or matches(table.text_column(column), "%").any()
    in_percent = signed or (state > 1).any()
    values["arrival_kwh"] = values["capacity_kwh"] * state / (100 if in_percent else 1)


def _refuse_wrong_unit(table: Table, column: str, values: Mapping[str, NDArray[Any]]) -> None:
    energy = values["energy_kwh"][values["energy_kwh"] > 0]
    unstated = np.isnan(values["capacity_kwh"]).all() and np.isnan(values["charge_kw"]).all()
    if unstated and (energy > LARGEST_ENERGY_KWH).sum() > len(table) / 2:
        cure = how_to_set('unit = "Wh"')
        raise InputError(
            f"{table.name}: the typical session in column {column!r} has {np.median(energy):,.0f} "
            f"kWh, more than a vehicle holds. If the column is in Wh, {cure}."
        )
    if len(energy) >= 10 and energy.max() < 0.2:
        table.note(f"no session in column {column!r} reaches 0.2 kWh. If it is in MWh, set unit.")


def _drop_impossible_statements(
    table: Table, found: Mapping[str, str], values: dict[str, NDArray[Any]]
) -> None:
    """What a driver typed may be nonsense, while the session itself took place."""
    for name, is_sound, nothing in (
        ("stated_departure", values["stated_departure"] > values["arrival"], NO_TIME),
        ("stated_energy_kwh", values["stated_energy_kwh"] >= 0, np.nan),
    ):
        if name in found and (faulty := ~is_sound & ~table.is_blank(found[name])).any():
            values[name][faulty] = nothing
            table.note(f"{faulty.sum():,} impossible value(s) of {name} are read as not given.")


def _reasons(
    table: Table, found: Mapping[str, str], values: Mapping[str, NDArray[Any]], charge_kw: float
) -> NDArray[Any]:
    checks: dict[str, NDArray[np.bool_]] = {}
    for name in ("arrival", "departure", "energy_kwh"):
        word, missing = name.removesuffix("_kwh"), pd.isna(values[name])
        if missing.any():
            parts = [found[part] for part in (name, f"{name}_time") if part in found]
            blank = np.any([table.is_blank(c) for c in parts or [found["duration"]]], axis=0)
            checks[f"no {word}"], checks[f"unreadable {word}"] = missing & blank, missing
    hours = (values["departure"] - values["arrival"]) / HOUR
    energy = values["energy_kwh"]
    # A charger that is stated as larger than any vehicle's stands for a depot or a battery.
    rated_kw = np.where(np.isnan(values["charge_kw"]), charge_kw, values["charge_kw"])
    unknown_pack = np.isnan(values["capacity_kwh"]) & (rated_kw >= HIGHEST_POWER_KW)
    largest_kwh = np.where(unknown_pack, rated_kw * hours, 1.25 * values["capacity_kwh"])
    checks |= {
        "departure not after arrival": hours <= 0,
        "arrival before 2000": values["arrival"] < EARLIEST_ARRIVAL,
        f"stay of over {LONGEST_STAY_DAYS} days": hours > 24 * LONGEST_STAY_DAYS,
        "negative energy": energy < 0,
        "more energy than a battery holds": energy > np.fmax(LARGEST_ENERGY_KWH, largest_kwh),
        "faster than any charger": energy > hours * np.fmax(HIGHEST_POWER_KW, rated_kw),
    }
    for name in OPTIONAL_NUMBERS:
        if name in found:
            unreadable = np.isnan(values[name]) & ~table.is_blank(found[name])
            if name == "capacity_kwh":
                unreadable &= table.numbers(found[name], lenient=True) != 0
            checks[f"unreadable {name}"] = unreadable
        checks[f"negative {name}"] = values[name] < 0
    checks["arrives fuller than its battery"] = (
        values["arrival_kwh"] > values["capacity_kwh"] + 1e-9
    )
    first = np.select(list(checks.values()), list(range(1, len(checks) + 1)), 0)
    return np.array(["", *checks], object).take(first)
