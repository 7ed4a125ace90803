"""The compiled part of a QP controller's cycle: one workspace, and two calls.

    Pinocchio → contacts → write_rows → [tasks in Python] → solve → output limits

Each constraint and built-in task keeps its own kernel beside its class. They are put together here.
Python handles only what is rare or a user's: ramps, new references, unmet tasks, and own tasks.
"""

from collections.abc import Sequence
from typing import TypeVar

import numpy as np

from wbc_controller.constraints import Clearance, Constraint, JointLimits, Mimics, TorqueLimits
from wbc_controller.constraints.clearance import observe_clearance, write_clearance
from wbc_controller.constraints.equation_of_motion import write_equation_of_motion, write_torques
from wbc_controller.constraints.joint_limits import write_joint_limits
from wbc_controller.constraints.mimics import write_mimics
from wbc_controller.constraints.torque_limits import write_torque_limits
from wbc_controller.controllers.task_damping import TaskDamping, may_be_unmet
from wbc_controller.core import Vector, kernel, struct
from wbc_controller.core.kernels import allocating_kernel, copy
from wbc_controller.qp.solvers import FAILED, SolverChain, solve_and_check
from wbc_controller.tasks.motion_law import Tracker, track

_Kind = TypeVar("_Kind", bound=Constraint)


@struct
class Workspace:
    """The constraints and the built-in tasks of one QP, as structs.

    Attributes:
        solver: The solver of a QP with one level, if that is what it is.
        variables: The last solution x.
        wanted: The joint torques (N m) or velocities (rad/s) of that solution, shape (joints,).
    """

    torque_limits: TorqueLimits | None  # Without them, the variables are velocities.
    joint_limits: JointLimits | None
    mimics: Mimics | None
    clearance: Clearance | None
    trackers: tuple[Tracker, ...]
    dampings: tuple[TaskDamping, ...]
    solver: SolverChain | None
    variables: Vector
    wanted: Vector

    def __init__(
        self,
        constraints: Sequence[Constraint],
        trackers: Sequence[Tracker],
        dampings: Sequence[TaskDamping],
        variable_count: int,
        joint_count: int,
    ) -> None:
        def find(kind: type[_Kind]) -> _Kind | None:
            return next((each for each in constraints if isinstance(each, kind)), None)

        self.torque_limits, self.joint_limits = find(TorqueLimits), find(JointLimits)
        self.mimics, self.clearance = find(Mimics), find(Clearance)
        self.trackers, self.dampings = tuple(trackers), tuple(dampings)
        self.variables, self.wanted = np.zeros(variable_count), np.zeros(joint_count)
        self.solver = None


@kernel
def write_rows(workspace: Workspace, age: float) -> None:
    """Write the rows of all constraints and built-in tasks, for references `age` seconds old."""
    if workspace.torque_limits is not None:
        write_equation_of_motion(workspace.torque_limits.dynamics)
        write_torque_limits(workspace.torque_limits)
    if workspace.joint_limits is not None:
        write_joint_limits(workspace.joint_limits)
    if workspace.mimics is not None:
        write_mimics(workspace.mimics)
    if workspace.clearance is not None:
        write_clearance(workspace.clearance)
    for tracker in workspace.trackers:
        track(tracker, age)


@allocating_kernel
def solve(workspace: Workspace) -> tuple[int, bool]:
    """Try the warm start, and read its solution.

    Returns:
        `SOLVED`, `RELAXED` or `FAILED`, and whether any task may be unmet.
    """
    if workspace.solver is None:
        return FAILED, False
    outcome = solve_and_check(workspace.solver)
    if outcome == FAILED:
        return FAILED, False
    copy(workspace.solver.variables, workspace.variables)
    return outcome, read_solution(workspace)


@kernel
def read_solution(workspace: Workspace) -> bool:
    """Write `wanted` from `variables`, and return whether any task may be unmet."""
    variables, wanted = workspace.variables, workspace.wanted
    if workspace.torque_limits is not None:
        write_torques(workspace.torque_limits.dynamics, variables, wanted)
    else:
        copy(variables[len(variables) - len(wanted) :], wanted)
    if workspace.clearance is not None:
        observe_clearance(workspace.clearance, variables)
    is_any_unmet = False
    for damping in workspace.dampings:
        is_any_unmet |= may_be_unmet(damping, variables)
    return is_any_unmet
