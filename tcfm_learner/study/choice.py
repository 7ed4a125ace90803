"""Select the parameters to learn from a diagnosis, for a scenario that names none.

The selection is a set of overrides that leave the motion unchanged, so trial 1 is still the
original policy. A goal that decides success never becomes a parameter.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from tcfm_learner.diagnosis import Diagnosis, explain
from tcfm_learner.diagnosis.replay import Replay
from tcfm_learner.optimizers.catalog import MAX_BO_DIMENSION
from tcfm_learner.rollouts import Rollout
from wbc_controller import InputError, MotionTask, Sample, Scenario
from wbc_controller.core import Array
from wbc_controller.scenario import build_plan
from wbc_controller.tasks import ComTask
from wbc_controller.trajectories import TimedSettings

_NEW_WAYPOINT = "middle"
_DIP, _SQUAT = 0.2, 0.4
"""How far the CoM may drop at a waypoint and at its goal, as fractions of its height."""

_TIME_RANGE = 0.6
"""How far a waypoint's time may move, as a fraction of the time to the start or the goal."""

_PRIORITY_RANGE = 6.0
"""Bound on a priority's logit. Beyond it, the sigmoid saturates and the search has no gradient."""

_MIN_DURATION = 1.0
"""Minimum duration of the trajectory added to a CoM task that has none, s."""


_Ranges = dict[str, dict[str, Any]]
"""Entries of `learning.parameters`, by path."""


def choose_parameters(scenario: Scenario, rollout: Rollout) -> dict[str, Any]:
    """Return overrides that give a scenario parameters to learn, given its original episode."""
    if priorities := _free_priorities(scenario):
        return {"learning.parameters": priorities}
    replay = Replay(scenario, rollout)
    changes: dict[str, Any] = {}
    ranges: _Ranges = {}
    room, seen = MAX_BO_DIMENSION, set()
    for name, time, reason in _list_suspects(scenario, explain(scenario, rollout)):
        if name in seen or (reason is None and ranges):
            continue
        seen.add(name)
        trajectory = _Trajectory(scenario, rollout, replay, name, time)
        trajectory.parameterize()
        dimension = sum(np.size(bounds["lower"]) for bounds in trajectory.ranges.values())
        if 0 < dimension <= room:
            room -= dimension
            prefix, why = trajectory.path, {"reason": reason or "a lower cost; no task is at fault"}
            changes |= {f"{prefix}.{key}": value for key, value in trajectory.changes.items()}
            ranges |= {f"{prefix}.{key}": bounds | why for key, bounds in trajectory.ranges.items()}
    if not ranges:
        raise InputError(
            f"names nothing to learn, and no task has a trajectory that takes a waypoint of up to "
            f"{MAX_BO_DIMENSION} numbers. A set_point or a taught one takes none. "
            "For example: {tasks.NAME.kp: {lower: 10, upper: 100}}",
            key="learning.parameters",
        )
    return changes | {"learning.parameters": ranges}


def _free_priorities(scenario: Scenario) -> _Ranges:
    """Return the ranges of the tasks' priority profiles, which take precedence if there are any."""
    return {
        f"tasks.{name}.priority.values": {
            "lower": min(-_PRIORITY_RANGE, *task.priority.values),
            "upper": max(_PRIORITY_RANGE, *task.priority.values),
            "reason": "the task's priority profile",
        }
        for name, task in scenario.tasks.items()
        if task.priority is not None
    }


def _list_suspects(
    scenario: Scenario, diagnosis: Diagnosis
) -> Iterator[tuple[str, float, str | None]]:
    """Yield each suspect task, its worst time (s) and a reason. A fallback has no reason."""
    coms = [name for name, task in scenario.tasks.items() if task.type == "com"]
    auxiliaries = [name for name in coms if name not in scenario.goal_tasks]
    ranked = sorted(diagnosis.findings, key=lambda f: (f is not diagnosis.cause, -f.harm))
    for finding in ranked:
        reason = f"{finding.title}, from {finding.start:.2f} to {finding.end:.2f} s"
        is_balance = finding.kind in ("balance", "friction", "phase")
        if is_balance and coms:
            yield from ((name, finding.peak, reason) for name in coms)
            if finding is diagnosis.cause:
                return  # The other tasks' errors are only consequences.
            continue
        # The CoM position determines a limb's workspace, whichever task it conflicts with.
        is_reach = finding.kind in ("conflict", "unreachable", "joint_limit")
        for name in auxiliaries * is_reach + finding.tasks:
            yield name, finding.peak, reason
    for name in [*scenario.goal_tasks, *scenario.moving_tasks]:
        yield name, diagnosis.duration_s, None


class _Trajectory:
    """The trajectory that a task followed at a given time, and its learnable parameters.

    Attributes:
        path: Its dotted path in the scenario.
        changes: The overrides that it needs before it can be learned, relative to `path`.
        ranges: The ranges of its parameters, relative to `path`.
    """

    def __init__(
        self, scenario: Scenario, rollout: Rollout, replay: Replay, name: str, time: float
    ) -> None:
        self._scenario, self._rollout, self._name = scenario, rollout, name
        *_, cycle = replay.run(int(np.searchsorted(rollout.time, time)) + 1)
        self._task = replay.controller.task_set.tasks[name]
        self._motion = replay.servoing.situation.motions[name]
        self._planned_duration = replay.servoing.planned_duration
        self._support = rollout.support[: cycle.sample + 1]
        phases = [
            phase
            for phase in replay.servoing.phase_starts
            if (change := scenario.phases[phase].tasks.get(name)) and change.trajectory
        ]
        phase = phases[-1] if phases else None
        self._settings = build_plan(scenario).find_trajectory(name, phase)
        self.path = (f"phases.{phase}." if phase else "") + f"tasks.{name}.trajectory"
        self._is_relative = self._settings is None or self._settings.relative
        self._is_balancing = isinstance(self._task, ComTask) and rollout.has_balance
        self._origin = self._motion.sample(self._motion.start_time).position
        self.changes: dict[str, Any] = {}
        self.ranges: _Ranges = {}

    def parameterize(self) -> None:
        """Fill `changes` and `ranges`. Only an auxiliary CoM task may have its goal learned."""
        scenario, settings = self._scenario, self._settings
        is_judged = self._name in scenario.goal_tasks or (settings and not scenario.goal_tasks)
        has_waypoints = settings is not None and settings.type not in ("set_point", "taught")
        if self._is_balancing and not is_judged:
            self._free_goal()
        elif has_waypoints and isinstance(self._task, MotionTask):
            self._free_waypoints()

    def _free_goal(self) -> None:
        goal = [0.0] * 3 if self._settings is None else self._settings.goal
        if self._settings is None:
            duration = _round(max(self._planned_duration, _MIN_DURATION))
            self.changes.update(type="minimum_jerk", relative=True, goal=goal, duration=duration)
        self._bound("goal", goal, _SQUAT)

    def _free_waypoints(self) -> None:
        settings, motion, changes = self._settings, self._motion, self.changes
        assert settings is not None
        waypoints, times = settings.waypoints, getattr(settings, "times", {})
        duration = getattr(settings, "duration", motion.end_time - motion.start_time)
        if not waypoints:
            halfway = motion.sample(motion.start_time + duration / 2).position
            if settings.type == "dmp":  # Its forcing term adds to the path through its waypoints.
                travel = self._task.space.subtract(motion.goal, self._origin)
                halfway = self._move(self._origin, travel / 2)
            waypoints = {_NEW_WAYPOINT: np.round(self._to_point(halfway), 5).tolist()}
            changes[f"waypoints.{_NEW_WAYPOINT}"] = waypoints[_NEW_WAYPOINT]
            # Keep the new waypoint from changing the motion.
            if settings.type == "minimum_jerk":
                changes["stops"] = False
            if getattr(settings, "length_scale", 0.0) is None:
                changes["length_scale"] = duration
        for name, point in list(waypoints.items())[: MAX_BO_DIMENSION // len(self._task.axes)]:
            self._bound(f"waypoints.{name}", point, _DIP)
        if isinstance(settings, TimedSettings) and len(waypoints) == 1:
            (name,) = waypoints
            time = times.get(name, duration / 2)
            if name not in times:
                changes[f"times.{name}"] = time
            earliest, latest = time + _TIME_RANGE * (np.array([0.0, duration]) - time)
            self.ranges[f"times.{name}"] = _make_range(earliest, latest)

    def _bound(self, key: str, point: list[float], sink: float) -> None:
        """Add the ranges of a point's controlled coordinates."""
        task, centre = self._task, np.array(point)
        path = np.array([task.space.subtract(v, self._origin) for v in self._motion.trace(20)])
        travel = float(np.linalg.norm(path, axis=1).max())
        error = float(self._rollout.tasks[self._name].error.max())
        radius = max(travel / 2, min(error, travel), 2 * task.tolerance)
        lower, upper = centre - radius, centre + radius
        if self._is_balancing and np.isfinite(self._support).any():
            lower, upper = self._bound_over_support(self._origin + path, sink)
            lower, upper = np.minimum(lower, centre - 1e-3), np.maximum(upper, centre + 1e-3)
        if len(task.axes) == len(centre):
            self.ranges[key] = _make_range(lower, upper)
        else:
            self.ranges |= {f"{key}.{i}": _make_range(lower[i], upper[i]) for i in task.axes}

    def _bound_over_support(self, path: Array, sink: float) -> Array:
        """Return a box over the contacts' initial positions, no higher than the planned path."""
        in_use = np.isfinite(self._support[:, :, 0])
        corners = self._support[in_use.argmax(axis=0), range(in_use.shape[1])]
        lower, upper = np.nanmin(corners, axis=0), np.nanmax(corners, axis=0)
        floor, lowest = lower[2], path[:, 2].min()
        lower[2], upper[2] = lowest - sink * (lowest - floor), path[:, 2].max()
        box = np.array([lower, upper])
        return box - self._origin if self._is_relative else box

    def _to_point(self, value: Array) -> list[float]:
        space = self._task.space
        if self._is_relative:
            neutral = np.zeros(len(value))
            neutral[-1] = space.has_rotation
            value = self._move(neutral, space.subtract(value, self._origin))
        return space.to_point(value)

    def _move(self, value: Array, offset: Array) -> Array:
        return self._task.space.add(value, Sample(offset, 0 * offset, 0 * offset)).position


def _round(values: Any) -> Any:
    return (np.round(values, 4) + 0.0).tolist()


def _make_range(lower: Any, upper: Any) -> dict[str, Any]:
    return {"lower": _round(lower), "upper": _round(upper)}
