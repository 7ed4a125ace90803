"""Link transforms by forward kinematics, for tf and for viewers."""

from typing import NamedTuple

import pinocchio as pin

from wbc_controller.core import Array
from wbc_controller.model.robot import RobotModel

WORLD = "world"
"""The name of the world frame."""


class Transform(NamedTuple):
    """A link's pose in its parent: position (m) and quaternion (x, y, z, w), shape (7,)."""

    parent: str
    child: str
    pose: Array


class LinkTree:
    """The transforms from each link to its children, and from the world to the root.

    Unlike robot_state_publisher, this accounts for the scenario's locked joints, and does no work
    at the control rate.
    """

    def __init__(self, model: RobotModel) -> None:
        self._model = model
        self._data = model.tree.createData()
        self._moving: list[tuple[str, str]] = []
        self._fixed: list[tuple[str, str]] = []
        if model.root_link != WORLD:
            (self._moving if model.floating else self._fixed).append((WORLD, model.root_link))
        for name, joint in model.description.joints.items():
            moves = name in model.joint_names + model.passive.names
            (self._moving if moves else self._fixed).append((joint.parent, joint.child))
        self._frames = {WORLD: 0} | {
            link: model.find_frame(link) for link in model.description.links
        }

    def compute_fixed(self) -> list[Transform]:
        """Return the transforms that never change."""
        return self._compute(self._fixed, self._model.start.configuration)

    def compute_moving(self, configuration: Array) -> list[Transform]:
        """Return the transforms of the moving joints and of a floating base."""
        return self._compute(self._moving, configuration)

    def _compute(self, pairs: list[tuple[str, str]], configuration: Array) -> list[Transform]:
        pin.framesForwardKinematics(self._model.tree, self._data, self._model.expand(configuration))
        in_world, transforms = self._data.oMf, []
        for parent, child in pairs:
            pose = in_world[self._frames[parent]].actInv(in_world[self._frames[child]])
            transforms.append(Transform(parent, child, pin.SE3ToXYZQUAT(pose)))
        return transforms
