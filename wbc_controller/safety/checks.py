"""The safety limits on states and on QP failures. Exceeding one latches the guard."""

import math

from wbc_controller.core import Array, Settings, kernel, setting
from wbc_controller.core.kernels import dot, get_triple
from wbc_controller.core.rotations import get_quaternion, invert, rotate
from wbc_controller.model import UNUSABLE_STATE, RobotModel, RobotState


class GuardSettings(Settings):
    """The guard's watchdog, limits and safe stop. Exceeding a limit ends an episode as a fall."""

    timeout: float = setting(
        "Watchdog timeout for commands and states, and the age at which a state is stale. At least "
        "three control periods are allowed. The guard stands in after a sixth of it.",
        0.03,
        unit="s",
        gt=0,
        le=1,
    )
    max_failures: int = setting("Consecutive QP failures that latch the guard.", 10, ge=1, le=10**6)
    max_tilt: float = setting(
        "How far a floating base may lean from its start pose.", 1.0, unit="rad", gt=0, le=3.15
    )
    max_base_speed: float = setting(
        "Angular speed limit of a floating base.", 6.0, unit="rad/s", gt=0
    )
    max_joint_speed: float = setting("Speed limit of every joint.", 10.0, unit="rad/s", gt=0)
    hold: bool = setting(
        "Whether the safe stop holds a torque-controlled robot's pose, while its states are within "
        "these limits. If not, it only damps the joints.",
        True,
    )
    stiffness: float = setting(
        "Joint stiffness of that hold, over each joint's inertia.", 400.0, unit="1/s²", gt=0, le=1e6
    )
    damping: float = setting("Decay rate of joint speeds in the safe stop.", 20.0, unit="1/s", ge=0)


class SafetyChecks:
    """Checks the limits of `GuardSettings`. Each check returns the violation as text, or "".

    Attributes:
        settings: The limits. They may be replaced at any time.
    """

    def __init__(self, settings: GuardSettings, model: RobotModel) -> None:
        self.settings = settings
        self.model = model
        self._failures_in_a_row = 0
        self.check_state(model.start)  # Compiles or loads the kernels.

    def check_state(self, state: RobotState) -> str:
        """Check that a state is usable, and within the speed and tilt limits."""
        model, settings = self.model, self.settings
        if not model.accepts(state):
            return UNUSABLE_STATE
        first_joint, start = model.joint_velocities.start, model.start.configuration
        fastest, speed, tilt, turning_speed = _measure(
            start, state.configuration, state.velocity, first_joint
        )
        if speed > settings.max_joint_speed:
            subject = f"the speed of {model.joint_names[fastest]}"
            return self._describe(subject, speed, "max_joint_speed")
        if tilt > settings.max_tilt:
            return self._describe("the base's tilt", tilt, "max_tilt")
        if turning_speed > settings.max_base_speed:
            return self._describe("the base's turning speed", turning_speed, "max_base_speed")
        return ""

    def check_failure(self, failure: str) -> str:
        """Count consecutive QP failures. Pass each cycle's `Command.failure`, even if empty."""
        self._failures_in_a_row = self._failures_in_a_row + 1 if failure else 0
        if self._failures_in_a_row < self.settings.max_failures:
            return ""
        count, self._failures_in_a_row = self._failures_in_a_row, 0
        return f"the QP failed {count} times in a row: {failure}"

    def _describe(self, subject: str, value: float, key: str) -> str:
        return f"{subject} is {value:.3g}, over guard.{key} ({getattr(self.settings, key):g})"


@kernel
def _measure(
    start: Array, configuration: Array, velocity: Array, first_joint: int
) -> tuple[int, float, float, float]:
    """Return the fastest joint and its speed, and a base's tilt (rad) and angular speed."""
    fastest = first_joint
    for index in range(first_joint, len(velocity)):
        if abs(velocity[index]) > abs(velocity[fastest]):
            fastest = index
    joint, speed = fastest - first_joint, abs(velocity[fastest])
    if not first_joint:
        return joint, speed, 0.0, 0.0
    up_in_base = rotate(invert(get_quaternion(start, 3)), (0.0, 0.0, 1.0))
    x, y, z = rotate(get_quaternion(configuration, 3), up_in_base)
    turn = get_triple(velocity, 3)
    return joint, speed, math.atan2(math.hypot(x, y), z), math.sqrt(dot(turn, turn))
