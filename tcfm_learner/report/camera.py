"""An orthographic camera, for stills and videos."""

from collections.abc import Sequence

import numpy as np
import pinocchio as pin

from tcfm_learner.report.meshes import SceneMeshes
from tcfm_learner.report.raster import Pixels, rasterize
from tcfm_learner.report.reader import EpisodeView, find_main_axis
from wbc_controller.core import Array
from wbc_controller.model import RobotState
from wbc_controller.model.meshes import Mesh

_TILT = np.radians(80)
_AZIMUTHS = np.radians([22, 68])
"""For a motion mainly along x, and along y. Each view is nearly perpendicular to the motion."""

_FLOOR_COLOUR = (233, 235, 238, 255)
_FLOOR_DEPTH = 0.09
"""Height of the floor's far edge above the origin, as a fraction of the image height."""

_POSES_FRAMED = 12


class Camera:
    """A fixed orthographic view that frames the robot throughout some episodes.

    Attributes:
        extent: Lower left and upper right corners of the view, m, shape (2, 2).
    """

    def __init__(self, meshes: SceneMeshes, views: Sequence[EpisodeView]) -> None:
        self._meshes = meshes
        # Right, up and towards the viewer, as columns.
        self._axes = pin.rpy.rpyToMatrix(_TILT, 0.0, _AZIMUTHS[find_main_axis(views)])
        points = [
            self.project(mesh.vertices)
            for view in views
            for index in spread_samples(view, _POSES_FRAMED)
            for mesh in self._pose(view.rollout.configuration[index], meshes.parts)
        ]
        picture = np.concatenate(points)[:, :2]
        padding = 0.07 * max(np.ptp(picture, axis=0).max(), 0.1)
        self.extent = np.array([picture.min(axis=0) - padding, picture.max(axis=0) + padding])

    def widen(self, aspect: float) -> None:
        """Enlarge the view to this ratio of width to height."""
        width, height = self.extent[1] - self.extent[0]
        growth = np.array([height * aspect - width, width / aspect - height]).clip(0.0)
        self.extent += [-growth / 2, growth / 2]

    def project(self, points: Array) -> Array:
        """Transform world points, shape (n, 3), to camera axes: right, up, towards the viewer."""
        return np.array(points @ self._axes)

    def render(self, state: RobotState, height: int) -> Pixels:
        """Return an RGBA image of the scene at a state, with its first row at the bottom."""
        meshes = self._meshes
        moves = meshes.move_scenery(state).items()
        parts = meshes.parts + [(0, meshes.scenery[name].place(move)) for name, move in moves]
        posed = self._pose(state.configuration, parts)
        triangles = self.project(np.concatenate([m.vertices[m.faces] for m in posed]))
        colours = np.repeat([m.colour for _, m in parts], [len(m.faces) for _, m in parts], axis=0)
        image = rasterize(triangles, colours, self.extent, height)
        if self._meshes.has_floor:
            bottom, top = self.extent[:, 1]
            floor = image[: max(round(height * (_FLOOR_DEPTH - bottom / (top - bottom))), 0)]
            floor[floor[..., 3] == 0] = _FLOOR_COLOUR
        return image

    def _pose(self, configuration: Array, parts: list[tuple[int, Mesh]]) -> list[Mesh]:
        """Return the meshes in the world frame."""
        joints = self._meshes.place_joints(configuration)
        return [mesh.place(joints[joint]) for joint, mesh in parts]


def spread_samples(view: EpisodeView, count: int) -> list[int]:
    """Return `count` evenly spaced sample indices, from the first to the last."""
    return [round(index) for index in np.linspace(0, len(view.rollout.time) - 1, count)]
