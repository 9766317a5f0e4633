"""Which column of a session log holds what, by its name in four languages and by its content."""

import re
from collections.abc import Mapping

from data_adapters.sources import how_to_set
from data_adapters.tables.errors import NotRecognisedError
from data_adapters.tables.names import bare_key, key, listed, plain
from data_adapters.tables.table import Table
from data_adapters.tables.time_columns import time_kind
from markets.errors import InputError

_WHEN = (
    "(date|time|stamp|datum|zeit|punkt|uhr|heure|data|ora|orario|at|di|du|della|la|d|e|et|s|utc|"
    "gmt|local|session|sessione|transaction|actual|vehicle|ev|car)*"
)
_CHARGE = "(charge|charging|lade|laden|ladung|ladevorgang|recharge|ricarica)"
# Earlier patterns win: the time at the plug says more than the time spent charging.
_ARRIVAL = (
    "arrival|arrive|arrived|ankunft|arrivee|arrivo|checkin|entry|ingresso",
    "(start)?(plugin|pluggedin|connect|connection|connected)(start)?|ansteck|angesteckt|einsteck|"
    "eingesteckt|branchement|connexion|connessione|collegamento",
    "start|started|begin|beginn|debut|inizio|from|von",
    f"{_CHARGE}{_WHEN}(start|begin|beginn)|(start|beginn|debut|inizio){_WHEN}{_CHARGE}",
    "created",
)
_DEPARTURE = (
    "departure|depart|departed|abfahrt|partenza|checkout|exit|uscita",
    "(end)?(plugout|pluggedout|unplug|unplugged|disconnect|disconnection|disconnected)|"
    "connectionend|absteck|abgesteckt|aussteck|ausgesteckt|debranchement|deconnexion|"
    "disconnessione|scollegamento",
    "end|ended|ende|stop|stopped|stopp|finish|finished|fin|fine|to|bis",
    f"{_CHARGE}{_WHEN}(end|ende|stop)|(end|ende|stop|fin|fine){_WHEN}{_CHARGE}",
)
_STATED = "(stated|requested|estimated|planned|expected|userinputsrequested)"
_OF_ENERGY = (
    "(total|totale|delivered|charged|consumed|session|actual|metered|el|geladene?|abgegebene?|"
    "gesamt|livree?s?|delivree?s?|consommee?s?|chargee|erogat[ai]|caricat[ai]|prelevata|in|added|"
    "amount|supplied|used|transferred|dispensed|bezogene?)*"
)
_ENERGY_UNIT, _POWER_UNIT = "(in)?([km]?wh)?", "(in)?([km]?w)?"
_PATTERNS = {
    "session_id": (
        "session(id|no|nr|number)?|idsessione?|sessione|sitzungs?(id|nr)?",
        "(transaction|cdr|charge|charging(session|event)|ladevorgangs?|event|vorgangs?)(id|nr|no)",
        "chargingevent|ladevorgang|transaction|id|objectid",
    ),
    "energy_kwh": (
        f"{_OF_ENERGY}(energy|energie|energia|energiemenge|ladeenergie|lademenge|strommenge|"
        f"[km]?wh){_OF_ENERGY}{_ENERGY_UNIT}",
        f"{_OF_ENERGY}(energy|energie|strom)?(consumption|verbrauch|consommation|consumo|usage|"
        f"volume){_ENERGY_UNIT}|charge[km]?wh",
    ),
    "duration": (
        "(total|park|parking|connection|connected|plugin|session|stay)?(duration|dauer|duree|durata)"
        "(h|hours?|hrs?|min|minutes?|s|sec|seconds?|hhmm|hhmmss)?|(stay|standzeit|parkdauer)",
    ),
    "site": (
        "(site|standort|sito|garage|depot|facility)(id|name)?",
        "(cdr)?location(id|name)?|address|adresse|indirizzo|lieu|luogo",
    ),
    "vehicle_id": (
        "(vehicle|ev|car|fahrzeug|vehicule|veicolo)(id)?|id(vehicule|veicolo)|vin|kennzeichen|targa",
        "(user|driver|customer|nutzer|utilisateur|utente)(id)?|idtag|rfid|cdrtokenuid|authid",
    ),
    "charge_kw": (
        f"charge(in)?[km]?w|(max|maximum|rated)?(charge|charging|charger)power{_POWER_UNIT}",
        f"(pmax|max(imum)?power|ratedpower|(max|maximale)?ladeleistung|puissancemax|potenzamax|"
        f"potenzamassima){_POWER_UNIT}|max[km]?w",
    ),
    "discharge_kw": (f"(max)?(discharge|dischargepower|entladeleistung){_POWER_UNIT}",),
    "capacity_kwh": (
        "((battery|energy)?capacity|battery(size)?|(batterie|akku)?kapazitat|capacite(batterie)?|"
        f"capacita(batteria)?){_ENERGY_UNIT}",
    ),
    "arrival_kwh": ("(arrival|initial)(energy)?[km]?wh|(arrival|initial)energy",),
    "arrival_soc": (
        "(soc(at)?(arrival|start|initial|ankunft|arrivee|iniziale)|(arrival|start|initial)soc)"
        "(pct|percent)?",
    ),
    "stated_departure": (f"{_STATED}departure{_WHEN}",),
    "stated_energy_kwh": (
        f"{_STATED}(energy|[km]?wh){_ENERGY_UNIT}|(userinputs)?(energy|[km]?wh)requested"
        f"{_ENERGY_UNIT}",
    ),
}
_APART = ("date", "arrival_time", "departure_time")
_MONEY = re.compile(r"[$€£]|(?<![a-z])(eur|usd|chf|gbp)(?![a-z])")
_LONGEST_NAME = 64
FIELDS = ("arrival", "departure", *_APART, *_PATTERNS)


def find_session_columns(table: Table, mapping: Mapping[str, str]) -> dict[str, str]:
    """Each field's column: those in `mapping` first, the others by their usual names.

    Where date and time stand apart, "arrival" holds the date and "arrival_time" the time.
    """
    for name in mapping:
        if name not in FIELDS:
            raise InputError(
                f"Unknown key {name!r} in the columns of a session log. Use: {', '.join(FIELDS)}."
            )
    found = {name: table.require(written) for name, written in mapping.items() if written}
    for name, patterns in _PATTERNS.items():
        columns = [c for c in _named(table, found, patterns) if _unit_fits(name, table.heading(c))]
        if columns and name not in mapping:
            found[name] = columns[0]
    for name, stems in (("arrival", _ARRIVAL), ("departure", _DEPARTURE)):
        patterns = tuple(f"{_WHEN}({stem}){_WHEN}" for stem in stems)
        _find_time(table, found, name, _named(table, found, patterns))
    lacking = [name for name in ("arrival", "departure", "energy_kwh") if name not in found]
    if "duration" in found and "departure" in lacking:
        lacking.remove("departure")
    if lacking:
        name = lacking[0]
        cure = how_to_set(f'columns = {{{name} = "..."}}')
        raise NotRecognisedError(
            f"{table.name} is not a session log: no column was recognised as {name}. Its "
            f"columns: {listed(table.columns, 20)}. If one of them is, {cure}."
        )
    return found


def _unit_fits(field: str, heading: str) -> bool:
    """A "Capacity (kW)" is a charger's, not a battery's, and "Usage (min)" is no energy."""
    unit = re.search(r"[(\[]\s*([km]?wh?|%|min|h|a|ah|km|mi)\s*[)\]]", plain(heading))
    if unit is None or not field.endswith(("_kw", "_kwh")):
        return True
    return unit[1].endswith("wh" if field.endswith("h") else "w")


def _named(table: Table, found: Mapping[str, str], patterns: tuple[str, ...]) -> list[str]:
    # "Energy (EUR/MWh)" is a price.
    free = [c for c in table.columns if c not in found.values() and not _MONEY.search(plain(c))]
    free = [column for column in free if len(column) <= _LONGEST_NAME]
    return [
        column
        for pattern in patterns
        for column in free
        if re.fullmatch(pattern, key(column)) or re.fullmatch(pattern, bare_key(column))
    ]


def _find_time(table: Table, found: dict[str, str], name: str, candidates: list[str]) -> None:
    """Content decides among like names: "Start" may be a stamp and "Arrival" an hour of day."""
    time_field = f"{name}_time"
    if name in found:
        if time_field in found or time_kind(table, found[name]) in ("stamp", None):
            return
        candidates = [found.pop(name), *candidates]
    kinds = {column: time_kind(table, column) for column in candidates}

    def first(kind: str) -> str | None:
        return next((column for column in candidates if kinds[column] == kind), None)

    time_of_day = found.get(time_field) or first("clock")
    if time_field not in found and (stamp := first("stamp")):
        found[name] = stamp
    elif time_of_day:
        days = _named(table, {}, ("date|datum|data|day|tag|jour|giorno",))
        shared = found.get("date") or next((c for c in days if time_kind(table, c) == "date"), None)
        if date := first("date") or shared or found.get("arrival"):
            found[name], found[time_field] = date, time_of_day
    elif date := first("date") or next((c for c in candidates if key(c) == name), None):
        found[name] = date
