"""Motion tasks: a PD law on a task-space acceleration, or a P law on a task-space velocity.

J dv/dt + dJ/dt v = a_ref + kp e + kd (v_ref - J v)      or      J v = v_ref + kp e
"""

import math

import numpy as np

from wbc_controller.constraints import Formulation
from wbc_controller.core import Array, Indices, InputError, kernel, setting
from wbc_controller.core.kernels import clip, multiply_row
from wbc_controller.core.settings import OptionalPerAxis, PerAxis
from wbc_controller.model import Kinematics
from wbc_controller.tasks.base import Task, TaskSettings
from wbc_controller.tasks.references import Reference
from wbc_controller.tasks.space import POSE, POSITION, write_offset


class MotionSettings(TaskSettings):
    """A task with a PD law on its acceleration or, without torques, a P law on its velocity."""

    kp: PerAxis = setting(
        "Proportional gain, for all axes or each. With a velocity controller it is in 1/s: try 5.",
        25.0,
        unit="1/s²",
        ge=0,
        le=1e6,
        live=True,
    )
    kd: OptionalPerAxis = setting(
        "Derivative gain, for all axes or each. Default: 2 √kp, critical damping.",
        None,
        unit="1/s",
        ge=0,
        le=1e4,
        live=True,
    )
    max_speed: float | None = setting(
        "Saturation of the desired velocity on each axis.",
        None,
        unit="m/s or rad/s",
        gt=0,
        live=True,
    )


class MotionTask(Task):
    """A task-space PD law with feedforward (Lober, 2017, eq. 2.13, 2.14 and 2.52).

    With the error e = reference - value, the task's rows are:

        J dv/dt + dJ/dt v = a_ref + kp e + kd (v_ref - J v)

    With a velocity controller they are (Mronga, 2022, eq. 2.17):

        J v = v_ref + kp e

    Its keys are `kp`, `kd` and `max_speed`, besides those of `Task`. A subclass of your own writes
    `set_up` and `compute_kinematics`, as in `examples/own_task.py`, and is created from its keys:
    `Distance(frames=["upper_arm", "tool"], kp=100)`.

    Attributes:
        kinematics: The controlled quantity. `set_up` sets it to one that the model keeps current; a
            task that computes its own overrides `compute_kinematics` instead.
        last_error: e in the last cycle, shape (coordinates,).
        last_error_norm: The norm of e on the controlled axes.
    """

    settings: MotionSettings
    kinematics: Kinematics
    needs_torques = False

    @property
    def stiffness(self) -> float:
        """The greatest kp, but at least 1."""
        return float(self.row_stiffness.max())

    @property
    def row_stiffness(self) -> Array:
        """Each row's kp, but at least 1."""
        return np.array(self._gains[0, self.axes].clip(min=1.0))

    @property
    def velocity_gain(self) -> float:
        """The greatest kd, 1/s."""
        return float(self._gains[1, self.axes].max())

    @property
    def is_in_world(self) -> bool:
        """Whether the task's position or orientation is expressed in the world frame."""
        return True

    def bind(self, formulation: Formulation) -> None:
        """Also check the shapes of the kinematics, as the compiled PD law checks no index."""
        super().bind(formulation)
        size, shapes = self.space.size, [np.shape(a) for a in self.compute_kinematics().arrays]
        wanted = [(size + self.space.has_rotation,), (size, len(self.model.velocity)), (size,)]
        if shapes != wanted:
            raise InputError(f"its value, Jacobian and drift need shapes {wanted}; got {shapes}")

    def compute_kinematics(self) -> Kinematics:
        """Return the value, the Jacobian J and the drift `dJ/dt v` at the model's state."""
        return self.kinematics

    def measure(self) -> Array:
        """Return a copy of the value of the kinematics."""
        return self.compute_kinematics().value.copy()

    def compute_velocity(self) -> Array:
        """Return the task's velocity on the controlled axes."""
        return self.compute_kinematics().jacobian[self.axes] @ self.model.state.velocity

    def write_rows(self, reference: Reference, age: float) -> None:
        """Write the PD or P law, with the reference extrapolated by `age` (s)."""
        kinematics = self.compute_kinematics()
        self.last_error_norm = _write_law(
            kinematics.value,
            kinematics.jacobian,
            kinematics.drift,
            self.model.velocity,
            reference.value,
            reference.velocity,
            reference.acceleration,
            age,
            self._gains,
            self._max_speed,
            self.variables.are_velocities,
            self.axes,
            self.last_error,
            self.rows.matrix,
            self.rows.target,
        )

    def read_settings(self) -> None:
        """Also expand the gains to one per axis."""
        super().read_settings()
        settings = self.settings
        self._gains = np.empty((2, self.space.size))
        self._gains[0] = settings.kp
        self._gains[1] = 2 * np.sqrt(settings.kp) if settings.kd is None else settings.kd
        self._max_speed = settings.max_speed or math.inf
        self.last_error, self.last_error_norm = np.zeros(self.space.size), 0.0
        if self.space in (POSITION, POSE):
            self.usual_tolerance = 0.02


@kernel
def _write_law(
    value: Array,
    jacobian: Array,
    drift: Array,
    robot_velocity: Array,
    reference_value: Array,
    reference_velocity: Array,
    reference_acceleration: Array,
    age: float,
    gains: Array,
    max_speed: float,
    gives_velocity: bool,
    axes: Indices,
    errors: Array,
    matrix: Array,
    target: Array,
) -> float:
    write_offset(reference_value, value, errors)
    squared_distance = 0.0
    for row, axis in enumerate(axes):
        for column in range(len(robot_velocity)):
            matrix[row, column] = jacobian[axis, column]
        kp, kd = gains[0, axis], gains[1, axis]
        velocity = multiply_row(jacobian, axis, robot_velocity)
        feedforward = reference_acceleration[axis]
        wanted_velocity = reference_velocity[axis] + feedforward * age
        travel_since_sent = (reference_velocity[axis] + wanted_velocity) / 2 * age
        errors[axis] = error = errors[axis] + travel_since_sent
        squared_distance += error**2
        if gives_velocity:
            target[row] = clip(wanted_velocity + kp * error, max_speed)
            continue
        pull = feedforward + kp * error + kd * wanted_velocity
        if kd > 0:
            pull = clip(pull, kd * max_speed)  # Damping balances that at the speed limit.
        target[row] = pull - kd * velocity - drift[axis]
    return math.sqrt(squared_distance)
