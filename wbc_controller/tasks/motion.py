"""Tasks that steer a position or an orientation through its acceleration or its velocity."""

import math

import numpy as np

from wbc_controller.constraints import Dynamics
from wbc_controller.core.arrays import Array, Indices
from wbc_controller.core.kernels import clip, kernel, multiply_row
from wbc_controller.core.settings import setting
from wbc_controller.model import Kinematics
from wbc_controller.tasks.base import Task, TaskSettings
from wbc_controller.tasks.references import Reference
from wbc_controller.tasks.space import POSE, POSITION, write_offset


class MotionSettings(TaskSettings):
    """A task with a PD law on its acceleration or, without torques, a P law on its velocity."""

    kp: float = setting(
        "Acceleration per unit of error. Without torques it is a velocity, in 1/s: try 5.",
        25.0,
        unit="1/s²",
        ge=0,
        le=1e6,
        live=True,
    )
    kd: float | None = setting(
        "Damping. Default: 2 √kp, critical.", None, unit="1/s", ge=0, le=1e4, live=True
    )
    max_speed: float | None = setting(
        "Bound on the velocity that it asks for, on each axis.",
        None,
        unit="m/s or rad/s",
        gt=0,
        live=True,
    )


class MotionTask(Task):
    """Asks for `acceleration = reference + kp * error + kd * velocity error`.

    On a robot that takes velocities it asks for `velocity = reference + kp * error`.

    Attributes:
        kinematics: The quantity to steer. `set_up` sets it to one that the model keeps current;
            a task that computes its own overrides `compute_kinematics` instead.
        last_error: The offset to the reference in the last cycle, shape (coordinates,).
        last_error_norm: Its norm on the controlled axes.
    """

    Settings = MotionSettings
    settings: MotionSettings
    kinematics: Kinematics
    needs_torques = False

    def __init__(self, settings: MotionSettings, name: str, dynamics: Dynamics) -> None:
        super().__init__(settings, name, dynamics)
        self.last_error = np.zeros(self.space.size)
        self.last_error_norm = 0.0
        self._read_gains()
        if self.space in (POSITION, POSE):
            self.usual_tolerance = 0.02

    @property
    def stiffness(self) -> float:
        """Its gain, or 1 in place of a smaller one."""
        return max(self.settings.kp, 1.0)

    @property
    def velocity_gain(self) -> float:
        """Its kd, 1/s."""
        return 2 * math.sqrt(self.settings.kp) if self.settings.kd is None else self.settings.kd

    @property
    def is_in_world(self) -> bool:
        """Whether a position or an orientation of its own is given in the world."""
        return True

    def compute_kinematics(self) -> Kinematics:
        """Return the value, Jacobian and drift at the model's state."""
        return self.kinematics

    def measure(self) -> Array:
        """Return the value of the kinematics."""
        return self.compute_kinematics().value

    def compute_velocity(self) -> Array:
        """Return the task's velocity on the controlled axes."""
        return self.compute_kinematics().jacobian[self.axes] @ self.model.state.velocity

    def write_rows(self, reference: Reference, age: float) -> None:
        """Write the law."""
        if self._gains_by is not self.settings:
            self._read_gains()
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
            self._kp,
            self._kd,
            self._max_speed,
            self.model.takes_velocities,
            self.axes,
            self.last_error,
            self.rows.matrix,
            self.rows.target,
        )

    def _read_gains(self) -> None:
        """Settings are slow to read in every cycle."""
        self._gains_by = settings = self.settings
        self._kp, self._kd = settings.kp, self.velocity_gain
        self._max_speed = settings.max_speed or math.inf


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
    kp: float,
    kd: float,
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
