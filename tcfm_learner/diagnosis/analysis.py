"""Compare the QP's solution with the robot's actual motion, at each sample of an episode.

A task's error has two sources: the task's residual in the QP, and the mismatch between the planned
and the actual motion. Divided by the task's stiffness, each gives the steady-state error that it
would cause if it persisted.
"""

from collections import Counter, defaultdict

import numpy as np
import pinocchio as pin
from scipy.ndimage import uniform_filter1d

from tcfm_learner.diagnosis.replay import Cycle, Replay
from tcfm_learner.rollouts import Rollout
from wbc_controller import MotionTask, Scenario
from wbc_controller.constraints import Limit
from wbc_controller.controllers import QpController
from wbc_controller.controllers.conflicts import Conflict, find_conflicting_tasks
from wbc_controller.core import Array, Mask
from wbc_controller.model.contacts import PointContact
from wbc_controller.qp.infeasibility import find_infeasible_subset
from wbc_controller.servoing.conditions import GoalErrorSettings

_SMOOTHING, _MAX_GAP, _MIN_SPAN = 0.1, 0.4, 0.05
"""In s: the moving average's window, the longest gap within a span, and the shortest span."""

_LOST_AT = np.array([0.05, 0.05, 0.01])
"""In a fall, the footing is lost once a contact has slid (x, y) or lifted (z) this far, m."""


class Analysis:
    """Signals over the n samples until the episode ended or the robot lost its footing.

    Attributes:
        scenario: The scenario that was run.
        rollout: Its recorded episode.
        replay: The replay of that episode.
        time: Sample times, s, shape (n,).
        tolerances: By main task, the error above which the task is reported.
        conflict_errors: By task, then by conflicting task or limit: the steady-state error
            attributed to that conflict, shape (n,).
        disturbance_errors: By task, the steady-state error due to model mismatch, shape (n,).
        goals: By task, the trajectory's goal at each sample.
        loads: By contact, the wrench or force in the QP's solution, shape (n, size).
        drifts: By contact, each corner's displacement since activation, in the contact's axes at
            activation, m, shape (all samples, corners, 3). Zero while it is inactive.
        rolls: By contact, how far a point contact's sphere may have rolled since activation, m,
            shape (n,).
        is_on: By task, whether it had a non-zero weight at the end.
        has_failed: Whether the QP had no solution, shape (n,).
        failure: The first failure message.
        infeasible_set: An irreducible infeasible subset of the limits at that failure, the rarest
            kind first.
    """

    def __init__(self, scenario: Scenario, rollout: Rollout) -> None:
        self.scenario, self.rollout = scenario, rollout
        self.replay = replay = Replay(scenario, rollout)
        self.task_set = replay.controller.task_set
        self.drifts = self._measure_drifts()
        self.time = rollout.time[: self._count_valid_samples()]
        self.period = scenario.cycles_per_reference * scenario.controller.period
        self.tolerances = {name: self._choose_tolerance(name) for name in scenario.main_tasks}
        count, tasks, contacts = len(self.time), self.task_set.tasks, self.task_set.plant.contacts
        self.conflict_errors: dict[str, dict[Conflict, Array]] = {
            name: defaultdict(lambda: np.zeros(count)) for name in self.tolerances
        }
        self.goals: dict[str, list[Array]] = defaultdict(list)
        self.loads = {name: np.zeros((count, contact.size)) for name, contact in contacts.items()}
        self.rolls = {name: np.zeros(count) for name in contacts}
        self._rotations: dict[str, Array] = {}  # Of point contacts, at activation.
        self.has_failed, self.failure = np.zeros(count, dtype=bool), ""
        self.infeasible_set: list[Limit] = []
        self._mismatches = {
            name: np.zeros((count, len(tasks[name].axes))) for name in self.tolerances
        }
        self._motions = rollout.velocity[1:]  # The actual velocities or accelerations.
        if not replay.controller.gives_velocities:
            self._motions = np.diff(rollout.velocity, axis=0) / np.diff(rollout.time)[:, None]
        for cycle in replay.run(count):
            self._record(cycle)
        self.is_on = {name: bool(task.rows.weight.any()) for name, task in tasks.items()}
        self.disturbance_errors = {
            name: np.linalg.norm(self.smooth(miss), axis=1)
            for name, miss in self._mismatches.items()
        }

    def smooth(self, series: Array) -> Array:
        """Return the moving average over 0.1 s."""
        width = max(round(_SMOOTHING / self.period), 1)
        return np.array(uniform_filter1d(series, width, axis=0, mode="nearest"))

    def find_spans(self, is_on: Mask) -> list[slice]:
        """Return the intervals in which a mask is true, bridging short gaps."""
        samples = np.flatnonzero(is_on)
        runs = np.split(samples, 1 + np.flatnonzero(np.diff(samples) * self.period > _MAX_GAP))
        return [
            slice(int(run[0]), int(run[-1]) + 1)
            for run in runs
            if len(run) and (len(run) * self.period >= _MIN_SPAN or run[-1] == len(self.time) - 1)
        ]

    def list_goal_conditions(self) -> list[GoalErrorSettings]:
        """Return the `goal_error` conditions in `episode.success`."""
        conditions = self.scenario.episode.success.values()
        return [condition for condition in conditions if isinstance(condition, GoalErrorSettings)]

    def find_sample(self, time: float) -> int:
        """Return the index of the sample nearest to a time, s."""
        return int(np.abs(self.time - time).argmin())

    def _record(self, cycle: Cycle) -> None:
        controller, sample = self.replay.controller, cycle.sample
        for name in self.tolerances:
            self.goals[name].append(self.replay.servoing.situation.motions[name].goal)
        if not isinstance(controller, QpController):
            return
        if cycle.failure:
            if not self.failure:
                limits = find_infeasible_subset(controller.problem, controller.name_limit)
                counts = Counter(limit.kind for limit in limits)
                self.infeasible_set = sorted(limits, key=lambda limit: counts[limit.kind])
            self.has_failed[sample], self.failure = True, self.failure or cycle.failure
            return
        self._record_contacts(cycle)
        planned = controller.variables[controller.formulation.variables.motion]
        for name, tolerance in self.tolerances.items():
            task = self.task_set.tasks[name]
            error = task.compute_steady_state_error(controller.variables)
            if error > tolerance / 4:
                for conflict, share in find_conflicting_tasks(controller, name).items():
                    self.conflict_errors[name][conflict][sample] = share * error
            if isinstance(task, MotionTask) and task.rows.weight.any() and len(self._motions):
                actual = self._motions[min(sample, len(self._motions) - 1)]
                jacobian = task.compute_kinematics().jacobian[task.axes]
                self._mismatches[name][sample] = jacobian @ (actual - planned) / task.row_stiffness

    def _record_contacts(self, cycle: Cycle) -> None:
        contacts = self.task_set.plant.contacts.items()
        for (name, contact), is_used in zip(contacts, cycle.references.contacts, strict=True):
            self.loads[name][cycle.sample] = contact.load
            if not (is_used and isinstance(contact, PointContact)):
                self._rotations.pop(name, None)
                continue
            first = self._rotations.setdefault(name, contact.frame.rotation.copy())
            angle = np.linalg.norm(pin.log3(first.T @ contact.frame.rotation))
            self.rolls[name][cycle.sample] = contact.settings.radius * angle

    def _choose_tolerance(self, name: str) -> float:
        """Use the success threshold instead of the task's tolerance if it is looser or missed."""
        tolerance = self.task_set.tasks[name].tolerance
        for condition in self.list_goal_conditions():
            if condition.task == name:
                asked = condition.below or tolerance
                was_missed = self.rollout.tasks[name].goal_error[-1] > asked
                tolerance = asked if was_missed else max(asked, tolerance)
        return tolerance

    def _measure_drifts(self) -> dict[str, Array]:
        drifts, support, plant = {}, self.rollout.support, self.task_set.plant
        for name, contact in plant.contacts.items():
            corners, support = np.split(support, [len(contact.compute_corners())], axis=1)
            if contact.settings.weight is not None or not corners.size:  # Soft contacts may move.
                continue
            drifts[name] = drift = np.zeros_like(corners)
            in_use = np.r_[False, np.isfinite(corners[:, 0, 0]), False]
            for first, stop in np.flatnonzero(np.diff(in_use)).reshape(-1, 2):
                plant.model.update(self.rollout.get_state(first))
                drift[first:stop] = (corners[first:stop] - corners[first]) @ contact.axes
        return drifts

    def _count_valid_samples(self) -> int:
        count = len(self.rollout.time)
        if self.rollout.summary.outcome != "fell" or not self.drifts:
            return count
        is_in_place = np.all(abs(np.hstack(list(self.drifts.values()))) <= _LOST_AT, axis=(1, 2))
        return int(np.flatnonzero(is_in_place)[-1]) + 1
