"""Gaussian mixture regression (GMR), as in Mronga (2022), sections 4.4 and 4.5.

For an input x, component k has the responsibility h_k and the conditional mean m_k:

    h_k ∝ shares_k N(x | centres_k, widths_k)
    m_k = means_k + slopes_k (x - centres_k)
"""

from typing import Annotated, Any, Self

import numpy as np
from pydantic import BaseModel, ConfigDict, PlainSerializer, PlainValidator, model_validator

from wbc_controller.core import Array
from wbc_controller.core.settings import MAX_MAGNITUDE

_DIGITS = 7


def _read_numbers(given: Any) -> Array:
    try:
        numbers = np.array(given, dtype=float)
    except (TypeError, OverflowError) as error:
        raise ValueError("should be numbers") from error
    if not np.all(np.abs(numbers) <= MAX_MAGNITUDE):
        raise ValueError("holds a number that is huge, or not finite")
    return numbers


def _write_numbers(numbers: Array) -> Any:
    rounded = [float(f"{number:.{_DIGITS}g}") for number in numbers.ravel().tolist()]
    return np.reshape(rounded, numbers.shape).tolist()


Numbers = Annotated[Array, PlainValidator(_read_numbers), PlainSerializer(_write_numbers)]
"""An array that a file holds as nested lists."""


class Mixture(BaseModel):
    """K Gaussians over I inputs and O outputs, each stored as a linear regression on the inputs.

    Attributes:
        shares: The mixing weights, shape (K,).
        centres: The means of the inputs, shape (K, I).
        widths: The covariances of the inputs, shape (K, I, I).
        means: The means of the outputs, shape (K, O).
        slopes: The regression matrices, shape (K, O, I).
        factors: F in the conditional covariance `F @ F.T + diag(variances)`, shape (K, O, rank).
        variances: Shape (K, O).
    """

    model_config = ConfigDict(frozen=True, extra="forbid")

    shares: Numbers
    centres: Numbers
    widths: Numbers
    means: Numbers
    slopes: Numbers
    factors: Numbers
    variances: Numbers

    def regress(self, inputs: Array) -> tuple[Array, Array]:
        """Return h and m for n inputs, shapes (n, K) and (n, K, O)."""
        lags = inputs[:, None] - self.centres
        distances = np.einsum("nki,kij,nkj->nk", lags, np.linalg.inv(self.widths), lags)
        logarithms = np.log(self.shares) - (distances + np.linalg.slogdet(self.widths)[1]) / 2
        shares = np.exp(logarithms - logarithms.max(axis=1, keepdims=True))  # Or all may underflow.
        means = self.means + np.einsum("koi,nki->nko", self.slopes, lags)
        return shares / shares.sum(axis=1, keepdims=True), means

    @model_validator(mode="after")
    def _check_shapes(self) -> Self:
        (count, inputs), outputs = self.centres.shape, self.means.shape[-1:]
        expected = {
            "shares": (count,),
            "widths": (count, inputs, inputs),
            "means": (count, *outputs),
            "slopes": (count, *outputs, inputs),
            "factors": (count, *outputs, *self.factors.shape[-1:]),
            "variances": (count, *outputs),
        }
        for name, shape in expected.items():
            if getattr(self, name).shape != shape:
                raise ValueError(f"{name} should have the shape {shape}")
        spreads = (self.shares, np.linalg.eigvalsh(self.widths))
        if min(spread.min(initial=1.0) for spread in spreads) <= 0 or self.variances.min() < 0:
            raise ValueError("a share, a width or a variance is not positive")
        return self
