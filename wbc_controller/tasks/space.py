"""The space in which a task's value lives: some linear coordinates, then perhaps a rotation."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pinocchio as pin

from wbc_controller.arrays import Array
from wbc_controller.errors import InputError
from wbc_controller.kernels import kernel
from wbc_controller.trajectories import Sample

_DIFFERENCE_STEP = 1e-6


@dataclass(frozen=True)
class Space:
    """Relates values to offsets, which is what errors, velocities and trajectories are made of.

    A rotation is a quaternion (x, y, z, w) in a value, and a rotation vector in world axes in
    an offset. So a value with a rotation is one entry longer than its offsets.

    Attributes:
        coordinates: Name of each entry of an offset.
        has_rotation: Whether the last three of them are a rotation.
    """

    coordinates: Sequence[str]
    has_rotation: bool = False

    @property
    def size(self) -> int:
        """Length of an offset."""
        return len(self.coordinates)

    def subtract(self, value: Array, origin: Array) -> Array:
        """Return the offset that leads from `origin` to `value`."""
        return subtract(value, origin, self.size)

    def compute_offset(self, point: Sequence[float], origin: Array, *, relative: bool) -> Array:
        """Return the offset from `origin` to a point of a scenario, whose rotation is `rpy`."""
        if len(point) != self.size:
            names = ", ".join(self.coordinates)
            raise InputError(f"needs {self.size} numbers ({names}); got {len(point)}")
        value = np.array(point, dtype=float)
        neutral = np.zeros(len(origin))
        if self.has_rotation:
            quaternion = pin.Quaternion(pin.rpy.rpyToMatrix(value[-3:])).coeffs().copy()
            value = np.concatenate([value[:-3], quaternion])
            neutral[-1] = 1.0
        return self.subtract(value, neutral if relative else origin)

    def add(self, origin: Array, offset: Sample) -> Sample:
        """Turn a moving offset from `origin` into a value, its velocity and its acceleration."""
        if not self.has_rotation:
            return Sample(origin + offset.position, offset.velocity, offset.acceleration)
        turn, turn_rate, turn_acceleration = (part[-3:] for part in offset)
        rotation = pin.exp3(turn) @ pin.Quaternion(origin[-4:]).matrix()
        # The rate of a rotation vector is an angular velocity only while its axis is constant.
        to_angular = pin.Jexp3(-turn)
        step = _DIFFERENCE_STEP * turn_rate
        its_rate = (pin.Jexp3(-turn - step) - pin.Jexp3(-turn + step)) / (2 * _DIFFERENCE_STEP)
        angular_acceleration = to_angular @ turn_acceleration + its_rate @ turn_rate
        quaternion = pin.Quaternion(rotation).coeffs().copy()
        return Sample(
            np.concatenate([origin[:-4] + offset.position[:-3], quaternion]),
            np.concatenate([offset.velocity[:-3], to_angular @ turn_rate]),
            np.concatenate([offset.acceleration[:-3], angular_acceleration]),
        )


POSITION = Space(("x", "y", "z"))
ORIENTATION = Space(("rx", "ry", "rz"), has_rotation=True)
POSE = Space(("x", "y", "z", "rx", "ry", "rz"), has_rotation=True)
SPATIAL_VECTOR = Space(POSE.coordinates)


@kernel
def subtract(value: Array, origin: Array, size: int) -> Array:
    """Return the offset, of length `size`, from `origin` to `value`."""
    offset = np.empty(size)
    for index in range(size):
        offset[index] = value[index] - origin[index]
    if len(value) == size:
        return offset

    # The quaternion of R_value @ R_origin.T, then its logarithm, the short way round.
    ax, ay, az, aw = value[-4:]
    bx, by, bz, bw = origin[-4:]
    x = ax * bw - aw * bx - ay * bz + az * by
    y = ay * bw - aw * by - az * bx + ax * bz
    z = az * bw - aw * bz - ax * by + ay * bx
    w = aw * bw + ax * bx + ay * by + az * bz
    half_sine = np.sqrt(x * x + y * y + z * z)
    scale = 2.0 if half_sine < 1e-12 else 2 * np.arctan2(half_sine, abs(w)) / half_sine
    if w < 0:
        scale = -scale
    offset[-3], offset[-2], offset[-1] = scale * x, scale * y, scale * z
    return offset
