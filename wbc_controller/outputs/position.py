"""The position interface: integrated velocities. The safe stop holds the last position."""

import numpy as np

from wbc_controller.core import Array, InputError
from wbc_controller.model import Command, RobotState
from wbc_controller.outputs.velocity import VelocityOutput

_MAX_LEAD_IN_RANGES = 0.1


class PositionOutput(VelocityOutput):
    """Gives positions (rad) within range, and within `max_lead` of the joints as anti-windup.

    Integration continues from the last command. From the measurement, a loaded joint would creep.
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
        """Integrate one period. A command that is already out of range may only move back."""
        model, data = self._model, self._model.joint_data
        before = self._recall(model.state)
        moved = before + period * super().follow(wanted, period)
        self._positions = np.clip(
            moved, np.minimum(data.lower, before), np.maximum(data.upper, before)
        )
        return self._hold(model.state)

    def stop(self, state: RobotState, rate: float, period: float) -> Array:
        """Hold the last command, kept within `max_lead` of a robot that is being moved."""
        super().stop(state, rate, period)
        return self._hold(state)

    def can_answer(self, state: RobotState) -> bool:
        """Return whether there is a position to hold: a last command, or a finite measurement."""
        return self._positions is not None or bool(np.isfinite(self._measure(state)).all())

    def release(self) -> Array | None:
        """Return the last command, if any. Zero is not a safe position."""
        return None if self._positions is None else self._positions.copy()

    def track_external_command(self, command: Array) -> None:
        """Make that command the position that a stop holds."""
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
