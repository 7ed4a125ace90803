"""The weighted whole-body QP."""

from typing import Annotated

import numpy as np
from pydantic import AfterValidator

from wbc_controller.arrays import Array
from wbc_controller.constraints import JointLimits, JointLimitSettings, TorqueLimits
from wbc_controller.controllers.base import ControlError, Controller, ControllerSettings
from wbc_controller.qp import Problem, SolverChain
from wbc_controller.qp.solvers import check_solver_name, find_blocking_constraints
from wbc_controller.references import References
from wbc_controller.settings import setting
from wbc_controller.tasks import TaskSet

SolverName = Annotated[str, AfterValidator(check_solver_name)]


class TorqueQpSettings(ControllerSettings):
    """The torque QP."""

    solver: SolverName = setting("Any installed solver that qpsolvers knows.", "daqp")
    fallback: SolverName | None = setting("Tried when `solver` gives no answer.", "osqp")
    acceleration_weight: float = setting("Weight that keeps accelerations small.", 1e-7, gt=0)
    force_weight: float = setting("Weight that shares the load between contacts.", 1e-9, gt=0)
    joint_limits: JointLimitSettings = setting("How limits are approached.", JointLimitSettings())


class TorqueQp(Controller):
    """Minimises the weighted task errors over accelerations and contact loads.

    Attributes:
        problem: The QP of the last cycle, for inspection.
        variables: Its last solution, [dv/dt; contact loads], shape (width,).
        relaxation_count: Number of cycles so far in which the joint limits' bounds had to yield.
    """

    def __init__(self, settings: TorqueQpSettings, task_set: TaskSet) -> None:
        super().__init__(settings, task_set)
        self._dynamics = dynamics = task_set.dynamics
        self._tasks = list(task_set.tasks.values())
        self._constraints = [
            dynamics,
            TorqueLimits(dynamics),
            JointLimits(settings.joint_limits, dynamics, settings.period),
        ]
        regularization = np.full(dynamics.width, settings.acceleration_weight)
        for contact in self._contacts:
            scale = contact.compute_load_scale()
            regularization[contact.columns] = settings.force_weight * scale**2
        # The dynamics come first, as equalities that depend on earlier ones are dropped.
        blocks = [block for owner in self._constraints + self._contacts for block in owner.blocks]
        self.problem = Problem(blocks + [task.rows for task in self._tasks], regularization)
        self.variables = np.zeros(dynamics.width)
        self.relaxation_count = 0
        self._solvers = SolverChain([name for name in (settings.solver, settings.fallback) if name])
        self._diagnosis: str | None = None

    def compute_torques(self, references: References, age: float) -> Array:
        """Rewrite the QP, solve it, and read the torques off the dynamics."""
        for constraint in self._constraints:
            constraint.update()
        for task, reference in zip(self._tasks, references.tasks, strict=True):
            task.update(reference, age)
        variables, failure, is_relaxed = self._solvers.solve(self.problem)
        if variables is None:
            raise ControlError(failure + self._diagnose())
        self._diagnosis = None
        self.relaxation_count += is_relaxed
        self.variables = variables
        for contact in self._contacts:
            contact.load = variables[contact.columns]
        return self._dynamics.compute_torques(variables)

    def _diagnose(self) -> str:
        """Name the constraints at fault. It takes several solves, so once for a run of failures."""
        if self._diagnosis is None:
            blocking = " or ".join(find_blocking_constraints(self.problem))
            self._diagnosis = f" (solvable without {blocking})" if blocking else ""
        return self._diagnosis
