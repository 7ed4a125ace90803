"""The robot's collision geometry, as convex parts attached to frames."""

from collections import Counter
from collections.abc import Mapping, Sequence
from fnmatch import fnmatchcase
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import pinocchio as pin
import scipy

from wbc_controller.core import Array, InputError, located, unknown_name
from wbc_controller.model.collisions.bodies import PRIMITIVES, Body, Hull
from wbc_controller.model.description import Description, Purpose
from wbc_controller.model.findings import Findings, describe_warnings
from wbc_controller.model.geometry import list_geometries
from wbc_controller.model.kinematics import Frame
from wbc_controller.model.robot import RobotModel
from wbc_controller.model.shapes import RobotShape


class Part(NamedTuple):
    """A convex body on the robot: its name, its frame, and the body in that frame."""

    name: str
    frame: Frame
    body: Body

    def place(self) -> Body:
        """Return the body in the world frame, at the model's current state."""
        return self.body.move(pin.SE3(self.frame.rotation, self.frame.position.value))


def list_parts(
    model: RobotModel, shapes: Mapping[str, RobotShape], links: Sequence[str] | None = None
) -> list[Part]:
    """Return the parts for `shapes`, followed by those of `links` (default: all links)."""
    parts = []
    for name, shape in shapes.items():
        with located(f"scene.robot_shapes.{name}"):
            parts.append(Part(name, model.track(shape.frame), Body.of(shape)))
    solid = [
        name for name, link in model.description.links.items() if any(link.geometries.values())
    ]
    patterns = ["*"] * bool(solid) if links is None else links
    counts = Counter(shapes.keys())
    with located("collisions.links"):
        for link in match_names(patterns, solid, "link with geometry"):
            for body in _wrap_link(model.description, link):
                counts[link] += 1
                name = f"{link} ({counts[link]})" if counts[link] > 1 else link
                parts.append(Part(name, model.track(link), body))
    return parts


def match_names(patterns: Sequence[str], names: Sequence[str], noun: str) -> list[str]:
    """Return the names that match any pattern. `link (2)` matches wherever `link` does."""

    def matches(name: str, pattern: str) -> bool:
        return any(n == pattern or fnmatchcase(n, pattern) for n in (name, name.split(" (")[0]))

    for pattern in patterns:
        if not any(matches(name, pattern) for name in names):
            raise unknown_name(noun, pattern, names)
    return [name for name in names if any(matches(name, pattern) for pattern in patterns)]


@lru_cache(maxsize=1024)  # Each episode builds its robot several times.
def _wrap_link(description: Description, link: str) -> list[Body]:
    """Meshes become one convex hull. Unreadable geometry is an error, as it would go unchecked."""
    purpose: Purpose = "collision" if description.links[link].geometries["collision"] else "visual"
    findings = Findings()
    geometries = list_geometries(description, purpose, findings, [link])
    if any(geometry.file for geometry in geometries):
        from wbc_controller.model.meshes import load_meshes  # It takes half a second to load.

        meshes = [mesh for _, mesh in load_meshes(description, purpose, findings, [link])]
        bodies = [Body.of_hull(_wrap_meshes([mesh.vertices for mesh in meshes]))] if meshes else []
    else:
        bodies = [Body.make(PRIMITIVES[g.form](*g.size), g.placement) for g in geometries]
    for warning in describe_warnings(findings.warnings):
        raise InputError(f"{warning}. Name the other links, and give it scene.robot_shapes.")
    return bodies


def _wrap_meshes(vertices: list[Array]) -> Hull:
    points = np.vstack(vertices)
    if len(points) > 4:  # Only the hull's vertices matter.
        points = points[scipy.spatial.ConvexHull(points, qhull_options="QJ").vertices]
    return Hull.wrap(points)
