"""Joint-limit avoidance by a repulsive field."""

import numpy as np

from wbc_controller.tasks.joint_selection import JointSelection
from wbc_controller.tasks.repulsive import DISTANCE, FAR, Gaps, RepulsiveSettings, RepulsiveTask
from wbc_controller.tasks.space import Space


class JointLimitTaskSettings(JointSelection, RepulsiveSettings):
    """Repels joints from their nearer position limit, and brings them back if they are past it."""


class JointLimitTask(RepulsiveTask):
    """Joint-limit avoidance by a repulsive field (Mronga, 2022, eq. 2.20).

        limits = JointLimitTask(reach=0.2, kp=0.5)

    A joint at the distance d from its nearer limit tracks the inward speed `kp S(d)` with the
    weight factor `1 - d / reach`. S is a sigmoid that falls from 1 to 0 over `reach`. The QP
    controllers also constrain the limits without this task; `hls` does not.

    Main keys: `joints`, `reach` (rad), `kp` (rad/s), `kd` and `max_speed`.
    """

    settings: JointLimitTaskSettings

    def set_up(self) -> Space:
        """Find the joints."""
        model = self.model
        self._joints, _ = self.settings.select_joints(model)
        self._jacobian = np.eye(len(model.velocity))[model.joint_velocities][self._joints]
        return DISTANCE

    def count_rows(self) -> int:
        """Return the number of joints."""
        return len(self._joints)

    def compute_gaps(self) -> Gaps:
        """Measure each joint against both of its limits."""
        model, joints = self.model, self._joints
        positions = model.configuration[model.joint_positions][joints]
        below = positions - model.joint_data.lower[joints]
        above = model.joint_data.upper[joints] - positions
        distances = np.minimum(below, above).clip(max=FAR)
        directions = np.where(below < above, 1.0, -1.0)
        return Gaps(distances, directions, self._jacobian, np.zeros(len(distances)))
