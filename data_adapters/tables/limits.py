"""Bounds on what is opened. Each is far above any operator's real file."""

from markets.errors import InputError

MAX_FILE_BYTES = 2**30
MAX_UNPACKED_BYTES = 4 * 2**30
MAX_EXPANSION = 200
ALWAYS_UNPACKED_BYTES = 64 * 2**20
MAX_ARCHIVE_DEPTH = 4
MAX_FILES = 100_000
MAX_COLUMNS = 20_000
MAX_SHEET_CELLS = 50_000_000
MAX_CELLS = 200_000_000


def over_limit(name: str, excess: str) -> InputError:
    """The error for a file beyond one of these bounds."""
    return InputError(
        f"{name} is over a size limit: {excess}. If the file is sound, split it into smaller, "
        "unpacked files."
    )


class UnpackBudget:
    """Bytes that one file on disk may unpack to, over all the archives nested in it."""

    def __init__(self, packed_bytes: int) -> None:
        allowed = max(ALWAYS_UNPACKED_BYTES, MAX_EXPANSION * packed_bytes)
        self._total = self.left = min(allowed, MAX_UNPACKED_BYTES)

    def spend(self, name: str, size: int) -> None:
        """Count `size` unpacked bytes, or refuse them."""
        self.left -= size
        if self.left < 0:
            raise over_limit(name, f"it unpacks to more than {self._total >> 20:,} MB")


def check_cells(name: str, rows: int, columns: int) -> None:
    """Refuse a table with too many columns, or too many cells."""
    if columns > MAX_COLUMNS:
        raise over_limit(name, f"it has more than {MAX_COLUMNS:,} columns")
    if rows * columns > MAX_CELLS:
        raise over_limit(name, f"it has more than {MAX_CELLS:,} cells")


def check_file_size(name: str, size: int) -> None:
    """Refuse a single file that is too large to hold in memory."""
    if size > MAX_FILE_BYTES:
        raise over_limit(name, f"it holds more than {MAX_FILE_BYTES >> 20:,} MB")
