"""The pose of one frame relative to another, with its relative Jacobian and drift."""

from collections.abc import Callable
from functools import partial

from wbc_controller.core import Array, kernel
from wbc_controller.core.kernels import Triple, add, cross, get_triple, set_triple
from wbc_controller.core.rotations import compose, get_quaternion, invert, rotate, set_quaternion
from wbc_controller.model.kinematics import Frame


def bind_relative_frame(
    frame: Frame, tip: Frame, root: Frame, velocity: Array
) -> Callable[[], None]:
    """Return a function that writes to `frame` the pose, Jacobian and drift of `tip` in `root`."""
    inputs = *tip.pose.arrays, *root.pose.arrays, velocity
    return partial(_write_relative, *inputs, frame.rotation, *frame.pose.arrays)


@kernel
def _write_relative(
    tip: Array,
    tip_jacobian: Array,
    tip_drift: Array,
    root: Array,
    root_jacobian: Array,
    root_drift: Array,
    velocity: Array,
    rotation: Array,
    value: Array,
    jacobian: Array,
    drift: Array,
) -> None:
    to_root, lever = invert(get_quaternion(root, 3)), _subtract(tip, root, 0)
    orientation = compose(to_root, get_quaternion(tip, 3))
    set_triple(value, 0, rotate(to_root, lever))
    set_quaternion(value, 3, orientation)
    for column, axis in enumerate(((1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0))):
        set_triple(rotation[:, column], 0, rotate(orientation, axis))

    linear = angular = root_angular = (0.0, 0.0, 0.0)  # The first two are relative, in world axes.
    for coordinate, speed in enumerate(velocity):
        of_tip, of_root = tip_jacobian[:, coordinate], root_jacobian[:, coordinate]
        shift, turn = _relate(of_tip, of_root, lever)
        set_triple(jacobian[:, coordinate], 0, rotate(to_root, shift))
        set_triple(jacobian[:, coordinate], 3, rotate(to_root, turn))
        linear = add(linear, shift, speed)
        angular = add(angular, turn, speed)
        root_angular = add(root_angular, get_triple(of_root, 3), speed)

    # The root rotates, which adds Coriolis and centrifugal terms.
    linear_rate, angular_rate = _relate(tip_drift, root_drift, lever)
    linear_rate = add(linear_rate, cross(root_angular, linear), -2.0)
    linear_rate = add(linear_rate, cross(root_angular, cross(root_angular, lever)), -1.0)
    set_triple(drift, 0, rotate(to_root, linear_rate))
    set_triple(drift, 3, rotate(to_root, add(angular_rate, cross(root_angular, angular), -1.0)))


@kernel
def _relate(of_tip: Array, of_root: Array, lever: Triple) -> tuple[Triple, Triple]:
    """Return the tip's linear and angular rate, minus those of a point fixed to the root."""
    swept = cross(get_triple(of_root, 3), lever)
    return add(_subtract(of_tip, of_root, 0), swept, -1.0), _subtract(of_tip, of_root, 3)


@kernel
def _subtract(a: Array, b: Array, start: int) -> Triple:
    return add(get_triple(a, start), get_triple(b, start), -1.0)
