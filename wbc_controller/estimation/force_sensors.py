"""Contact wrenches from force-torque sensors."""

from collections.abc import Mapping

import numpy as np

from wbc_controller.core import Array, located
from wbc_controller.estimation.settings import ForceSensorSettings
from wbc_controller.model import Plant


class ForceSensors:
    """Transforms each reading to its contact, without compensating the weight between the two."""

    def __init__(self, settings: Mapping[str, ForceSensorSettings], plant: Plant) -> None:
        self._settings = settings
        self._contacts = plant.contacts
        self._frames = {}
        for name, sensor in settings.items():
            with located(f"estimation.force_sensors.{name}"):
                contact = plant.find_contact(sensor.contact, key="contact")
                self._frames[name] = plant.model.track(sensor.frame or contact.settings.frame)

    def compute_wrenches(self, readings: Mapping[str, Array]) -> dict[str, Array]:
        """Return `RobotState.wrenches`, using the model's current state.

        Args:
            readings: By sensor, force (N) and moment (N m) in its own frame, shape (6,).
        """
        wrenches: dict[str, Array] = {}
        for name, sensor in self._settings.items():
            frame, sign = self._frames[name], -1.0 if sensor.opposite else 1.0
            force, moment = sign * readings[name].reshape(2, 3) @ frame.rotation.T
            lever = frame.position.value - self._contacts[sensor.contact].frame.position.value
            wrench = np.concatenate([force, moment + np.cross(lever, force)])
            wrenches[sensor.contact] = wrenches.get(sensor.contact, 0.0) + wrench
        return wrenches
