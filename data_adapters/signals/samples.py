"""What a layout makes of one table, and how the tables of one signal join into a recording."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from data_adapters.sources import how_to_set
from data_adapters.tables import clock
from data_adapters.tables.errors import NotRecognisedError
from data_adapters.tables.table import Table
from markets.arrays import Bools, Floats, Ints
from markets.errors import InputError, choices
from markets.rules import Market, Product
from markets.signals import Signal

SECOND_NS = 10**9
_SAME_LEVEL = 1e-6


@dataclass(frozen=True)
class Context:
    """What the caller knows, and the files may not say."""

    market: Market | None
    zone: str | None
    products: Mapping[str, Product]  # the market's, of any date; all markets' if none is named
    procured_mw: Mapping[str, float]

    def expect(self, table: Table, what: str, *markets: str) -> None:
        if self.market is not None and self.market.name not in markets:
            raise NotRecognisedError(
                f"{table.name} holds {what}, but the market is {self.market.name}. "
                "Leave the file out, or change market.name."
            )

    @property
    def keys(self) -> list[str]:
        """The names under which a recording is of use."""
        signals = (product.signal for product in self.products.values())
        return list(dict.fromkeys((*signals, *self.products)))

    def key_of(self, table: Table, default: str) -> str:
        """The signal or product that the source names, or else `default`."""
        name = (table.source.product or default).lower()
        if self.market is not None and name not in self.keys:
            raise InputError(f"{table.name}: product is {name!r}. {choices(name, self.keys)}")
        return name

    @property
    def regulation(self) -> str:
        """The market's name for its secondary regulation signal."""
        european = self.market is not None and "afrr_up" in self.products
        return "afrr" if european else "regulation"


@dataclass(frozen=True, kw_only=True)
class Samples:
    """One signal's rows in one table, in any order. NaN in `up` or `down` is a row without a value.

    Attributes:
        operator: Whose signal it is, where the layout tells.
        end_ns: None where each row holds until the next.
        metered: Whether rows with one time stamp may differ, as a logger's do; they are averaged.
        notes: What was assumed, in words that suit every file of the layout.
        counts: Rows left out or changed, by the reason.
    """

    key: str
    layout: str
    operator: str = ""
    table: Table
    start_ns: Ints
    end_ns: Ints | None = None
    up: Floats
    down: Floats
    capacity_mw: tuple[Floats, Floats] | None = None
    metered: bool = False
    notes: Sequence[str] = ()
    counts: Mapping[str, int] = field(default_factory=dict)


def products_of(markets: Iterable[Market]) -> dict[str, Product]:
    """Every product that these markets have traded, under its latest rules."""
    return {
        product.name: product
        for market in markets
        for day in (date.min, *market.changes)
        for product in market.rules_on(day).products
    }


def nanoseconds(times: pd.DatetimeIndex | NDArray[np.datetime64]) -> Ints:
    return np.asarray(pd.DatetimeIndex(times).as_unit("ns").asi8, np.int64)


def require_rows(table: Table) -> None:
    if not len(table):
        raise InputError(f"{table.name} has column names but no rows. Export it again.")


def logged_times(
    table: Table, column: str, zone: str | None, day_first: bool | None = None
) -> tuple[Ints, Bools]:
    """A logger's times, and which are readable: such files have the odd garbled line."""
    require_rows(table)
    stamps = table.stamps(column, day_first=day_first, lenient=True)
    readable = ~np.isnat(stamps.wall)
    if (~readable).sum() > max(1, 0.05 * len(table)) or not readable.any():
        table.reject(~readable, column, "is not a date. Write it as 2024-01-31 17:00:00")
    zone = table.zone(column, zone) if stamps.is_naive.any() else "UTC"
    utc = clock.in_sequence(stamps, zone)
    table.reject_skipped(np.isnat(utc) & readable, column, zone)
    return nanoseconds(utc), readable


def full_call(table: Table) -> float | None:
    """What a full call reads as, if the source's `unit` says: "%", "400 MW" or "900"."""
    unit = table.source.unit
    if unit is None:
        return None
    if unit.strip() == "%":
        return 100.0
    number = re.fullmatch(r"\s*(\d+(?:\.\d+)?)\s*(?:mw)?\s*", unit, re.IGNORECASE)
    if number is None or float(number[1]) == 0:
        cure = how_to_set('unit = "400 MW"')
        raise InputError(
            f'{table.name}: unit is {unit!r}. For a signal it is "%", or the value of a full '
            f"call: {cure}."
        )
    return float(number[1])


def joined(parts: Sequence[Samples]) -> tuple[Signal, list[str]]:
    """The recording that one signal's tables make together, and what was done to make it."""
    key = parts[0].key
    operators = {part.operator: part.table.name for part in parts if part.operator}
    if len(operators) > 1:
        files = " and ".join(f"{name} ({operator})" for operator, name in operators.items())
        raise InputError(f"{files} give {key} for different grids. Keep one grid's files.")
    rows = pd.concat([_rows(part, n) for n, part in enumerate(parts)], ignore_index=True)
    counts: Counter[str] = Counter()
    for part in parts:
        counts.update(part.counts)
    blank = rows["up"].isna() | rows["down"].isna()
    counts["without a usable value left out"] += int(blank.sum())
    rows = rows[~blank].sort_values("start_ns", kind="stable")
    if rows.empty:
        raise InputError(f"{parts[0].table.name} has no level of {key}. Export it again.")
    _check_repeats(rows, parts)
    rows["start_s"] = rows["start_ns"] // SECOND_NS
    if repeats := int(rows["start_s"].duplicated().sum()):
        counts["merged with another of the same second"] += repeats
        how = dict.fromkeys(rows.columns.drop("start_s"), "mean")
        how |= dict.fromkeys(("part", "start_ns", "length_s", "sampled"), "first")
        rows = rows.groupby("start_s", as_index=False).agg(how)
    start_s = rows["start_s"].to_numpy(np.int64)
    end_s = _ends(rows, parts)
    up, down = rows["up"].to_numpy(), rows["down"].to_numpy()
    total = up + down
    counts["above full capacity cut to it"] += int((total > 1 + _SAME_LEVEL).sum())
    known = rows["up_mw"].notna().all()
    capacity_mw = [rows[side].to_numpy() if known else None for side in ("up_mw", "down_mw")]
    signal = Signal(start_s, end_s, up / total.clip(1), down / total.clip(1), *capacity_mw)

    notes = [f"{key}: {note}" for note in dict.fromkeys(n for part in parts for n in part.notes)]
    if changes := [f"{count:,} {reason}" for reason, count in counts.items() if count]:
        notes.append(f"{key}: of the rows, {'; '.join(changes)}.")
    return signal, notes


def _rows(part: Samples, number: int) -> pd.DataFrame:
    sampled = part.end_ns is None
    length_ns = _usual_step_ns(part) if part.end_ns is None else part.end_ns - part.start_ns
    up_mw, down_mw = part.capacity_mw or (np.nan, np.nan)
    return pd.DataFrame(
        {
            "start_ns": part.start_ns,
            "length_s": np.maximum(np.round(length_ns / SECOND_NS), 1).astype(np.int64),
            "sampled": sampled,
            "part": number,
            "up": part.up,
            "down": part.down,
            "up_mw": up_mw,
            "down_mw": down_mw,
        }
    )


def _usual_step_ns(part: Samples) -> int:
    steps_ns = np.diff(np.unique(part.start_ns))
    if not len(steps_ns):
        raise InputError(
            f"{part.table.name} has one time only for {part.key}, so its length is unknown. "
            f"Add an end column, or {how_to_set('minutes = 15')}."
        )
    return int(np.sort(steps_ns)[(len(steps_ns) - 1) // 2])


def _check_repeats(rows: pd.DataFrame, parts: Sequence[Samples]) -> None:
    metered = np.array([part.metered for part in parts])[rows["part"].to_numpy()]
    differs = np.abs(np.diff(rows[["up", "down"]].to_numpy(), axis=0)).max(axis=1) > _SAME_LEVEL
    same_time = np.diff(rows["start_ns"].to_numpy()) == 0
    _refuse(same_time & differs & ~(metered[1:] & metered[:-1]), rows, parts, "two levels")


def _ends(rows: pd.DataFrame, parts: Sequence[Samples]) -> Ints:
    """A sample holds until the next, unless that is so late that samples must be missing."""
    start_s, length_s = rows["start_s"].to_numpy(np.int64), rows["length_s"].to_numpy(np.int64)
    sampled = rows["sampled"].to_numpy(bool)[:-1]
    to_next_s = np.diff(start_s)
    _refuse(~sampled & (to_next_s < length_s[:-1]), rows, parts, "overlapping intervals")
    held = sampled & (to_next_s < 2 * length_s[:-1])
    end_s: Ints = start_s + np.append(np.where(held, to_next_s, length_s[:-1]), length_s[-1])
    return end_s


def _refuse(clashes: Bools, rows: pd.DataFrame, parts: Sequence[Samples], what: str) -> None:
    """Raise for the first row that clashes with the next."""
    if not clashes.any():
        return
    pair = rows.iloc[int(np.argmax(clashes)) :][:2]
    files = " and ".join(dict.fromkeys(parts[number].table.name for number in pair["part"]))
    when = pd.Timestamp(pair["start_ns"].iloc[1], tz="UTC")
    levels = " and ".join(f"{level:g}" for level in pair["up"] - pair["down"])
    raise InputError(
        f"{files}: {parts[0].key} has {what} at {when:%Y-%m-%d %H:%M:%S} UTC ({levels}). "
        "Keep one of them."
    )
