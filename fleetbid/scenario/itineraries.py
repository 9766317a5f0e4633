"""How travel diaries become sessions."""

from fleetbid.scenario.fields import Section


class ItinerariesSection(Section):
    pass
