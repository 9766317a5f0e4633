"""Finding the row of column names among titles, comments and units."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

SAMPLE_ROWS = 120

_VALUE = re.compile(
    r"[-+\u2212(]?[$€]?[\d.,' \xa0]*\d[.,]?([eE][-+]?\d+)?\)?"  # a number
    r"|[-+]?[iI]nf(inity)?"
    r"|\d{1,4}[-/.]\d{1,2}[-/.]\d{1,4}\b.*|\d{4}-\d\d-\d\dT.*|\d{1,2}:\d\d.*"  # a date or a time
    r"|.*\b(19|20)\d\d,? +\d{1,2}:\d\d.*|\d{1,2}[ -]\w{3,9}\.?[ -]\d{2,4}",  # with a month's name
    re.DOTALL,
)
_DATE = re.compile(r"\d{1,4}([-/.])\d{1,2}\1\d{1,4}")
_MEASURE = r"([kmg]?wh?|hz|eur|euro|usd|chf|ct|h|min|s|utc|cet|cest)"
_UNIT = re.compile(rf"[(\[]?(-|%|[$€]|({_MEASURE}|[$€])(\s*/\s*{_MEASURE})*\*?)[)\]]?", re.I)
_MENTIONS_UNIT = re.compile(r"\b[km]wh?\b", re.I)


@dataclass(frozen=True)
class Header:
    """Where the table begins. `first_data_row` counts from 0 in the rows that were searched."""

    names: list[str]
    units: list[str]
    title: str
    first_data_row: int


def is_value(cell: str) -> bool:
    """Whether a cell holds a number, a date or a time, as column names rarely do."""
    return len(cell) < 80 and _VALUE.fullmatch(cell) is not None


def _is_data(row: Sequence[str]) -> bool:
    """Names may be days, or hours, but a day beside a number is a row of a headless table."""
    dated = [_DATE.match(cell) is not None for cell in row if is_value(cell)]
    return any(dated) and not all(dated)


def find_header(sample: Sequence[Sequence[str]]) -> Header | None:
    """Pick the widest row of words that has data below it. None if all rows are empty.

    A table that starts with its data gets empty names.
    """
    rows = [(n, [cell.strip() for cell in row]) for n, row in enumerate(sample)]
    rows = [(n, row) for n, row in rows if any(row)]
    if not rows:
        return None
    filled = [sum(map(bool, row)) for _, row in rows]
    has_value = [any(map(is_value, row)) for _, row in rows]
    wide_enough = max(min(2, max(filled)), (max(filled) + 1) // 2)

    def has_units_below(i: int) -> bool:
        if i + 2 >= len(rows) or has_value[i + 1] or not has_value[i + 2]:
            return False
        cells = [cell for cell in rows[i + 1][1] if cell]
        if 2 * sum(_UNIT.fullmatch(cell) is not None for cell in cells) >= len(cells):
            return True
        return filled[i + 1] < filled[i] and any(map(_MENTIONS_UNIT.search, cells))

    def merit(i: int) -> tuple[int, int]:
        below = has_value[i + 1 + has_units_below(i) :]
        words = {cell for cell in rows[i][1] if cell and not _UNIT.fullmatch(cell)}
        return len(words), below.index(False) if False in below else len(below)

    wide = [i for i in range(len(rows)) if filled[i] >= wide_enough]
    wordy = [i for i in wide if not has_value[i]]
    # Two columns may have a name for only one of them, as an unnamed index does.
    if not wordy and not rows[0][1][0] and filled[0] == 1 and max(filled) == 2:
        wordy = [0]
    if not wordy and _is_data(rows[wide[0]][1]):
        return Header([""] * max(len(row) for _, row in rows), [], "", rows[wide[0]][0])
    best = max(wordy, key=merit) if wordy else wide[0]
    best = next(i for i in range(best + 1) if rows[i][1] == rows[best][1])
    with_units = has_units_below(best)
    return Header(
        names=rows[best][1],
        units=rows[best + 1][1] if with_units else [],
        title="\n".join(" ".join(dict.fromkeys(filter(None, row))) for _, row in rows[:best]),
        first_data_row=rows[best + with_units][0] + 1,
    )
