"""A simulated depth camera, without occlusion or noise."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from wbc_controller.core import Array
from wbc_controller.model import RobotModel, RobotState
from wbc_controller.model.collisions import CloudSettings
from wbc_controller.model.collisions.bodies import Body
from wbc_controller.model.collisions.parts import wrap_parts
from wbc_controller.model.links import WORLD
from wbc_controller.model.shapes import RobotShape, SceneObject

_MAX_SAMPLES = 50_000
_ROBOT_SPACING = 2
"""Spacing of the robot's points, in voxels. It is coarse, as they only test the self-filter."""


class Camera:
    """Samples a point cloud from the surfaces of the robot and of the given objects.

    Attributes:
        frame: The name of the cloud's frame.
    """

    def __init__(
        self,
        settings: CloudSettings,
        model: RobotModel,
        shapes: Mapping[str, RobotShape],
        objects: list[SceneObject],
    ) -> None:
        """Take ownership of `model`."""
        self._model, sensor, spacing = model, settings.sensor, settings.resolution
        self.frame = WORLD if sensor is None else "sensor"
        self._sensor = model.track(sensor.frame if sensor else None, sensor)
        self._robot = [
            (part.joint, _sample(body.move(part.placement), _ROBOT_SPACING * spacing))
            for part in wrap_parts(model, shapes)
            for body in part.solid.bodies
        ]
        self._objects = [(solid, _sample(Body.of(solid), spacing)) for solid in objects]

    def look(self, truth: RobotState) -> NDArray[np.float32]:
        """Return the point cloud at a true state, in `frame`, m, shape (count, 3)."""
        self._model.update(truth)
        placed = [(self._model.joint_motion.get_pose(joint), own) for joint, own in self._robot]
        clouds = [own @ pose.rotation.T + pose.translation for pose, own in placed]
        for solid, own in self._objects:
            if truth.time >= solid.appears:
                clouds.append(own + solid.compute_shift(truth.time))
        in_sensor = (np.vstack(clouds) - self._sensor.position.value) @ self._sensor.rotation
        return np.array(in_sensor, dtype=np.float32)


def _sample(body: Body, spacing: float) -> Array:
    """Project a grid's nearby points onto a body's surface, in the body's parent frame."""
    body.geometry.computeLocalAABB()
    lower, upper = body.geometry.aabb_local.min_, body.geometry.aabb_local.max_
    spacing = max(spacing, float(np.prod(upper - lower + 2 * spacing) / _MAX_SAMPLES) ** (1 / 3))
    axes = [
        np.arange(a - spacing / 2, b + spacing, spacing) for a, b in zip(lower, upper, strict=True)
    ]
    grid = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 3)
    results = body.measure_points(grid @ body.pose.rotation.T + body.pose.translation)
    points = [result.getNearestPoint1() for result in results if 0 < result.min_distance <= spacing]
    return np.array(points).reshape(-1, 3)
