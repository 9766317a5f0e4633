"""The retail tariff."""

from fleetbid.scenario.fields import Section


class TariffSection(Section):
    pass
