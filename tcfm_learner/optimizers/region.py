"""The box round a particle in which its models search (Modugno, 2017, 3.80 to 3.88)."""

from typing import NamedTuple

import numpy as np
from scipy.special import chdtri

from tcfm_learner.optimizers.particle import Particle
from wbc_controller.core import Array


class Region(NamedTuple):
    """A turned box, which is the unit cube of its own coordinates.

    Attributes:
        corner: Its origin, in the coordinates of the whole search, shape (dimension,).
        edges: Those from there, as rows, shape (dimension, dimension).
    """

    corner: Array
    edges: Array

    @classmethod
    def around(cls, particle: Particle, reach: float) -> "Region":
        """Return `reach` times the box that holds the 95% ellipsoid of a particle's offspring."""
        directions, deviations, _ = np.linalg.svd(particle.step * particle.factor)
        radii = reach * np.sqrt(chdtri(len(deviations), 0.05)) * deviations
        half_edges = (directions * radii.clip(max=1.0)).T
        return cls(particle.point - half_edges.sum(axis=0), 2 * half_edges)

    def to_local(self, points: Array) -> Array:
        """Map points of the whole search, as rows, to the region's coordinates."""
        return np.array(np.linalg.solve(self.edges.T, (points - self.corner).T).T, dtype=float)

    def from_local(self, points: Array) -> Array:
        """Map points back."""
        return self.corner + points @ self.edges
