"""SO(3) kernels: quaternions (x, y, z, w), rotation vectors (exp and log maps), and matrices."""

import math

from wbc_controller.core.arrays import Array
from wbc_controller.core.kernels import Triple, add, cross, dot, kernel, scale

Quaternion = tuple[float, float, float, float]

_NO_ANGLE = 1e-12
"""Below this angle, rad, a division by the angle is replaced by its limit."""


@kernel
def get_quaternion(vector: Array, start: int) -> Quaternion:
    """Return `vector[start : start + 4]`."""
    return vector[start], vector[start + 1], vector[start + 2], vector[start + 3]


@kernel
def set_quaternion(vector: Array, start: int, quaternion: Quaternion) -> None:
    """Write `vector[start : start + 4]`."""
    vector[start], vector[start + 1], vector[start + 2], vector[start + 3] = quaternion


@kernel
def invert(quaternion: Quaternion) -> Quaternion:
    """Return the inverse of a unit quaternion."""
    x, y, z, w = quaternion
    return -x, -y, -z, w


@kernel
def compose(second: Quaternion, first: Quaternion) -> Quaternion:
    """Return the quaternion product `second ⊗ first`, which applies `first` first."""
    a, b = second[:3], first[:3]
    x, y, z = add(add(cross(a, b), a, first[3]), b, second[3])
    return x, y, z, second[3] * first[3] - dot(a, b)


@kernel
def rotate(quaternion: Quaternion, vector: Triple) -> Triple:
    """Rotate a vector by a unit quaternion."""
    axis, w = quaternion[:3], quaternion[3]
    across = cross(axis, vector)
    return add(vector, add(cross(axis, across), across, w), 2.0)


@kernel
def to_rotation_vector(quaternion: Quaternion) -> Triple:
    """Return the log map: axis times angle, with the angle in [0, π] rad."""
    axis, w = quaternion[:3], quaternion[3]
    half_sine = math.sqrt(dot(axis, axis))
    ratio = 2.0 if half_sine < _NO_ANGLE else 2 * math.atan2(half_sine, abs(w)) / half_sine
    return scale(axis, -ratio if w < 0 else ratio)


@kernel
def from_rotation_vector(turn: Triple) -> Quaternion:
    """Return the exp map of the rotation vector `turn` (rad), as a quaternion."""
    angle = math.sqrt(dot(turn, turn))
    x, y, z = scale(turn, 0.5 if angle < _NO_ANGLE else math.sin(angle / 2) / angle)
    return x, y, z, math.cos(angle / 2)


@kernel
def to_angular_velocity(turn: Triple, rate: Triple) -> Triple:
    """Return ω = J(turn) rate, where J is the left Jacobian of SO(3)."""
    angle = math.sqrt(dot(turn, turn))
    if angle < _NO_ANGLE:
        return rate
    across = cross(turn, rate)
    first_order = 2 * (math.sin(angle / 2) / angle) ** 2
    second_order = (angle - math.sin(angle)) / angle**3
    return add(add(rate, across, first_order), cross(turn, across), second_order)


@kernel
def from_matrix(r: Array) -> Quaternion:
    """Convert a rotation matrix to a quaternion. Below, `xy` stands for 4 x y, and so on."""
    trace = r[0, 0] + r[1, 1] + r[2, 2]
    xx, yy, zz = 1 + 2 * r[0, 0] - trace, 1 + 2 * r[1, 1] - trace, 1 + 2 * r[2, 2] - trace
    xy, xz, yz = r[0, 1] + r[1, 0], r[0, 2] + r[2, 0], r[1, 2] + r[2, 1]
    xw, yw, zw, ww = r[2, 1] - r[1, 2], r[0, 2] - r[2, 0], r[1, 0] - r[0, 1], 1 + trace
    products = (xx, xy, xz, xw), (xy, yy, yz, yw), (xz, yz, zz, zw), (xw, yw, zw, ww)
    largest = 3  # Dividing by any other could lose precision.
    for index in range(3):
        if products[index][index] > products[largest][largest]:
            largest = index
    x, y, z, w = products[largest]
    divisor = 2 * math.sqrt(products[largest][largest])
    return x / divisor, y / divisor, z / divisor, w / divisor
