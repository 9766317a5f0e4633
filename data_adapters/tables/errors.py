"""Kinds of bad input that callers of the table layer tell apart."""

from markets.errors import InputError


class NotRecognisedError(InputError):
    """The file is not of the kind asked for. Inside a folder or archive it may be skipped."""


class ZoneError(InputError):
    """The times cannot be placed in the time zone given, or no zone was given."""


class CellError(Exception):
    """A value that cannot be parsed. `Table` adds the file, the row and the column."""

    def __init__(self, position: int, cause: str) -> None:
        super().__init__(cause)
        self.position = position


def cut_off(name: str, detail: str) -> InputError:
    """The error for a file that ends early or is damaged."""
    return InputError(f"{name} is cut off or damaged: {detail}. Download or export it again.")
