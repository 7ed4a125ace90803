"""The parts of a robot that touch the scene, in any engine."""

from typing import NamedTuple

import pinocchio as pin

from wbc_controller.constraints import Dynamics
from wbc_controller.errors import located
from wbc_controller.shapes import Shape
from wbc_controller.simulation.settings import SceneSettings


class Solid(NamedTuple):
    """A shape on the robot.

    Attributes:
        name: `contact NAME` or `shape NAME`.
        joint: Index of the joint that carries it, in the Pinocchio model.
        holder: The frame in which `shape` is placed, in that joint's frame.
        shape: Its form.
    """

    name: str
    joint: int
    holder: pin.SE3
    shape: Shape


def list_solids(dynamics: Dynamics, scene: SceneSettings) -> list[Solid]:
    """Return the contacts' solids, and then the scenario's own."""
    model = dynamics.model
    solids = [
        Solid(f"contact {name}", contact.frame.joint, contact.frame.placement, contact.make_shape())
        for name, contact in dynamics.contacts.items()
    ]
    for name, shape in scene.robot_shapes.items():
        with located(f"scene.robot_shapes.{name}"):
            frame = model.tree.frames[model.find_frame(shape.frame)]
        solids.append(Solid(f"shape {name}", frame.parentJoint, frame.placement, shape))
    return solids
