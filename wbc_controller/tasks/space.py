"""Task spaces, Rⁿ or Rⁿ × SO(3), and their errors. The orientation error is `log(R_ref Rᵀ)`."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pinocchio as pin

from wbc_controller.core import Array, InputError, kernel
from wbc_controller.core.kernels import add, get_triple, scale, set_triple
from wbc_controller.core.rotations import (
    compose,
    from_rotation_vector,
    get_quaternion,
    invert,
    set_quaternion,
    to_angular_velocity,
    to_rotation_vector,
)
from wbc_controller.trajectories import Sample

_DIFFERENCE_STEP = 1e-6


@dataclass(frozen=True)
class Space:
    """A task space: linear coordinates, and optionally a rotation after them.

        Space(["distance"])
        Space(["z", "rx", "ry", "rz"], has_rotation=True)

    A value is a point of the space. An offset is a tangent vector: an error, a velocity, or a point
    of a trajectory. A rotation is a quaternion (x, y, z, w) in a value, and the rotation vector
    `log(R R_originᵀ)` in world axes in an offset. So a value with a rotation is one entry longer
    than its offsets.

    Attributes:
        coordinates: The name of each entry of an offset.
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
        offset = np.empty(self.size)
        write_offset(value, origin, offset)
        return offset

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

    def to_point(self, value: Array) -> list[float]:
        """Return a value as a scenario writes it, with a rotation as roll, pitch and yaw."""
        if not self.has_rotation:
            return list(value.tolist())
        rpy = pin.rpy.matrixToRpy(pin.Quaternion(value[-4:]).matrix())
        return [*value[:-4].tolist(), *rpy.tolist()]

    def add(self, origin: Array, offset: Sample) -> Sample:
        """Turn a moving offset from `origin` into a value, its velocity and its acceleration."""
        if not self.has_rotation:
            return Sample(origin + offset.position, offset.velocity, offset.acceleration)
        position, velocity, acceleration = np.array(offset, dtype=float).reshape(3, self.size)
        value = np.empty(self.size + 1)
        _add_with_rotation(origin, position, value, velocity, acceleration)
        return Sample(value, velocity, acceleration)


POSITION = Space(("x", "y", "z"))
ORIENTATION = Space(("rx", "ry", "rz"), has_rotation=True)
POSE = Space(("x", "y", "z", "rx", "ry", "rz"), has_rotation=True)
SPATIAL_VECTOR = Space(POSE.coordinates)


@kernel
def write_offset(value: Array, origin: Array, offset: Array) -> None:
    """Write the offset that leads from `origin` to `value`."""
    for index in range(len(offset)):
        offset[index] = value[index] - origin[index]
    if len(value) > len(offset):
        start = len(offset) - 3
        change = compose(get_quaternion(value, start), invert(get_quaternion(origin, start)))
        set_triple(offset, start, to_rotation_vector(change))


@kernel
def _add_with_rotation(
    origin: Array, offset: Array, value: Array, velocity: Array, acceleration: Array
) -> None:
    """Write the value, and convert the rotation vector's rates to angular ones in place."""
    start = len(offset) - 3
    for index in range(start):
        value[index] = origin[index] + offset[index]
    turn, rate = get_triple(offset, start), get_triple(velocity, start)
    set_quaternion(value, start, compose(from_rotation_vector(turn), get_quaternion(origin, start)))
    set_triple(velocity, start, to_angular_velocity(turn, rate))

    later = to_angular_velocity(add(turn, rate, _DIFFERENCE_STEP), rate)
    earlier = to_angular_velocity(add(turn, rate, -_DIFFERENCE_STEP), rate)
    from_turning = scale(add(later, earlier, -1.0), 1 / (2 * _DIFFERENCE_STEP))
    from_speeding_up = to_angular_velocity(turn, get_triple(acceleration, start))
    set_triple(acceleration, start, add(from_speeding_up, from_turning))
