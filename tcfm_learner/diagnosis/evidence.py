"""What the controller intended at each sample of an episode, beside what the robot did.

A task's error grows from two sources: what the QP gives up of it, and what the QP plans but does
not get. Divided by the task's stiffness, each is the error that it would cause if it lasted.
"""

from collections import Counter, defaultdict
from collections.abc import Callable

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

_SMOOTHING, _BRIDGED, _SHORTEST = 0.1, 0.4, 0.05
"""In s: of what comes and goes from cycle to cycle; a pause within one trouble; and a trouble."""

_LOST_AT = np.array([0.05, 0.05, 0.01])
"""A robot that falls is lost once a contact has slid or lifted this far, m."""


class Evidence:
    """Covers the n samples until the episode ended or the robot was lost. The rest is consequence.

    Attributes:
        scenario: What was run.
        rollout: How it went.
        replay: Its controller.
        time: s, shape (n,).
        tolerances: For each task that matters, the error from which it has strayed.
        sacrifices: By task and opponent, what the QP gave up, shape (n,).
        surprises: By task, how far the motion differed from the QP's plan, shape (n,).
        goals: By task, the goal of each sample's trajectory.
        loads: By contact, what the QP planned for it, shape (n, size).
        drifts: By contact, each corner's move since it came into use, in the contact's axes of that
            time, m, shape (all samples, corners, 3). Zero while it is not in use.
        rolls: By point contact, how far its sphere may have rolled meanwhile, m, shape (n,).
        is_on: By task, whether it had any weight in the end.
        has_failed: Whether the QP had no answer, shape (n,).
        failure: What it said the first time.
        clash: The limits that clashed then, the rarest kind first.
    """

    def __init__(self, scenario: Scenario, rollout: Rollout) -> None:
        self.scenario, self.rollout = scenario, rollout
        self.replay = replay = Replay(scenario, rollout)
        self.task_set = replay.controller.task_set
        self.drifts = self._measure_drifts()
        self.time = rollout.time[: self._count_telling_samples()]
        self.period = scenario.cycles_per_reference * scenario.controller.period
        self.tolerances = {name: self._choose_tolerance(name) for name in scenario.main_tasks}

        def zeros(*shape: int) -> Callable[[], Array]:
            return lambda: np.zeros((len(self.time), *shape))

        self.sacrifices: dict[str, dict[Conflict, Array]] = {
            name: defaultdict(zeros()) for name in self.tolerances
        }
        self.goals: dict[str, list[Array]] = defaultdict(list)
        contacts, tasks = self.task_set.plant.contacts, self.task_set.tasks
        self.loads = {name: zeros(contact.size)() for name, contact in contacts.items()}
        self.rolls = {
            name: zeros()() for name, c in contacts.items() if isinstance(c, PointContact)
        }
        self._rotations: dict[str, Array] = {}  # Of those, when they came into use.
        self.has_failed, self.failure = np.zeros(len(self.time), dtype=bool), ""
        self.clash: list[Limit] = []
        self._misses = {name: zeros(len(tasks[name].axes))() for name in self.tolerances}
        self._motions = rollout.velocity[1:]  # What came of each sample's plan.
        if not replay.controller.gives_velocities:
            self._motions = np.diff(rollout.velocity, axis=0) / np.diff(rollout.time)[:, None]
        for cycle in replay.run(len(self.time)):
            self._take_in(cycle)
        self.is_on = {name: bool(task.rows.weight.any()) for name, task in tasks.items()}
        self.surprises = {
            name: np.linalg.norm(self.smooth(miss), axis=1) for name, miss in self._misses.items()
        }

    def smooth(self, series: Array) -> Array:
        """Average samples over a tenth of a second."""
        width = max(round(_SMOOTHING / self.period), 1)
        return np.array(uniform_filter1d(series, width, axis=0, mode="nearest"))

    def find_spans(self, is_on: Mask) -> list[slice]:
        """Return the stretches in which something holds, short pauses and all."""
        samples = np.flatnonzero(is_on)
        runs = np.split(samples, 1 + np.flatnonzero(np.diff(samples) * self.period > _BRIDGED))
        return [
            slice(int(run[0]), int(run[-1]) + 1)
            for run in runs
            if len(run) and (len(run) * self.period >= _SHORTEST or run[-1] == len(self.time) - 1)
        ]

    def list_goal_conditions(self) -> list[GoalErrorSettings]:
        """Return those among the conditions of success."""
        conditions = self.scenario.episode.success.values()
        return [condition for condition in conditions if isinstance(condition, GoalErrorSettings)]

    def find_sample(self, time: float) -> int:
        """Return the index of the sample nearest to a time, s."""
        return int(np.abs(self.time - time).argmin())

    def _take_in(self, cycle: Cycle) -> None:
        controller, sample = self.replay.controller, cycle.sample
        for name in self.tolerances:
            self.goals[name].append(self.replay.servoing.situation.motions[name].goal)
        if not isinstance(controller, QpController):
            return
        if cycle.failure:
            if not self.failure:
                clash = find_infeasible_subset(controller.problem, controller.name_limit)
                counts = Counter(limit.kind for limit in clash)
                self.clash = sorted(clash, key=lambda limit: counts[limit.kind])
            self.has_failed[sample], self.failure = True, self.failure or cycle.failure
            return
        self._take_contacts(cycle)
        planned = controller.variables[controller.formulation.variables.motion]
        for name, tolerance in self.tolerances.items():
            task = self.task_set.tasks[name]
            sacrifice = task.compute_steady_state_error(controller.variables)
            if sacrifice > tolerance / 4:
                for opponent, share in find_conflicting_tasks(controller, name).items():
                    self.sacrifices[name][opponent][sample] = share * sacrifice
            if isinstance(task, MotionTask) and task.rows.weight.any() and len(self._motions):
                happened = self._motions[min(sample, len(self._motions) - 1)]
                jacobian = task.compute_kinematics().jacobian[task.axes]
                self._misses[name][sample] = jacobian @ (happened - planned) / task.row_stiffness

    def _take_contacts(self, cycle: Cycle) -> None:
        contacts = self.task_set.plant.contacts
        for (name, contact), is_used in zip(
            contacts.items(), cycle.references.contacts, strict=True
        ):
            self.loads[name][cycle.sample] = contact.load
            if not (is_used and isinstance(contact, PointContact)):
                self._rotations.pop(name, None)
                continue
            first = self._rotations.setdefault(name, contact.frame.rotation.copy())
            angle = np.linalg.norm(pin.log3(first.T @ contact.frame.rotation))
            self.rolls[name][cycle.sample] = contact.settings.radius * angle

    def _choose_tolerance(self, name: str) -> float:
        """What success asks for replaces the task's own if it is looser, or if it was missed."""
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
            if contact.settings.weight is not None or not corners.size:  # A soft one may yield.
                continue
            drifts[name] = drift = np.zeros_like(corners)
            in_use = np.r_[False, np.isfinite(corners[:, 0, 0]), False]
            for first, stop in np.flatnonzero(np.diff(in_use)).reshape(-1, 2):
                plant.model.update(self.replay.get_state(first))
                drift[first:stop] = (corners[first:stop] - corners[first]) @ contact.axes
        return drifts

    def _count_telling_samples(self) -> int:
        count = len(self.rollout.time)
        if self.rollout.summary.outcome != "fell" or not self.drifts:
            return count
        is_in_place = np.all(abs(np.hstack(list(self.drifts.values()))) <= _LOST_AT, axis=(1, 2))
        return int(np.flatnonzero(is_in_place)[-1]) + 1
