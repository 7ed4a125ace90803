"""Normalised Gaussian radial basis functions: `ψ_k / Σ ψ`, with `ψ_k = exp(-z_k² / 2)`."""

from typing import Any

import numpy as np
from pydantic import model_validator

from wbc_controller.core import Array, InputError
from wbc_controller.trajectories.base import TimedSettings

MAX_KERNELS = 100


def compute_basis(lags: Array) -> Array:
    """Return the normalised basis, given z: the distances from the centres in standard deviations.

    The kernels run along the last axis.
    """
    exponents = -(lags**2) / 2
    kernels = np.exp(exponents - exponents.max(axis=-1, keepdims=True))  # Or all may underflow.
    shares: Array = kernels / kernels.sum(axis=-1, keepdims=True)
    return shares


class BasisSettings(TimedSettings):
    """A trajectory with `offsets`, and perhaps `slopes`: a number per kernel and coordinate."""

    @model_validator(mode="before")
    @classmethod
    def _fill_weights(cls, given: Any) -> Any:
        """Check the lists' lengths, and expand the default zeros so that they can be learned."""
        if not isinstance(given, dict):
            return given
        known = {key: given.get(key, field.default) for key, field in cls.model_fields.items()}
        kernels, axes = known["kernels"], known.get("bent") or known["goal"]
        if not (isinstance(kernels, int) and kernels <= MAX_KERNELS and isinstance(axes, list)):
            return given  # Field validation reports the error.
        filled, count = dict(given), kernels * len(axes)
        for key in ("offsets", "slopes"):
            values = known.get(key)
            if isinstance(values, list) and all(value == 0 for value in values):
                filled[key] = [0.0] * count
            elif isinstance(values, list) and len(values) != count:
                cause = f"needs {count} numbers, {kernels} for each coordinate; got {len(values)}"
                raise InputError(cause, key=key)
        return filled
