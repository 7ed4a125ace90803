"""The box in which an optimiser searches."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from wbc_controller.core import Array


@dataclass(frozen=True)
class SearchSpace:
    """Box bounds and an initial point, each of shape (dimension,), and their map to the unit cube.

    Attributes:
        lower: Lower bounds.
        upper: Upper bounds.
        start: Parameters of the first trial.
        logarithmic: Mask of the parameters that are searched on a log scale.
        integral: Mask of the integer parameters.
    """

    lower: Array
    upper: Array
    start: Array
    logarithmic: NDArray[np.bool_]
    integral: NDArray[np.bool_] | bool = False

    @property
    def dimension(self) -> int:
        """Number of parameters."""
        return len(self.start)

    def to_unit(self, parameters: Array) -> Array:
        """Map parameters into the unit cube."""
        lower, upper = self._warp(self.lower), self._warp(self.upper)
        return (self._warp(parameters) - lower) / (upper - lower)

    def from_unit(self, point: Array) -> Array:
        """Map a point of the unit cube to parameters, which never leave the bounds."""
        lower, upper = self._warp(self.lower), self._warp(self.upper)
        warped = lower + point * (upper - lower)
        np.exp(warped, out=warped, where=self.logarithmic)
        parameters: Array = np.clip(warped, self.lower, self.upper)
        return parameters

    def round(self, parameters: Array) -> Array:
        """Round the integer parameters, as a trial does."""
        return np.where(self.integral, np.rint(parameters), parameters)

    def around(self, centre: Array, radius: float) -> "SearchSpace":
        """Return the trust region around a new start. `radius` is a fraction of each range."""
        point = self.to_unit(centre)
        lower, upper = self.from_unit(point - radius), self.from_unit(point + radius)
        return replace(self, lower=lower, upper=upper, start=centre)

    def _warp(self, parameters: Array) -> Array:
        warped = np.array(parameters, dtype=float)
        np.log(warped, out=warped, where=self.logarithmic)
        return warped
