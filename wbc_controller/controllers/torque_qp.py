"""The whole-body QP, with weighted, strict or hybrid priorities."""

from wbc_controller.arrays import Array
from wbc_controller.constraints import Constraint, TorqueLimits
from wbc_controller.controllers.qp_controller import QpController, QpSettings
from wbc_controller.settings import MAX_WEIGHT, setting


class TorqueQpSettings(QpSettings):
    """Meets the tasks as well as their levels, their weights and the limits allow. The default."""

    acceleration_weight: float = setting(
        "Weight that keeps accelerations small.", 1e-7, gt=0, le=MAX_WEIGHT, live=True
    )
    force_weight: float = setting(
        "Weight that shares the load between contacts.", 1e-9, gt=0, le=MAX_WEIGHT, live=True
    )


class TorqueQp(QpController):
    """Its variables are the accelerations and the contact loads."""

    Settings = TorqueQpSettings
    settings: TorqueQpSettings

    def make_constraints(self) -> list[Constraint]:
        """The dynamics come first, as equalities that depend on earlier ones are dropped."""
        return [self._dynamics, TorqueLimits(self._dynamics), *super().make_constraints()]

    def write_regularization(self, weights: Array) -> None:
        """A contact's moment weighs as the force that would give it."""
        weights[:] = self.settings.acceleration_weight
        for contact in self._contacts:
            weights[contact.columns] = (
                self.settings.force_weight * contact.compute_load_scale() ** 2
            )

    def read_solution(self, variables: Array) -> Array:
        """Read the torques off the dynamics."""
        for contact in self._contacts:
            contact.load = variables[contact.columns]
        return self._dynamics.compute_torques(variables)
