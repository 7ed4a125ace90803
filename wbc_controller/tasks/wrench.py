"""The load on a contact."""

from typing import Any

from wbc_controller.constraints import Formulation
from wbc_controller.core import Array, setting
from wbc_controller.tasks.effort import EffortSettings, EffortTask
from wbc_controller.tasks.references import Reference
from wbc_controller.tasks.space import SPATIAL_VECTOR, Space


class WrenchSettings(EffortSettings):
    """The load that a contact puts on the robot, in the contact's axes (z is the normal).

    Coordinates: x, y, z (N) and, for a surface, rx, ry, rz (N m).
    """

    contact: str = setting("Name of the contact.")


class WrenchTask(EffortTask):
    """Steers a contact's variables."""

    settings: WrenchSettings
    reads_wrenches = True

    def __init__(self, contact: str, **keys: Any) -> None:
        """Steer the load on a contact, by its name. The `keys` are those of a scenario's task."""
        super().__init__(contact=contact, **keys)

    def bind(self, formulation: Formulation) -> None:
        """Also pick the contact's variables, once and for all."""
        super().bind(formulation)
        first = self.variables.loads[self.settings.contact].start
        self.rows.matrix[range(len(self.axes)), first + self.axes] = 1.0

    def set_up(self) -> Space:
        """Find the contact."""
        self._contact = self.formulation.plant.find_contact(self.settings.contact, key="contact")
        return Space(SPATIAL_VECTOR.coordinates[: self._contact.size])

    def sense(self) -> Array | None:
        """Return the contact's measured load."""
        return self._contact.compute_measured_load()

    def write_rows(self, reference: Reference, age: float) -> None:
        """Ask the contact's variables for the wanted load."""
        self.rows.target[:] = self.compute_wanted_effort(reference, age)[self.axes]
