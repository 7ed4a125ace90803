"""How fast a limit may be approached."""

import math

from wbc_controller.core import kernel

_MIN_HORIZON_IN_PERIODS = 4


def choose_horizon(horizon: float, period: float) -> float:
    """Return how far to look ahead, s, which takes a few control periods at least.

    Speed is corrected over half of that, and distance over twice that: critically damped.
    """
    return max(horizon, _MIN_HORIZON_IN_PERIODS * period)


@kernel
def compute_safe_speed(
    distance: float, deceleration: float, lead_time: float, recovery_speed: float
) -> float:
    """Solve `distance = speed * lead_time + speed**2 / (2 * deceleration)` for the speed.

    Past the limit the distance is negative, and so is the speed.
    """
    if distance < 0:
        return max(distance / lead_time, -recovery_speed)
    lead_speed = deceleration * lead_time
    return math.sqrt(lead_speed**2 + 2 * deceleration * distance) - lead_speed
