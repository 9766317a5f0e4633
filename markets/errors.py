"""The error that stands for a fault in what the user supplied, and the wording of its cures."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """Bad input. The message names the place, the cause and the cure, and is shown as it is."""


def did_you_mean(wrong: str, known: Iterable[str], likeness: float = 0.6) -> str:
    """A question that names the nearest known name, in any letter case; "" if none is near."""
    spellings = {name.lower(): name for name in known}
    nearest = get_close_matches(wrong.lower(), spellings, n=1, cutoff=likeness)
    return f"Did you mean {spellings[nearest[0]]}? " if nearest else ""


def choices(wrong: str, known: Iterable[str]) -> str:
    """The cure for an unknown name: the nearest known one, and all of them."""
    names = list(known)
    return f"{did_you_mean(wrong, names)}Choose from: {', '.join(names)}."
