"""Refuse a target that is known to be harmful or impossible before the robot moves."""

from collections.abc import Sequence

import numpy as np

from wbc_controller.core import Array, InputError
from wbc_controller.model.contacts import Contact, UnilateralContact
from wbc_controller.model.contacts.zmp import compute_margins
from wbc_controller.tasks import ComTask, MotionTask, PostureTask

_KEPT_SUPPORT = 0.5
"""A CoM target must keep this fraction of the margin that the middle of the support has."""


def keeps_balance(task: MotionTask) -> bool:
    """Return whether it is the CoM task of a floating robot."""
    return isinstance(task, ComTask) and task.model.floating


def check_target(task: MotionTask, target: Array, contacts: Sequence[Contact]) -> None:
    """Raise `InputError` for a posture out of range, or a CoM near the edge of these contacts."""
    if isinstance(task, PostureTask):
        data, names = task.model.joint_data, task.model.joint_names
        for joint, wanted, now in zip(task.joints, target, task.measure(), strict=True):
            lower, upper = data.lower[joint], data.upper[joint]
            if not min(lower, now) - 1e-3 <= wanted <= max(upper, now) + 1e-3:
                raise InputError(f"{names[joint]} has {lower:g} to {upper:g}; got {wanted:g}")
    if keeps_balance(task) and all(isinstance(c, UnilateralContact) for c in contacts):
        corners = np.concatenate([np.empty((0, 3)), *(c.compute_corners() for c in contacts)])
        if len(corners) < 3:
            return
        points = np.array([target, task.measure(), corners.mean(axis=0)])
        margin, present, middle = compute_margins(points, corners)
        if margin < (least := min(_KEPT_SUPPORT * middle, present - 1e-3)):
            raise InputError(
                f"must stay {least:.3f} m inside the support polygon; got {margin:.3f} m"
            )
