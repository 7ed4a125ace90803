"""From a point cloud to obstacles: crop, mask the robot out, cluster, and wrap in hulls."""

import math
from collections.abc import Mapping

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from wbc_controller.core import Array, InputError, Mask, located, quote
from wbc_controller.model import Frame, RobotModel, RobotState
from wbc_controller.model.collisions.bodies import Body, Hull
from wbc_controller.model.collisions.parts import list_parts
from wbc_controller.model.collisions.settings import CloudSettings
from wbc_controller.model.links import WORLD
from wbc_controller.model.shapes import RobotShape

MAX_HULLS, MAX_CUBES = 48, 200_000
_CLUSTER_TOLERANCE = 2.5
"""Cubes that are at most this many of their sizes apart are of one cluster."""

_MAX_CLUSTER_LENGTH = 0.3
"""A longer cluster is split, m, as one hull round a bent thing would take in space beside it."""


class ObstacleDetector:
    """Finds what is neither the robot nor a known object.

    Attributes:
        settings: Those of the cloud.
    """

    def __init__(
        self,
        settings: CloudSettings,
        model: RobotModel,
        shapes: Mapping[str, RobotShape],
        known: list[Body],
    ) -> None:
        """`model` becomes its own. All of its links are masked out, parts or not."""
        self.settings, self._model, self._known = settings, model, known
        self._robot = list_parts(model, shapes)
        with located("collisions.cloud.sensor"):
            sensor = settings.sensor
            self._sensor = sensor and model.track(sensor.frame, sensor)

    def find_hulls(self, points: Array, frame: str, state: RobotState) -> list[Hull]:
        """Return the obstacles in the world.

        Args:
            points: m, shape (count, 3). Those that are not finite are left out.
            frame: Their frame, unless the settings give it.
            state: The robot when they were taken.
        """
        settings, sensor = self.settings, self._sensor or self._find_sensor(frame)
        self._model.update(state)
        points = points[np.isfinite(points).all(axis=1)] @ sensor.rotation.T + sensor.position.value
        points = points[np.all((settings.lower <= points) & (points <= settings.upper), axis=1)]
        centres, counts = self._voxelize(points)
        is_kept = self._filter_known(centres)
        clusters = self._cluster(centres[is_kept], counts[is_kept])
        largest = _MAX_CLUSTER_LENGTH
        while len(pieces := [p for c in clusters for p in _split(c, largest)]) > MAX_HULLS:
            largest *= 1.5
            clusters = [np.vstack(clusters)] if len(clusters) > MAX_HULLS else clusters
        padding = math.sqrt(3) / 2 * settings.resolution  # Half of a voxel's diagonal.
        return [Hull(corners, radius + padding) for corners, radius in map(Hull.wrap, pieces)]

    def _find_sensor(self, frame: str) -> Frame:
        try:
            return self._model.track(None if frame.strip("/") == WORLD else frame.strip("/"))
        except InputError as error:
            cause = f"is required, as the cloud is in {quote(frame)}, neither {WORLD} nor a link"
            raise InputError(cause, key="collisions.cloud.sensor") from error

    def _voxelize(self, points: Array) -> tuple[Array, Array]:
        """Return the centres of the cubes that hold any, and how many each does."""
        size, lower = self.settings.resolution, np.array(self.settings.lower)
        shape = (np.subtract(self.settings.upper, lower) // size + 1).astype(np.int64)
        cells = ((points - lower) // size).astype(np.int64)
        keys, counts = np.unique(np.ravel_multi_index(cells.T, shape, "clip"), return_counts=True)
        if len(keys) > MAX_CUBES:
            cause = f"the cloud fills over {MAX_CUBES} cubes. Make them larger, or the box smaller."
            raise InputError(cause, key="collisions.cloud.resolution")
        centres = lower + size * (np.column_stack(np.unravel_index(keys, shape)) + 0.5)
        return centres, counts.astype(float)

    def _filter_known(self, points: Array) -> Mask:
        mask = self.settings.mask + math.sqrt(3) / 2 * self.settings.resolution
        is_unknown = np.ones(len(points), dtype=bool)
        for body in [part.place() for part in self._robot] + self._known:
            is_near = np.linalg.norm(points - body.pose.translation, axis=1) < body.extent + mask
            is_near &= is_unknown
            is_unknown[is_near] = [
                r.min_distance > mask for r in body.measure_points(points[is_near])
            ]
        return is_unknown

    def _cluster(self, centres: Array, counts: Array) -> list[Array]:
        pairs = KDTree(centres).query_pairs(
            _CLUSTER_TOLERANCE * self.settings.resolution, output_type="ndarray"
        )
        links = coo_array((np.ones(len(pairs)), tuple(pairs.T)), shape=(len(centres),) * 2)
        labels = connected_components(links, directed=False)[1]
        large = np.flatnonzero(np.bincount(labels, counts) >= self.settings.min_points)
        return [centres[labels == label] for label in large]


def _split(points: Array, largest: float) -> list[Array]:
    lengths = np.ptp(points, axis=0)
    if lengths.max() <= largest:
        return [points]
    along = points[:, lengths.argmax()]
    is_low = along < along.min() + lengths.max() / 2
    return _split(points[is_low], largest) + _split(points[~is_low], largest)
