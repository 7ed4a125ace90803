"""Engine-independent parts of a scene: the robot's shapes, payloads and external forces."""

from typing import NamedTuple

import numpy as np
import pinocchio as pin

from wbc_controller.core import located
from wbc_controller.model import Frame, Plant, RobotModel
from wbc_controller.model.collisions.bodies import Body
from wbc_controller.model.contacts import UnilateralContact
from wbc_controller.model.settings import Placement
from wbc_controller.model.shapes import RobotShape, SceneObject, Shape
from wbc_controller.simulation.settings import ForceSettings, SceneSettings

HIDDEN = np.array([0.0, 0.0, -1000.0])
"""Offset at which an object is parked until it appears, m."""


class Solid(NamedTuple):
    """A shape on the robot.

    Attributes:
        name: `contact NAME` or `shape NAME`.
        joint: Index of the joint that carries it, in the Pinocchio model.
        holder: The pose, in that joint's frame, of the frame in which `shape` is placed.
        shape: The geometry.
    """

    name: str
    joint: int
    holder: pin.SE3
    shape: Shape

    @property
    def body(self) -> Body:
        """The shape in its joint's frame."""
        return Body.of(self.shape).move(self.holder)


def list_solids(plant: Plant, scene: SceneSettings, *, has_solid_links: bool) -> list[Solid]:
    """Return the contacts' shapes, and `scene.robot_shapes` unless they count among the links."""
    solids = [
        Solid(f"contact {name}", contact.frame.joint, contact.frame.placement, contact.make_shape())
        for name, contact in plant.contacts.items()
        if isinstance(contact, UnilateralContact)
    ]
    return solids if has_solid_links else solids + list_robot_shapes(plant.model, scene)


def list_robot_shapes(model: RobotModel, scene: SceneSettings) -> list[Solid]:
    """Return the solids of `scene.robot_shapes`, in order."""
    solids = []
    for name, shape in scene.robot_shapes.items():
        with located(f"scene.robot_shapes.{name}"):
            frame = model.tree.frames[model.find_frame(shape.frame)]
        solids.append(Solid(f"shape {name}", frame.parentJoint, frame.placement, shape))
    return solids


def add_payloads(model: RobotModel, scene: SceneSettings) -> None:
    """Add each shape's mass to the body that carries it."""
    for _, joint, holder, shape in list_robot_shapes(model, scene):
        if isinstance(shape, RobotShape) and shape.mass:
            inertia = shape.compute_inertia(shape.mass)
            model.tree.appendBodyToJoint(joint, inertia, holder * shape.to_transform())


def list_late_objects(scene: SceneSettings) -> dict[str, SceneObject]:
    """Return the objects that appear late or move, which an engine must place at run time."""
    return {name: solid for name, solid in scene.objects.items() if solid.appears or solid.moves}


def list_pushes(model: RobotModel, scene: SceneSettings) -> list[tuple[Frame, ForceSettings]]:
    """Return each of `scene.forces` with its point of application, except on a fixed base."""
    pushes = []
    for name, push in scene.forces.items():
        with located(f"scene.forces.{name}"):
            pushes.append((model.track(push.frame, Placement(position=push.position)), push))
    return [(frame, push) for frame, push in pushes if frame.joint]
