"""The effort interface: torque saturation and rate limit. The safe stop is joint damping."""

import math
from typing import NamedTuple

import numpy as np

from wbc_controller.core import Array, Mask, kernel
from wbc_controller.core.kernels import clip
from wbc_controller.model import Command, Plant, RobotModel, RobotState
from wbc_controller.outputs.base import Output, OutputSettings
from wbc_controller.outputs.gravity_compensation import Damper, compute_gravity_compensation


class _StartRamp(NamedTuple):
    origin: Array
    start: float
    duration: float
    keeps_feedback: bool = False
    last_torques: Array | None = None  # The law's.


class EffortOutput(Output):
    """Saturates torques (N m) at the effort limits, and limits their rate.

    Attributes:
        is_rate_limited: Whether the rate limit clipped the last command.
    """

    noun = "torques"

    def __init__(self, settings: OutputSettings, model: RobotModel) -> None:
        super().__init__(settings, model)
        self._effort, self._is_sliding = model.joint_data.effort, model.actuators.is_sliding
        self._damper = Damper(model)
        self._last = np.zeros(self._count)

    @property
    def is_rising(self) -> bool:
        """Whether the ramp of `rise_from` is still running."""
        return self._rise is not None

    def reset(self) -> None:
        """Forget the last command, so that the next one is not rate-limited."""
        self._has_last = self.is_rate_limited = False
        self._rise: _StartRamp | None = None

    def rise_from(self, torques: Array, time: float, duration: float) -> None:
        """Start bumplessly from `torques` (N m), as if they had been the last command.

        From `time` on, the commands ramp to the control law's over `duration` (s).
        """
        origin = np.clip(np.nan_to_num(torques, nan=0.0), -self._effort, self._effort)
        self._last[:], self._has_last = origin, True
        self._rise = _StartRamp(origin, time, duration) if duration > 0 else None

    def postpone_rise(self, time: float) -> None:
        """Start the ramp only at `time` (s). Its origin then follows each change of the law.

        So only an offset fades, and the robot has full feedback once it takes the commands.
        """
        if self._rise is not None:
            self._rise = self._rise._replace(start=time, keeps_feedback=True)

    def make_command(self, values: Array) -> Command:
        """Wrap torques."""
        return Command(values, torque=values)

    def follow(self, wanted: Array, period: float) -> Array:
        """Limit torques. If the drives add gravity compensation, the sum is limited too."""
        model = self._model
        if model.adds_gravity:
            wanted = np.clip(wanted, -self._effort, self._effort) - model.compute_added_torques()
        return self._limit(wanted, period)

    @property
    def last_torques(self) -> Array:
        """The last command plus what the drives add to it, N m, shape (joints,)."""
        return np.array(self._last + self._model.compute_added_torques())

    def find_reachable(self, period: float) -> tuple[Array, Array]:
        """Return the range of torques (N m) that `follow` would now pass unclipped."""
        settings, last = self.settings, self.last_torques
        rates = np.where(self._is_sliding, settings.max_force_rate, settings.max_torque_rate)
        effort, change = self._effort, rates * period
        return (last - change).clip(-effort, effort), (last + change).clip(-effort, effort)

    def fall_back(self, plant: Plant, period: float) -> Array:
        """Return gravity compensation plus joint damping, within the limits."""
        holding = compute_gravity_compensation(plant)
        holding = np.where(np.isfinite(holding), holding, 0.0)
        braking = self.stop(self._model.state, self.settings.safe_damping, period)
        return self.follow(holding + braking, period)

    def fall_back_blindly(self, state: RobotState, period: float) -> Array:
        """Return joint damping alone, within the rate limit."""
        return self._limit(super().fall_back_blindly(state, period), period)

    def stop(self, state: RobotState, rate: float, period: float) -> Array:
        """Return joint damping alone."""
        return self._damper.compute_torques(state.velocity, rate, period)

    def track_external_command(self, command: Array) -> None:
        """Limit the rate from those torques. Zeros only say that their sender has let go."""
        if command.any():
            self._last[:], self._has_last = command, True

    def _limit(self, torques: Array, period: float) -> Array:
        """Apply the start-up ramp, the rate limit (after the first cycle) and the saturation."""
        if self._rise is not None:
            torques = self._blend_in(torques, self._rise)
        settings, span = self.settings, period if self._has_last else math.inf
        self.is_rate_limited = _follow_within_limits(
            torques,
            settings.max_torque_rate * span,
            settings.max_force_rate * span,
            self._is_sliding,
            self._effort,
            self._last,
        )
        self._has_last = True
        return self._last.copy()

    def _blend_in(self, torques: Array, rise: _StartRamp) -> Array:
        share = max((self._model.state.time - rise.start) / rise.duration, 0.0)
        if not share < 1:
            self._rise = None
            return torques
        torques, origin = np.clip(torques, -self._effort, self._effort), rise.origin
        if rise.keeps_feedback:
            if rise.last_torques is not None:
                origin = origin + torques - rise.last_torques
            self._rise = rise._replace(origin=origin, last_torques=torques)
        return origin + share * (torques - origin)


@kernel
def _follow_within_limits(
    wanted: Array,
    max_torque_change: float,
    max_force_change: float,
    is_sliding: Mask,
    effort: Array,
    torques: Array,
) -> bool:
    is_cut = False
    for joint, last in enumerate(torques):
        max_change = max_force_change if is_sliding[joint] else max_torque_change
        reachable = min(max(wanted[joint], last - max_change), last + max_change)
        torques[joint] = clip(reachable, effort[joint])
        is_cut |= reachable != wanted[joint]
    return is_cut
