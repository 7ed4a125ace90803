"""The external wrench on a tool, from a wrist sensor that calibrates itself.

An untouched sensor reads its bias b, and the weight of a tool of mass m and centre c:

    f = b_f + m g        τ = b_τ + (m c) × g        with gravity g in the sensor's axes

That is linear in ten numbers, which recursive least squares estimates. The first readings tare the
sensor. The weight is told from the bias as soon as the tool turns.
"""

import math

import numpy as np
import pinocchio as pin

from wbc_controller.core import Array
from wbc_controller.model import Frame, RobotModel
from wbc_controller.model.settings import WristSensorSettings

_TARING_SAMPLES = 200
_LEVER = 0.05
"""Converts a force's noise to a moment's, m."""

_PRIOR = np.repeat([1e3, 1e2, 5.0, 0.5], [3, 3, 1, 3])
"""The standard deviations of b_f (N), b_τ (N m), m (kg) and m c (kg m) before any reading."""

_TOUCH = 5.0
"""A reading that is this many standard deviations from its prediction is a touch."""

_HEAVY_TOOL = 5.0
"""Converts an acceleration to the inertial force that may be in a reading, kg."""


class WristSensor:
    """Subtracts the bias and the tool's weight from the readings.

    Attributes:
        frame: The sensor's frame.
        parameters: The estimate of b_f, b_τ, m and m c, in the sensor's axes, shape (10,).
        is_touched: Whether the last reading was more than those explain.
    """

    def __init__(self, settings: WristSensorSettings, model: RobotModel, tool: str) -> None:
        """`tool` names the frame that it is in, unless the settings name another."""
        self._settings, self._gravity = settings, model.tree.gravity.linear.copy()
        self.frame: Frame = model.track(settings.frame or tool, settings)
        self._model, self._regressor = model, np.eye(6, 10)
        self.reset()

    def reset(self) -> None:
        """Forget the calibration. Nothing may touch the tool at the next reading."""
        self.parameters, self._covariance = np.zeros(10), np.diag(_PRIOR**2)
        self.is_touched, self._count = False, 0
        self._robot_mass, self._body = math.nan, np.zeros(4)
        self._last_time, self._last_velocity = -math.inf, np.zeros(3)

    def compute_wrench(self, reading: Array, acceleration: Array, *, is_turning: bool) -> Array:
        """Return the external force (N) and moment (N m) at the sensor, in world axes, (6,).

        Args:
            reading: The raw wrench in the sensor's axes, shape (6,).
            acceleration: The tool's planned acceleration in the world, m/s², shape (3,).
            is_turning: Whether the plan turns it. A turn that a push causes teaches nothing.
        """
        reading = -reading if self._settings.opposite else reading
        if self._model.mass != self._robot_mass:
            self._adopt_payload()
        shaking = self._measure_acceleration()
        if is_turning or self._count < _TARING_SAMPLES:
            self._calibrate(reading, float(np.linalg.norm(acceleration)), shaking)
        external = reading - self._predict(self._gravity - acceleration)
        if self._count and not is_turning:
            self.is_touched = bool(np.linalg.norm(external[:3]) > _TOUCH * self._settings.noise)
        return np.ravel(external.reshape(2, 3) @ self.frame.rotation.T)

    def _adopt_payload(self) -> None:
        """Add what the model's body has gained since the tare, as by a grasp, to m and m c."""
        inertia = self.frame.placement.actInv(self._model.tree.inertias[self.frame.joint])
        body = inertia.toDynamicParameters()[:4]
        if self._count:
            self.parameters[6:] += body - self._body
        self._robot_mass, self._body = self._model.mass, body

    def _predict(self, specific_force: Array) -> Array:
        local = specific_force @ self.frame.rotation
        self._regressor[:3, 6], self._regressor[3:, 7:] = local, -pin.skew(local)
        predicted: Array = self._regressor @ self.parameters
        return predicted

    def _measure_acceleration(self) -> float:
        time, velocity = self._model.state.time, self.frame.position.jacobian @ self._model.velocity
        change, period = math.dist(velocity, self._last_velocity), time - self._last_time
        self._last_time, self._last_velocity = time, velocity
        return change / period if period > 0 else 0.0

    def _calibrate(self, reading: Array, planned: float, measured: float) -> None:
        """A Kalman update, unless the tool is touched. Its accelerations (m/s²) count as noise."""
        innovation, regressor = reading - self._predict(self._gravity), self._regressor
        uncertainty = regressor @ self._covariance @ regressor.T
        # A touch must end, or a turn would make it look like a weight not yet known.
        allowed = self._make_noise(planned) + (0.0 if self.is_touched else uncertainty)
        self.is_touched = bool(innovation @ np.linalg.solve(allowed, innovation) > _TOUCH**2)
        self._count += 1
        if not self.is_touched:
            noise = self._make_noise(max(planned, measured))
            gain = np.linalg.solve(uncertainty + noise, regressor @ self._covariance).T
            self.parameters += gain @ innovation
            kept = np.eye(10) - gain @ regressor
            self._covariance = kept @ self._covariance @ kept.T + gain @ noise @ gain.T

    def _make_noise(self, acceleration: float) -> Array:
        deviation = self._settings.noise + _HEAVY_TOOL * acceleration
        return np.diag(np.repeat([deviation, _LEVER * deviation], 3) ** 2)
