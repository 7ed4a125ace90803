"""Make reported joint positions continuous: unwrap angles, and notice any other jump."""

import dataclasses
import math

import numpy as np

from wbc_controller.core import Array, Indices, kernel
from wbc_controller.model.robot import RobotModel
from wbc_controller.model.state import RobotState

_SLIDING_LEVER = 0.2
"""Turns a limit on a jump in rad into one in m, for a sliding joint."""

_FASTEST_UNREPORTED = 10.0
"""A joint may move at its speed limit, up to this in rad/s, whatever velocity it reports."""

_WHOLE_TURN_TOLERANCE = 1.0
"""How far from a multiple of 2π, in rad, a step may be and still count as one."""

# The rows of `Unwrapper._table`. One array is quicker to hand to a kernel than many.
_TIME, _POSITION, _SPEED, _SHIFT, _WRAPS, _IS_CONTINUOUS, _SPEED_LIMIT, _LEVER = range(8)


class Unwrapper:
    """Follows one stream of states. It counts turns from the first, as that was reported.

    Many drivers report a continuous joint within ±π, or from 0 to 2π. Any other step that the
    joint cannot have made is a fault of its encoder or driver. It is taken out as well, so that
    the safe stop works on the likeliest pose.

    Attributes:
        max_jump: How much further than its speed explains a joint may move between states, rad.
        jump: The first such fault since the last reset, in words, or empty.
        has_wrapped: Whether any angle has ever wrapped. A reset leaves this as it is.
    """

    def __init__(self, model: RobotModel, max_jump: float = math.inf) -> None:
        self.max_jump = max_jump
        self.has_wrapped = False
        self._model = model
        joints = model.actuators
        self._table = table = np.zeros((8, len(joints.names)))
        table[_IS_CONTINUOUS] = joints.is_continuous
        table[_SPEED_LIMIT] = np.minimum(joints.data.velocity, _FASTEST_UNREPORTED)
        table[_LEVER] = np.where(joints.is_sliding, _SLIDING_LEVER, 1.0)
        self.reset()
        self.unwrap(model.start)  # Has the kernel compiled or loaded.
        self.reset()

    def reset(self) -> None:
        """Take the next state as it is reported."""
        self.jump = ""
        self._table[_SHIFT], self._table[_TIME] = 0.0, math.inf
        self._is_shifted = False

    def unwrap(self, state: RobotState) -> RobotState:
        """Return the state, or a copy with continuous positions. Those not finite stay so."""
        joint, step = _follow(
            state.configuration, state.velocity, float(state.time), self.max_jump, self._table
        )
        if joint >= 0:
            self._is_shifted = True
            self.has_wrapped = bool(self._table[_WRAPS].any())
            if step and not self.jump:
                self.jump = self._describe_jump(joint, step)
        if not self._is_shifted:
            return state
        configuration = state.configuration.copy()
        configuration[self._model.joint_positions] += self._table[_SHIFT]
        return dataclasses.replace(state, configuration=configuration)

    def adopt_turns(self, joints: Indices, positions: Array) -> None:
        """Count as someone else does, who has these joints at `positions` (rad).

        It affects only joints that have wrapped, and are whole turns from there.
        """
        table = self._table
        gaps = positions - table[_POSITION, joints] - table[_SHIFT, joints]
        turns = math.tau * np.round(gaps / math.tau)
        is_adopted = (table[_WRAPS, joints] > 0) & (np.abs(gaps - turns) < _WHOLE_TURN_TOLERANCE)
        table[_SHIFT, joints[is_adopted]] += turns[is_adopted]
        self._is_shifted = bool(table[_SHIFT].any())

    def _describe_jump(self, joint: int, step: float) -> str:
        name = self._model.joint_names[joint]
        unit = "m" if self._model.actuators.is_sliding[joint] else "rad"
        return (
            f"the position of {name} jumped by {step:.3g} {unit}, over controller.max_jump. "
            "Check its encoder and driver"
        )


@kernel
def _follow(
    configuration: Array, velocity: Array, time: float, max_jump: float, table: Array
) -> tuple[int, float]:
    """Return a joint whose shift has changed, or -1, and its step if that was no wrap, or 0."""
    count, shifted, jump = table.shape[1], -1, 0.0
    for joint in range(count):
        # Counted from the end, as a floating base comes first.
        position, speed = configuration[joint - count], velocity[joint - count]
        if not math.isfinite(position + time):
            continue
        speed = speed if math.isfinite(speed) else 0.0
        step, last_speed = position - table[_POSITION, joint], table[_SPEED, joint]
        elapsed = time - table[_TIME, joint]
        table[_TIME, joint], table[_POSITION, joint], table[_SPEED, joint] = time, position, speed
        if elapsed < 0:
            continue
        fastest = max(abs(speed), abs(last_speed), table[_SPEED_LIMIT, joint])
        allowed = max_jump * table[_LEVER, joint] + fastest * elapsed
        surplus = step - (speed + last_speed) / 2 * elapsed
        turns = math.tau * np.rint(surplus / math.tau) * table[_IS_CONTINUOUS, joint]
        if turns and abs(surplus - turns) <= min(allowed, _WHOLE_TURN_TOLERANCE):
            table[_SHIFT, joint] -= turns
            table[_WRAPS, joint] += 1
            shifted = shifted if jump else joint
        elif abs(step) > allowed and elapsed > 0:  # At one time, states are alternatives.
            table[_SHIFT, joint] -= surplus
            shifted, jump = joint, step
    return shifted, jump
