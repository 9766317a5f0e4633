"""Which files each market's operator takes."""

from collections.abc import Mapping
from datetime import date

from data_adapters.bid_files import entsoe, ercot
from data_adapters.bid_files.documents import Submission
from markets.bids import Bids
from markets.errors import InputError
from markets.rule_check import check_bids
from markets.rules import Rules


def market_files(
    market_name: str,
    bids: Bids,
    rules: Rules,
    day: date,
    *,
    location: str,
    participant: str = "",
    lot_sizes: bool = True,
    currency: str | None = None,
    exchange_rates: Mapping[str, float] | None = None,
    notes: list[str] | None = None,
) -> dict[str, bytes]:
    """Check the bids against the rules, and give the operator's documents by file name.

    Args:
        location: ERCOT's settlement point, or the Italian zone.
        participant: ERCOT's resource name, or the sender's EIC. A placeholder if empty.
        currency: That of the bids' prices; by default the energy auction's.
        exchange_rates: What one unit of each other currency is worth in `currency`.
        notes: Gains what the trader must know before sending the files.
    """
    check_bids(bids, rules, day, lot_sizes=lot_sizes)
    for key, text in (("location", location), ("participant", participant)):
        if not text.isprintable():
            raise InputError(f"market.{key} is {text!r}; remove its control characters.")
    submission = Submission(
        rules=rules,
        day=day,
        location=location,
        participant=participant,
        currency=currency or rules.energy.currency,
        exchange_rates=exchange_rates or {},
        notes=[] if notes is None else notes,
    )
    files: dict[str, bytes] = {}
    if market_name == "ercot":
        files = ercot.bid_sets(bids, submission)
    elif market_name in entsoe.OPERATORS:
        files = entsoe.reserve_bids(bids, submission, entsoe.OPERATORS[market_name])
    if files and not lot_sizes:
        submission.notes.append(
            "With bidding.lot_sizes = false the quantities are not in the market's lots, so the "
            "operator would refuse the XML files."
        )
    return files
