"""The base class of the QP control laws: it assembles the problem and runs the solvers."""

import math
from abc import abstractmethod
from typing import Annotated

import numpy as np
from pydantic import AfterValidator

from wbc_controller.constraints import (
    Clearance,
    Constraint,
    JointLimits,
    JointLimitSettings,
    Limit,
    Mimics,
)
from wbc_controller.controllers.base import ControlError, ControllerSettings
from wbc_controller.controllers.damping import DampedSettings, Damping
from wbc_controller.controllers.whole_body import WholeBodyController
from wbc_controller.controllers.workspace import Workspace, read_solution, solve, write_rows
from wbc_controller.core import Array, load_kernel, setting
from wbc_controller.core.errors import warn_once
from wbc_controller.model import RobotModel
from wbc_controller.model.collisions import CollisionWorld
from wbc_controller.qp import CostRows, InequalityRows, Problem, SolverChain, make_solver
from wbc_controller.qp.backends import check_solver_name
from wbc_controller.qp.infeasibility import find_infeasible_subset
from wbc_controller.qp.solvers import FAILED, RELAXED
from wbc_controller.tasks import References
from wbc_controller.tasks.impedance import apply_springs, list_springs
from wbc_controller.tasks.motion_law import aim

SolverName = Annotated[str, AfterValidator(check_solver_name)]


class QpSettings(DampedSettings):
    """A control law that solves a QP."""

    solver: SolverName = setting("Any installed solver that qpsolvers knows.", "daqp", live=True)
    fallback: SolverName | None = setting("Solver to try when `solver` fails.", "osqp", live=True)
    joint_limits: JointLimitSettings = setting(
        "The braking law of the joint limits.", JointLimitSettings(), live=True
    )


class QpController(WholeBodyController):
    """Minimises costs, by default those of the tasks, subject to all constraints.

    Attributes:
        damping: The Levenberg-Marquardt damping of the tasks that cannot be met.
        problem: The QP of the last cycle, for inspection.
    """

    settings: QpSettings
    _infeasibility: str | None
    _fallback_time = math.inf
    _aimed_at: References | None = None
    _settled_at: References | None  # The references at whose weights all ramps have ended.

    @property
    def variables(self) -> Array:
        """The last solution x, in the layout of `formulation.variables`."""
        return self._workspace.variables.copy()

    def make_default_collision_world(self, robot: RobotModel) -> CollisionWorld | None:
        """Avoid self-collisions, and warn of any link that cannot be watched."""
        world = CollisionWorld(robot, floor=False)
        for warning in world.warnings:
            warn_once(__name__, warning)
        return world if world.parts else None

    def set_up(self) -> None:
        """Stack the constraints and the costs into one problem."""
        settings, task_set, size = self.settings, self.task_set, self.formulation.variables.size
        self._joint_limits = JointLimits(self.formulation, settings.period)
        self._constraints = self.make_constraints()
        self.damping = Damping(settings, task_set)
        costs = self.make_costs() + self.damping.costs
        levels = {rows.name: level for rows, level in costs}
        owners = [*self._constraints, *self._contact_constraints]
        blocks = [block for owner in owners for block in owner.blocks]
        blocks += [rows for rows, _ in costs]
        self._bounds = [  # For each inequality: its constraint, its block, and its row there.
            (owner, block.name, row)
            for owner in owners
            for block in owner.blocks
            if isinstance(block, InequalityRows)
            for row in range(len(block.matrix))
        ]
        self.problem = Problem(blocks, np.zeros(size), levels)
        self._set_up_workspace()
        self._solver_choice: object = None
        self.retune(settings)

    @abstractmethod
    def write_regularization(self, weights: Array) -> None:
        """Write each variable's regularisation weight."""

    def make_constraints(self) -> list[Constraint]:
        """Return the constraints other than the contacts."""
        constraints: list[Constraint] = [self._joint_limits]
        if self.model.mimics:
            constraints.append(Mimics(self.formulation, self.settings.period))
        if (collision_world := self._plant.collision_world) is not None:
            period, max_jerks = self.settings.period, self._joint_limits.max_jerks
            constraints.append(Clearance(self.formulation, collision_world, period, max_jerks))
        return constraints

    def make_costs(self) -> list[tuple[CostRows, int]]:
        """Return the law's blocks of costs, each with its level."""
        return [(task.rows, task.settings.level) for task in self.tasks.values()]

    def write_costs(self, references: References, age: float) -> None:
        """Rewrite the blocks of `make_costs`. Unless this is overridden, kernels write most."""
        for index, task in self._python_tasks:
            task.update(references.tasks[index], age)
        if self._springs:
            apply_springs(self._springs, self.tasks.values())

    def reset(self) -> None:
        """Also reset the damping, the clearance and the solvers' warm start."""
        super().reset()
        self.damping.reset()
        if self._clearance is not None:
            self._clearance.reset()
        self._solver.reset()
        self._aimed_at = self._settled_at = self._infeasibility = None

    def retune(self, settings: ControllerSettings) -> None:
        """Also apply the regularisation, the solvers and the joint limits."""
        super().retune(settings)
        is_sliding = self.model.actuators.is_sliding
        max_rates = np.where(is_sliding, settings.max_force_rate, settings.max_torque_rate)
        self._joint_limits.retune(self.settings.joint_limits, max_rates)
        self.damping.retune(self.settings)
        self.write_regularization(self.problem.regularization)
        self._choose_solvers()
        self._settled_at = self._infeasibility = None

    def limit_fallback(self, seconds: float) -> None:
        """Bound the time of the `fallback` solver, as a loop in real time must.

        Without a limit it can take 0.1 s, and the commands do not depend on the machine's speed.
        """
        self._fallback_time = seconds
        self._choose_solvers()

    def compute_command(self, references: References, age: float) -> Array:
        """Rewrite the QP, and solve it."""
        workspace, clearance, damping = self._workspace, self._clearance, self.damping
        if references is not self._settled_at:
            self._follow_references(references)
        if clearance is not None:
            clearance.prepare()
        self._write_rows(workspace, age)
        if self._python_tasks:
            self.write_costs(references, age)
        if damping.is_active:
            damping.update(references)
        outcome, may_be_unmet = self._solve(workspace)
        self.is_relaxed = outcome == RELAXED
        if outcome == FAILED:
            may_be_unmet = self._solve_in_python()
        self._infeasibility = None
        if may_be_unmet or damping.is_active:
            is_blocked = clearance is not None and clearance.is_blocking
            damping.observe(workspace.variables, is_blocked=is_blocked)
        return workspace.wanted.copy()

    def name_limit(self, row: int, is_upper: bool) -> Limit:
        """Return the limit that one bound of the problem's inequalities currently represents."""
        owner, _, own_row = self._bounds[row]
        return owner.name_limit(own_row, is_upper)

    def _solve_in_python(self) -> bool:
        """Solve a hierarchy, or go through the fallbacks. Return whether a task may be unmet."""
        variables, failure, self.is_relaxed = self._solver.solve()
        if variables is None:
            raise ControlError(failure + self._describe_infeasibility())
        self._workspace.variables[:] = variables
        return self._read_solution(self._workspace)

    def _choose_solvers(self) -> None:
        names = [name for name in (self.settings.solver, self.settings.fallback) if name]
        if (choice := (names, self._fallback_time)) != self._solver_choice:
            self._solver, self._solver_choice = make_solver(self.problem, *choice), choice
            self._workspace.solver = self._solver if isinstance(self._solver, SolverChain) else None

    def _set_up_workspace(self) -> None:
        tasks = list(enumerate(self.tasks.values()))
        may_compile = type(self).write_costs is QpController.write_costs
        self._tracked = [(i, t, t.tracker) for i, t in tasks if t.tracker and may_compile]
        self._python_tasks = [(i, t) for i, t in tasks if not (t.tracker and may_compile)]
        self._springs = list_springs(self.tasks.values())
        trackers = [tracker for _, _, tracker in self._tracked]
        sizes = self.formulation.variables.size, len(self.model.joint_names)
        self._workspace = Workspace(self._constraints, trackers, self.damping.of_tasks, *sizes)
        self._clearance = self._workspace.clearance
        self._write_rows = load_kernel(write_rows, self._workspace)
        self._solve = load_kernel(solve, self._workspace)
        self._read_solution = load_kernel(read_solution, self._workspace)

    def _follow_references(self, references: References) -> None:
        """Point the trackers to new references, and ramp their weights."""
        self.damping.mark_home()
        if references is not self._aimed_at:
            self._aimed_at = references
            for index, _, tracker in self._tracked:
                aim(tracker, *references.tasks[index][:3])
        at_rest = [task.update_weights(references.tasks[index]) for index, task, _ in self._tracked]
        self._settled_at = references if all(at_rest) else None

    def _describe_infeasibility(self) -> str:
        """Name an infeasible subset of blocks. That is slow, so it is cached until a success."""
        if self._infeasibility is None:
            names = find_infeasible_subset(self.problem, lambda row, _: self._bounds[row][1])
            self._infeasibility = f" (conflicting constraints: {', '.join(names)})" if names else ""
        return self._infeasibility
