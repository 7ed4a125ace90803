"""The array types that every module shares."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[np.float64]
Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]

Records = NDArray[np.void]
"""A structured array. A kernel takes it as one argument, and passes its records by reference."""

Record = Any

_FLOAT = np.dtype(float)


def is_plain(values: object) -> bool:
    """Return whether `values` is a writable, C-contiguous float64 array."""
    return type(values) is np.ndarray and values.dtype is _FLOAT and values.flags.carray


def as_plain(values: ArrayLike) -> Array:
    """Return a writable, C-contiguous float64 array, copying only if necessary."""
    array = np.asarray(values, float)
    return array if array.flags.carray else array.copy()
