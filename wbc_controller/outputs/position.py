"""Position commands, integrated from velocities. Their safe stop is to hold."""

import numpy as np

from wbc_controller.core import Array, InputError
from wbc_controller.model import Command, RobotState
from wbc_controller.outputs.velocity import VelocityOutput

_MAX_LEAD_IN_RANGES = 0.1


class PositionOutput(VelocityOutput):
    """Gives positions (rad) in range and near the joints, so that a blocked one never leaps.

    They go on from the last command, not from the measurement, or a joint would creep under load.
    """

    noun = "positions"

    def reset(self) -> None:
        """The next command starts where the joints are."""
        super().reset()
        self._positions: Array | None = None

    def make_command(self, values: Array) -> Command:
        """Wrap positions, with the velocities that they were integrated from."""
        return Command(values, position=values, velocity=self._last.copy())

    def follow(self, wanted: Array, period: float) -> Array:
        """Move the last command on. One that is out of range already may only come back."""
        model, data = self._model, self._model.joint_data
        before = self._recall(model.state)
        moved = before + period * super().follow(wanted, period)
        self._positions = np.clip(
            moved, np.minimum(data.lower, before), np.maximum(data.upper, before)
        )
        return self._hold(model.state)

    def stop(self, state: RobotState, rate: float, period: float) -> Array:
        """Keep the last command, and bring it along if the robot is moved."""
        super().stop(state, rate, period)
        return self._hold(state)

    def can_answer(self, state: RobotState) -> bool:
        """Without a first position, any command could be far from the robot."""
        return self._positions is not None or bool(np.isfinite(self._measure(state)).all())

    def release(self) -> Array | None:
        """Zero would be a pose like any other."""
        return None if self._positions is None else self._positions.copy()

    def track_external_command(self, command: Array) -> None:
        """Hold that, if it comes to a stop."""
        self._positions = np.array(command, dtype=float)

    def _hold(self, state: RobotState) -> Array:
        data = self._model.joint_data
        positions, measured = self._recall(state), self._measure(state)
        lead = np.minimum(self.settings.max_lead, _MAX_LEAD_IN_RANGES * (data.upper - data.lower))
        measured = np.where(np.isfinite(measured), measured, positions)
        self._positions = np.clip(positions, measured - lead, measured + lead)
        return self._positions.copy()

    def _recall(self, state: RobotState) -> Array:
        if not self.can_answer(state):
            raise InputError("the first state is not finite, so there is no position to hold")
        return self._measure(state) if self._positions is None else self._positions

    def _measure(self, state: RobotState) -> Array:
        return state.configuration[self._model.joint_positions]
