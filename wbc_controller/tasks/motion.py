"""Motion tasks: a PD law on a task-space acceleration, or a P law on a task-space velocity.

J dv/dt + dJ/dt v = a_ref + kp e + kd (v_ref - J v)      or      J v = v_ref + kp e
"""

import math

import numpy as np

from wbc_controller.constraints import Formulation
from wbc_controller.core import Array, Indices, InputError, setting
from wbc_controller.core.settings import OptionalPerAxis, PerAxis
from wbc_controller.model import Kinematics
from wbc_controller.tasks.base import Task, TaskSettings
from wbc_controller.tasks.motion_law import MotionLaw, Tracker, write_law
from wbc_controller.tasks.references import Reference
from wbc_controller.tasks.space import POSE, POSITION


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
    ki: PerAxis = setting(
        "Integral gain, for all axes or each. Try kp √kp / 5 or, with velocities, kp² / 5 in 1/s².",
        0.0,
        unit="1/s³",
        ge=0,
        le=1e9,
        live=True,
    )
    max_integral: float = setting(
        "Anti-windup: the integral term pulls at most as an error of this size does.",
        0.1,
        unit="m or rad",
        ge=0,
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

    With `ki`, either law gains the term `ki ∫e dt`. Its keys are `kp`, `kd`, `ki`, `max_integral`
    and `max_speed`, besides those of `Task`. A subclass of your own writes `set_up` and
    `compute_kinematics`, as in `examples/own_task.py`, and is created from its keys:
    `Distance(frames=["upper_arm", "tool"], kp=100)`.

    Attributes:
        kinematics: The controlled quantity. `set_up` sets it to one that the model keeps current; a
            task that computes its own overrides `compute_kinematics` instead.
        law: Its gains and its last error.
        has_compiled_law: Whether a built-in task's rows are that law's alone.
    """

    settings: MotionSettings
    kinematics: Kinematics
    law: MotionLaw
    needs_torques = False
    has_compiled_law = True
    _position_indices: Indices = np.zeros(0, np.intp)

    @property
    def last_error(self) -> Array:
        """The error e in the last cycle, shape (coordinates,)."""
        return self.law.error

    @property
    def last_error_norm(self) -> float:
        """The norm of e on the controlled axes."""
        return self.law.error_norm

    @property
    def stiffness(self) -> float:
        """The greatest kp, but at least 1."""
        return float(self.row_stiffness.max())

    @property
    def row_stiffness(self) -> Array:
        """Each row's kp, but at least 1."""
        return np.array(self.law.kp[self.axes].clip(min=1.0))

    @property
    def velocity_gain(self) -> float:
        """The greatest kd, 1/s."""
        return float(self.law.kd[self.axes].max())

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
        write_law(self.law, self.compute_kinematics().arrays, reference[:3], age)

    def reset(self) -> None:
        """Also reset the integrator."""
        super().reset()
        self.law.integral_term[:] = 0.0

    def read_settings(self) -> None:
        """Also expand the gains to one per axis."""
        super().read_settings()
        if "law" not in vars(self) or self.law.rows is not self.rows:
            self._make_law()
        law, settings = self.law, self.settings
        law.kp[:], law.max_speed = settings.kp, settings.max_speed or math.inf
        law.kd[:] = 2 * np.sqrt(law.kp) if settings.kd is None else settings.kd
        law.ki[:], law.max_integral = settings.ki, settings.max_integral
        law.integral_term[law.ki == 0] = 0.0
        if self.tracker is not None:
            self.tracker.is_on = self._is_on if self._has_free_rotation else np.zeros(0)
        if self.space in (POSITION, POSE):
            self.usual_tolerance = 0.02

    def _make_law(self) -> None:
        model, vectors = self.model, np.zeros((5, self.space.size))
        with_velocities = self.variables.are_velocities
        shared = model.velocity, self.formulation.period
        self.law = MotionLaw(self.rows, self.axes, with_velocities, *shared, *vectors)
        is_built_in = type(self).__module__.startswith(f"{__package__}.")
        if is_built_in and self.has_compiled_law:  # A user's task may override anything.
            kinematics, none = self.kinematics.arrays, np.zeros(0)
            rotated, positions = np.zeros((3, len(kinematics[0]))), self._position_indices
            self.tracker = Tracker(
                self.law,
                *kinematics,
                model.configuration,
                positions,
                none,
                rotated,
                none,
                none,
                none,
            )
