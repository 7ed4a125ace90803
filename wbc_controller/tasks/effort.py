"""The PI law of the force and torque tasks (Lober, 2017, eq. 2.53)."""

from abc import abstractmethod

import numpy as np

from wbc_controller.core import Array, setting
from wbc_controller.core.settings import PerAxis
from wbc_controller.tasks.base import Task, TaskSettings
from wbc_controller.tasks.references import Reference


class EffortSettings(TaskSettings):
    """A task with a PI law on a force or torque. Its reference starts from zero."""

    kp: PerAxis = setting(
        "Proportional gain on the measured error, for all axes or each.",
        0.0,
        ge=0,
        le=1e4,
        live=True,
    )
    ki: PerAxis = setting("Integral gain.", 0.0, unit="1/s", ge=0, le=1e6, live=True)
    max_integral: float = setting(
        "Anti-windup bound on the integral term.", 10.0, unit="N or N m", ge=0, live=True
    )


class EffortTask(Task):
    """Tracks `effort = reference + kp e + ki ∫e dt`, with e = reference - measured.

    Without a sensor, only the feedforward reference remains.
    """

    settings: EffortSettings
    usual_tolerance = 5.0
    _integral_term: Array | float = 0.0
    _last_time: float | None = None

    @abstractmethod
    def sense(self) -> Array | None:
        """Return the measured effort, or None if there is no sensor."""

    def reset(self) -> None:
        """Also reset the integrator."""
        super().reset()
        self._integral_term, self._last_time = 0.0, None

    def measure(self) -> Array:
        """Return the measured effort, or zero if there is no sensor."""
        sensed = self.sense()
        return np.zeros(self.space.size) if sensed is None else sensed

    def compute_origin(self) -> Array:
        """Return zero, as a single force measurement is not a useful reference."""
        return np.zeros(self.space.size)

    def compute_wanted_effort(self, reference: Reference, age: float) -> Array:
        """Advance the PI law to the model's time. Returns all coordinates."""
        settings, time, sensed = self.settings, self.model.state.time, self.sense()
        elapsed = 0.0 if self._last_time is None else time - self._last_time
        self._last_time = time
        wanted = reference.value + age * reference.velocity
        if sensed is None or not np.isfinite(sensed).all() or reference.activation == 0:
            self._integral_term = 0.0
            return wanted
        error = wanted - sensed
        integral_term = self._integral_term + elapsed * np.array(settings.ki) * np.nan_to_num(error)
        self._integral_term = integral_term.clip(-settings.max_integral, settings.max_integral)
        effort: Array = wanted + np.array(settings.kp) * error + self._integral_term
        return effort
