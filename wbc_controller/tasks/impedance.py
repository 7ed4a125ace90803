"""Cartesian impedance control and, on a robot that takes no torques, admittance control."""

from collections.abc import Iterable, Sequence
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, model_validator

from wbc_controller.constraints import Formulation
from wbc_controller.core import Array, InputError, located, setting
from wbc_controller.core.settings import PerAxis
from wbc_controller.estimation.wrist_sensor import WristSensor
from wbc_controller.model.settings import WristSensorSettings
from wbc_controller.tasks.admittance import Admittance
from wbc_controller.tasks.base import Task
from wbc_controller.tasks.com import ComTask
from wbc_controller.tasks.frame import FrameSettings, FrameTask
from wbc_controller.tasks.motion import MotionTask
from wbc_controller.tasks.motion_law import write_law
from wbc_controller.tasks.references import Reference
from wbc_controller.trajectories import Sample

Six = Annotated[list[Annotated[float, Field(ge=0, le=1e7)]], Field(min_length=6, max_length=6)]
Masses = Annotated[list[Annotated[float, Field(ge=1e-4)]], Field(min_length=6, max_length=6)]

_SOFTEST = np.repeat([100.0, 2.0], 3)
"""A softer axis, in N/m or N m/rad, gets the default damping of this one, so that it stops."""

_SLOWEST_MODE = 1.0
"""Near a singularity a mode has no bound on its inertia. It is damped as if this fast, rad/s."""

_MAX_DAMPING_PER_CYCLE = 0.3
"""A damper that took more than this fraction of the speed in one cycle would oscillate."""


class ImpedanceSettings(FrameSettings):
    """A frame that hangs on a spring and a damper from its reference.

    With torques this is impedance control. Otherwise it is admittance control, from a wrist sensor.
    """

    stiffness: Six = setting(
        "Along x, y and z, and about them, in the axes of the world or of `root`.",
        [500.0, 500.0, 500.0, 30.0, 30.0, 30.0],
        unit="N/m and N m/rad",
        live=True,
    )
    damping: Six | None = setting(
        "Default: from `damping_ratio`.", None, unit="N s/m and N m s/rad", live=True
    )
    damping_ratio: float = setting("1 is critical damping.", 1.0, gt=0, le=1e3, live=True)
    mass: Masses = setting(
        "For admittance, the inertia that it renders. With torques, the robot keeps its own.",
        [5.0, 5.0, 5.0, 0.2, 0.2, 0.2],
        unit="kg and kg m²",
        live=True,
    )
    kp: PerAxis = setting(
        "For admittance, the gain with which it follows the spring's motion.",
        10.0,
        unit="1/s",
        ge=0,
        le=1e6,
        live=True,
    )
    sensor: WristSensorSettings = setting("For admittance.", WristSensorSettings())

    @model_validator(mode="after")
    def _refuse_other_gains(self) -> Self:
        for key in ("kd", "ki"):
            if np.any(getattr(self, key)):
                raise InputError("an impedance has `stiffness` and `damping` instead", key=key)
        return self


class ImpedanceTask(FrameTask):
    """Makes a frame a Cartesian spring and damper about its reference (Hogan, 1985).

        hand = ImpedanceTask("panda_hand", stiffness=[200, 200, 1000, 30, 30, 30])

    With torques, the wrench `F = K e + D de/dt` acts on the robot's own inertia, so it needs no
    sensor. The QP is asked for the accelerations that F would give, and keeps its limits:

        J dv/dt + dJ/dt v = a_ref + J M⁻¹ Jᵀ F

    With velocities or positions, the sensed wrench w moves a model, `mass ẍ + D ẋ + K x = w`, and
    the frame tracks its reference plus x. Each state then needs `wrist_wrenches[task.name]`.

    Main keys: `stiffness` (N/m and N m/rad), `damping_ratio` or `damping`, and those of a
    `FrameTask`. For admittance also `mass` and `sensor`.

    Attributes:
        sensor: For admittance, the wrist sensor with its calibration.
        wrench: In the last cycle, the spring and damper's wrench on the robot or, for admittance,
            the external one, N and N m, shape (6,).
        load: With torques, the observed external wrench, in the same form.
        spring_acceleration: With torques, M⁻¹ Jᵀ times the sum of the two, shape (nv,).
    """

    settings: ImpedanceSettings
    sensor: WristSensor | None = None
    has_compiled_law = False

    @property  # type: ignore[override]
    def stiffness(self) -> list[float]:
        """The key of this name, N/m and N m/rad."""
        return self.settings.stiffness

    @stiffness.setter
    def stiffness(self, value: Any) -> None:
        self.tune(stiffness=value)

    @property
    def row_stiffness(self) -> Array:
        """Each row's acceleration, or velocity, per unit of error, but at least 1."""
        if self.sensor is not None:
            return super().row_stiffness
        return np.array((self._stiffness * self._mobility)[self.axes].clip(min=1.0))

    def bind(self, formulation: Formulation) -> None:
        """Also find the sensor, if the robot takes no torques."""
        self.sensor = None
        if formulation.variables.are_velocities:
            with located("sensor"):
                model, settings = formulation.model, self.settings
                self.sensor = WristSensor(settings.sensor, model, settings.frame)
        super().bind(formulation)
        self._point = self.model.track(self.settings.frame, self.settings)
        root = self.settings.root
        self._root = None if root is None else self.model.track(root.frame, root)
        self.spring_acceleration, self._mobility = np.zeros(len(self.model.velocity)), np.ones(6)
        self.reset()

    def reset(self) -> None:
        """Also relax the spring, and forget the sensor's calibration."""
        super().reset()
        self.wrench, self.load = np.zeros((2, 6))
        self._admittance = Admittance()
        if self.sensor is not None:
            self.sensor.reset()

    def read_settings(self) -> None:
        """With torques, the PD law is left only its feedforward."""
        super().read_settings()
        self._stiffness = np.array(self.settings.stiffness)
        if self.sensor is None:
            self.law.kp[:] = self.law.kd[:] = 0.0

    def write_rows(self, reference: Reference, age: float) -> None:
        """With torques, `apply_springs` must follow, once every task has written its rows."""
        if self.sensor is not None:
            reference, age = self._admit(self.sensor, reference, age), 0.0
        write_law(self.law, self.kinematics.arrays, reference[:3], age)
        if self.sensor is None:
            self._pull(reference.velocity + age * reference.acceleration)

    def _pull(self, wanted_velocity: Array) -> None:
        axes, jacobian = self.axes, self.kinematics.jacobian
        response = self.formulation.compute_response(jacobian)
        mobility = jacobian @ response
        self._mobility = mobility.diagonal().clip(min=1e-9)
        damping = self._design_damping(mobility[np.ix_(axes, axes)])
        pull = (self._stiffness * self.law.error)[axes] + damping @ wanted_velocity[axes]
        if max_speed := self.settings.max_speed:  # Damping balances that at the speed limit.
            pull = damping @ np.linalg.lstsq(damping, pull)[0].clip(-max_speed, max_speed)
        # The spring fades in and out with the task's weight.
        share = min(self.rows.weight.max() / (self.weighting.values.max() or 1.0), 1.0)
        self.wrench = np.zeros(6)
        self.wrench[axes] = share * (pull - damping @ jacobian[axes] @ self.model.velocity)
        self.wrench *= self._is_on
        self.spring_acceleration = response @ (self.wrench + self.load)

    def _design_damping(self, mobility: Array) -> Array:
        """Return D on the task's axes, given J M⁻¹ Jᵀ there.

        By default each mode of the spring and the robot's inertia gets the damping ratio. One
        number for each axis would leave the heaviest mode swinging.
        """
        max_rate = _MAX_DAMPING_PER_CYCLE / max(self.formulation.period[0], 1e-9)
        if self.settings.damping is not None:
            return np.diag(np.minimum(self.settings.damping, max_rate / self._mobility)[self.axes])
        roots = np.sqrt(np.maximum(self._stiffness, _SOFTEST)[self.axes])
        squared_frequencies, modes = np.linalg.eigh(mobility * np.outer(roots, roots))
        frequencies = np.sqrt(squared_frequencies.clip(min=_SLOWEST_MODE**2))
        rates = np.minimum(2 * self.settings.damping_ratio * frequencies, max_rate)
        shapes = roots[:, None] * modes
        return np.array(shapes * (rates / frequencies**2) @ shapes.T)

    def _choose_admittance_damping(self, masses: Array) -> Array:
        if self.settings.damping is not None:
            return np.array(self.settings.damping)
        critical = 2 * np.sqrt(np.maximum(self._stiffness, _SOFTEST) * masses)
        return np.array(self.settings.damping_ratio * critical)

    def _admit(self, sensor: WristSensor, reference: Reference, age: float) -> Reference:
        """Advance the model, and add its motion to the reference."""
        value, velocity, acceleration = reference[:3]
        self.wrench = self._is_on * self._sense(sensor, reference) * self.rows.weight.any()
        model, masses = self._admittance, np.array(self.settings.mass)
        period, damping = self.formulation.period[0], self._choose_admittance_damping(masses)
        model.sense_contact(self.wrench, self.kinematics.jacobian @ self.model.velocity, period)
        model.step(self.wrench, masses, damping, self._stiffness, period)
        model.hold_back(self._is_on * self.law.error)
        travel, still = (velocity + acceleration * age / 2) * age, np.zeros(6)
        shifted = self.space.add(value, Sample(travel + model.deflection, still, still)).position
        return Reference(shifted, velocity + acceleration * age + model.velocity, still)

    def _sense(self, sensor: WristSensor, reference: Reference) -> Array:
        """Return the external wrench at the task's point, in the task's axes."""
        axes = np.eye(3) if self._root is None else self._root.rotation
        reading = self.model.state.wrist_wrenches.get(self.name)
        if reading is None:  # The controller stops for that; a replay of old states goes on.
            return np.zeros(6)
        is_turning = bool(reference.velocity[3:].any())
        wrench = sensor.compute_wrench(
            reading, axes @ reference.acceleration[:3], is_turning=is_turning
        )
        wrench[3:] += np.cross(sensor.frame.position.value - self._point.position.value, wrench[:3])
        return np.ravel(wrench.reshape(2, 3) @ axes)


def list_springs(tasks: Iterable[Task]) -> list[ImpedanceTask]:
    """Return the impedance tasks that act by torques."""
    return [task for task in tasks if isinstance(task, ImpedanceTask) and task.sensor is None]


def apply_springs(springs: Sequence[ImpedanceTask], tasks: Iterable[Task]) -> None:
    """Add the springs' accelerations to the target of every motion task.

    The torques then differ by just Jᵀ F from those without springs. Otherwise a posture would
    resist the spring, and a push on the hand would swing the elbow. A floating robot's CoM does
    resist, to keep the balance.
    """
    acceleration = sum(spring.spring_acceleration for spring in springs)
    for task in tasks:
        if isinstance(task, MotionTask) and not (isinstance(task, ComTask) and task.model.floating):
            task.rows.target[:] += task.rows.matrix[:, task.variables.motion] @ acceleration
