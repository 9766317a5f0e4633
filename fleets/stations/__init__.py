"""Fleets that live at stations, and whose vehicles keep their state between trips."""
