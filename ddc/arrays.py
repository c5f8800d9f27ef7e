"""The array types that the numerical layers share."""

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Indices = NDArray[np.int64]
Mask = NDArray[np.bool_]


def frozen(array: Array) -> tuple[tuple[float, ...], ...]:
    """A matrix as a certificate holds it."""
    return tuple(map(tuple, array.tolist()))
