"""Grasps: a hand holds an object rigidly, from when it closes until it opens."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
import pinocchio as pin

from wbc_controller.core import Array, InputError, located, setting, unknown_name
from wbc_controller.model.collisions import CollisionWorld
from wbc_controller.model.collisions.bodies import Body
from wbc_controller.model.collisions.parts import Part
from wbc_controller.model.kinematics import Frame
from wbc_controller.model.robot import RobotModel
from wbc_controller.model.settings import Placement
from wbc_controller.model.shapes import SceneObject


class GraspSettings(Placement):
    """An ideal gripper, which never slips. `position` and `rpy` are offsets in `frame`."""

    frame: str = setting("Link or joint of the hand.")
    object: str = setting("The one of `scene.objects` that it takes, which needs a `mass`.")
    closed: bool = setting("Whether it is closed at the start.", False)
    reach: float = setting(
        "Once closed, it takes the object as soon as that is this near.", 0.02, unit="m", ge=0
    )


class Grasp:
    """A hand, and the object that it can take.

        box = {"shape": "box", "size": [0.04, 0.04, 0.04], "position": [0.5, 0, 0.02], "mass": 1}
        grip = Grasp("panda_hand_tcp", "box", {"box": box})
        controller = TorqueController(robot, tasks, grasps={"grip": grip})
        grip.is_closed = True

    Attributes:
        settings: Its keys.
        solid: The object, at its first pose.
        is_closed: Whether it is closed when a controller gets no references.
        frame: The hand's frame.
        offset: While it holds the object, that one's pose in the frame of the hand's joint.
    """

    frame: Frame

    def __init__(self, frame: str, object: str, objects: Mapping[str, Any], **keys: Any) -> None:
        """`objects` are as in `scene.objects`, and `keys` those of a scenario's grasp."""
        self.settings = GraspSettings.parse({"frame": frame, "object": object, **keys})
        if object not in objects:
            raise unknown_name("object", object, objects, key="object")
        with located("object"):
            self.solid = SceneObject.parse(dict(objects[object]))
            if self.solid.mass is None:
                raise InputError(f"{object} has no mass, so it is fixed in the world")
        self.is_closed = self.settings.closed
        self.offset: pin.SE3 | None = None

    def bind(self, model: RobotModel) -> None:
        """Attach it to a robot."""
        self._model, self.frame = model, model.track(self.settings.frame, self.settings)
        if not self.frame.joint:
            raise InputError(f"{self.settings.frame} cannot move", key="frame")

    def try_to_take(self, pose: pin.SE3) -> bool:
        """Take the object at this pose in the world, if it is in reach at the model's state."""
        (gap,) = (
            Body.of(self.solid)._replace(pose=pose).measure_points(self.frame.position.value[None])
        )
        if gap.min_distance <= self.settings.reach:
            self.offset = self._model.joint_motion.get_pose(self.frame.joint).actInv(pose)
        return self.offset is not None

    def locate_object(self) -> pin.SE3:
        """Return the held object's pose in the world, at the model's state."""
        return self._model.joint_motion.get_pose(self.frame.joint) * self.offset


class Belongings:
    """Where the controller takes the objects with a mass to be: held, or else where last seen.

    A held object joins the model's inertias, and moves with its hand in the collision world.
    """

    def __init__(
        self, model: RobotModel, grasps: Mapping[str, Grasp], world: CollisionWorld | None
    ) -> None:
        self._model, self._grasps, self._world = model, grasps, world
        solids = {grasp.settings.object: grasp.solid for grasp in grasps.values()}
        self._solids = {**(world.movable if world else {}), **solids}
        if world is not None:
            for name, grasp in grasps.items():
                own = grasp.settings.object
                hands = [g.frame.joint for g in grasps.values() if g.settings.object == own]
                world.add_held_part(name, Part.hold(own, grasp.solid, grasp.frame.joint), hands)
        self.reset()

    def __bool__(self) -> bool:
        return bool(self._solids)

    def reset(self) -> None:
        """Open every grasp, and put every object back at its first pose."""
        self._poses = {name: solid.to_transform() for name, solid in self._solids.items()}
        for grasp in self._grasps.values():
            grasp.offset = None
        if self:
            self._rearrange()

    @contextmanager
    def kept(self) -> Iterator[None]:
        """Undo any `reset` within, as a robot that is activated again still holds its objects."""
        poses, offsets = dict(self._poses), [grasp.offset for grasp in self._grasps.values()]
        yield
        self._poses = poses
        for grasp, offset in zip(self._grasps.values(), offsets, strict=True):
            grasp.offset = offset
        if self:
            self._rearrange()

    def update(self, closed: Sequence[bool]) -> None:
        """Close and open the grasps so, at the model's state, and heed any objects that it has."""
        held = {g.settings.object: g for g in self._grasps.values() if g.offset is not None}
        for name, pose in self._poses.items():
            seen = self._model.state.objects.get(name)
            if name in held:
                self._poses[name] = held[name].locate_object()
            elif _has_moved(pose, seen):
                self._poses[name] = pin.XYZQUATToSE3(seen)
                self._show(name, self._poses[name])
        has_changed = False
        for grasp, is_closed in zip(self._grasps.values(), closed, strict=True):
            if is_closed and grasp.offset is None:
                has_changed |= grasp.try_to_take(self._poses[grasp.settings.object])
            elif not is_closed and grasp.offset is not None:
                grasp.offset, has_changed = None, True
        if has_changed:
            self._rearrange()

    def _show(self, name: str, pose: pin.SE3 | None) -> None:
        if self._world is not None:
            self._world.place_object(name, pose)

    def _rearrange(self) -> None:
        loads: dict[str, tuple[int, pin.Inertia]] = {}
        shown: dict[str, pin.SE3] = {}
        for name, solid in self._solids.items():
            hands = {
                key: grasp
                for key, grasp in self._grasps.items()
                if grasp.settings.object == name and grasp.offset is not None
            }
            self._show(name, None if hands else self._poses[name])
            loads |= _share_inertia(solid.compute_inertia(solid.mass or 0.0), hands)
            shown |= {key: hands[key].offset for key in list(hands)[:1]}
        if self._world is not None:
            for key in self._grasps:
                self._world.place_held(key, shown.get(key))
        self._model.carry(loads)


def _has_moved(pose: pin.SE3, seen: Array | None) -> bool:
    is_usable = seen is not None and np.isfinite(seen).all() and abs(seen[3:] @ seen[3:] - 1) < 1e-2
    return bool(is_usable and not pin.XYZQUATToSE3(seen).isApprox(pose, 1e-4))


def _share_inertia(
    whole: pin.Inertia, hands: Mapping[str, Grasp]
) -> dict[str, tuple[int, pin.Inertia]]:
    """Give each hand an equal share, as near to it as leaves the centre of mass where it is.

    Halves at the object's centre would make the two wrists twist against each other.
    """
    points = {n: g.locate_object().actInv(g.frame.position.value) for n, g in hands.items()}
    loads = {}
    for name, grasp in hands.items():
        centre = points[name] - np.mean(list(points.values()), axis=0)
        share = pin.Inertia(whole.mass / len(hands), centre, whole.inertia / len(hands))
        loads[name] = grasp.frame.joint, share.se3Action(grasp.offset)
    return loads
