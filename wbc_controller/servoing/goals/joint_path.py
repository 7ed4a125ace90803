"""A timed path in joint space, as a planner such as MoveIt gives it, and its interpolation."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy
from numpy.typing import ArrayLike

from wbc_controller.core import Array, Indices, InputError, quote, unknown_name
from wbc_controller.core.settings import MAX_MAGNITUDE
from wbc_controller.model import RobotModel
from wbc_controller.trajectories import Sample

MAX_POINTS = 20_000
_SHORTEST_STEP = 1e-6
_CHECKS_PER_SEGMENT = 8
_ROUNDING, _SPEED_EXCESS = 1e-3, 1.1
"""Interpolation may take a path this far (rad) past a position limit, and this much too fast."""


class JointPath(NamedTuple):
    """The content of a `trajectory_msgs/JointTrajectory`. Prismatic joints use m for rad.

    Attributes:
        names: The joints that it moves, in any order.
        times: When each point is reached, s from now, shape (points,).
        positions: In rad, shape (points, joints).
        velocities: In rad/s, of that shape. Default: estimated so that nothing overshoots.
        accelerations: In rad/s², of that shape. Default: estimated.
    """

    names: Sequence[str]
    times: ArrayLike
    positions: ArrayLike
    velocities: ArrayLike | None = None
    accelerations: ArrayLike | None = None

    def find_joints(self, model: RobotModel) -> Indices:
        """Return the joints' indices in a joint vector."""
        for name in self.names:
            if name not in model.joint_names:
                raise unknown_name("free joint", name, model.joint_names, key="names")
        if not len(self.names) or len(set(self.names)) < len(self.names):
            raise InputError(f"needs each joint once; got {quote(self.names)}", key="names")
        return np.array([model.joint_names.index(name) for name in self.names])


class JointSpline:
    """The quintic Hermite spline through a path's points, with continuous acceleration.

    Attributes:
        duration: The time of the last point, s.
    """

    def __init__(self, path: JointPath, present: Sample) -> None:
        """If the first point is in the future, the spline starts from the `present` one."""
        times = _read(path.times, None, "times")
        if not 0 < len(times) <= MAX_POINTS:
            raise InputError(f"needs 1 to {MAX_POINTS} points; got {len(times)}", key="times")
        if times[0] < 0 or (np.diff(times) < _SHORTEST_STEP).any():
            raise InputError("must increase strictly, from 0 or later", key="times")
        shape = len(times), len(path.names)
        given = [_read(path.positions, shape, "positions")] + [
            None if rates is None else _read(rates, shape, key)
            for key, rates in (
                ("velocities", path.velocities),
                ("accelerations", path.accelerations),
            )
        ]
        if is_led_in := times[0] >= _SHORTEST_STEP:
            times = np.r_[0.0, times]
            given = [
                None if rows is None else np.vstack([now, rows])
                for now, rows in zip(present, given, strict=True)
            ]
        elif len(times) == 1:
            raise InputError("a single point needs a time above 0 to be reached in", key="times")
        assert given[0] is not None
        positions = given[0]
        velocities = _estimate_slopes(times, positions) if given[1] is None else given[1]
        accelerations = _estimate_slopes(times, velocities) if given[2] is None else given[2]
        if is_led_in:
            velocities[0], accelerations[0] = present.velocity, present.acceleration
        self.duration = float(times[-1])
        self._curve = _fit_quintics(times, positions, velocities, accelerations)
        self._rates = self._curve.derivative(), self._curve.derivative(2)

    def sample(self, time: float) -> Sample:
        """Evaluate at a time (s) up to `duration`."""
        return Sample(self._curve(time), self._rates[0](time), self._rates[1](time))

    def check_limits(self, model: RobotModel, joints: Indices) -> None:
        """Raise `InputError` if it takes one of these joints out of its range, or is too fast."""
        knots, data = self._curve.x, model.joint_data
        steps = np.arange(_CHECKS_PER_SEGMENT * (len(knots) - 1) + 1) / _CHECKS_PER_SEGMENT
        times = np.interp(steps, range(len(knots)), knots)
        positions, speeds = self._curve(times), np.abs(self._rates[0](times))
        # A joint that starts outside its range may come back.
        lower = np.minimum(data.lower[joints], positions[0]) - _ROUNDING
        upper = np.maximum(data.upper[joints], positions[0]) + _ROUNDING
        for sample, column in np.argwhere((positions < lower) | (positions > upper))[:1]:
            joint, position = joints[column], positions[sample, column]
            raise InputError(
                f"at {times[sample]:.2f} s it takes {model.joint_names[joint]} to {position:.3f}, "
                f"outside its range of {data.lower[joint]:g} to {data.upper[joint]:g}"
            )
        shares = speeds / data.velocity[joints]
        sample, column = np.unravel_index(shares.argmax(), shares.shape)
        if shares[sample, column] > _SPEED_EXCESS:
            raise InputError(
                f"at {times[sample]:.2f} s it moves {model.joint_names[joints[column]]} at "
                f"{speeds[sample, column]:.3g}, over its speed limit of "
                f"{data.velocity[joints[column]]:g}"
            )


def _read(given: ArrayLike, shape: tuple[int, int] | None, key: str) -> Array:
    wanted = "a number for each point" if shape is None else "{} rows of {} numbers".format(*shape)
    try:
        numbers = np.array(given, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"needs {wanted}", key=key) from None
    if numbers.shape != (shape or (numbers.size,)):
        raise InputError(f"needs {wanted}; got the shape {numbers.shape}", key=key)
    if not (np.abs(numbers) <= MAX_MAGNITUDE).all():
        raise InputError("has a number that is not finite", key=key)
    return numbers


def _estimate_slopes(times: Array, values: Array) -> Array:
    """Return those of the monotone cubic interpolant (PCHIP), but zero at both ends."""
    slopes: Array = scipy.interpolate.PchipInterpolator(times, values)(times, 1)
    slopes[[0, -1]] = 0.0
    return slopes


def _fit_quintics(
    times: Array, positions: Array, velocities: Array, accelerations: Array
) -> "scipy.interpolate.BPoly":
    """Write each segment's six Bézier points: three from either end's derivatives."""
    step = np.diff(times)[:, None]

    def from_end(ends: slice, signed_step: Array) -> list[Array]:
        start, slope = positions[ends], velocities[ends] * signed_step / 5
        return [start, start + slope, start + 2 * slope + accelerations[ends] * step**2 / 20]

    points = from_end(slice(None, -1), step) + from_end(slice(1, None), -step)[::-1]
    return scipy.interpolate.BPoly(np.array(points), times)
