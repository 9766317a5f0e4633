"""What the flexibility study asks."""

from fleetbid.scenario.fields import Section


class FlexibilitySection(Section):
    pass
