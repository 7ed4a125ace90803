"""Errors in orientation where some axes are left free, by swing-twist decomposition."""

import math

from wbc_controller.core import Array, kernel, rotations
from wbc_controller.core.kernels import Triple, dot, get_triple, scale, set_triple
from wbc_controller.tasks.space import write_offset


@kernel
def measure_twist(rotation: rotations.Quaternion, axis: Triple) -> float:
    """Return a rotation's twist angle about a unit axis, rad, within ±π."""
    along, w = dot(rotation[:3], axis), rotation[3]
    return 2 * math.atan2(along if w >= 0 else -along, abs(w))


@kernel
def restrict_rotation(turn: Triple, is_on: Triple) -> tuple[Triple, rotations.Quaternion]:
    """Return the smallest rotation that meets a goal about the controlled axes, and the slack.

    With one axis free, the goal may be twisted about that axis, and the slack is the twist to the
    nearest such goal. With two axes free, only the twist about the third counts.

    Args:
        turn: The rotation vector that leads to the goal, rad.
        is_on: For each axis, 1 if it is controlled, and else 0. At least one is 0.
    """
    rotation = rotations.from_rotation_vector(turn)
    if is_on[0] + is_on[1] + is_on[2] < 2:
        return scale(is_on, measure_twist(rotation, is_on)), (0.0, 0.0, 0.0, 1.0)
    free = (1 - is_on[0], 1 - is_on[1], 1 - is_on[2])
    slack = rotations.from_rotation_vector(scale(free, -measure_twist(rotation, free)))
    return rotations.to_rotation_vector(rotations.compose(slack, rotation)), slack


@kernel
def write_controlled_offset(wanted: Array, value: Array, is_on: Array, offset: Array) -> None:
    """Write the smallest offset from `value` to `wanted`, which is zero on the free axes."""
    write_offset(wanted, value, offset)
    start = len(offset) - 3
    if len(value) > len(offset) and min(get_triple(is_on, start)) == 0:
        turn, _ = restrict_rotation(get_triple(offset, start), get_triple(is_on, start))
        set_triple(offset, start, turn)
    for axis in range(len(offset)):
        offset[axis] *= is_on[axis]


@kernel
def rotate_to_nearest(
    measured: Array, is_on: Array, value: Array, velocity: Array, acceleration: Array
) -> None:
    """Rotate a reference in place about the free axes, to be nearest to the measured value."""
    start = len(is_on) - 3
    present = rotations.get_quaternion(measured, start)
    whole = rotations.to_rotation_vector(
        rotations.compose(rotations.get_quaternion(value, start), rotations.invert(present))
    )
    turn, slack = restrict_rotation(whole, get_triple(is_on, start))
    rotations.set_quaternion(
        value, start, rotations.compose(rotations.from_rotation_vector(turn), present)
    )
    set_triple(velocity, start, rotations.rotate(slack, get_triple(velocity, start)))
    set_triple(acceleration, start, rotations.rotate(slack, get_triple(acceleration, start)))
