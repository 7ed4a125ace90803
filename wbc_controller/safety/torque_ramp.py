"""Bumpless transfer: the torque ramp with which the controller takes a robot over."""

from collections.abc import Callable

import numpy as np

from wbc_controller.core import Array
from wbc_controller.drivers.settings import HardwareSettings
from wbc_controller.model import Command, RobotModel, RobotState
from wbc_controller.outputs import EffortOutput, Output
from wbc_controller.safety.activation import Activation, ControllerState
from wbc_controller.safety.run_mode import RunMode


class TorqueRamp:
    """Ramps from the robot's current torques to the control law's.

    Velocity and position commands need no ramp, as they start at rest.

    Attributes:
        has_controlled: Whether the controller has moved the robot in this run.
        awaits_switch: Whether the robot does not take the commands yet. The ramp waits for that.
        is_held: Whether another controller has the robot until then.
    """

    def __init__(self, output: Output, run_mode: RunMode) -> None:
        self.has_controlled = self.awaits_switch = self.is_held = False
        self._output, self._is_real = output, run_mode.is_real

    def is_pending(self, activation: Activation) -> bool:
        """Return whether the commands have yet to reach those of the control law."""
        if activation.state is ControllerState.STARTING:
            return self._is_real and isinstance(self._output, EffortOutput)
        return activation.is_commanding and self._output.is_rising

    def begin(
        self,
        model: RobotModel,
        settings: HardwareSettings,
        state: RobotState,
        compute_holding: Callable[[], Command],
    ) -> None:
        """Start the ramp. A simulated robot that was stopped resumes under the rate limit alone."""
        if not isinstance(self._output, EffortOutput) or self._output.is_rising:
            return
        if self._is_real:
            holding = compute_holding().values
            is_measured = state.torques is not None and state.torques.any()
            source = "gravity" if self.is_held and not is_measured else settings.ramp_from
            origin = _choose_origin(model, source, state.torques, holding)
            self._output.rise_from(origin, state.time, settings.ramp)
        elif self.has_controlled:
            origin = _choose_origin(
                model, "measured", state.torques, np.zeros(len(model.joint_names))
            )
            self._output.rise_from(origin, 0.0, 0.0)

    def follow(self, time: float) -> None:
        """Call this before each cycle, with the state's time (s)."""
        if self.awaits_switch and isinstance(self._output, EffortOutput):
            self._output.postpone_rise(time)


def _choose_origin(model: RobotModel, source: str, measured: Array | None, holding: Array) -> Array:
    """Return the best estimate of the command that leaves the joint torques unchanged, N m.

    Args:
        model: The robot, at its present state.
        source: `hardware.ramp_from`, which chooses between the measured and the holding torques.
        measured: The torques that the robot reports, if any, N m, shape (joints,).
        holding: The controller's command for holding the pose, N m, shape (joints,).
    """
    if model.adds_gravity and not model.floating:
        return np.zeros_like(holding)  # It has built-in gravity compensation.
    if source == "gravity":
        return holding
    if measured is None or not measured.any():
        return np.zeros_like(holding)
    return measured - model.compute_added_torques()
