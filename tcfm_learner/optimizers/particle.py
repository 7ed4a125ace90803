"""The (1+1)-CMA-ES with constrained covariance adaptation, by Arnold and Hansen (2012).

The constants are theirs. Modugno (2017) calls one such search a particle.
"""

import copy
import math
from collections import deque
from collections.abc import Hashable, Sequence

import numpy as np

from tcfm_learner.costs.score import Rank, Score
from wbc_controller.core import Array

_TARGET_SUCCESS, _SUCCESS_RATE = 2 / 11, 1 / 12
_ANCESTORS = 5
"""Active covariance update: an offspring worse than its ancestor of this order shrinks C."""
_ON_FACE, _MAX_DRAWS = 1e-15, 50
_MIN_STD, _MAX_STD, _MAX_CONDITION = 1e-14, 1.0, 1e13


class Particle:
    """One (1+1)-CMA-ES: a parent in the unit cube, and the Gaussian of its offspring.

    Attributes:
        point: The parent, shape (dimension,).
        step: The step size σ.
        factor: A square root A of the covariance matrix C. Offspring have the covariance σ² A Aᵀ.
        failures: Number of offspring since the parent last changed.
    """

    def __init__(self, point: Array, rank: Rank, step: float) -> None:
        self.point, self.step = point, step
        self.factor: Array = np.eye(len(point))
        self.failures = 0
        self._ranks = deque([rank], maxlen=_ANCESTORS)
        self._success = _TARGET_SUCCESS
        self._path = np.zeros(len(point))
        self._normals: dict[Hashable, Array] = {}  # Estimated normal of each constraint.

    @property
    def rank(self) -> Rank:
        """The parent's sort key."""
        return self._ranks[-1]

    @property
    def is_degenerate(self) -> bool:
        """Whether the distribution has collapsed, or is ill-conditioned, to rounding level."""
        axes = np.linalg.svd(self.factor, compute_uv=False)
        return bool(self.step * axes[0] < _MIN_STD or axes[0] > _MAX_CONDITION * axes[-1])

    def branch(self, point: Array, rank: Rank) -> "Particle":
        """Return a new particle with this one's distribution."""
        particle = Particle(point, rank, self.step)
        particle.factor, particle._normals = self.factor.copy(), copy.deepcopy(self._normals)
        return particle

    def sample(self, random: np.random.Generator) -> Array:
        """Sample an offspring in the unit cube, whose faces are constraints that cost no trial.

        Always clipping would stall the search, but near a corner almost no sample is inside. So
        samples are clipped only to faces on which the parent lies, and the last attempt is
        reflected into the cube.
        """
        is_on_face = np.minimum(self.point, 1 - self.point) < _ON_FACE
        for _ in range(_MAX_DRAWS):
            point = self.point + self.step * self.factor @ random.standard_normal(len(self.point))
            point = np.where(is_on_face, point.clip(0.0, 1.0), point)
            outside = np.flatnonzero(np.r_[point < 0, point > 1])
            if len(outside):
                self.adapt_to_constraints(point, outside.tolist())
            elif not (is_on_face.all() and np.array_equal(point, self.point.clip(0.0, 1.0))):
                return point
        return np.array(np.abs((point + 1) % 2 - 1))

    def update(self, point: Array, score: Score) -> None:
        """Update with an offspring's trial. Only a feasible offspring can become the parent."""
        if score.feasible:
            self.select(point, score.rank)
        else:
            self.adapt_to_constraints(point, score.list_broken() or [None])

    def adapt_to_constraints(self, point: Array, broken: Sequence[Hashable]) -> None:
        """Reduce the variance along the normals of the constraints that an offspring violated."""
        dimension, move = len(point), self._compute_move(point)
        self.failures += 1
        rate = 1 / (dimension + 2)
        for name in broken:
            self._normals[name] = (1 - rate) * self._normals.get(name, 0.0) + rate * move
        normals = np.column_stack([self._normals[name] for name in broken])
        whitened = np.linalg.solve(self.factor, normals)
        narrowing = normals @ (whitened / np.maximum(np.sum(whitened**2, axis=0), 1e-300)).T
        self.factor = self.factor - 0.1 * rate / len(broken) * narrowing
        self._normalize()

    def select(self, point: Array, rank: Rank) -> None:
        """Keep the better of parent and offspring, and adapt the step size and the covariance."""
        dimension, move, is_success = len(point), self._compute_move(point), rank <= self.rank
        self._success += _SUCCESS_RATE * (is_success - self._success)
        surplus = (self._success - _TARGET_SUCCESS) / (1 - _TARGET_SUCCESS)
        self.step *= math.exp(surplus / (1 + dimension / 2))
        self.failures = 0 if is_success else self.failures + 1
        if is_success:
            self.point = point
            self._ranks.append(rank)
            rate = 2 / (dimension + 2)
            self._path = (1 - rate) * self._path + math.sqrt(rate * (2 - rate)) * move
            self._update_covariance(self._path, 2 / (dimension**2 + 6))
        elif len(self._ranks) == _ANCESTORS and rank > self._ranks[0]:
            self._update_covariance(move, -0.4 / (dimension**1.6 + 1))
        self._normalize()

    def _compute_move(self, point: Array) -> Array:
        """Return (offspring - parent) / σ, with an injected point's Mahalanobis length clipped."""
        move = (point - self.point) / self.step
        length = float(np.linalg.norm(np.linalg.solve(self.factor, move)))
        longest = math.sqrt(len(point)) + 3
        return move if length <= longest else move * longest / length

    def _update_covariance(self, direction: Array, rate: float) -> None:
        """Update the factor so that C ← (1 - rate) C + rate · direction directionᵀ."""
        whitened = np.linalg.solve(self.factor, direction)
        square = float(whitened @ whitened)
        if square == 0:
            return
        if 2 * square > 1:
            rate = max(rate, -1 / (2 * square - 1))  # Keeps it positive definite.
        gain = (math.sqrt(1 + rate * square / (1 - rate)) - 1) / square
        self.factor = math.sqrt(1 - rate) * (self.factor + gain * np.outer(direction, whitened))

    def _normalize(self) -> None:
        """Rescale σ and the factor, which drift apart on a plateau and would overflow."""
        size = float(np.abs(self.factor).max())
        self.step = min(self.step, _MAX_STD / size)
        if not 1e-3 < size < 1e3:
            self.step *= size
            self.factor, self._path = self.factor / size, self._path / size
            self._normals = {name: normal / size for name, normal in self._normals.items()}
