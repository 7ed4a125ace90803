"""Normalised radial basis functions: Gaussians that are scaled to add up to 1 everywhere."""

from typing import Any

import numpy as np

from wbc_controller.core import Array, InputError, Settings

MAX_KERNELS = 100


def compute_shares(lags: Array) -> Array:
    """Return each kernel's share, given the lags from their centres in standard deviations.

    The kernels run along the last axis.
    """
    exponents = -(lags**2) / 2
    kernels = np.exp(exponents - exponents.max(axis=-1, keepdims=True))  # Or all may underflow.
    shares: Array = kernels / kernels.sum(axis=-1, keepdims=True)
    return shares


def fill_weights(
    schema: type[Settings], given: dict[str, Any], keys: list[str], coordinates: object
) -> dict[str, Any]:
    """Give each of some lists a number for each of the `kernels` of each coordinate, or refuse it.

    Zeros are filled in, so that they can be learned, and tuned, without being written out.
    """
    kernels = given.get("kernels", schema.model_fields["kernels"].default)
    if not (isinstance(kernels, int) and kernels <= MAX_KERNELS and isinstance(coordinates, list)):
        return given  # The schema will say what is wrong.
    filled, count = dict(given), kernels * len(coordinates)
    for key in keys:
        values = given.get(key, [])
        if isinstance(values, list) and all(value == 0 for value in values):
            filled[key] = [0.0] * count
        elif isinstance(values, list) and len(values) != count:
            cause = f"needs {count} numbers, {kernels} for each coordinate; got {len(values)}"
            raise InputError(cause, key=key)
    return filled
