"""The error that stands for a fault in what the user supplied."""


class InputError(ValueError):
    """Bad input. The message names the place, the cause and the cure, and is shown as it is."""
