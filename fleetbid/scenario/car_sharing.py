"""One-way car sharing."""

from fleetbid.scenario.fields import Section


class CarSharingSection(Section):
    pass
