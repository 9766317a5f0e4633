"""The scenario as a whole."""

from typing import Any

from fleetbid.scenario.fields import Section
from fleetbid.scenario.sections import (
    BacktestSection,
    BiddingSection,
    FleetSection,
    MarketSection,
    SharesSection,
    WearSection,
)


class Scenario(Section):
    """Validated settings, with every path made absolute."""

    market: MarketSection = MarketSection()
    fleet: FleetSection = FleetSection()
    wear: WearSection = WearSection()
    bidding: BiddingSection = BiddingSection()
    backtest: BacktestSection = BacktestSection()
    shares: SharesSection = SharesSection()

    def stored(self) -> dict[str, Any]:
        """Every setting that has a value, as TOML can hold it."""
        return self.model_dump(exclude_none=True)
