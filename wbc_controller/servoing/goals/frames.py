"""Express a goal that is given in a link's frame in the frame of its task."""

import numpy as np
import pinocchio as pin

from wbc_controller.core import Array, InputError
from wbc_controller.model import RobotModel
from wbc_controller.model.links import WORLD
from wbc_controller.tasks import MotionTask
from wbc_controller.tasks.space import ORIENTATION, POSE, POSITION


def locate(model: RobotModel, frame: str | None) -> pin.SE3:
    """Return the pose of `world`, of a link or of a joint in the world, at the model's state."""
    if frame in (None, WORLD):
        return pin.SE3.Identity()
    held = model.tree.frames[model.find_frame(frame or "")]
    return model.joint_motion.get_pose(held.parentJoint) * held.placement


def locate_root(task: MotionTask) -> pin.SE3:
    """Return the pose, in the world, of the frame that a task's values are in."""
    root = getattr(task.settings, "root", None)
    return (
        pin.SE3.Identity() if root is None else locate(task.model, root.frame) * root.to_transform()
    )


def express_target(task: MotionTask, value: Array, frame: str | None) -> Array:
    """Convert a value from `frame` to the task's own. A position or orientation may be all NaN."""
    if frame is None:
        return value
    transform, converted = _find_transform(task, frame), value.copy()
    if task.space != ORIENTATION:
        if 0 < np.isnan(value[:3]).sum() < 3:
            raise InputError("needs all of x, y and z, as it is in another frame", key="position")
        converted[:3] = transform.act(value[:3])
    if task.space.has_rotation:
        converted[-4:] = (pin.Quaternion(transform.rotation) * pin.Quaternion(value[-4:])).coeffs()
    return converted


def express_twist(task: MotionTask, twist: Array, frame: str | None) -> Array:
    """Rotate a velocity from the axes of `frame` to the task's own."""
    if frame is None:
        return twist
    return np.ravel(twist.reshape(-1, 3) @ _find_transform(task, frame).rotation.T)


def _find_transform(task: MotionTask, frame: str) -> pin.SE3:
    if task.space not in (POSITION, ORIENTATION, POSE):
        raise InputError(f"a {task.settings.type} task has no frame", key="frame")
    return locate_root(task).actInv(locate(task.model, frame))
