"""The cost of battery wear: by throughput, by the cycle-life curve or by rainflow counting."""

from fleets.wear.catalogue import WEAR_MODELS, wear_model
from fleets.wear.model import Packs, WearCost, WearModel
from fleets.wear.throughput import cost_per_mwh

__all__ = ["WEAR_MODELS", "Packs", "WearCost", "WearModel", "cost_per_mwh", "wear_model"]
