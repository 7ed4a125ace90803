"""The signs that control has been lost. On any of them the guard takes over."""

import math

from wbc_controller.core import Array, Settings, kernel, setting
from wbc_controller.core.kernels import dot, get_triple
from wbc_controller.core.rotations import get_quaternion, invert, rotate
from wbc_controller.model import UNUSABLE_STATE, RobotModel, RobotState


class GuardSettings(Settings):
    """When the guard takes over, and how it stops the robot. An episode ends there, as a fall."""

    timeout: float = setting(
        "Longest wait for a command or a state, and greatest age of a state. At least three "
        "control periods are allowed.",
        0.03,
        unit="s",
        gt=0,
        le=1,
    )
    max_failures: int = setting("QP failures in a row at which it takes over.", 10, ge=1, le=10**6)
    max_tilt: float = setting(
        "How far a floating base may lean from its start pose.", 1.0, unit="rad", gt=0, le=3.15
    )
    max_base_speed: float = setting("How fast that base may turn.", 6.0, unit="rad/s", gt=0)
    max_joint_speed: float = setting("How fast any joint may move.", 10.0, unit="rad/s", gt=0)
    damping: float = setting("Rate at which its torques slow the joints.", 20.0, unit="1/s", ge=0)


class SafetyChecks:
    """Each check returns what is wrong, in words, or nothing.

    Attributes:
        settings: The limits. They may be replaced at any time.
    """

    def __init__(self, settings: GuardSettings, model: RobotModel) -> None:
        self.settings = settings
        self.model = model
        self._failures_in_a_row = 0
        self.check_state(model.start)  # Has the kernels compiled or loaded.

    def check_state(self, state: RobotState) -> str:
        """Judge a state by itself."""
        model, settings = self.model, self.settings
        if not model.accepts(state):
            return UNUSABLE_STATE
        fastest, speed = _find_fastest(state.velocity, model.joint_velocities.start)
        if speed > settings.max_joint_speed:
            subject = f"the speed of {model.joint_names[fastest]}"
            return self._describe(subject, speed, "max_joint_speed")
        if not model.floating:
            return ""
        start = model.start.configuration
        tilt, turning_speed = _measure_base(start, state.configuration, state.velocity)
        if tilt > settings.max_tilt:
            return self._describe("the base's tilt", tilt, "max_tilt")
        if turning_speed > settings.max_base_speed:
            return self._describe("the base's turning speed", turning_speed, "max_base_speed")
        return ""

    def check_failure(self, failure: str) -> str:
        """Judge the run of failures. Give it each cycle's `Command.failure`, empty or not."""
        self._failures_in_a_row = self._failures_in_a_row + 1 if failure else 0
        if self._failures_in_a_row < self.settings.max_failures:
            return ""
        count, self._failures_in_a_row = self._failures_in_a_row, 0
        return f"the QP failed {count} times in a row: {failure}"

    def _describe(self, subject: str, value: float, key: str) -> str:
        return f"{subject} is {value:.3g}, over guard.{key} ({getattr(self.settings, key):g})"


@kernel
def _find_fastest(velocity: Array, first_joint: int) -> tuple[int, float]:
    fastest = first_joint
    for index in range(first_joint, len(velocity)):
        if abs(velocity[index]) > abs(velocity[fastest]):
            fastest = index
    return fastest - first_joint, abs(velocity[fastest])


@kernel
def _measure_base(start: Array, configuration: Array, velocity: Array) -> tuple[float, float]:
    """Return its tilt from the start pose (rad), and its turning speed (rad/s)."""
    up_in_base = rotate(invert(get_quaternion(start, 3)), (0.0, 0.0, 1.0))
    x, y, z = rotate(get_quaternion(configuration, 3), up_in_base)
    turn = get_triple(velocity, 3)
    return math.atan2(math.hypot(x, y), z), math.sqrt(dot(turn, turn))
