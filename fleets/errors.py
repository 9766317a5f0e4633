"""The error that stands for a fault in the description of a fleet."""


class FleetError(ValueError):
    """Bad fleet input. The message names the cause and the cure, and is shown as it is."""
