"""Pictures of a stage, for stills and videos."""

from collections.abc import Sequence

import numpy as np
import pinocchio as pin

from tcfm_learner.report.archive import Take, find_main_axis
from tcfm_learner.report.raster import Pixels, paint
from tcfm_learner.report.stage import Stage
from wbc_controller.core import Array
from wbc_controller.model.meshes import Mesh

_TILT = np.radians(80)
_AZIMUTHS = np.radians([22, 68])
"""From the side and a little from the front, or the reverse: across the motion, either way."""

_FLOOR_COLOUR = (233, 235, 238, 255)
_FLOOR_DEPTH = 0.09
"""How far above its origin the floor seems to end, as a share of the picture's height."""

_POSES_FRAMED = 12


class Camera:
    """A fixed view that holds the whole of some episodes.

    Attributes:
        extent: Its lower left and upper right corners, m, shape (2, 2).
    """

    def __init__(self, stage: Stage, takes: Sequence[Take]) -> None:
        self._stage = stage
        # Right, up and towards the viewer, as columns.
        self._axes = pin.rpy.rpyToMatrix(_TILT, 0.0, _AZIMUTHS[find_main_axis(takes)])
        points = [
            self._pose(take.rollout.configuration[index], stage.parts)[0]
            for take in takes
            for index in spread_samples(take, _POSES_FRAMED)
        ]
        picture = np.concatenate(points)[:, :2]
        padding = 0.07 * max(np.ptp(picture, axis=0).max(), 0.1)
        self.extent = np.array([picture.min(axis=0) - padding, picture.max(axis=0) + padding])

    def widen(self, aspect: float) -> None:
        """Grow the view until it is this many times as wide as high."""
        width, height = self.extent[1] - self.extent[0]
        growth = np.array([height * aspect - width, width / aspect - height]).clip(0.0)
        self.extent += [-growth / 2, growth / 2]

    def project(self, points: Array) -> Array:
        """Return world points, shape (n, 3), as right, up and nearness in the picture."""
        return np.array(points @ self._axes)

    def render(self, configuration: Array, time: float, height: int) -> Pixels:
        """Return an RGBA image of the scene at a time (s), with its first row at the bottom."""
        parts = self._stage.parts + [
            (0, mesh._replace(vertices=mesh.vertices + solid.compute_shift(time)))
            for solid, mesh in self._stage.scenery
            if time >= solid.appears
        ]
        vertices, firsts = self._pose(configuration, parts)
        faces = np.concatenate(
            [m.faces + first for (_, m), first in zip(parts, firsts, strict=True)]
        )
        colours = np.repeat([m.colour for _, m in parts], [len(m.faces) for _, m in parts], axis=0)
        image = paint(vertices[faces], colours, self.extent, height)
        if self._stage.has_floor:
            bottom, top = self.extent[:, 1]
            floor = image[: max(round(height * (_FLOOR_DEPTH - bottom / (top - bottom))), 0)]
            floor[floor[..., 3] == 0] = _FLOOR_COLOUR
        return image

    def _pose(self, configuration: Array, parts: list[tuple[int, Mesh]]) -> tuple[Array, Array]:
        """Return all vertices in the picture, and the index of each part's first."""
        joints = self._stage.place_joints(configuration)
        vertices = [mesh.place(joints[joint]).vertices for joint, mesh in parts]
        return self.project(np.concatenate(vertices)), np.cumsum([0, *map(len, vertices)])[:-1]


def spread_samples(take: Take, count: int) -> list[int]:
    """Return the indices of samples at even times, from the first to the last."""
    return [round(index) for index in np.linspace(0, len(take.rollout.time) - 1, count)]
