"""Array types, and row-wise work on dataclasses whose arrays have one entry a row."""

from collections.abc import Sequence
from dataclasses import fields, replace
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
Texts = NDArray[np.object_]


class Rows:
    """Base of frozen dataclasses in which every array field has one entry a row."""

    __dataclass_fields__: ClassVar[dict[str, Any]]

    def _columns(self) -> dict[str, NDArray[Any]]:
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        return {name: value for name, value in values.items() if isinstance(value, np.ndarray)}

    def __len__(self) -> int:
        return len(next(iter(self._columns().values())))

    def take(self, rows: Ints | Bools | slice) -> Self:
        return replace(self, **{name: column[rows] for name, column in self._columns().items()})

    def joined(self, others: Sequence[Self]) -> Self:
        """These rows, then the others'. Fields that are not arrays keep their value from here."""
        columns = {
            name: np.concatenate([column, *(getattr(other, name) for other in others)])
            for name, column in self._columns().items()
        }
        return replace(self, **columns)
