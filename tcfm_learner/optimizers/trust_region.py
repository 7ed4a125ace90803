"""The trust region of local Bayesian optimisation: Modugno (2017), eq. 3.80 to 3.88."""

from typing import NamedTuple

import numpy as np
from scipy.special import chdtri

from tcfm_learner.optimizers.particle import Particle
from wbc_controller.core import Array


class TrustRegion(NamedTuple):
    """A rotated box, which is the unit cube in its local coordinates.

    Attributes:
        corner: Its origin in the search space's unit cube, shape (dimension,).
        edges: The edge vectors from that corner, as rows, shape (dimension, dimension).
    """

    corner: Array
    edges: Array

    @classmethod
    def around(cls, particle: Particle, reach: float) -> "TrustRegion":
        """Return the bounding box of a particle's 95% confidence ellipsoid, scaled by `reach`."""
        directions, deviations, _ = np.linalg.svd(particle.step * particle.factor)
        radii = reach * np.sqrt(chdtri(len(deviations), 0.05)) * deviations
        half_edges = (directions * radii.clip(max=1.0)).T
        return cls(particle.point - half_edges.sum(axis=0), 2 * half_edges)

    def to_local(self, points: Array) -> Array:
        """Map points, as rows, from the search space's unit cube to local coordinates."""
        return np.array(np.linalg.solve(self.edges.T, (points - self.corner).T).T, dtype=float)

    def from_local(self, points: Array) -> Array:
        """Map points, as rows, from local coordinates to the search space's unit cube."""
        return self.corner + points @ self.edges
