"""The array types that every module shares."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[np.float64]
Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]


def as_plain(values: ArrayLike) -> Array:
    """Return the values as one writable block of floats. An array that is one is not copied."""
    array = np.asarray(values, float)
    return array if array.flags.carray else array.copy()
