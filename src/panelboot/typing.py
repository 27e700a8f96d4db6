"""The array types that annotations use. Docstrings and comments give their shapes."""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Integers: TypeAlias = NDArray[np.int64]
Indices: TypeAlias = NDArray[np.intp]
Mask: TypeAlias = NDArray[np.bool_]
Statuses: TypeAlias = NDArray[np.int8]  # codes of `kernels.status`
