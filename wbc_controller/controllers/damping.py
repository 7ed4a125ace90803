"""Bring a robot to rest when its tasks cannot be met: damp it, and hold it once it has stalled.

`task_damping` has the Levenberg-Marquardt damping of one task. This module detects the stall.
"""

import numpy as np

from wbc_controller.controllers.base import ControllerSettings
from wbc_controller.controllers.task_damping import TaskDamping
from wbc_controller.core import Array, setting
from wbc_controller.qp import CostRows
from wbc_controller.tasks import MotionTask, PostureTask, References, TaskSet
from wbc_controller.tasks.impedance import list_springs

_STALL_TIME, _STALL_TIME_CONSTANTS = 1.0, 5.0
"""A hold needs an unmet task and constant references for both so many s and time constants."""

_HOLDING_TIME, _RELEASE_TIME = 0.5, 0.15
_MOVED = 1e-3
"""A change of a reference, in its own unit, that counts as a motion."""

_STALL_TRAVEL, _STALL_TRAVEL_BLOCKED, _STALL_TRAVEL_CRUISING = 2.0, 0.5, 6.0
"""A robot has stalled if, at its current progress per rad, it needs more joint travel, rad."""

_CRUISING = 0.8
"""A joint above this fraction of its speed limit is speed-limited rather than stalled."""

_NO_STEP = 1e-6


class DampedSettings(ControllerSettings):
    """A control law that brings the robot to rest at an unreachable goal."""

    damp_unmet_tasks: bool = setting(
        "Levenberg-Marquardt damping of tasks that cannot be met. Without it, a goal out of reach "
        "shakes the robot, so turn it off only to study the undamped law.",
        True,
        live=True,
    )


class Damping:
    """Damps the unmet tasks that are nonlinear in the joints. It is inactive while all are met.

    With damping alone, the robot drifts along its workspace boundary, or along an obstacle, for a
    negligible gain. So a stalled robot is held in place once the references have been constant for
    a second. The hold ends when they move, or when progress is possible again.

    Attributes:
        of_tasks: The damping of each task that has one.
        costs: The cost blocks for the QP, each with its level.
        is_active: Whether any task was unmet in the last cycle.
        hold: The strength of the hold, from 0 to 1.
    """

    hold: float
    _time: float
    _rested: float
    _is_total: bool

    def __init__(self, settings: DampedSettings, task_set: TaskSet) -> None:
        self._model = task_set.model
        world = task_set.plant.collision_world
        self._may_hold_all = world is not None and not world.is_format_1
        self._postures = [t for t in task_set.tasks.values() if isinstance(t, PostureTask)]
        springs = list_springs(task_set.tasks.values())  # They invert no Jacobian, and must yield.
        self._dampings = {
            index: TaskDamping(task)
            for index, task in enumerate(task_set.tasks.values())
            if isinstance(task, MotionTask) and task not in (*self._postures, *springs)
        }
        self.of_tasks = tuple(self._dampings.values())
        self.costs: list[tuple[CostRows, int]] = [
            (damping.rows, damping.task.settings.level) for damping in self._dampings.values()
        ]
        self.retune(settings)
        self.reset()

    def reset(self) -> None:
        """Forget all earlier cycles."""
        self._has_home = self.is_active = False
        self._release()
        for damping in self._dampings.values():
            damping.reset()

    def retune(self, settings: DampedSettings) -> None:
        """Apply the tasks' current settings, and end any hold."""
        self._release()
        for damping in self._dampings.values():
            weights = np.zeros(len(self._model.joint_names))
            for posture in self._postures:
                own = posture.settings
                is_steady = (
                    not own.priority and (posture.weighting.profile[posture.axes] == 1).all()
                )
                if is_steady and own.level == damping.task.settings.level:
                    weights[posture.joints[posture.axes]] += own.peak_weight * own.activation
            damping.retune(float(weights.min()), is_wanted=settings.damp_unmet_tasks)

    def mark_home(self) -> None:
        """In the first cycle, note the configuration that a retreat leads to."""
        if not self._has_home:
            self._has_home = True
            for damping in self._dampings.values():
                damping.mark_home()

    def update(self, references: References) -> None:
        """Rewrite the rows. The tasks must have been updated."""
        self.mark_home()
        if not self.is_active:
            return
        time = self._model.state.time
        self._period, self._time = time - self._time, time
        self._rested = 0.0 if self._have_moved(references) else self._rested + self._period
        for index, damping in self._dampings.items():
            if damping.unmet:
                damping.update(
                    references.tasks[index], self.hold, self._period, is_total=self._is_total
                )

    def observe(self, variables: Array, *, is_blocked: bool = False) -> None:
        """Update from the cycle's solution x. `is_blocked` says that a clearance is active."""
        was_active, self.is_active = self.is_active, False
        for damping in self._dampings.values():
            if was_active or damping.task.last_error_norm > damping.met:
                damping.observe(variables)
                self.is_active |= damping.unmet > 0
        if self.is_active and was_active:
            is_stalled = self._rested >= _STALL_TIME and self._is_stalled(variables, is_blocked)
            # Otherwise a free arm goes on drifting, for the balance that the blocked one disturbs.
            self._is_total = self._may_hold_all and (
                is_blocked or (self._is_total and self.hold > 0)
            )
            change = self._period / (_HOLDING_TIME if is_stalled else -_RELEASE_TIME)
            self.hold = min(max(self.hold + change, 0.0), 1.0)
        elif self.is_active:
            self._time = self._model.state.time
        elif was_active:
            self._release()

    def _release(self) -> None:
        self.hold = self._rested = self._period = 0.0
        self._is_total = False
        self._references: References | None = None
        self._resting_at: Array | None = None

    def _have_moved(self, references: References) -> bool:
        if references is self._references:
            return False
        self._references = references
        parts = [task.value for task in references.tasks]
        parts += [task.emphasis for task in references.tasks if task.emphasis is not None]
        parts.append(np.array([*references.contacts, *(t.activation for t in references.tasks)]))
        now, before = np.concatenate(parts), self._resting_at
        if before is not None and len(now) == len(before) and np.abs(now - before).max() < _MOVED:
            return False
        self._resting_at = now
        return True

    def _is_stalled(self, variables: Array, is_blocked: bool) -> bool:
        """Measure progress per rad of travel, so that a merely slow joint is not a stall."""
        unmet = [damping for damping in self._dampings.values() if damping.unmet]
        costs, gains, travels = zip(*[d.measure_progress(variables) for d in unmet], strict=True)
        if self._rested * min(damping.rate for damping in unmet) < _STALL_TIME_CONSTANTS:
            return False
        cost, gain, travel = sum(costs), sum(gains), max(travels)
        max_travel = self._choose_stall_travel(is_blocked)
        # A rising cost is no stall either: another task, such as avoidance, is moving the joints.
        return bool(travel < _NO_STEP or abs(gain) * max_travel < cost * travel)

    def _choose_stall_travel(self, is_blocked: bool) -> float:
        if self.hold:  # Hysteresis: a release needs clearly better progress.
            return 0.0 if is_blocked else _STALL_TRAVEL / 2
        speeds = np.abs(self._model.velocity[self._model.joint_velocities])
        if (speeds > _CRUISING * self._model.joint_data.velocity).any():
            return _STALL_TRAVEL_CRUISING
        return _STALL_TRAVEL_BLOCKED if is_blocked else _STALL_TRAVEL
