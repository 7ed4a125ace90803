"""Make reported joint positions continuous: unwrap angles, and detect encoder jumps."""

import dataclasses
import math

import numpy as np

from wbc_controller.core import Array, Indices, kernel
from wbc_controller.model.robot import RobotModel
from wbc_controller.model.state import RobotState

_SLIDING_LEVER = 0.2
"""Converts the jump limit from rad to m for a prismatic joint, m/rad."""

_FASTEST_UNREPORTED = 10.0
"""Motion within a joint's speed limit, capped at this in rad/s, never counts as a jump."""

_WHOLE_TURN_TOLERANCE = 1.0
"""A step within this distance of a multiple of 2π, rad, counts as a wrap."""

# The rows of `Unwrapper._table`. One array is quicker to hand to a kernel than many.
_TIME, _POSITION, _SPEED, _SHIFT, _WRAPS, _IS_CONTINUOUS, _SPEED_LIMIT, _LEVER = range(8)


class Unwrapper:
    """Unwraps one stream of states, counting turns from the first state as reported.

    Many drivers report a continuous joint within ±π, or from 0 to 2π. Any other physically
    impossible step is an encoder or driver fault. It is removed too, so that the safe stop uses the
    most likely pose.

    Attributes:
        max_jump: The largest step between states beyond what the joint's speed explains, rad.
        jump: A description of the first jump since the last reset, or empty.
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
        """Clear the turn counts and the jump, and accept the next state as reported."""
        self.jump = ""
        self._table[_SHIFT], self._table[_TIME] = 0.0, math.inf
        self._is_shifted = False

    def unwrap(self, state: RobotState) -> RobotState:
        """Return the state, or a copy with continuous positions. Non-finite ones pass through."""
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
        """Match the turn count of another source, which has `joints` at `positions` (rad).

        Only joints that have wrapped, and that differ by whole turns, are affected.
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
    """Return a joint whose offset changed (or -1), and the size of its jump (0 for a wrap)."""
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
        elif abs(step) > allowed and elapsed > 0:  # Equal stamps are not a motion.
            table[_SHIFT, joint] -= surplus
            shifted, jump = joint, step
    return shifted, jump
