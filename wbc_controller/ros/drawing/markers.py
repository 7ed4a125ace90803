"""Single markers for rviz2, in the world."""

from collections.abc import Iterable, Sequence

import numpy as np
import pinocchio as pin
import scipy
from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker

from wbc_controller.core import Array
from wbc_controller.model.collisions.bodies import Hull
from wbc_controller.model.shapes import Shape
from wbc_controller.ros.transport import make_header
from wbc_controller.ros.transport.geometry import make_point, write_pose, write_vector

Colour = tuple[float, float, float, float]
"""Red, green, blue and opacity, from 0 to 1."""


def draw_ball(namespace: str, number: int, colour: Colour, centre: Array, size: float) -> Marker:
    """Draw a sphere of the diameter `size` (m)."""
    marker = _make(namespace, number, colour, Marker.SPHERE, [size] * 3)
    write_vector(marker.pose.position, centre)
    return marker


def draw_line(
    namespace: str, number: int, colour: Colour, points: Iterable[Iterable[float]], width: float
) -> Marker:
    """Draw a line through points (m)."""
    marker = _make(namespace, number, colour, Marker.LINE_STRIP, [width, 0.0, 0.0])
    marker.points = [make_point(point) for point in points]
    return marker


def draw_arrow(namespace: str, number: int, colour: Colour, tail: Array, tip: Array) -> Marker:
    """Draw an arrow between two points (m)."""
    marker = _make(namespace, number, colour, Marker.ARROW, [0.006, 0.014, 0.0])
    marker.points = [make_point(tail), make_point(tip)]
    return marker


def draw_solid(
    namespace: str, number: int, colour: Colour, solid: Shape, pose: Array | None = None
) -> Marker:
    """Draw a solid where it is placed in the world, or at a position (m) and quaternion, (7,)."""
    if solid.shape == "box":
        kind, scale = Marker.CUBE, solid.size
    elif solid.shape == "cylinder":
        kind, scale = Marker.CYLINDER, [2 * solid.size[0], 2 * solid.size[0], solid.size[1]]
    else:
        kind, scale = Marker.SPHERE, [2 * solid.size[0]] * 3
    marker = _make(namespace, number, colour, kind, scale)
    write_pose(marker.pose, pin.SE3ToXYZQUAT(solid.to_transform()) if pose is None else pose)
    return marker


def draw_hull(namespace: str, number: int, colour: Colour, hull: Hull) -> Marker:
    """Draw a hull, with flat faces where its edges are round."""
    offsets = max(hull.radius, 1e-3) * np.vstack([np.eye(3), -np.eye(3)])
    points = (hull.corners[:, None] + offsets).reshape(-1, 3)
    surface = scipy.spatial.ConvexHull(points, qhull_options="QJ")
    triangles = points[surface.simplices]
    normals = np.cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0])
    faces_in = np.sum(normals * surface.equations[:, :3], axis=1) < 0  # rviz2 shows one side only.
    triangles[faces_in] = triangles[faces_in, ::-1]
    marker = _make(namespace, number, colour, Marker.TRIANGLE_LIST, [1.0] * 3)
    marker.points = [make_point(point) for point in triangles.reshape(-1, 3).tolist()]
    return marker


def erase(namespace: str, number: int) -> Marker:
    """Remove a marker."""
    return Marker(header=make_header(), ns=namespace, id=number, action=Marker.DELETE)


def _make(namespace: str, number: int, colour: Colour, kind: int, scale: Sequence[float]) -> Marker:
    red, green, blue, opacity = colour
    marker = Marker(header=make_header(), ns=namespace, id=number, type=kind)
    marker.color = ColorRGBA(r=red, g=green, b=blue, a=opacity)
    write_vector(marker.scale, scale)
    return marker
