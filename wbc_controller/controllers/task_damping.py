"""Levenberg-Marquardt damping for a task that cannot be met.

A task's rows are a Gauss-Newton model: they omit the curvature of the kinematics, a stiffness of
about the remaining error e times the lever arm. Near a singularity, or against a constraint, that
term dominates, and the robot oscillates for ever. So, as in the inverse kinematics of Sugihara
(2011), the joints get a damping cost that grows with the error:

    λ ‖dv/dt + kd v‖², or λ ‖v‖² with velocities
    λ = min(kp / kp_max, 1/2) · weight · (unmet error - threshold) · longest lever

λ is zero while the QP meets the task, and moves no equilibrium. The same rows carry three biases: a
fading perturbation off an exact singularity, the hold of a stalled robot, and a retreat towards the
initial configuration while the reference returns there.
"""

import math

import numpy as np

from wbc_controller.controllers.damping_kernels import (
    measure_curvature,
    measure_step,
    write_damping,
)
from wbc_controller.core import Array, Indices, Vector, kernel, struct
from wbc_controller.core.kernels import multiply_row
from wbc_controller.qp import DampingRows
from wbc_controller.tasks import ComTask, MotionTask, Reference
from wbc_controller.tasks.motion_law import MotionLaw

_MET = 0.002
"""An error below this, in m or rad, always counts as met."""

_BALANCED, _STEEP = 0.02, 0.3
"""A CoM is damped only below this horizontal error: in m, and as a ratio to the vertical one."""

_MAX_KP, _MAX_KP_WITH_VELOCITIES = 500.0, 25.0
"""kp_max: the greatest joint gain that the omitted curvature may cause, in the unit of kp."""

_MAX_DAMPING = 0.5
"""The greatest λ, as a fraction of the weighted error times the longest lever."""

_HOLDING = 100.0
"""The weight of a full hold, per squared error."""

_LEAST_HELD = 0.05
"""Added to one factor of that square, so that a small error is also held firmly."""

_CREEP = 0.005
"""The greatest speed at which a held configuration moves on to the optimum, rad/s."""

_RETREAT_SPEED, _RETREAT_ONSET = 0.3, 0.02
"""Half-saturation points of a retreat: the reference's speed of return, and the unmet error."""

_RETREAT_MEMORY = 0.3
"""The time constant of that speed's filter, s, through which a reference step counts too."""

_ESCAPE, _ESCAPE_ONSET = 2.4, 0.3
"""The extra damping fraction of a retreat after a hold, and the unmet error that gives half."""

_NUDGE, _NUDGE_TIME = 1e-3, 2.0
"""The perturbation off an exact singularity (rad), and its decay time (s)."""


@struct
class TaskDamping:
    """One cost row per joint. Only the joints that move the task get a weight.

    Attributes:
        task: The damped task.
        rows: The cost block in the QP.
        rate: The rate at which the task's law closes a small error, 1/s.
        met: The threshold up to which the task counts as met, m or rad.
        unmet: The steady-state error of the last solution, m or rad. 0 if the task is met.
    """

    met: float
    _law: MotionLaw
    _row_kp: Vector
    _residuals: Vector

    def __init__(self, task: MotionTask) -> None:
        self.task, self._law = task, task.law
        self._model = model = task.model
        count, data = len(model.joint_names), model.joint_data
        self.rows = DampingRows.zeros(f"damping of {task.rows.name}", count, task.variables.size)
        self._columns = slice(model.joint_velocities.start, len(model.velocity))
        self.rows.matrix[:, self._columns] = np.eye(count)
        self._positions = model.configuration[model.joint_positions]
        self._velocities = model.velocity[model.joint_velocities]
        self._first_rotation_row = int(
            np.sum(task.axes < task.space.size - 3 * task.space.has_rotation)
        )
        self._is_sliding = model.actuators.is_sliding
        self._keeps_balance = isinstance(task, ComTask) and model.floating
        self._residuals, self._step = np.zeros(len(task.axes)), np.zeros(count)
        self._moves_task = np.zeros(count, dtype=bool)
        has_room_above = data.upper - self._positions >= self._positions - data.lower
        # Unequal, so that the joints' effects on the task cannot cancel.
        self._nudge = _NUDGE * np.where(has_room_above, 1.0, -1.0) * np.linspace(1, 2, count)
        self._held, self._home = np.zeros((2, count))
        self.mark_home()
        self.retune(0.0)
        self.reset()
        _measure_residuals(self, np.zeros(task.variables.size))  # Compile the kernels now.
        self._write_rows(0.0, is_total=False)
        self.measure_progress(np.zeros(task.variables.size))
        self.reset()

    def retune(self, posture_weight: float, *, is_wanted: bool = True) -> None:
        """Apply the task's settings, given the posture weight that already damps every joint."""
        settings = self.task.settings
        self._row_kp = self.task.row_stiffness
        self._kp = float(self._row_kp.max())
        if self.task.variables.are_velocities:
            self.rate, self._kd, max_kp = self._kp, 0.0, _MAX_KP_WITH_VELOCITIES
        else:
            self.rate, max_kp = math.sqrt(self._kp), _MAX_KP
            self._kd = max(self.task.velocity_gain, 2 * self.rate)
        self._share = min(self._kp / max_kp, _MAX_DAMPING)
        weight = float(self.task.weighting.values.max()) * max(settings.activation, 1)
        self.met = math.inf
        if weight and is_wanted:  # Up to this error, the posture damps enough at a 1 m lever.
            self.met = max(_MET, posture_weight / (self._share * weight))

    def mark_home(self) -> None:
        """Store the current configuration as the target of a retreat."""
        self._home[:], self._home_value = self._positions, self.task.measure().copy()

    def reset(self) -> None:
        """Forget all earlier cycles."""
        self.unmet = self._approach = self._way_home = 0.0
        self._reference: Reference | None = None
        self._nudge_share = 1.0
        self._moves_task[:] = self._is_holding = self._holds_all = self._was_held = False
        self.rows.weight[:] = self.rows.target[:] = 0.0

    def observe(self, variables: Array) -> None:
        """Update `unmet` from a solution x."""
        distance, unmet = self.task.last_error_norm, 0.0
        # A total hold is firm from its threshold on, and would chatter there without hysteresis.
        met = self.met / 2 if self._holds_all else self.met
        if distance > met and self._may_damp():
            unmet = min(distance, _measure_residuals(self, variables))
        if unmet > met:
            self.unmet = unmet
        elif self.unmet:
            self.reset()

    def update(self, reference: Reference, hold: float, period: float, *, is_total: bool) -> None:
        """Rewrite the rows of an unmet task.

        Args:
            reference: The task's reference.
            hold: The strength of the hold, from 0 to 1.
            period: The time since the last cycle, s.
            is_total: Whether the hold takes every joint, and is firm for the least unmet error.
        """
        if not self._model.floating:
            self._follow_approach(reference, period)
        self._nudge_share *= math.exp(-period / _NUDGE_TIME)
        if hold < 1:  # Brake first, or the robot would spring back to where the hold began.
            self._held[:] = self._positions
        else:
            creep = self.rate / 2 * self._step
            self._held += period * creep * _CREEP / max(np.abs(creep).max(), _CREEP)
        self._is_holding = hold > 0
        self._holds_all = self._is_holding and is_total
        self._was_held |= self._is_holding
        self._write_rows(hold, is_total=is_total)

    def measure_progress(self, variables: Array) -> tuple[float, float, float]:
        """Evaluate the joint step that a solution x makes beyond the damping's own target.

        Returns:
            The task's weighted squared error; half of the step's first-order reduction of that
            cost; and the largest displacement of a joint, rad.
        """
        nudge = 0.0 if self._is_holding else self._nudge_share * self._nudge
        solution, target = variables[self._columns], self.rows.target - self._kp * nudge
        return measure_step(
            *self._get_linearization(), solution, target, self.rows.weight, self._kp, self._step
        )

    def _get_linearization(self) -> tuple[Array, Array, Array, Indices]:
        """Return the task's Jacobian in the joints, its row weights, its error and its axes."""
        task = self.task
        return task.rows.matrix[:, self._columns], task.rows.weight, task.last_error, task.axes

    def _may_damp(self) -> bool:
        """Damp a floating robot's CoM only on stretched legs: damping would slow its balance."""
        if not self._keeps_balance:
            return True
        if any(
            c.engaged and c.settings.weight for c in self.task.formulation.plant.contacts.values()
        ):
            return False  # A soft contact is compliant, so there is no singularity.
        ahead, aside, above = self.task.last_error.tolist()
        return math.hypot(ahead, aside) < min(_BALANCED, _STEEP * above)

    def _follow_approach(self, reference: Reference, period: float) -> None:
        """Filter the reference's speed of return, or a stretched arm may fold the wrong way."""
        self._approach *= math.exp(-period / _RETREAT_MEMORY)
        if reference is not self._reference:
            way_home = math.hypot(*self.task.compute_error(reference.value, self._home_value))
            self._approach += max(self._way_home - way_home, 0.0) / _RETREAT_MEMORY
            self._reference, self._way_home = reference, way_home

    def _write_rows(self, hold: float, *, is_total: bool) -> None:
        task, marks = self.task, (self._is_sliding, self._moves_task)
        lever_error, weight = measure_curvature(
            *self._get_linearization(), self._residuals, self._first_rotation_row, *marks
        )
        unmet = max(min(self.unmet, task.last_error_norm), _MET)
        excess = max(unmet - self.met, 0.0)
        retreat, share = _saturate(self._approach, _RETREAT_SPEED), self._share
        if self._was_held:
            share += _ESCAPE * retreat * _saturate(unmet, _ESCAPE_ONSET)
        damping = share * lever_error * excess / unmet
        holding = (
            _HOLDING
            * weight
            * (max(unmet, _LEAST_HELD) if is_total else excess)
            * (unmet + _LEAST_HELD)
            * hold**3
        )
        write_damping(
            self._positions,
            self._velocities,
            self._home,
            self._held,
            self._nudge,
            self._moves_task,
            self._nudge_share,
            damping,
            holding,
            is_total,
            retreat * _saturate(unmet, _RETREAT_ONSET),
            self._kp,
            self._kd,
            self.rows.weight,
            self.rows.target,
        )


def _saturate(value: float, half_at: float) -> float:
    return value / (value + half_at)


@kernel
def may_be_unmet(damping: TaskDamping, variables: Array) -> bool:
    """Return whether `observe` could find a task unmet at a solution x, if it was met before."""
    met = damping.met
    return damping._law.error_norm > met and _measure_residuals(damping, variables) > met


@kernel
def _measure_residuals(damping: TaskDamping, variables: Array) -> float:
    """Write each row's steady-state error at x, and return their norm."""
    matrix, target, weight = (
        damping._law.rows.matrix,
        damping._law.rows.target,
        damping._law.rows.weight,
    )
    kp, residuals = damping._row_kp, damping._residuals
    total = 0.0
    for row in range(len(matrix)):
        missed = target[row] - multiply_row(matrix, row, variables)
        residuals[row] = missed / kp[row] if weight[row] > 0 else 0.0
        total += residuals[row] ** 2
    return math.sqrt(total)
