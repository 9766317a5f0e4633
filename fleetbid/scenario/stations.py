"""Fleets that live at stations."""

from fleetbid.scenario.fields import Section


class StationsSection(Section):
    pass
