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
_ON_FACE, _MAX_DRAWS = 1e-15, 50
_SMALLEST_SPREAD, _WIDEST_SPREAD, _WORST_CONDITION = 1e-14, 1.0, 1e13


class Particle:
    """A parent in the unit cube, and the normal distribution of its offspring.

    Attributes:
        point: The parent, shape (dimension,).
        step: The distribution's size.
        factor: Its shape: the covariance is step² · factor · factorᵀ.
        failures: Number of offspring since the parent last changed.
    """

    def __init__(self, point: Array, rank: Rank, step: float) -> None:
        self.point, self.step = point, step
        self.factor: Array = np.eye(len(point))
        self.failures = 0
        self._ranks = deque([rank], maxlen=_ANCESTORS)
        self._success = _TARGET_SUCCESS
        self._path = np.zeros(len(point))
        self._normals: dict[Hashable, Array] = {}  # Of each constraint, as far as it was met.

    @property
    def rank(self) -> Rank:
        """The parent's."""
        return self._ranks[-1]

    @property
    def is_spent(self) -> bool:
        """Whether its distribution has shrunk or flattened to where rounding decides."""
        axes = np.linalg.svd(self.factor, compute_uv=False)
        return bool(self.step * axes[0] < _SMALLEST_SPREAD or axes[0] > _WORST_CONDITION * axes[-1])

    def branch(self, point: Array, rank: Rank) -> "Particle":
        """Return a new particle with this one's distribution."""
        particle = Particle(point, rank, self.step)
        particle.factor, particle._normals = self.factor.copy(), copy.deepcopy(self._normals)
        return particle

    def draw(self, random: np.random.Generator) -> Array:
        """Return an offspring inside the cube, whose faces are constraints that cost no trial.

        Clipping to them would stall the search. But near a corner hardly any draw is inside. So a
        face on which the parent lies does stop its offspring, and the last try is mirrored back.
        """
        is_on_face = np.minimum(self.point, 1 - self.point) < _ON_FACE
        for _ in range(_MAX_DRAWS):
            point = self.point + self.step * self.factor @ random.standard_normal(len(self.point))
            point = np.where(is_on_face, point.clip(0.0, 1.0), point)
            outside = np.flatnonzero(np.r_[point < 0, point > 1])
            if len(outside):
                self.avoid(point, outside.tolist())
            elif not (is_on_face.all() and np.array_equal(point, self.point.clip(0.0, 1.0))):
                return point
        return np.array(np.abs((point + 1) % 2 - 1))

    def follow(self, point: Array, score: Score) -> None:
        """Take in an offspring's trial, and keep the parent feasible."""
        if score.feasible:
            self.compete(point, score.rank)
        else:
            self.avoid(point, score.list_broken() or [None])

    def avoid(self, point: Array, broken: Sequence[Hashable]) -> None:
        """Narrow the distribution across the constraints that an offspring broke."""
        dimension, move = len(point), self._measure(point)
        self.failures += 1
        rate = 1 / (dimension + 2)
        for name in broken:
            self._normals[name] = (1 - rate) * self._normals.get(name, 0.0) + rate * move
        normals = np.column_stack([self._normals[name] for name in broken])
        whitened = np.linalg.solve(self.factor, normals)
        narrowing = normals @ (whitened / np.maximum(np.sum(whitened**2, axis=0), 1e-300)).T
        self.factor = self.factor - 0.1 * rate / len(broken) * narrowing
        self._normalize()

    def compete(self, point: Array, rank: Rank) -> None:
        """Make an offspring the parent unless it is worse, and adapt the distribution."""
        dimension, move, has_won = len(point), self._measure(point), rank <= self.rank
        self._success += _SUCCESS_RATE * (has_won - self._success)
        surplus = (self._success - _TARGET_SUCCESS) / (1 - _TARGET_SUCCESS)
        self.step *= math.exp(surplus / (1 + dimension / 2))
        self.failures = 0 if has_won else self.failures + 1
        if has_won:
            self.point = point
            self._ranks.append(rank)
            rate = 2 / (dimension + 2)
            self._path = (1 - rate) * self._path + math.sqrt(rate * (2 - rate)) * move
            self._stretch(self._path, 2 / (dimension**2 + 6))
        elif len(self._ranks) == _ANCESTORS and rank > self._ranks[0]:
            self._stretch(move, -0.4 / (dimension**1.6 + 1))
        self._normalize()

    def _measure(self, point: Array) -> Array:
        """Return the move to an offspring, in steps. One that was not drawn may be far too long."""
        move = (point - self.point) / self.step
        length = float(np.linalg.norm(np.linalg.solve(self.factor, move)))
        longest = math.sqrt(len(point)) + 3
        return move if length <= longest else move * longest / length

    def _stretch(self, direction: Array, rate: float) -> None:
        """Change the factor so that the covariance becomes (1 - rate) C + rate · direction²."""
        whitened = np.linalg.solve(self.factor, direction)
        square = float(whitened @ whitened)
        if square == 0:
            return
        if 2 * square > 1:
            rate = max(rate, -1 / (2 * square - 1))  # Keeps it positive definite.
        gain = (math.sqrt(1 + rate * square / (1 - rate)) - 1) / square
        self.factor = math.sqrt(1 - rate) * (self.factor + gain * np.outer(direction, whitened))

    def _normalize(self) -> None:
        """Keep the step and the factor in bounds. On a plateau they drift apart, and overflow."""
        size = float(np.abs(self.factor).max())
        self.step = min(self.step, _WIDEST_SPREAD / size)
        if not 1e-3 < size < 1e3:
            self.step, self.factor, self._path = (
                self.step * size,
                self.factor / size,
                self._path / size,
            )
            self._normals = {name: normal / size for name, normal in self._normals.items()}
