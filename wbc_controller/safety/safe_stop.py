"""What the guard sends in the controller's place: a hold of the pose, or else damping."""

from collections.abc import Sequence

import numpy as np

from wbc_controller.core import Array
from wbc_controller.model import Plant, RobotState
from wbc_controller.outputs import EffortOutput, Output
from wbc_controller.safety.checks import SafetyChecks
from wbc_controller.safety.pose_hold import PoseHold


class SafeStop:
    """Holds a torque-controlled robot from `hold` on, for as long as its states pass the checks.

    Otherwise it gives the stop of the robot's interface: damping, zero velocity or a held position.

    Attributes:
        checks: The limits on states, with the guard's settings.
        output: The output stage of the robot's interface.
        shares: Each contact's load share, as the controller last used it.
    """

    def __init__(self, checks: SafetyChecks, output: Output, plant: Plant) -> None:
        """The checks, the output and the plant must be on one model."""
        self.checks, self.output, self._plant = checks, output, plant
        self._hold = PoseHold(plant)
        self.reset()
        self.hold()  # Once now, so that no first call is slow.
        self.compute_stand_in(plant.model.start, 0.001)
        self.reset()

    @property
    def is_holding(self) -> bool:
        """Whether it holds the robot's pose against gravity."""
        return self._is_holding and self.checks.settings.hold

    def hold(self) -> None:
        """Hold the pose of the next state."""
        self._is_holding, self._has_pose = isinstance(self.output, EffortOutput), False

    def give_up(self) -> None:
        """End the hold."""
        self._is_holding = False

    def recount_turns(self) -> None:
        """Forget all positions, as the turns of continuous joints are now counted differently."""
        self._has_pose = False
        self.output.reset()

    def reset(self) -> None:
        """End the hold, and forget all earlier commands and contacts."""
        self.shares: Sequence[float] = [c.settings.active for c in self._plant.contacts.values()]
        self.give_up()
        self.output.reset()

    def compute_command(self, state: RobotState, period: float, *, has_base: bool = True) -> Array:
        """Return the command for fresh joints, which the robot will keep for `period` (s)."""
        settings = self.checks.settings
        if self.is_holding and not self.checks.check_state(state):
            if not self._has_pose:
                self._hold.begin(state, self.shares, (settings.stiffness, settings.damping), period)
                self._has_pose = True
            if np.isfinite(torques := self._hold.compute_torques(state, has_base=has_base)).all():
                return self.output.follow(torques, period)
        self.give_up()
        return self.output.stop(state, settings.damping, period)

    def compute_stand_in(self, state: RobotState, period: float) -> Array | None:
        """Return a command that a late controller can take over from, if one is needed.

        That is the hold, or braking within the acceleration limits. A position is safe to keep.
        """
        if isinstance(self.output, EffortOutput):
            return self.compute_command(state, period) if self.is_holding else None
        if self._plant.model.interface == "position" or not self._plant.model.accepts(state):
            return None
        self._plant.model.update(state)
        return self.output.fall_back(self._plant, period)
