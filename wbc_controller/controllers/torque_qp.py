"""The weighted whole-body QP."""

from typing import Annotated

import numpy as np
from pydantic import AfterValidator

from wbc_controller.arrays import Array
from wbc_controller.constraints import JointLimits, JointLimitSettings, Mimics, TorqueLimits
from wbc_controller.controllers.base import ControlError, Controller, ControllerSettings
from wbc_controller.qp import Problem, SolverChain
from wbc_controller.qp.backends import check_solver_name
from wbc_controller.qp.solvers import find_blocking_constraints
from wbc_controller.references import References
from wbc_controller.settings import MAX_WEIGHT, setting
from wbc_controller.tasks import TaskSet

SolverName = Annotated[str, AfterValidator(check_solver_name)]


class TorqueQpSettings(ControllerSettings):
    """The torque QP."""

    solver: SolverName = setting("Any installed solver that qpsolvers knows.", "daqp", live=True)
    fallback: SolverName | None = setting("Tried when `solver` gives no answer.", "osqp", live=True)
    acceleration_weight: float = setting(
        "Weight that keeps accelerations small.", 1e-7, gt=0, le=MAX_WEIGHT, live=True
    )
    force_weight: float = setting(
        "Weight that shares the load between contacts.", 1e-9, gt=0, le=MAX_WEIGHT, live=True
    )
    joint_limits: JointLimitSettings = setting(
        "How limits are approached.", JointLimitSettings(), live=True
    )


class TorqueQp(Controller):
    """Minimises the weighted task errors over accelerations and contact loads.

    Attributes:
        problem: The QP of the last cycle, for inspection.
        variables: Its last solution, [dv/dt; contact loads], shape (width,).
        is_relaxed: Whether the joint limits' bounds had to yield for that solution.
    """

    settings: TorqueQpSettings

    def __init__(self, settings: TorqueQpSettings, task_set: TaskSet) -> None:
        super().__init__(settings, task_set)
        self._dynamics = dynamics = task_set.dynamics
        self._tasks = list(task_set.tasks.values())
        self._joint_limits = JointLimits(dynamics, settings.period)
        self._constraints = [dynamics, TorqueLimits(dynamics), self._joint_limits]
        if self.model.mimics:
            self._constraints.append(Mimics(dynamics, settings.period))
        # The dynamics come first, as equalities that depend on earlier ones are dropped.
        blocks = [block for owner in self._constraints + self._contacts for block in owner.blocks]
        blocks += [task.rows for task in self._tasks]
        self.problem = Problem(blocks, np.zeros(dynamics.width))
        self.variables = np.zeros(dynamics.width)
        self.is_relaxed = False
        self._diagnosis: str | None = None
        self.retune(settings)

    def reset(self) -> None:
        """Also forget earlier failures."""
        super().reset()
        self._start_solvers()

    def retune(self, settings: ControllerSettings) -> None:
        """Take up the weights, the solvers and the limits."""
        super().retune(settings)
        self._joint_limits.retune(self.settings.joint_limits, settings.max_torque_rate)
        regularization = self.problem.regularization
        regularization[:] = self.settings.acceleration_weight
        for contact in self._contacts:
            scale = contact.compute_load_scale()
            regularization[contact.columns] = self.settings.force_weight * scale**2
        self._start_solvers()

    def compute_torques(self, references: References, age: float) -> Array:
        """Rewrite the QP, solve it, and read the torques off the dynamics."""
        for constraint in self._constraints:
            constraint.update()
        for task, reference in zip(self._tasks, references.tasks, strict=True):
            task.update(reference, age)
        variables, failure, self.is_relaxed = self._solvers.solve()
        if variables is None:
            raise ControlError(failure + self._diagnose())
        self._diagnosis = None
        self.variables = variables
        for contact in self._contacts:
            contact.load = variables[contact.columns]
        return self._dynamics.compute_torques(variables)

    def _start_solvers(self) -> None:
        names = (self.settings.solver, self.settings.fallback)
        self._solvers = SolverChain(self.problem, [name for name in names if name])
        self._diagnosis = None

    def _diagnose(self) -> str:
        """Name the constraints at fault. It takes several solves, so once for a run of failures."""
        if self._diagnosis is None:
            blocking = " or ".join(find_blocking_constraints(self.problem))
            self._diagnosis = f" (solvable without {blocking})" if blocking else ""
        return self._diagnosis
