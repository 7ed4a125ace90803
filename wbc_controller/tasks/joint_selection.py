"""The `joints` setting of the joint-space tasks."""

import numpy as np

from wbc_controller.core import Indices, Settings, located, setting
from wbc_controller.model import RobotModel
from wbc_controller.model.joints import match_joints
from wbc_controller.tasks.space import Space


class JointSelection(Settings):
    """A selection of joints."""

    joints: list[str] = setting(
        "Names or patterns, in the order of the task's coordinates.", ["*"], min_length=1
    )

    def select_joints(self, model: RobotModel) -> tuple[Indices, Space]:
        """Return the joints' indices in a joint vector, and the space that they span."""
        with located("joints"):
            indices = match_joints(self.joints, model.joint_names, "actuated joint")
        return np.array(indices), Space([model.joint_names[index] for index in indices])
