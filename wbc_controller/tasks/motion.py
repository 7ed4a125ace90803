"""Tasks that steer a position or an orientation through its acceleration."""

import math

import numpy as np

from wbc_controller.arrays import Array, Indices
from wbc_controller.constraints import Dynamics
from wbc_controller.kernels import kernel, multiply_row
from wbc_controller.model import Kinematics
from wbc_controller.references import Reference
from wbc_controller.settings import setting
from wbc_controller.tasks.base import Task, TaskSettings
from wbc_controller.tasks.space import POSE, POSITION, write_offset


class MotionSettings(TaskSettings):
    """A task with a PD law on its acceleration."""

    kp: float = setting(
        "Stiffness: acceleration per unit of error.", 25.0, unit="1/s²", ge=0, le=1e6, live=True
    )
    kd: float | None = setting(
        "Damping. Default: 2 √kp, critical.", None, unit="1/s", ge=0, le=1e4, live=True
    )


class MotionTask(Task):
    """Asks for `acceleration = reference + kp * error + kd * velocity error`.

    Attributes:
        kinematics: The quantity to steer. `set_up` sets it to one that the model keeps current;
            a task that computes its own overrides `compute_kinematics` instead.
    """

    Settings = MotionSettings
    settings: MotionSettings
    kinematics: Kinematics

    def __init__(self, settings: MotionSettings, name: str, dynamics: Dynamics) -> None:
        super().__init__(settings, name, dynamics)
        self._error = np.zeros(self.space.size)
        if self.space in (POSITION, POSE):
            self.usual_tolerance = 0.02

    @property
    def stiffness(self) -> float:
        """Its gain, or 1 in place of a smaller one."""
        return max(self.settings.kp, 1.0)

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
        """Write the PD law."""
        kinematics, kp, kd = self.compute_kinematics(), self.settings.kp, self.settings.kd
        _write_pd_law(
            kinematics.value,
            kinematics.jacobian,
            kinematics.drift,
            self.model.velocity,
            reference.value,
            reference.velocity,
            reference.acceleration,
            age,
            kp,
            2 * math.sqrt(kp) if kd is None else kd,
            self.axes,
            self._error,
            self.rows.matrix,
            self.rows.target,
        )


@kernel
def _write_pd_law(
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
    axes: Indices,
    error_when_sent: Array,
    matrix: Array,
    target: Array,
) -> None:
    write_offset(reference_value, value, error_when_sent)
    for row, axis in enumerate(axes):
        for column in range(len(robot_velocity)):
            matrix[row, column] = jacobian[axis, column]
        velocity = multiply_row(jacobian, axis, robot_velocity)
        feedforward = reference_acceleration[axis]
        wanted_velocity = reference_velocity[axis] + feedforward * age
        travel_since_sent = (reference_velocity[axis] + wanted_velocity) / 2 * age
        error = error_when_sent[axis] + travel_since_sent
        target[row] = feedforward + kp * error + kd * (wanted_velocity - velocity) - drift[axis]
