"""Inverse kinematics (IK): whether any pose satisfies some tasks, regardless of the path to it.

The QP is local in time, so it cannot tell an outstretched arm from a conflict with the posture
task.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from wbc_controller import MotionTask, RobotState
from wbc_controller.core import Array
from wbc_controller.model.contacts import BilateralContact, Contact, SlidingContact
from wbc_controller.qp import CostRows, InequalityRows, Problem, SolverChain
from wbc_controller.tasks import TaskSet
from wbc_controller.tasks.space import POSE

_CONTACT_WEIGHT = 1e3
_MAX_STEP, _MAX_STEPS = 0.4, 60
_MIN_GAIN = 1e-3
"""The descent stops when a step's relative cost decrease is below this."""

_MIN_DAMPING, _MAX_DAMPING = 1e-4, 1e2
_RANDOM_STARTS = 6


class Pose(NamedTuple):
    """An IK solution: its largest distance from a target, and its configuration."""

    distance: float
    configuration: Array


class InverseKinematics:
    """Multi-start IK with the active contacts held in place. It overwrites the model's state."""

    def __init__(self, task_set: TaskSet, targets: Mapping[str, Array]) -> None:
        """Start from the model's state. `targets` holds the desired value of each motion task.

        A soft contact is held only if `contacts.NAME` is among the `targets`.
        """
        plant, tasks = task_set.plant, task_set.tasks
        self._model = model = plant.model
        self._initial = model.configuration.copy()
        self._targets = [
            (task, targets[name])
            for name, task in tasks.items()
            if name in targets and isinstance(task, MotionTask)
        ]
        self._anchors = [
            (contact, _find_anchor(contact))
            for name, contact in plant.contacts.items()
            if contact.engaged
            and not isinstance(contact, SlidingContact)
            and (contact.settings.weight is None or f"contacts.{name}" in targets)
        ]

    def solve(self, limits: Array, tolerance: float) -> Pose:
        """Try several starts until one is within `tolerance`. `limits` has shape (2, joints)."""
        model, random = self._model, np.random.default_rng(0)
        starts = [self._initial, model.start.configuration]
        for number in range(_RANDOM_STARTS):
            starts.append(starts[number % 2].copy())
            starts[-1][model.joint_positions] += random.normal(0.0, 0.8, limits.shape[1])
        best = Pose(np.inf, self._initial)
        for start in starts:
            pose = self._descend(start.copy(), limits)
            best = pose if pose.distance < best.distance else best
            if best.distance <= tolerance:
                break
        return best

    def _descend(self, configuration: Array, limits: Array) -> Pose:
        """Levenberg-Marquardt, with the limits as bounds on each step."""
        model, joints = self._model, self._model.joint_positions
        configuration[joints] = configuration[joints].clip(*limits)
        selection = np.eye(len(model.velocity))[model.joint_velocities]
        (cost, rows), damping = self._linearize(configuration), 1e-2
        for _ in range(_MAX_STEPS):
            room = limits - configuration[joints]
            bounds = InequalityRows("limits", selection, *room.clip(-_MAX_STEP, _MAX_STEP))
            problem = Problem([*rows, bounds], np.full(len(model.velocity), damping))
            step = SolverChain(problem, ["daqp"]).solve().variables
            if step is None or damping > _MAX_DAMPING:
                break
            trial = model.integrate(configuration, step)
            trial_cost, trial_rows = self._linearize(trial)
            if trial_cost >= cost:
                damping *= 10
                continue
            is_done = cost - trial_cost < _MIN_GAIN * cost or trial_cost < 1e-8
            configuration, cost, rows = trial, trial_cost, trial_rows
            damping = max(damping / 4, _MIN_DAMPING)
            if is_done:
                break
        return Pose(float(max(np.linalg.norm(block.target) for block in rows)), configuration)

    def _linearize(self, configuration: Array) -> tuple[float, list[CostRows]]:
        model = self._model
        model.update(RobotState(0.0, configuration, np.zeros(len(model.velocity))))
        blocks = []
        for task, target in self._targets:
            kinematics = task.compute_kinematics()
            error = task.compute_error(target, kinematics.value)
            jacobian = kinematics.jacobian[task.axes]
            blocks.append(CostRows("task", jacobian, error, np.ones(len(error))))
        for contact, anchor in self._anchors:
            size, motion = contact.size, contact.compute_motion()
            error = POSE.subtract(anchor, motion.value)[:size]
            weight = np.full(size, _CONTACT_WEIGHT)
            blocks.append(CostRows("contact", motion.jacobian[:size].copy(), error, weight))
        return float(sum(block.weight @ block.target**2 for block in blocks)), blocks


def _find_anchor(contact: Contact) -> Array:
    """Return the pose that a contact must keep. A grasp between links follows the other link."""
    if isinstance(contact, BilateralContact) and contact.other is not None:
        return contact.other.pose.value
    return contact.frame.pose.value.copy()
