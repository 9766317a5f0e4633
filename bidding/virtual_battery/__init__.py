"""Stacked energy, regulation and reserve bids from a set of virtual batteries."""

from bidding.virtual_battery.formulation import VirtualBattery

__all__ = ["VirtualBattery"]
