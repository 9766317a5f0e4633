"""Array types. Instants are whole seconds since 1970 in UTC, and their names end in `_s`."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
