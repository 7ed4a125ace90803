"""Momentum-based balancing (Nava, Romano, Nori and Pucci, 2016; Modugno, 2017, section 3.3.1).

The method has three strict priorities:

1. Contact loads that give the desired rate of centroidal momentum. Its linear part is the CoM
task's PD law. For the angular momentum k, `dk/dt = -angular_kd k - angular_kp ∫k dt`.
2. Torques that produce those loads, and are otherwise nearest to a joint impedance.
3. Among all such loads, those of the least torque.

Here that is solved as a hierarchical QP in the torque QP's variables, which keeps the joint and
torque limits that the published closed form ignores.
"""

import numpy as np

from wbc_controller.controllers.torque_qp import TorqueController, TorqueQpSettings
from wbc_controller.core import Array, InputError, setting
from wbc_controller.core.settings import MAX_WEIGHT
from wbc_controller.qp import CostRows
from wbc_controller.tasks import ComTask, PostureTask, References, TaskSet

_MOMENTUM, _IMPEDANCE, _EFFORT = 1, 2, 3
_ANGULAR = slice(3, 6)


class MomentumControllerSettings(TorqueQpSettings):
    """Momentum-based balancing: centroidal momentum first, and joint impedance in its null space.

    It takes one `com` task, and `posture` tasks that cover each joint once. The postures' `kp` and
    `kd` are then in N m/rad and N m s/rad, and every task's `level` is ignored.
    """

    angular_weight: float = setting(
        "Weight of the angular momentum's rate (N m) against the linear one's (N). 0 frees it.",
        1.0,
        ge=0,
        le=MAX_WEIGHT,
        live=True,
    )
    angular_kp: float = setting(
        "Gain on the angular momentum's integral, which is estimated from the posture error.",
        1.0,
        unit="1/s²",
        ge=0,
        le=1e6,
        live=True,
    )
    angular_kd: float = setting(
        "Gain on the angular momentum.", 2.0, unit="1/s", ge=0, le=1e4, live=True
    )


class MomentumController(TorqueController):
    """A hierarchical QP with three levels: rate of momentum, joint impedance, and torque norm."""

    settings: MomentumControllerSettings

    def make_costs(self) -> list[tuple[CostRows, int]]:
        """Return the three levels."""
        size = self.formulation.variables.size
        com, postures = _sort_tasks(self.task_set)
        self._angular = CostRows.zeros("angular momentum", 3, size)
        self._effort_rows = CostRows.zeros("effort", len(self.model.joint_names), size)
        self._effort_rows.weight[:] = 1.0
        return [
            (com.rows, _MOMENTUM),
            (self._angular, _MOMENTUM),
            *((posture.rows, _IMPEDANCE) for posture in postures),
            (self._effort_rows, _EFFORT),
        ]

    def write_costs(self, references: References, age: float) -> None:
        """Write the three levels."""
        model, dynamics = self.model, self._dynamics
        free_inertia = self._compute_free_inertia()
        posture_offset = np.zeros(len(model.joint_names))
        for task, reference in zip(self.tasks.values(), references.tasks, strict=True):
            if not isinstance(task, PostureTask):
                task.update(reference, age)
                continue
            task.update(reference._replace(acceleration=np.zeros(task.space.size)), age)
            # Here the PD law gives an impedance torque on top of the loads, not an acceleration.
            task.rows.matrix[:, task.variables.motion] = free_inertia[task.joints[task.axes]]
            posture_offset[task.joints] = task.measure() - reference.value
        self._write_angular_momentum(posture_offset)
        self._effort_rows.matrix[:] = dynamics.torque_matrix
        self._effort_rows.target[:] = -dynamics.torque_bias

    def _compute_free_inertia(self) -> Array:
        """Return the joints' inertia with a free base (a Schur complement), shape (joints, nv)."""
        mass_matrix, joints = self.model.mass_matrix, self.model.joint_velocities
        base = slice(0, joints.start)
        through_base = np.linalg.solve(mass_matrix[base, base], mass_matrix[base])
        inertia: Array = mass_matrix[joints] - mass_matrix[joints, base] @ through_base
        return inertia

    def _write_angular_momentum(self, posture_offset: Array) -> None:
        model, settings = self.model, self.settings
        matrix = model.momentum_matrix[_ANGULAR]
        momentum = matrix @ model.velocity
        integral = matrix @ self._move_on_contacts(posture_offset)
        wanted_rate = -settings.angular_kd * momentum - settings.angular_kp * integral
        self._angular.weight[:] = settings.angular_weight / model.mass**2
        self._angular.matrix[:, self.formulation.variables.motion] = matrix
        self._angular.target[:] = wanted_rate - model.momentum_drift[_ANGULAR]

    def _move_on_contacts(self, joint_motion: Array) -> Array:
        """Complete a joint motion with the base motion that moves the contacts least."""
        jacobian, joints = self._dynamics.contact_jacobians, self.model.joint_velocities
        shift = jacobian[:, joints] @ joint_motion
        base_motion = np.linalg.lstsq(jacobian[:, : joints.start], -shift, rcond=1e-6)[0]
        return np.concatenate([base_motion, joint_motion])


def _sort_tasks(task_set: TaskSet) -> tuple[ComTask, list[PostureTask]]:
    model, tasks = task_set.model, task_set.tasks
    if not model.floating:
        raise InputError("must be true for the momentum controller", key="robot.floating")
    for name, task in tasks.items():
        if not isinstance(task, ComTask | PostureTask):
            cause = f"the momentum controller takes com and posture; got {task.settings.type!r}"
            raise InputError(cause, key=f"tasks.{name}.type")
    coms = [task for task in tasks.values() if isinstance(task, ComTask)]
    if len(coms) != 1:
        cause = f"the momentum controller needs one com task; got {len(coms)}"
        raise InputError(cause, key="tasks")
    postures = [task for task in tasks.values() if isinstance(task, PostureTask)]
    held = [joint for task in postures for joint in task.joints[task.axes]]
    for joint, name in enumerate(model.joint_names):
        if held.count(joint) != 1:
            cause = "the momentum controller needs each joint in one posture task"
            raise InputError(f"{cause}; {name} is in {held.count(joint)}", key="tasks")
    return coms[0], postures
