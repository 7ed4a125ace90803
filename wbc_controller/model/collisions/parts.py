"""What can collide: the robot's links and added shapes, and the obstacles, as convex bodies."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from fnmatch import fnmatchcase
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import pinocchio as pin

from wbc_controller.core import InputError, located, unknown_name
from wbc_controller.model.building import find_frame
from wbc_controller.model.collisions.bodies import Body, Hull
from wbc_controller.model.collisions.capsules import Capsule
from wbc_controller.model.collisions.link_meshes import LinkMesh
from wbc_controller.model.description import Description, Geometry, Purpose
from wbc_controller.model.findings import Findings, describe_warnings
from wbc_controller.model.geometry import list_geometries, warn_of_geometry
from wbc_controller.model.robot import RobotModel
from wbc_controller.model.shapes import RobotShape, Shape

FLOOR = "floor"


class Solid(NamedTuple):
    """A rigid shape in a frame of its own.

    Attributes:
        bodies: Convex bodies that enclose it.
        capsule: A capsule that encloses those.
        mesh: The triangles that the hulls among the bodies stand for, if any.
    """

    bodies: Sequence[Body]
    capsule: Capsule
    mesh: LinkMesh | None

    @classmethod
    def of(cls, bodies: Sequence[Body], mesh: LinkMesh | None = None) -> "Solid":
        """Fit the capsule."""
        corners = [body.to_hull().corners for body in bodies]
        radii = np.repeat([b.core.radius + b.disc for b in bodies], [len(c) for c in corners])
        if not len(radii):  # The floor has no bounds.
            return cls(bodies, Capsule(np.zeros((2, 3)), np.inf), mesh)
        return cls(bodies, Capsule.fit(np.vstack(corners), radii), mesh)

    @property
    def margin(self) -> float:
        """How far its mesh may stand out of the bare hulls, m."""
        return max((body.core.radius for body in self.bodies if body.form == "hull"), default=0.0)

    def fill(self) -> "Solid":
        """Return it with one coarse hull for its mesh, which fills any socket for another link."""
        hulls = [body.to_hull().corners for body in self.bodies if body.form == "hull"]
        if len(hulls) < 2:
            return self
        filled = Body.of_hull(Hull(Hull.wrap(np.vstack(hulls)).corners, 0.0))
        return Solid.of([filled, *(body for body in self.bodies if body.form != "hull")])

    def deflate(self) -> "Solid":
        """Return it with bare hulls, whose corners lie on the mesh, as the simulators have it."""
        return self._replace(bodies=[body.deflate() for body in self.bodies])


class Part(NamedTuple):
    """A named solid that a joint carries.

    Attributes:
        name: That of its link, shape or object.
        solid: Its shape.
        joint: The joint's index in the Pinocchio model. 0 is the world.
        placement: The solid's pose in that joint's frame.
    """

    name: str
    solid: Solid
    joint: int
    placement: pin.SE3

    @classmethod
    def attach(cls, name: str, solid: Solid, tree: pin.Model, frame: str) -> "Part":
        """Return a part that is fixed to a link or joint."""
        holder = tree.frames[find_frame(tree, frame)]
        return cls(name, solid, holder.parentJoint, holder.placement.copy())

    @classmethod
    def fix(cls, name: str, body: Body) -> "Part":
        """Return a part that is fixed in the world."""
        return cls(name, Solid.of([body]), 0, pin.SE3.Identity())

    @classmethod
    def hold(cls, name: str, shape: Shape, joint: int) -> "Part":
        """Return an object as a joint carries it. Its pose there is given when it is grasped."""
        return cls(name, Solid.of([Body.of(shape)]), joint, pin.SE3.Identity())

    @property
    def is_floor(self) -> bool:
        """Whether it is the floor."""
        return self.solid.bodies[0].form == "floor"

    def place(self, model: RobotModel) -> list[Body]:
        """Return its bodies in the world frame, at the model's current state."""
        pose = model.joint_motion.get_pose(self.joint) * self.placement
        return [body.move(pose) for body in self.solid.bodies]


def fit_parts(
    description: Description, tree: pin.Model, shapes: Mapping[str, RobotShape], findings: Findings
) -> list[Part]:
    """Return a part for each of `shapes`, and then for each link, with its meshes decomposed.

    Geometry that cannot be read is left out, with a warning in `findings`.
    """
    solids = []
    for link in _list_solid_links(description):
        solid, warnings = _fit_link(description, link)
        solids += [(link, solid)] if solid else []
        for text, subjects in warnings.items():
            findings.warnings[text] += subjects
    return list(_attach_all(tree, shapes, solids))


def wrap_parts(
    model: RobotModel, shapes: Mapping[str, RobotShape], links: Sequence[str] | None = None
) -> list[Part]:
    """Return coarse parts of one body each: for `shapes`, and then for `links` (default: all)."""
    names = _list_solid_links(model.description)
    with located("collisions.links"):
        names = names if links is None else match_names(links, names, "link with geometry")
        solids = [(link, solid) for link in names for solid in _wrap_link(model.description, link)]
    return list(_attach_all(model.tree, shapes, solids))


def match_names(patterns: Sequence[str], names: Sequence[str], noun: str) -> list[str]:
    """Return the names that match any pattern. `link (2)` matches wherever `link` does."""

    def matches(name: str, pattern: str) -> bool:
        return any(n == pattern or fnmatchcase(n, pattern) for n in (name, name.split(" (")[0]))

    for pattern in patterns:
        if not any(matches(name, pattern) for name in names):
            raise unknown_name(noun, pattern, names)
    return [name for name in names if any(matches(name, pattern) for pattern in patterns)]


def _attach_all(
    tree: pin.Model, shapes: Mapping[str, RobotShape], solids: Sequence[tuple[str, Solid]]
) -> Iterator[Part]:
    for name, shape in shapes.items():
        with located(f"scene.robot_shapes.{name}"):
            yield Part.attach(name, Solid.of([Body.of(shape)]), tree, shape.frame)
    counts = Counter(shapes.keys())
    for link, solid in solids:
        counts[link] += 1
        name = f"{link} ({counts[link]})" if counts[link] > 1 else link
        yield Part.attach(name, solid, tree, link)


def _list_solid_links(description: Description) -> list[str]:
    return [name for name, link in description.links.items() if any(link.geometries.values())]


def _list_shapes(description: Description, link: str, findings: Findings) -> list[Geometry]:
    """Return a link's collision geometry or, if it has none, its visuals."""
    purpose: Purpose = "collision" if description.links[link].geometries["collision"] else "visual"
    return list_geometries(description, purpose, findings, [link])


def _make_primitive(geometry: Geometry) -> Body:
    return Body.make(geometry.form, geometry.size, geometry.placement)


@lru_cache(maxsize=1024)  # Each episode builds its robot several times.
def _fit_link(description: Description, link: str) -> tuple[Solid | None, dict[str, list[str]]]:
    findings, mesh = Findings(), None
    geometries = _list_shapes(description, link, findings)
    bodies = [_make_primitive(geometry) for geometry in geometries if not geometry.file]
    if files := [geometry for geometry in geometries if geometry.file]:
        try:
            mesh = LinkMesh(files)
            bodies += map(Body.of_hull, mesh.pieces)
        except InputError as error:
            warn_of_geometry(findings, link, error)
            mesh = None
    return Solid.of(bodies, mesh) if bodies else None, findings.warnings


@lru_cache(maxsize=1024)
def _wrap_link(description: Description, link: str) -> list[Solid]:
    """Meshes become one convex hull. Unreadable geometry is an error, as it would go unchecked."""
    findings, bodies = Findings(), []
    geometries = _list_shapes(description, link, findings)
    try:
        if any(geometry.file for geometry in geometries):
            bodies = [Body.of_hull(LinkMesh(geometries).wrap)]
        else:
            bodies = list(map(_make_primitive, geometries))
    except InputError as error:
        warn_of_geometry(findings, link, error)
    for warning in describe_warnings(findings.warnings):
        raise InputError(f"{warning}. Name the other links, and give it scene.robot_shapes.")
    return [Solid.of([body]) for body in bodies]
