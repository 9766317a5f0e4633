"""The scenario: every setting of a run, read from TOML."""

from fleetbid.scenario.loading import ScenarioLike, load_scenario
from fleetbid.scenario.model import Scenario

__all__ = ["Scenario", "ScenarioLike", "load_scenario"]
