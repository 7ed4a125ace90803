"""A cache of evaluated parameters, so that no trial is spent on a duplicate."""

from collections.abc import Iterator, Sequence
from itertools import chain

import numpy as np

from tcfm_learner.costs import Score
from tcfm_learner.optimizers.space import SearchSpace
from wbc_controller.core import Array

_RADII = (0.05, 0.1, 0.2, 0.4, 0.8)
"""Standard deviations for resampling around a duplicate, in the unit cube."""

_DRAWS, _LAST_DRAWS = 8, 2000


class TrialCache:
    """The scores of finished trials, keyed by their parameters rounded to a grid."""

    def __init__(self, space: SearchSpace, resolution: float) -> None:
        """`resolution` is the grid's step, as a fraction of each range. 0 disables rounding."""
        self._space, self._resolution = space, resolution
        self._scores: dict[bytes, Score] = {}
        self._points: list[Array] = []

    def add(self, parameters: Array, score: Score) -> None:
        """Record a trial."""
        self._scores[self._make_key(parameters)] = score
        self._points.append(self._space.to_unit(parameters))

    def look_up(self, point: Array) -> Score | None:
        """Return the score at a point of the unit cube, if a trial was run there."""
        return self._scores.get(self._locate(point))

    def replace_repeats(self, batch: Sequence[Array], random: np.random.Generator) -> list[Array]:
        """Resample each duplicate. The batch is cut short if integer parameters run out."""
        fresh: dict[bytes, Array] = {}
        for proposed in batch:
            for point in chain([proposed], self._draw_near(proposed, [*fresh.values()], random)):
                key = self._locate(point)
                if key not in self._scores and key not in fresh:
                    fresh[key] = point
                    break
            else:
                break
        return list(fresh.values())

    def _draw_near(
        self, centre: Array, planned: list[Array], random: np.random.Generator
    ) -> Iterator[Array]:
        """Sample nearby, where a fall is least likely, but not too close to any other trial."""
        taken = np.array([*self._points, *planned])
        for radius in _RADII:
            for draw in random.normal(centre, radius, (_DRAWS, len(centre))):
                point = np.abs((draw + 1) % 2 - 1)  # Mirrored into the cube.
                if np.abs(taken - point).max(axis=1).min() > radius / 2:
                    yield point
        yield from random.random((_LAST_DRAWS, len(centre)))

    def _locate(self, point: Array) -> bytes:
        return self._make_key(self._space.from_unit(np.array(point)))

    def _make_key(self, parameters: Array) -> bytes:
        place = self._space.round(parameters)
        if self._resolution:
            cells = np.rint(self._space.to_unit(place) / self._resolution)
            place = np.where(self._space.integral, place, cells)
        return (place + 0.0).tobytes()  # Adding 0 turns -0 into 0.
