"""Time-optimal curves from any state, within speed, acceleration and jerk limits, by Ruckig.

Only its state-to-state solver is used (Berscheid and Kröger, 2021), which runs in this process.
Never give it `intermediate_positions`: it would send them to a web service.
"""

from typing import NamedTuple

import numpy as np
import ruckig

from wbc_controller.core import Array, InputError
from wbc_controller.trajectories.base import Sample

_LONGEST = 3600.0
"""In s. Ruckig gives up at about twice this."""


class RateLimits(NamedTuple):
    """Limits on each coordinate, in its unit per s, s² and s³, each of shape (dimension,)."""

    speed: Array
    acceleration: Array
    jerk: Array


class JerkLimitedCurve:
    """Leads to rest at a `goal` or, without one, to a constant `velocity`.

    Attributes:
        duration: The time that this takes, s.
    """

    def __init__(
        self,
        start: Sample,
        limits: RateLimits,
        *,
        goal: Array | None = None,
        velocity: Array | None = None,
    ) -> None:
        """A velocity beyond the limits is scaled down as a whole. The default is to stop."""
        size = len(start.position)
        problem = ruckig.InputParameter(size)
        problem.current_position, problem.current_velocity, problem.current_acceleration = (
            part.tolist() for part in start
        )
        problem.max_velocity, problem.max_acceleration, problem.max_jerk = (
            limit.tolist() for limit in limits
        )
        if goal is not None:
            distances = np.abs(goal - start.position)
            if (distances > _LONGEST * limits.speed).any():
                raise InputError(f"the goal is {distances.max():g} away, which takes over an hour")
            problem.target_position = goal.tolist()
        else:
            problem.control_interface = ruckig.ControlInterface.Velocity
        if velocity is not None:
            excess = max(float(np.abs(velocity / limits.speed).max()), 1.0)
            problem.target_velocity = (velocity / excess).tolist()
        self._curve = ruckig.Trajectory(size)
        try:
            problem.synchronization = ruckig.Synchronization.Phase  # Straight, if it starts so.
            ruckig.Ruckig(size).calculate(problem, self._curve)
        except ruckig.RuckigError:  # Rounding can defeat the synchronisation.
            problem.synchronization = ruckig.Synchronization.No
            ruckig.Ruckig(size).calculate(problem, self._curve)
        self.duration: float = self._curve.duration
        zero = np.zeros(size)
        end = np.array(self._curve.at_time(self.duration)[0]) if goal is None else goal
        self._end = Sample(end, np.array(problem.target_velocity), zero)

    def sample(self, time: float) -> Sample:
        """Evaluate at any time (s) since the start."""
        if time < self.duration:
            return Sample(*np.array(self._curve.at_time(max(time, 0.0))))
        position, velocity, acceleration = self._end
        return Sample(position + (time - self.duration) * velocity, velocity, acceleration)
