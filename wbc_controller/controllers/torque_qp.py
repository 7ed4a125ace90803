"""Task-space inverse dynamics (TSID), as a weighted or hierarchical QP."""

import numpy as np

from wbc_controller.constraints import Constraint, TorqueLimits
from wbc_controller.controllers.qp_controller import QpController, QpSettings
from wbc_controller.core import Array, setting
from wbc_controller.core.settings import MAX_WEIGHT
from wbc_controller.outputs import EffortOutput
from wbc_controller.tasks import References


class TorqueQpSettings(QpSettings):
    """Task-space inverse dynamics: a QP in the accelerations and contact loads. The default."""

    acceleration_weight: float = setting(
        "Regularisation weight on the accelerations.", 1e-7, gt=0, le=MAX_WEIGHT, live=True
    )
    force_weight: float = setting(
        "Regularisation weight on the contact loads.", 1e-9, gt=0, le=MAX_WEIGHT, live=True
    )


class TorqueController(QpController):
    """Task-space inverse dynamics: a whole-body QP that gives joint torques.

        controller = TorqueController(robot, [hand, PostureTask(weight=1e-4)], contacts=feet)

    In the accelerations and contact loads x = [dv/dt; w], each cycle solves (Lober, 2017, ch. 2):

        minimise    Σ_tasks ‖A x - b‖²_W + regularisation
        subject to  M dv/dt + h - Jᵀ w = [0; τ]        the equation of motion
                    J dv/dt + dJ/dt v = -damping J v    rigid contacts
                    w within the friction cones
                    torque, joint and clearance limits

    Tasks of one `level` are weighted against each other. Several levels make it a hierarchical QP
    with strict priorities.

    Main keys: `period`, `solver`, `fallback`, `joint_limits`, `max_torque_rate`,
    `acceleration_weight` and `force_weight`.
    """

    settings: TorqueQpSettings
    output: EffortOutput
    _is_rate_constrained = False

    def make_constraints(self) -> list[Constraint]:
        """Put the dynamics first, as equalities that depend on earlier ones are dropped."""
        self._dynamics = self.formulation.equation_of_motion
        self._torque_limits = TorqueLimits(self.formulation)
        loads = self.formulation.variables.loads
        self._loads = [(contact, loads[name]) for name, contact in self.contacts.items()]
        return [self._dynamics, self._torque_limits, *super().make_constraints()]

    def write_regularization(self, weights: Array) -> None:
        """Weight accelerations and loads. A contact moment counts as its equivalent force."""
        weights[:] = self.settings.acceleration_weight
        for contact, columns in self._loads:
            weights[columns] = self.settings.force_weight * contact.compute_load_scale() ** 2

    def reset(self) -> None:
        """Also forget the planned acceleration."""
        super().reset()
        self.model.anticipate(np.zeros_like(self.model.velocity))

    def compute_command(self, references: References, age: float) -> Array:
        """Solve the QP, and store the contact loads."""
        torques = QpController.compute_command(self, references, age)
        for contact, columns in self._loads:
            contact.load = self._workspace.variables[columns].copy()
        if self.model.has_friction:
            self.model.anticipate(self._workspace.variables[self.formulation.variables.motion])
        if self._is_rate_constrained or self.output.is_rate_limited:
            return self._keep_rate_limit(torques)
        return torques

    def _keep_rate_limit(self, torques: Array) -> Array:
        """On a fixed base, solve again with the torque rate limit as a constraint.

        Torques clipped joint by joint would give other accelerations than the QP's, and a heavy
        joint could throw a light one past its limits.
        """
        lowest, highest = self.output.find_reachable(self._period)
        is_cut = bool(np.any((torques < lowest) | (torques > highest)))
        self._is_rate_constrained = is_cut and not (self.model.floating or self.output.is_rising)
        if not self._is_rate_constrained:
            return torques
        self._torque_limits.narrow(lowest, highest)
        variables = self._solver.solve().variables
        self._torque_limits.narrow(-self.model.joint_data.effort, self.model.joint_data.effort)
        return torques if variables is None else self._dynamics.compute_torques(variables)
