"""Differential inverse kinematics by hierarchical least squares (HLS).

Each level is solved by damped least squares in the null space of the levels above it. With x = 0
and P = I at the top (Mronga, 2022, eq. 2.6, A.13 and A.14):

    x ← x + (A P)^# (b - A x)      # is the damped pseudoinverse
    P ← P - (A P)⁺ A P

The recursion, with its task and joint weights, is in `qp.least_squares`.
"""

from typing import Annotated

import numpy as np
from pydantic import Field

from wbc_controller.constraints import Mimics
from wbc_controller.constraints.mimics import write_mimics
from wbc_controller.controllers.base import ControlError, ControllerSettings
from wbc_controller.controllers.damping import DampedSettings, Damping
from wbc_controller.controllers.requirements import refuse_clearance
from wbc_controller.controllers.whole_body import WholeBodyController
from wbc_controller.core import Array, load_kernel, located, setting
from wbc_controller.model.joints import match_joints
from wbc_controller.qp import CostRows, Problem
from wbc_controller.qp.least_squares import solve_levels
from wbc_controller.tasks import References


class LeastSquaresSettings(DampedSettings):
    """Hierarchical least squares on velocities. It has no inequalities, so it is never infeasible.

    A joint is clipped at its limit, at the expense of any task, so add a `joint_limits` task.
    """

    max_norm: float = setting(
        "Greatest joint speed per m/s of task speed near a singularity. Less damps sooner.",
        10.0,
        unit="rad/m",
        gt=0,
        live=True,
    )
    mobility: dict[str, Annotated[float, Field(ge=0, le=1)]] = setting(
        "Joint weights, by name or pattern: from 0, which freezes a joint, to the default of 1.", {}
    )


class LeastSquaresController(WholeBodyController):
    """Hierarchical least squares. Rigid contacts and mimic joints form a level above all tasks."""

    settings: LeastSquaresSettings
    gives_velocities = True

    def set_up(self) -> None:
        """Sort the rows into levels."""
        refuse_clearance(self.task_set, "hls")
        settings, tasks, size = self.settings, self.tasks, self.formulation.variables.size
        self._mimics = Mimics(self.formulation, settings.period)
        self._write_mimics = load_kernel(write_mimics, self._mimics)
        blocks = [
            block for owner in (self._mimics, *self._contact_constraints) for block in owner.blocks
        ]
        blocks += [task.rows for task in tasks.values()]
        levels = {task.rows.name: task.settings.level for task in tasks.values()}
        self._problem = problem = Problem(blocks, np.zeros(size), levels)
        self._levels = {number: problem.levels == number for number in np.unique(problem.levels)}
        self.damping = Damping(settings, self.task_set)
        self._mobility = np.ones(size)
        of_joints = self._mobility[self.model.joint_velocities]
        for pattern, mobility in settings.mobility.items():
            with located(f"controller.mobility.{pattern}"):
                of_joints[match_joints([pattern], self.model.joint_names)] = mobility

    def reset(self) -> None:
        """Also reset the damping of unmet tasks."""
        super().reset()
        self.damping.reset()

    def retune(self, settings: ControllerSettings) -> None:
        """Also retune the damping of unmet tasks."""
        super().retune(settings)
        self.damping.retune(self.settings)

    def compute_command(self, references: References, age: float) -> Array:
        """Solve the levels from the top down."""
        self._write_mimics(self._mimics)
        self.task_set.update_tasks(references, age)
        rigid, costs = self._problem.equalities, self._problem.costs
        if not np.isfinite(costs.matrix).all():
            raise ControlError("a task holds a value that is not finite")
        is_engaged = rigid.matrix.any(axis=1).astype(float)
        levels = [CostRows("rigid", rigid.matrix, rigid.target, is_engaged)]
        self.damping.update(references)
        for number, own in self._levels.items():
            levels += [rows for rows, level in self.damping.costs if level == number]
            levels.append(
                CostRows("tasks", costs.matrix[own], costs.target[own], costs.weight[own])
            )
        velocity = solve_levels(levels, self._mobility, self.settings.max_norm)
        self.damping.observe(velocity)
        return velocity[self.model.joint_velocities]
