"""Adds up the days of a back-test into its tables and summary."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from data_adapters.bid_files import bids_frame
from data_adapters.fleet_log import local_times
from fleetbid.inputs import Inputs, synthetic_notes
from fleetbid.results import Run, summary_of
from fleetbid.scenario import Scenario
from fleetbid.simulation import DayResult
from markets.bids import Bids
from markets.clock import instant_s
from markets.overrides import unverified
from markets.rule_check import size_warnings
from settlement import LINES, Statement
from settlement.shares import Shares, ShareTerms, VehicleTotals, split

_TIMES = ("start", "end", "arrival", "departure")
_BY_ROW = ("charged_kwh", "discharged_kwh", "wear_cost", "plugged_kw_hours")
_MOST_NOTES_OF_A_KIND = 5
PRICE_TAKER = "The fleet is a price taker: its bids are taken not to move any price."


class Tally:
    """Takes days in order. It keeps nothing whose size depends on the size of the fleet."""

    def __init__(self, scenario: Scenario, inputs: Inputs) -> None:
        self.scenario, self.inputs = scenario, inputs
        self.days: list[DayResult] = []
        self._by_row = np.zeros((len(_BY_ROW), len(inputs.fleet.log.sessions)))

    def add(self, day: DayResult) -> None:
        self._by_row[:, day.by_row["row"].astype(int)] += [day.by_row[name] for name in _BY_ROW]
        self.days.append(replace(day, by_row={}))

    def run(self, notes: Sequence[str] = ()) -> Run:
        """The result of the days so far; `notes` are about the run as a whole."""
        market, zone = self.inputs.market, self.inputs.market.market.zone
        statement = Statement.joined([day.statement for day in self.days])
        days = self._days()
        total = {name: float(days[name].sum()) for name in self.days[0].totals}
        uncontrolled_net = round(total["uncontrolled_net"], 2) + 0.0
        value = round(statement.net - uncontrolled_net, 2) + 0.0
        shares = self._shares(statement.net, value)
        bids = Bids.joined([day.bids for day in self.days])
        failures = [day.failure for day in self.days if day.failure]
        summary = summary_of(
            "backtest",
            self.scenario,
            market.prices.currency,
            location=market.location,
            start=str(self.days[0].day),
            end=str(self.days[-1].day),
            net=statement.net,
            cash=statement.cash(),
            uncontrolled_net=uncontrolled_net,
            value=value,
            planned_net=round(total["planned_net"], 2) + 0.0,
            sessions=int(total["sessions"]),
            vehicles=self._vehicle_count(),
            charged_mwh=round(total["charged_mwh"], 6),
            discharged_mwh=round(total["discharged_mwh"], 6),
            unmet_kwh=round(total["unmet_kwh"], 3),
            mismatch_mwh=round(total["mismatch_mwh"], 6),
            capacity_there_share=statement.capacity.share_there(),
            failed_days=len(failures),
            failures=failures,
            shares=shares.cash(),
            notes=[*self._notes(statement, bids), *notes],
        )
        tables = {
            "statement": statement.frame(zone),
            "bids": bids_frame(bids, zone),
            "awards": bids_frame(self._awards(), zone),
            "days": days,
            "intervals": self._table([day.intervals for day in self.days]),
            "steps": self._table([day.steps for day in self.days]),
            "capacity": statement.capacity.frame(zone),
            "unmet": self._unmet(),
            "shares": shares.frame(),
            "set_aside": self.inputs.fleet.set_aside,
        }
        return Run("backtest", self.scenario, summary, tables)

    def _days(self) -> pd.DataFrame:
        rows = [
            {"day": day.day, "net": day.statement.net, **day.statement.cash(), **day.totals}
            for day in self.days
        ]
        days = pd.DataFrame(rows, columns=["day", "net", *LINES, *self.days[0].totals])
        days.insert(2, "value", days["net"] - days["uncontrolled_net"])
        days["failed"] = [day.failure is not None for day in self.days]
        return days

    def _awards(self) -> Bids:
        """Each award once, although a weekly one is among those of seven days."""
        zone = self.inputs.market.market.zone
        later = [d.awards.take(d.awards.start_s >= instant_s(d.day, zone)) for d in self.days[1:]]
        return Bids.joined([self.days[0].awards, *later])

    def _table(self, parts: Sequence[Mapping[str, Any]]) -> pd.DataFrame:
        columns = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
        for name, values in columns.items():
            if name in _TIMES:
                columns[name] = local_times(values, self.inputs.market.market.zone)
            elif values.dtype == float:
                columns[name] = values.round(7) + 0.0
        return pd.DataFrame(columns)

    def _unmet(self) -> pd.DataFrame:
        unmet, log = self._table([day.short for day in self.days]), self.inputs.fleet.log
        rows, keys = unmet.pop("row").to_numpy(), unmet.pop("key").to_numpy()
        unmet.insert(0, "session_id", pd.Series(log.session_ids(rows, keys), dtype=str))
        unmet.insert(1, "site", pd.Series(log.sessions.site[rows], dtype=str))
        return unmet

    def _shares(self, net: float, value: float) -> Shares:
        sessions, vehicles = self.inputs.fleet.log.sessions, self.inputs.fleet.log.vehicles
        seen = self._by_row[-1] > 0
        names = np.where(sessions.vehicle_id == "", sessions.session_id, sessions.vehicle_id)
        return split(
            VehicleTotals(names[seen], sessions.site[seen], *self._by_row[:, seen]),
            ShareTerms(**self.scenario.shares.model_dump()),
            net=net,
            value=value,
            round_trip_efficiency=vehicles.charge_efficiency * vehicles.discharge_efficiency,
        )

    def _vehicle_count(self) -> int | None:
        """How many vehicles took part, where the log tells them apart."""
        log = self.inputs.fleet.log
        names = set(log.sessions.vehicle_id[self._by_row[-1] > 0].tolist())
        return len(names) if names and "" not in names and not log.sessions_per_day else None

    def _notes(self, statement: Statement, bids: Bids) -> list[str]:
        market, first, last = self.inputs.market, self.days[0].day, self.days[-1].day
        rules = [market.market.rules_on(day) for day in (first, last)]
        span_s = int(self.days[0].intervals["start"][0]), int(self.days[-1].intervals["end"][-1])
        products = {product.name: product for each in rules for product in each.products}
        notes = [
            *synthetic_notes(self.scenario),
            *foresight_notes(self.scenario),
            *self.inputs.notes,
            *_with_their_days({day.day: day.notes for day in self.days}),
            *market.signals.notes(list(products.values()), *span_s),
            *statement.note_sentences(),
            PRICE_TAKER,
            *size_warnings(bids, rules[-1]),
            *(sentence for each in rules for sentence in unverified(each)),
        ]
        return list(dict.fromkeys(notes))


def foresight_notes(scenario: Scenario) -> list[str]:
    settings = scenario.bidding
    known = {"prices": settings.price_forecast, "sessions": settings.fleet_forecast}
    names = " and ".join(name for name, forecast in known.items() if forecast == "perfect")
    notes = [f"Bids knew the {names} in advance, which no trader does."] if names else []
    if settings.aggregation == "single" and settings.formulation == "virtual-battery":
        notes.append("The fleet was planned as one battery, which overstates what it can deliver.")
    return notes


def _with_their_days(notes_by_day: Mapping[date, Sequence[str]]) -> list[str]:
    """Each daily note once, with when it applied. Notes that begin alike are cut to a few."""
    days_of: dict[str, list[date]] = {}
    for day, notes in notes_by_day.items():
        for note in notes:
            days_of.setdefault(note, []).append(day)
    seen: Counter[str] = Counter()
    sentences = []
    for note, days in days_of.items():
        kind = " ".join(note.split()[:6])
        seen[kind] += 1
        if seen[kind] <= _MOST_NOTES_OF_A_KIND:
            when = f"{days[0]}" if len(days) == 1 else f"{len(days)} days, {days[0]} to {days[-1]}"
            sentences.append(f"{note.rstrip('.')} ({when}).")
    return sentences + [
        f'{count - _MOST_NOTES_OF_A_KIND} more notes begin "{kind} ...".'
        for kind, count in seen.items()
        if count > _MOST_NOTES_OF_A_KIND
    ]
