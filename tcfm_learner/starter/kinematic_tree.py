"""Queries on a robot's kinematic tree: chains, leaves, lengths and geometry."""

import re
from collections.abc import Iterable, Iterator, Sequence

import numpy as np
import pinocchio as pin

from wbc_controller.core import Array
from wbc_controller.model import RobotModel
from wbc_controller.model.description import Purpose
from wbc_controller.model.meshes import load_meshes

_FINGER_MASS_SHARE = 0.004
_PURPOSES: tuple[Purpose, ...] = ("collision", "visual")


class KinematicTree:
    """Forward kinematics and topology of a robot.

    A *body* is a set of rigidly attached links. It is identified by the Pinocchio index of the
    joint that moves it.

    Attributes:
        model: The robot model.
        tree: Its Pinocchio model.
        data: Pinocchio data with the placements and CoM from the last call to `pose`.
        bodies: The movable bodies, in the order of the model's joints.
    """

    def __init__(self, model: RobotModel) -> None:
        self.model, self.tree, self.data = model, model.tree, model.tree.createData()
        self.bodies = [int(self.tree.getJointId(name)) for name in model.joint_names]
        self._mimics = [
            (model.joint_names.index(name), model.joint_names.index(mimic.leader), mimic)
            for name, mimic in model.mimics.items()
        ]
        self._vertices: dict[tuple[int, Purpose], Array] = {}

    def pose(self, positions: Array, root: pin.SE3 | None = None) -> Array:
        """Run forward kinematics. Return the joint positions, with the mimic joints filled in."""
        positions = positions.copy()
        for follower, leader, mimic in self._mimics:
            positions[follower] = mimic.multiplier * positions[leader] + mimic.offset
        base = pin.SE3ToXYZQUAT(root or pin.SE3.Identity()) if self.model.floating else []
        pin.centerOfMass(self.tree, self.data, np.concatenate([base, positions]))
        pin.updateFramePlacements(self.tree, self.data)
        return positions

    def locate(self, link: str) -> pin.SE3:
        """Return a frame's pose in the world."""
        return self.data.oMf[self.model.find_frame(link)].copy()

    def find_body(self, link: str) -> int:
        """Return the body to which a frame is fixed."""
        return int(self.tree.frames[self.model.find_frame(link)].parentJoint)

    def list_links(self, body: int) -> list[str]:
        """Return a body's link names, from its joint outwards."""
        frames = (frame for frame in self.tree.frames if frame.type == pin.FrameType.BODY)
        return [frame.name for frame in frames if frame.parentJoint == body]

    def list_children(self, body: int) -> list[int]:
        """Return a body's children."""
        return [child for child in self.bodies if self.tree.parents[child] == body]

    def list_leaves(self) -> list[int]:
        """Return the bodies that have no children."""
        parents = set(self.tree.parents)
        return [body for body in self.bodies if body not in parents]

    def list_chain(self, body: int) -> list[int]:
        """Return the moving bodies from the root out to this one."""
        return [ancestor for ancestor in self.tree.supports[body] if ancestor in self.bodies]

    def list_joints(self, bodies: Iterable[int]) -> list[int]:
        """Return the joint-vector indices of these bodies. A mimic joint gives its leader's."""
        leaders = {follower: leader for follower, leader, _ in self._mimics}
        joints = (self.bodies.index(body) for body in bodies)
        return sorted({leaders.get(joint, joint) for joint in joints})

    def measure_length(self, chain: Sequence[int]) -> float:
        """Return a chain's stretched length, m, from its first joint to its last body's tip."""
        gaps = [self.tree.jointPlacements[body].translation for body in chain[1:]]
        ends = [self.tree.frames[self.model.find_frame(n)] for n in self.list_links(chain[-1])]
        tips = [2 * self.tree.inertias[chain[-1]].lever, *(e.placement.translation for e in ends)]
        return float(sum(map(np.linalg.norm, gaps)) + np.linalg.norm(tips, axis=1).max())

    def find_axis(self, body: int) -> Array:
        """Return the axis of a body's joint in the world, shape (3,)."""
        axis = self.model.actuators.axes[self.bodies.index(body)]
        return np.array(self.data.oMi[body].rotation @ axis)

    def list_landmarks(self, body: int) -> Array:
        """Return a body's frames in the world, m, shape (count, 3).

        If all lie at the joint, an estimate of the tip (twice the CoM offset) is added.
        """
        joint = self.data.oMi[body]
        origins = [self.locate(link).translation.copy() for link in self.list_links(body)]
        if all(np.allclose(origin, joint.translation) for origin in origins):
            origins.append(joint.act(2 * self.tree.inertias[body].lever))
        return np.array(origins)

    def list_outlines(self, body: int) -> Iterator[Array]:
        """Yield a body's world points (m): collision vertices, visual vertices, then frames."""
        joint, links = self.data.oMi[body].copy(), self.list_links(body)
        for purpose in _PURPOSES:
            if (body, purpose) not in self._vertices:
                meshes = load_meshes(self.model.description, purpose, links=links)
                placed = [mesh.place(joint.actInv(self.locate(n))).vertices for n, mesh in meshes]
                self._vertices[body, purpose] = np.vstack([np.empty((0, 3)), *placed])
            if len(vertices := self._vertices[body, purpose]):
                yield vertices @ joint.rotation.T + joint.translation
        yield self.list_landmarks(body)

    def compute_inner_range(self, clearance: float) -> Array:
        """Return joint limits shrunk by `clearance` (rad or m), shape (2, joints)."""
        data = self.model.joint_data
        margin = np.minimum(0.3 * (data.upper - data.lower), clearance)
        return np.array([data.lower + margin, data.upper - margin])

    def list_idle_joints(self, used: Iterable[int]) -> list[str]:
        """Return the joints to lock: fingers, eyes and linkages that move none of `used`."""
        needed = self.list_joints(body for end in used for body in self.list_chain(end))
        leaders = {leader for _, leader, _ in self._mimics}
        idle = []
        for joint in sorted(set(self.list_joints(self.bodies)) - set(needed)):
            carried = self.tree.subtrees[self.bodies[joint]]
            mass = sum(self.tree.inertias[body].mass for body in carried)
            if joint in leaders or mass < _FINGER_MASS_SHARE * self.model.mass:
                idle.append(self.model.joint_names[joint])
        return idle


def pick_by_name(names: Sequence[str], patterns: Iterable[str]) -> str | None:
    """Return the shortest name that matches a pattern, trying the patterns in order."""
    for pattern in patterns:
        if matches := [name for name in names if re.search(pattern, name, re.IGNORECASE)]:
            return min(matches, key=len)
    return None
