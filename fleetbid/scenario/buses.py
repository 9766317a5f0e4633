"""A bus depot."""

from fleetbid.scenario.fields import Section


class BusesSection(Section):
    pass
