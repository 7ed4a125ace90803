"""Pictures of the robot in its scene."""

from collections.abc import Sequence

import numpy as np
import pinocchio as pin
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from tcfm_learner.report.meshes import load_parts, triangulate
from tcfm_learner.report.raster import paint
from wbc_controller.arrays import Array
from wbc_controller.files import resolve_location
from wbc_controller.model import RobotModel, RobotSettings, StartSettings
from wbc_controller.simulation import SceneSettings

_CAMERA = pin.rpy.rpyToMatrix(np.radians(80), 0.0, np.radians(22))
"""Right, up and towards the viewer, as columns: a view from the side, a little from the front."""

_HEIGHT_IN_PIXELS = 700
_SCENE_COLOUR = (0.80, 0.64, 0.44)
_FLOOR_COLOUR = "#e9ebee"


def project(points: Array) -> Array:
    """Return world points, shape (..., 3), as right, up and nearness in the picture."""
    projected: Array = (points.reshape(-1, 3) @ _CAMERA).reshape(points.shape)
    return projected


class Stage:
    """Draws a scenario's robot in its scene."""

    def __init__(self, robot: RobotSettings, start: StartSettings, scene: SceneSettings) -> None:
        self.model = model = RobotModel(robot, start)
        self._tree, self._data = model.tree, model.tree.createData()
        self._parts = list(load_parts(model, resolve_location(robot.urdf).parent))
        solids = [triangulate(solid) for solid in scene.objects.values()]
        self._scene = project(np.concatenate([np.empty((0, 3, 3)), *solids]))
        self._has_floor = scene.floor

    def compute_extent(self, configurations: Sequence[Array]) -> Array:
        """Return the lower left and upper right corners of a view that holds all these poses."""
        points = []
        for configuration in configurations:
            triangles, _, bones = self._pose(configuration)
            points += [triangles.reshape(-1, 3), bones.reshape(-1, 3)]
        picture = np.concatenate(points)[:, :2]
        padding = 0.07 * max(np.ptp(picture, axis=0).max(), 0.1)
        return np.array([picture.min(axis=0) - padding, picture.max(axis=0) + padding])

    def draw(self, axes: Axes, configuration: Array, extent: Array) -> None:
        """Draw one pose. A robot without readable visuals is drawn as a stick figure."""
        (left, bottom), (right, top) = extent
        axes.set(xlim=(left, right), ylim=(bottom, top), aspect="equal")
        axes.set_axis_off()
        if self._has_floor:
            axes.axhspan(bottom, 0.09 * (top - bottom), color=_FLOOR_COLOUR, linewidth=0, zorder=0)
        triangles, colours, bones = self._pose(configuration)
        triangles = np.concatenate([triangles, self._scene])
        colours = np.concatenate([colours, np.tile(_SCENE_COLOUR, (len(self._scene), 1))])
        image = paint(triangles, colours, extent, _HEIGHT_IN_PIXELS)
        axes.imshow(
            (255 * image).astype(np.uint8),
            origin="lower",
            extent=(left, right, bottom, top),
            zorder=1,
        )
        if not self._parts:
            axes.add_collection(LineCollection(list(bones[..., :2]), colors="#555", linewidths=3))

    def _pose(self, configuration: Array) -> tuple[Array, Array, Array]:
        """Return, in the picture, the triangles, their colours and the skeleton's segments."""
        tree, data = self._tree, self._data
        pin.framesForwardKinematics(tree, data, configuration)
        triangles, colours = [np.empty((0, 3, 3))], [np.empty((0, 3))]
        for part in self._parts:
            placement = data.oMf[part.frame]
            triangles.append(part.triangles @ placement.rotation.T + placement.translation)
            colours.append(np.tile(part.colour, (len(part.triangles), 1)))
        bones = [
            (data.oMf[frame.parentFrame].translation.copy(), data.oMf[index].translation.copy())
            for index, frame in enumerate(tree.frames)
            if frame.parentFrame > 0
        ]
        return project(np.concatenate(triangles)), np.concatenate(colours), project(np.array(bones))
