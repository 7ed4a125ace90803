"""The contact wrench task."""

from typing import Any

from wbc_controller.constraints import Formulation
from wbc_controller.core import Array, setting
from wbc_controller.model.contacts import NORMAL, SlidingContact
from wbc_controller.tasks.effort import EffortSettings, EffortTask
from wbc_controller.tasks.references import Reference
from wbc_controller.tasks.space import SPATIAL_VECTOR, Space

_TOUCHING = 0.5
"""A sliding contact touches its surface from this normal force on, N."""


class WrenchSettings(EffortSettings):
    """The load that a contact puts on the robot, in the contact's axes (z is the normal).

    Coordinates: x, y, z (N) and, for a surface, rx, ry, rz (N m). A sliding contact has only z, and
    the task is off while that is released.
    """

    contact: str = setting("Name of the contact.")


class WrenchTask(EffortTask):
    """Tracks a contact's force or wrench on the robot (Lober, 2017, eq. 2.24, 2.25 and 2.53).

        press = WrenchTask("left_sole", axes=["z"], weight=1e-3)

    The law is `w = w_ref + kp e + ki ∫e dt`, with e from the measured wrench if there is one. The
    coordinates are in the contact's axes: x, y, z (N) and, for a surface, rx, ry, rz (N m). The
    default target is zero. It needs a `TorqueController`.

    Main keys: `kp`, `ki` and `max_integral`.
    """

    settings: WrenchSettings
    reads_wrenches = True

    def __init__(self, contact: str, **keys: Any) -> None:
        """Create a task on the contact of this name. The `keys` are those of a scenario's task."""
        super().__init__(contact=contact, **keys)

    def bind(self, formulation: Formulation) -> None:
        """Also write the constant matrix that selects the contact's variables."""
        super().bind(formulation)
        first = self.variables.loads[self.settings.contact].start
        self.rows.matrix[range(len(self.axes)), first + self._first + self.axes] = 1.0

    def set_up(self) -> Space:
        """Find the contact."""
        self._contact = self.formulation.plant.find_contact(self.settings.contact, key="contact")
        self._first = NORMAL if self.slides else 0
        return Space(SPATIAL_VECTOR.coordinates[self._first : self._contact.size])

    @property
    def slides(self) -> bool:
        """Whether its contact is a sliding one."""
        return isinstance(self._contact, SlidingContact)

    def sense(self) -> Array | None:
        """Return the contact's measured load. A sliding contact that is in the air gives none."""
        load = self._contact.compute_measured_load()
        if load is None or (self.slides and load[NORMAL] < _TOUCHING):
            return None  # Or the integrator would wind up during the approach.
        return load[self._first :]

    def write_rows(self, reference: Reference, age: float) -> None:
        """Write the PI law's load as the target."""
        self.rows.target[:] = self.compute_wanted_effort(reference, age)[self.axes]

    def _choose_ramp_time(self, reference: Reference) -> float:
        """A sliding contact ramps its own force. At a low weight, other tasks would choose it."""
        return 0.0 if self.slides and reference.activation else self.settings.ramp
