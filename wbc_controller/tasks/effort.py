"""Tasks that ask for a force or a torque directly."""

from abc import abstractmethod

import numpy as np

from wbc_controller.constraints import Dynamics
from wbc_controller.core.arrays import Array
from wbc_controller.core.settings import setting
from wbc_controller.tasks.base import Task, TaskSettings
from wbc_controller.tasks.references import Reference


class EffortSettings(TaskSettings):
    """A task with a PI law on a force or torque. Its reference starts from zero."""

    kp: float = setting("Gain on the measured error.", 0.0, ge=0, le=1e4, live=True)
    ki: float = setting("Gain on its integral.", 0.0, unit="1/s", ge=0, le=1e6, live=True)
    max_integral: float = setting(
        "Bound on the integral's term.", 10.0, unit="N or N m", ge=0, live=True
    )


class EffortTask(Task):
    """Asks for `effort = reference + kp * error + ki * integral of error`.

    Without a sensor there is no error, and the reference is passed on as it is.
    """

    Settings = EffortSettings
    settings: EffortSettings
    usual_tolerance = 5.0

    def __init__(self, settings: EffortSettings, name: str, dynamics: Dynamics) -> None:
        super().__init__(settings, name, dynamics)
        self._integral_term = np.zeros(self.space.size)
        self._last_time: float | None = None

    @abstractmethod
    def sense(self) -> Array | None:
        """Return the measured effort, or None if there is no sensor."""

    def reset(self) -> None:
        """Also empty the integral."""
        super().reset()
        self._integral_term[:] = 0.0
        self._last_time = None

    def measure(self) -> Array:
        """Return the measured effort, or zero if there is no sensor."""
        sensed = self.sense()
        return np.zeros(self.space.size) if sensed is None else sensed

    def compute_origin(self) -> Array:
        """Start from no effort: holding what was sensed at one instant would mean little."""
        return np.zeros(self.space.size)

    def compute_wanted_effort(self, reference: Reference, age: float) -> Array:
        """Advance the PI law to the model's time. Returns all coordinates."""
        settings, time, sensed = self.settings, self.model.state.time, self.sense()
        elapsed = 0.0 if self._last_time is None else time - self._last_time
        self._last_time = time
        wanted = reference.value + age * reference.velocity
        if sensed is None or not np.isfinite(sensed).all() or reference.activation == 0:
            self._integral_term[:] = 0.0
            return wanted
        error = wanted - sensed
        integral_term = self._integral_term + settings.ki * elapsed * np.nan_to_num(error)
        self._integral_term = integral_term.clip(-settings.max_integral, settings.max_integral)
        return wanted + settings.kp * error + self._integral_term
