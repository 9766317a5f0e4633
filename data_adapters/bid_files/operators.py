"""Which files each market's operator takes."""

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
    resource: str = "",
    lot_sizes: bool = True,
    notes: list[str] | None = None,
) -> dict[str, bytes]:
    """Check the bids against the rules, and give the operator's documents by file name.

    Args:
        bids: Each priced in its own auction's currency.
        location: ERCOT's settlement point, or the Italian zone.
        participant: The sender's EIC, for reserve bids. A placeholder if empty.
        resource: The fleet's name at the operator. In ERCOT, a placeholder if empty.
        notes: Gains what the trader must know before sending the files.
    """
    check_bids(bids, rules, day, lot_sizes=lot_sizes)
    for key, text in (("location", location), ("participant", participant), ("resource", resource)):
        if not text.isprintable():
            raise InputError(f"market.{key} is {text!r}; remove its control characters.")
    submission = Submission(
        rules=rules,
        day=day,
        location=location,
        participant=participant,
        resource=resource,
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
