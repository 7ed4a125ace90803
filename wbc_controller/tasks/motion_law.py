"""The feedback law of a motion task, as structs and kernels. `MotionTask` has its equations."""

import math

from wbc_controller.core import Array, IndexVector, Matrix, Vector, kernel, struct
from wbc_controller.core.kernels import clip, copy, multiply_row
from wbc_controller.qp import CostRows
from wbc_controller.tasks.space import write_offset
from wbc_controller.tasks.swing_twist import rotate_to_nearest

_Motion = tuple[Array, Array, Array]


@struct
class MotionLaw:
    """The gains of a task, and the rows that they give.

    Attributes:
        rows: The task's block of the QP.
        axes: Its controlled coordinates.
        gives_velocity: Whether the QP's variables are velocities.
        robot_velocity: v, shape (nv,).
        period: The time since the last cycle, s, shape (1,).
        kp: The proportional gain of each coordinate.
        kd: The derivative gain of each.
        ki: The integral gain of each.
        integral_term: `ki ∫e dt`, shape (coordinates,).
        error: e in the last cycle, shape (coordinates,).
        max_speed: The saturation of the desired velocity.
        max_integral: The error that pulls as much as the integral term may.
        error_norm: The norm of e on the controlled axes.
    """

    rows: CostRows
    axes: IndexVector
    gives_velocity: bool
    robot_velocity: Vector
    period: Vector
    kp: Vector
    kd: Vector
    ki: Vector
    integral_term: Vector
    error: Vector
    max_speed: float = math.inf
    max_integral: float = 0.0
    error_norm: float = 0.0


@struct
class Tracker:
    """A built-in task as arrays: all that `track` needs to write its rows without Python.

    Attributes:
        law: Its feedback law.
        value: With `jacobian` and `drift`, its kinematics, which the model keeps current.
        positions: For a posture, the entries of `configuration` that make up its value.
        is_on: If an axis of its rotation is free: 1 for each controlled coordinate, and else 0.
        rotated: Room for a reference that is turned about the free axes, shape (3, value).
        reference_value: With its velocity and acceleration, the arrays of the present reference.
    """

    law: MotionLaw
    value: Vector
    jacobian: Matrix
    drift: Vector
    configuration: Vector
    positions: IndexVector
    is_on: Vector
    rotated: Matrix
    reference_value: Vector
    reference_velocity: Vector
    reference_acceleration: Vector


@kernel
def aim(tracker: Tracker, value: Array, velocity: Array, acceleration: Array) -> None:
    """Have a tracker read these arrays, which the caller must keep. Python would take longer."""
    tracker.reference_value = value
    tracker.reference_velocity = velocity
    tracker.reference_acceleration = acceleration


@kernel
def track(tracker: Tracker, age: float) -> None:
    """Write a task's rows, for a reference that is `age` seconds old."""
    for coordinate, position in enumerate(tracker.positions):
        tracker.value[coordinate] = tracker.configuration[position]
    reference = tracker.reference_value, tracker.reference_velocity, tracker.reference_acceleration
    if len(tracker.is_on):
        for part in range(3):
            copy(reference[part], tracker.rotated[part])
        reference = tracker.rotated[0], tracker.rotated[1], tracker.rotated[2]
        rotate_to_nearest(tracker.value, tracker.is_on, *reference)
    write_law(tracker.law, (tracker.value, tracker.jacobian, tracker.drift), reference, age)


@kernel
def write_law(law: MotionLaw, kinematics: _Motion, reference: _Motion, age: float) -> None:
    """Write the rows, from a value, Jacobian and drift, and a value, velocity and acceleration."""
    value, jacobian, drift = kinematics
    reference_value, reference_velocity, reference_acceleration = reference
    matrix, target, errors = law.rows.matrix, law.rows.target, law.error
    write_offset(reference_value, value, errors)
    squared_distance = 0.0
    for row, axis in enumerate(law.axes):
        copy(jacobian[axis], matrix[row])
        kp, kd = law.kp[axis], law.kd[axis]
        feedforward = reference_acceleration[axis]
        wanted_velocity = reference_velocity[axis] + feedforward * age
        travel_since_sent = (reference_velocity[axis] + wanted_velocity) / 2 * age
        errors[axis] = error = errors[axis] + travel_since_sent
        squared_distance += error**2
        feedback = kp * error
        if law.ki[axis] > 0 and math.isfinite(error):
            term = law.integral_term[axis] + law.ki[axis] * error * law.period[0]
            is_on = law.rows.weight[row] > 0
            law.integral_term[axis] = clip(term, kp * law.max_integral) if is_on else 0.0
            feedback += law.integral_term[axis]
        if law.gives_velocity:
            target[row] = clip(wanted_velocity + feedback, law.max_speed)
            continue
        pull = feedforward + feedback + kd * wanted_velocity
        if kd > 0:
            pull = clip(pull, kd * law.max_speed)  # Damping balances that at the speed limit.
        target[row] = pull - kd * multiply_row(jacobian, axis, law.robot_velocity) - drift[axis]
    law.error_norm = math.sqrt(squared_distance)
