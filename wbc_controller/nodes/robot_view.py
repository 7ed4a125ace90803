"""What rviz2 needs to draw the robot: its description, and the transform of each link."""

import copy
from xml.etree import ElementTree

import pinocchio as pin
from geometry_msgs.msg import TransformStamped

from wbc_controller.model import RobotModel, RobotState
from wbc_controller.model.urdf.geometry import find_mesh
from wbc_controller.model.urdf.structure import get_end
from wbc_controller.nodes.geometry import write_quaternion, write_vector
from wbc_controller.nodes.topics import WORLD, make_header


def describe_robot(model: RobotModel) -> str:
    """Return the URDF with each mesh as a file, since rviz2 finds no package that pip installed."""
    robot = copy.deepcopy(model.description.robot)
    for mesh in robot.iter("mesh"):
        if path := find_mesh(mesh.get("filename", ""), model.description.path.parent):
            mesh.set("filename", path.resolve().as_uri())
    return ElementTree.tostring(robot, encoding="unicode")


class LinkTree:
    """The transforms from each link to its children, and from the world to the root.

    Unlike robot_state_publisher it knows where the scenario locks joints, and costs nothing
    at the control rate.
    """

    def __init__(self, model: RobotModel) -> None:
        self._model = model
        self._data = model.tree.createData()
        self._moving: list[tuple[str, str]] = []
        self._fixed: list[tuple[str, str]] = []
        if model.root_link != WORLD:
            (self._moving if model.floating else self._fixed).append((WORLD, model.root_link))
        for joint in model.description.robot.findall("joint"):
            parent, child = get_end(joint, "parent"), get_end(joint, "child")
            moves = joint.get("name") in model.joint_names
            (self._moving if moves else self._fixed).append((parent, child))
        links = (link.attrib["name"] for link in model.description.robot.findall("link"))
        self._frames = {WORLD: 0} | {link: model.find_frame(link) for link in links}

    def compute_fixed(self) -> list[TransformStamped]:
        """Return the transforms that never change."""
        return self._compute(self._fixed, self._model.start, 0)

    def compute_moving(self, state: RobotState, stamp: int) -> list[TransformStamped]:
        """Return the others at a state, under its stamp (ns)."""
        return self._compute(self._moving, state, stamp)

    def _compute(
        self, pairs: list[tuple[str, str]], state: RobotState, stamp: int
    ) -> list[TransformStamped]:
        pin.framesForwardKinematics(self._model.tree, self._data, state.configuration)
        in_world, transforms = self._data.oMf, []
        for parent, child in pairs:
            pose = in_world[self._frames[parent]].actInv(in_world[self._frames[child]])
            entries = pin.SE3ToXYZQUAT(pose)
            message = TransformStamped(header=make_header(stamp, parent), child_frame_id=child)
            write_vector(message.transform.translation, entries[:3])
            write_quaternion(message.transform.rotation, entries[3:])
            transforms.append(message)
        return transforms
