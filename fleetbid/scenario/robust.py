"""The settings that only the robust formulation reads."""

from fleetbid.scenario.fields import Section


class RobustSection(Section):
    pass
