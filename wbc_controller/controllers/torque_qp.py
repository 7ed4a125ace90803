"""The whole-body QP, with weighted, strict or hybrid priorities."""

import numpy as np

from wbc_controller.constraints import Constraint, TorqueLimits
from wbc_controller.controllers.qp_controller import QpController, QpSettings
from wbc_controller.core import Array, setting
from wbc_controller.core.settings import MAX_WEIGHT
from wbc_controller.outputs import EffortOutput


class TorqueQpSettings(QpSettings):
    """Meets the tasks as well as their levels, their weights and the limits allow. The default."""

    acceleration_weight: float = setting(
        "Weight that keeps accelerations small.", 1e-7, gt=0, le=MAX_WEIGHT, live=True
    )
    force_weight: float = setting(
        "Weight that shares the load between contacts.", 1e-9, gt=0, le=MAX_WEIGHT, live=True
    )


class TorqueController(QpController):
    """Its variables are the accelerations and the contact loads."""

    settings: TorqueQpSettings
    output: EffortOutput
    _is_catching_up = False

    def make_constraints(self) -> list[Constraint]:
        """The dynamics come first, as equalities that depend on earlier ones are dropped."""
        self._dynamics = self.formulation.equation_of_motion
        self._torque_limits = TorqueLimits(self.formulation)
        loads = self.formulation.variables.loads
        self._loads = [(contact, loads[name]) for name, contact in self.contacts.items()]
        return [self._dynamics, self._torque_limits, *super().make_constraints()]

    def write_regularization(self, weights: Array) -> None:
        """A contact's moment weighs as the force that would give it."""
        weights[:] = self.settings.acceleration_weight
        for contact, columns in self._loads:
            weights[columns] = self.settings.force_weight * contact.compute_load_scale() ** 2

    def read_solution(self, variables: Array) -> Array:
        """Read the torques off the dynamics."""
        for contact, columns in self._loads:
            contact.load = variables[columns]
        torques = self._dynamics.compute_torques(variables)
        if self._is_catching_up or self.output.is_rate_limited:
            return self._keep_rate_limit(torques)
        return torques

    def _keep_rate_limit(self, torques: Array) -> Array:
        """Solve again, for torques that an arm's rate limit lets through.

        Cut off joint by joint, they would give other accelerations than the QP has checked, and a
        heavy joint would fling a light one past its limits.
        """
        lowest, highest = self.output.find_reachable(self._period)
        is_cut = bool(np.any((torques < lowest) | (torques > highest)))
        self._is_catching_up = is_cut and not (self.model.floating or self.output.is_rising)
        if not self._is_catching_up:
            return torques
        self._torque_limits.narrow(lowest, highest)
        variables = self._solver.solve().variables
        self._torque_limits.update()
        return torques if variables is None else self._dynamics.compute_torques(variables)
