"""Whether any pose meets some tasks, however the robot might get there.

The QP sees one instant. To it, a stretched arm looks like a fight with the posture task.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from wbc_controller import MotionTask, RobotState
from wbc_controller.core import Array
from wbc_controller.model.contacts import BilateralContact, Contact
from wbc_controller.qp import CostRows, InequalityRows, Problem, SolverChain
from wbc_controller.tasks import TaskSet
from wbc_controller.tasks.space import POSE

_CONTACT_WEIGHT = 1e3
_MAX_STEP, _MAX_STEPS = 0.4, 60
_MIN_GAIN = 1e-3
"""The descent ends at a step that takes less than this share off the cost."""

_LEAST_DAMPING, _MOST_DAMPING = 1e-4, 1e2
_RANDOM_STARTS = 6


class Pose(NamedTuple):
    """The nearest that was found: its greatest distance from a target, and its configuration."""

    distance: float
    configuration: Array


class Reach:
    """Inverse kinematics with the engaged contacts kept where they are. It moves the model."""

    def __init__(self, task_set: TaskSet, targets: Mapping[str, Array]) -> None:
        """Take the value that each of some motion tasks should have, and the model's state.

        A soft contact is kept only if its block's name is among the `targets`.
        """
        plant, tasks = task_set.plant, task_set.tasks
        self._model = model = plant.model
        self._present = model.configuration.copy()
        self._targets = [
            (task, targets[name])
            for name, task in tasks.items()
            if name in targets and isinstance(task, MotionTask)
        ]
        self._anchors = [
            (contact, _find_anchor(contact))
            for name, contact in plant.contacts.items()
            if contact.engaged
            and (contact.settings.weight is None or f"contacts.{name}" in targets)
        ]

    def find_nearest(self, lower: Array, upper: Array, tolerance: float) -> Pose:
        """Search within these joint limits from several poses, until one is within `tolerance`."""
        model, random = self._model, np.random.default_rng(0)
        starts = [self._present, model.start.configuration]
        for number in range(_RANDOM_STARTS):
            starts.append(starts[number % 2].copy())
            starts[-1][model.joint_positions] += random.normal(0.0, 0.8, len(lower))
        best = Pose(np.inf, self._present)
        for start in starts:
            pose = self._descend(start.copy(), lower, upper)
            best = pose if pose.distance < best.distance else best
            if best.distance <= tolerance:
                break
        return best

    def _descend(self, configuration: Array, lower: Array, upper: Array) -> Pose:
        """Levenberg-Marquardt, with the limits as bounds on each step."""
        model, joints = self._model, self._model.joint_positions
        configuration[joints] = configuration[joints].clip(lower, upper)
        selection = np.eye(len(model.velocity))[model.joint_velocities]
        (cost, rows), damping = self._linearize(configuration), 1e-2
        for _ in range(_MAX_STEPS):
            room = np.array([lower, upper]) - configuration[joints]
            bounds = InequalityRows("limits", selection, *room.clip(-_MAX_STEP, _MAX_STEP))
            problem = Problem([*rows, bounds], np.full(len(model.velocity), damping))
            step = SolverChain(problem, ["daqp"]).solve().variables
            if step is None or damping > _MOST_DAMPING:
                break
            trial = model.integrate(configuration, step)
            trial_cost, trial_rows = self._linearize(trial)
            if trial_cost >= cost:
                damping *= 10
                continue
            is_done = cost - trial_cost < _MIN_GAIN * cost or trial_cost < 1e-8
            configuration, cost, rows = trial, trial_cost, trial_rows
            damping = max(damping / 4, _LEAST_DAMPING)
            if is_done:
                break
        distances = [np.linalg.norm(block.target) for block in rows]
        return Pose(float(max(distances)), configuration)

    def _linearize(self, configuration: Array) -> tuple[float, list[CostRows]]:
        model = self._model
        model.update(RobotState(0.0, configuration, np.zeros(len(model.velocity))))
        blocks = []
        for task, target in self._targets:
            kinematics = task.compute_kinematics()
            error = task.compute_error(target, kinematics.value)
            blocks.append(
                CostRows("task", kinematics.jacobian[task.axes], error, np.ones(len(error)))
            )
        for contact, anchor in self._anchors:
            size, motion = contact.size, contact.compute_motion()
            error = POSE.subtract(anchor, motion.value)[:size]
            weight = np.full(size, _CONTACT_WEIGHT)
            blocks.append(CostRows("contact", motion.jacobian[:size].copy(), error, weight))
        return float(sum(block.weight @ block.target**2 for block in blocks)), blocks


def _find_anchor(contact: Contact) -> Array:
    """Return the pose that a contact must keep. Between two links, it follows the other one."""
    if isinstance(contact, BilateralContact) and contact.other is not None:
        return contact.other.pose.value
    return contact.frame.pose.value.copy()
