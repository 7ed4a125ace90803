"""The array types that every module shares."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[np.float64]
Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]

_FLOAT = np.dtype(float)


def is_plain(values: object) -> bool:
    """Return whether it is an array that `as_plain` would not copy."""
    return type(values) is np.ndarray and values.dtype is _FLOAT and values.flags.carray


def as_plain(values: ArrayLike) -> Array:
    """Return the values as one writable block of floats. An array that is one is not copied."""
    array = np.asarray(values, float)
    return array if array.flags.carray else array.copy()
