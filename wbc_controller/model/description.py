"""A robot description that is independent of its file format."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, NamedTuple
from xml.etree.ElementTree import Element

import pinocchio as pin

from wbc_controller.core import InputError
from wbc_controller.model.findings import Findings

Purpose = Literal["visual", "collision"]


class Geometry(NamedTuple):
    """A visual or collision shape of a link.

    Attributes:
        link: Name of the link that carries it.
        placement: Its pose in that link.
        form: `box`, `sphere`, `cylinder`, `capsule` or `mesh`.
        sizes: The `size`, `radius` or `length` of a primitive, m, or the `scale` of a mesh.
        colour: Red, green and blue, from 0 to 1, if they are given.
        location: A mesh's file, as the description spells it.
        file: That file, once `list_geometries` has found it.
    """

    link: str
    placement: pin.SE3
    form: str
    sizes: dict[str, list[float]]
    colour: list[float] | None
    location: str = ""
    file: Path | None = None

    @property
    def size(self) -> list[float]:
        """The numbers of `sizes` in one list."""
        return [number for numbers in self.sizes.values() for number in numbers]


class Link(NamedTuple):
    """A rigid body.

    Attributes:
        inertia: Its mass (kg), centre of mass (m) and rotational inertia (kg m²), in its frame.
        geometries: Its shapes, by purpose. An unreadable shape is replaced by its error.
    """

    inertia: pin.Inertia
    geometries: dict[Purpose, list[Geometry | InputError]]


class Joint(NamedTuple):
    """A joint of one degree of freedom, or a fixed one. Prismatic joints take m and N.

    Attributes:
        kind: `revolute`, `prismatic` or `fixed`. A continuous joint is revolute, without a range.
        parent: Name of the parent link.
        child: Name of the child link.
        placement: The child's pose in the parent, at the position 0.
        axis: A unit vector in the child's frame, shape (3,).
        lower: Lower position limit, rad. A missing limit is infinite.
        upper: Upper position limit, rad.
        velocity: Its speed limit, rad/s.
        effort: Its torque limit, N m.
        damping: Its viscous friction, N m s/rad.
    """

    kind: str
    parent: str
    child: str
    placement: pin.SE3
    axis: Any = None
    lower: float = 0.0
    upper: float = 0.0
    velocity: float = 0.0
    effort: float = 0.0
    damping: float = 0.0


class Mimic(NamedTuple):
    """A joint's position as `multiplier * position of leader + offset`, in rad or m.

    A chain of mimics is resolved to its first leader. `leader` is empty if that is fixed or absent.
    """

    leader: str
    multiplier: float
    offset: float


@dataclass(frozen=True, eq=False)
class Description:
    """A robot's tree, inertias, geometry, limits and couplings. It is cached: do not modify it.

    Attributes:
        path: The file that it was read from.
        digest: SHA-256 of that file's text, with any macros expanded and without comments.
        links: The links by name. If `findings` has a fault, only their shapes are filled in.
        joints: The joints by name. Empty if `findings` has a fault.
        mimics: How each mimic joint follows its leader, by name.
        soft_limits: The narrower position range that some joints have, rad or m, by name.
        findings: The file's faults, and warnings about its repairs.
        robot: The repaired `<robot>` element with any vendor tags, used only for publishing.
        has_placeholder_inertias: Whether the file gives no moving link a mass, so that the
            inertias in `links` are guessed from its dimensions.
    """

    path: Path
    digest: str
    links: dict[str, Link]
    joints: dict[str, Joint]
    mimics: dict[str, Mimic]
    soft_limits: dict[str, tuple[float, float]]
    findings: Findings
    robot: Element
    has_placeholder_inertias: bool = False

    @property
    def mass(self) -> float:
        """The mass of all links, those that never move included, kg."""
        return float(sum(link.inertia.mass for link in self.links.values()))

    def check_interface(self, interface: str) -> None:
        """Refuse the `effort` interface if its torques would come from placeholder inertias."""
        if interface == "effort" and self.has_placeholder_inertias:
            cause = (
                f"torque control needs inertias, and no moving link of {self.path.name} has a "
                "mass. Set `robot.interface: position` or `velocity`, with the controller "
                "`velocity_qp` (`VelocityController`), or give each link an <inertial>."
            )
            raise InputError(cause, key="robot.interface")
