"""The braking law that the joint limits and the clearance share.

At a distance d from a limit, the safe approach speed s is the one from which a lead time T at
constant speed, and then a deceleration a, end at the limit:

    d = s T + s² / (2 a),   so   s = √((a T)² + 2 a d) - a T

Near the limit this is the linear velocity damper s = d / T.
"""

import math

from wbc_controller.core import kernel

_MIN_HORIZON_IN_PERIODS = 4


def choose_horizon(horizon: float, period: float) -> float:
    """Return the look-ahead horizon H, s: the requested one, but at least four control periods.

    Speed errors decay with the time constant H / 2 and the lead time is 2 H, which makes the
    approach critically damped.
    """
    return max(horizon, _MIN_HORIZON_IN_PERIODS * period)


@kernel
def compute_safe_speed(
    distance: float, deceleration: float, lead_time: float, recovery_speed: float
) -> float:
    """Return the safe approach speed. Past the limit it is negative, down to `-recovery_speed`."""
    if distance < 0:
        return max(distance / lead_time, -recovery_speed)
    lead_speed = deceleration * lead_time
    return math.sqrt(lead_speed**2 + 2 * deceleration * distance) - lead_speed
