"""Triangle meshes of a robot and its scene, shared by the renderer and the 3D viewer."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pinocchio as pin
from numpy.typing import ArrayLike

from wbc_controller.core import Array
from wbc_controller.model import RobotModel, RobotState
from wbc_controller.model.contacts.sliding import SlidingSettings
from wbc_controller.model.findings import Findings
from wbc_controller.model.meshes import Mesh, load_meshes, triangulate
from wbc_controller.model.shapes import Shape
from wbc_controller.simulation import SceneSettings
from wbc_controller.simulation.solids import list_robot_shapes

_SCENE_COLOUR, _BONE_COLOUR = (0.80, 0.64, 0.44), (0.45, 0.48, 0.52)
_LOAD_COLOUR, _TIP_COLOUR = (0.20, 0.45, 0.75), (0.95, 0.80, 0.20)
_BONE_RADIUS, _DETAIL = 0.018, 0.005
"""Stick radius and mesh simplification tolerance, as fractions of the robot's size."""


class SceneMeshes:
    """The meshes to draw. A body with no readable visual geometry is drawn as a stick figure.

    Attributes:
        start: The robot's start state.
        centre: Centre of its bounding box at the start, in the world, m, shape (3,).
        size: Longest side of that box, m.
        parts: Pairs of a joint index and a mesh in that joint's frame.
        scenery: The mesh of each scene object at its initial pose, by name.
        has_floor: Whether the scene has a floor.
        warnings: Messages about meshes that cannot be drawn.
    """

    def __init__(
        self, model: RobotModel, scene: SceneSettings, contacts: Mapping[str, Any] | None = None
    ) -> None:
        """`contacts` is that section of a scenario, as plain data."""
        self._model, tree = model, model.tree
        data = tree.createData()
        pin.framesForwardKinematics(tree, data, model.expand(model.start.configuration))
        self.start = model.start
        self._frame([placement.translation for placement in data.oMf][1:])
        findings = Findings()
        self.parts: list[tuple[int, Mesh]] = []
        for link, mesh in load_meshes(model.description, "visual", findings):
            frame = tree.frames[model.find_frame(link)]
            self.parts.append((frame.parentJoint, mesh.place(frame.placement)))
        undrawn = [name for names in findings.warnings.values() for name in names]
        self.warnings = [
            f"Meshes such as that of {name} are not drawn. tcfm check says why."
            for name in undrawn[:1]
        ]
        for joint in sorted(set(range(tree.njoints)) - {joint for joint, _ in self.parts}):
            self.parts += [(joint, bone) for bone in self._make_bones(joint, model.floating)]
        self._frame(np.concatenate([mesh.place(data.oMi[j]).vertices for j, mesh in self.parts]))
        self.parts = [(joint, mesh.simplify(_DETAIL * self.size)) for joint, mesh in self.parts]
        solids = list_robot_shapes(model, scene)
        for solid, shape in zip(solids, scene.robot_shapes.values(), strict=True):
            if shape.mass:  # Massless shapes are collision proxies of links that are drawn already.
                load = triangulate(shape, _LOAD_COLOUR).place(solid.holder)
                self.parts.append((solid.joint, load))
        for contact in (contacts or {}).values():
            if contact.get("type") == "sliding":
                self.parts.append(self._make_tip(SlidingSettings.parse(contact)))
        self._objects = scene.objects
        self.scenery = {
            name: triangulate(solid, _LOAD_COLOUR if solid.mass else _SCENE_COLOUR)
            for name, solid in scene.objects.items()
        }
        self.has_floor = scene.floor

    def place_joints(self, configuration: Array) -> list[pin.SE3]:
        """Return each joint's pose in the world, by its index."""
        data = self._model.tree.createData()  # A viewer calls from several threads.
        pin.forwardKinematics(self._model.tree, data, self._model.expand(configuration))
        return [placement.copy() for placement in data.oMi]

    def move_scenery(self, state: RobotState) -> dict[str, pin.SE3]:
        """Return how each object has moved from its initial pose, unless it is yet to appear."""
        return {
            name: pin.XYZQUATToSE3(state.objects[name]) * solid.to_transform().inverse()
            if name in state.objects
            else pin.SE3(np.eye(3), solid.compute_shift(state.time))
            for name, solid in self._objects.items()
            if state.time >= solid.appears
        }

    def _frame(self, points: ArrayLike) -> None:
        low, high = np.min(points, axis=0), np.max(points, axis=0)
        self.centre, self.size = (low + high) / 2, max(float((high - low).max()), 0.1)

    def _make_tip(self, contact: SlidingSettings) -> tuple[int, Mesh]:
        frame = self._model.tree.frames[self._model.find_frame(contact.frame)]
        ball = Shape(shape="sphere", size=[contact.radius], position=contact.position)
        return frame.parentJoint, triangulate(ball, _TIP_COLOUR).place(frame.placement)

    def _make_bones(self, joint: int, is_floating: bool) -> Iterator[Mesh]:
        """Yield a sphere at the joint, and a cylinder to each child frame and child joint."""
        tree, radius = self._model.tree, _BONE_RADIUS * self.size
        if joint == 0 and is_floating:
            return
        frames = [frame for frame in tree.frames.tolist()[1:] if frame.parentJoint == joint]
        ends = [frame.placement.translation for frame in frames]
        ends += [tree.jointPlacements[child].translation for child in tree.children[joint]]
        start = ends[0] if joint == 0 else np.zeros(3)  # A fixed root may be far from the origin.
        if not any(np.any(end) for end in ends):
            ends = [2 * tree.inertias[joint].lever]
        ball = Shape(shape="sphere", size=[1.5 * radius], position=start.tolist())
        yield triangulate(ball, _BONE_COLOUR)
        for reach in np.unique(np.round(ends - start, 4), axis=0):
            if (length := float(np.linalg.norm(reach))) > radius:
                stick = triangulate(Shape(shape="cylinder", size=[radius, length]), _BONE_COLOUR)
                turn = pin.Quaternion.FromTwoVectors(np.array([0.0, 0.0, 1.0]), reach).matrix()
                yield stick.place(pin.SE3(turn, start + reach / 2))
