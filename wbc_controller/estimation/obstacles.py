"""Obstacle detection in a point cloud.

The stages are a crop box, a voxel grid, a self-filter that removes the robot and known objects,
Euclidean clustering, and a convex hull around each cluster.
"""

import math
from collections.abc import Mapping

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from wbc_controller.core import Array, InputError, Mask, located, quote
from wbc_controller.model import Frame, RobotModel, RobotState
from wbc_controller.model.collisions import CloudSettings
from wbc_controller.model.collisions.bodies import Body, Hull
from wbc_controller.model.collisions.parts import wrap_parts
from wbc_controller.model.collisions.settings import MAX_HULLS
from wbc_controller.model.links import WORLD
from wbc_controller.model.shapes import RobotShape

MAX_VOXELS = 200_000
_CLUSTER_TOLERANCE = 2.5
"""Voxels at most this many voxel sizes apart belong to the same cluster."""

_MAX_CLUSTER_LENGTH = 0.3
"""Longer clusters are split, m, as the hull of a concave obstacle would include free space."""


class ObstacleDetector:
    """Finds the obstacles in a cloud: everything but the robot and the known objects.

    Attributes:
        settings: The `collisions.cloud` section.
    """

    def __init__(
        self,
        settings: CloudSettings,
        model: RobotModel,
        shapes: Mapping[str, RobotShape],
        known: list[Body],
    ) -> None:
        """Take ownership of `model`. All links are filtered out, whatever `collisions.links` is."""
        self.settings, self._model, self._known = settings, model, known
        self._robot = wrap_parts(model, shapes)
        with located("collisions.cloud.sensor"):
            sensor = settings.sensor
            self._sensor = sensor and model.track(sensor.frame, sensor)

    def find_hulls(self, points: Array, frame: str, state: RobotState) -> list[Hull]:
        """Return the obstacles as convex hulls in the world frame.

        Args:
            points: m, shape (count, 3). Non-finite points are ignored.
            frame: The points' frame. `settings.sensor` overrides it.
            state: The robot's state when the cloud was captured.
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
        """Return the centres of the occupied voxels, and the number of points in each."""
        size, lower = self.settings.resolution, np.array(self.settings.lower)
        shape = (np.subtract(self.settings.upper, lower) // size + 1).astype(np.int64)
        cells = ((points - lower) // size).astype(np.int64)
        keys, counts = np.unique(np.ravel_multi_index(cells.T, shape, "clip"), return_counts=True)
        if len(keys) > MAX_VOXELS:
            cause = f"the cloud fills over {MAX_VOXELS} voxels. Enlarge them, or shrink the box."
            raise InputError(cause, key="collisions.cloud.resolution")
        centres = lower + size * (np.column_stack(np.unravel_index(keys, shape)) + 0.5)
        return centres, counts.astype(float)

    def _filter_known(self, points: Array) -> Mask:
        mask = self.settings.mask + math.sqrt(3) / 2 * self.settings.resolution
        is_unknown = np.ones(len(points), dtype=bool)
        for body in [b for part in self._robot for b in part.place(self._model)] + self._known:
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
