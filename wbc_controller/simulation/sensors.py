"""Sensor models of a simulated robot: encoders, torque and force sensors, and an IMU."""

import numpy as np
import pinocchio as pin

from wbc_controller.core import Array
from wbc_controller.model import Frame, Imu, RobotModel, RobotState
from wbc_controller.simulation.settings import ImperfectionSettings

_NOISE_STREAM = 1
"""Makes the noise independent of the model errors, which use the same seed."""

_FORCE_TO_WRENCH = np.repeat([1.0, 0.02], 3)
"""Moment noise is force noise times a lever arm of 2 cm."""


class Sensors:
    """Adds Gaussian noise and quantisation. Reseeding makes every episode repeatable."""

    def __init__(
        self, settings: ImperfectionSettings, model: RobotModel, imu: Frame | None
    ) -> None:
        """With an `imu`, a frame of `model`, the base is not measured: its entries are NaN."""
        self._settings = settings
        self._model = model
        self._imu = imu
        self._wrench_noise = settings.force_noise * _FORCE_TO_WRENCH
        self.reset()

    def reset(self) -> None:
        """Reseed the noise, and draw the IMU's mounting error and yaw offset."""
        self._random = np.random.default_rng([self._settings.seed, _NOISE_STREAM])
        self._wrist_biases: dict[str, Array] = {}
        self._imu_tilt = pin.exp3(self._draw(self._settings.imu_bias, 3))
        # An IMU observes gravity, so its yaw has an arbitrary offset from the world frame.
        self._imu_heading = pin.rpy.rpyToMatrix(0.0, 0.0, self._random.uniform(-np.pi, np.pi))

    def measure(self, truth: RobotState) -> RobotState:
        """Return the readings at a true state."""
        settings, model, count = self._settings, self._model, len(self._model.joint_names)
        state = RobotState(truth.time, truth.configuration.copy(), truth.velocity.copy())
        positions = state.configuration[model.joint_positions]
        positions += self._draw(settings.position_noise, count)
        if step := settings.position_resolution:
            positions[:] = step * np.round(positions / step)
        state.velocity[model.joint_velocities] += self._draw(settings.velocity_noise, count)
        if truth.torques is not None:
            state.torques = truth.torques + self._draw(settings.torque_noise, count)
        for name, wrench in truth.wrenches.items():
            state.wrenches[name] = wrench + self._draw(self._wrench_noise, 6)
        for name, wrench in truth.wrist_wrenches.items():
            if name not in self._wrist_biases:
                self._wrist_biases[name] = self._draw(settings.force_bias * _FORCE_TO_WRENCH, 6)
            errors = self._wrist_biases[name] + self._draw(self._wrench_noise, 6)
            state.wrist_wrenches[name] = wrench + errors
        state.objects = truth.objects
        if self._imu is not None:
            model.update(truth)
            state.imu = self._read_imu(self._imu)
            state.configuration[:7] = state.velocity[:6] = np.nan
        return state

    def _read_imu(self, frame: Frame) -> Imu:
        axes = frame.rotation @ self._imu_tilt
        noise = pin.exp3(self._draw(self._settings.orientation_noise, 3))
        orientation = pin.Quaternion(self._imu_heading @ axes @ noise).coeffs().copy()
        turning = axes.T @ (frame.orientation.jacobian @ self._model.velocity)
        return Imu(orientation, turning + self._draw(self._settings.gyro_noise, 3))

    def _draw(self, deviation: float | Array, count: int) -> Array:
        return deviation * self._random.standard_normal(count)
