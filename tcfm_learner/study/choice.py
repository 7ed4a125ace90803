"""Choose what to learn from the diagnosis of a scenario that names nothing.

The choice is a set of overrides. They leave the motion as it was, so trial 1 is still the original.
No goal that decides success is ever freed.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from tcfm_learner.diagnosis import Diagnosis, explain
from tcfm_learner.diagnosis.replay import Replay
from tcfm_learner.optimizers.catalog import MAX_BO_DIMENSION
from tcfm_learner.rollouts import Rollout
from wbc_controller import InputError, MotionTask, Sample, Scenario
from wbc_controller.core import Array
from wbc_controller.scenario import build_plan
from wbc_controller.tasks.com import ComTask
from wbc_controller.trajectories.timed import TimedSettings

_NEW_WAYPOINT = "middle"
_DIP, _SQUAT = 0.2, 0.4
"""How far a centre of mass may sink on the way and for good, as shares of its height."""

_TIME_RANGE = 0.6
"""Share of the time to the next point, or from the last, by which a waypoint may move."""

_PRIORITY_RANGE = 6.0
"""To either side. Beyond it a priority is all but 0 or 1, and a search finds no slope."""

_SHORTEST_SHIFT = 1.0
"""Least duration of a motion that is added to a still centre of mass, s."""


class _Freedom(NamedTuple):
    """The changes that one trajectory needs, and the ranges of what is learned in it, by path."""

    changes: dict[str, Any]
    ranges: dict[str, dict[str, Any]]

    @property
    def dimension(self) -> int:
        return sum(np.size(bounds["lower"]) for bounds in self.ranges.values())


def choose_parameters(scenario: Scenario, rollout: Rollout) -> dict[str, Any]:
    """Return the overrides that give a scenario something to learn, given its own episode."""
    if priorities := _free_priorities(scenario):
        return {"learning.parameters": priorities}
    replay = Replay(scenario, rollout)
    changes, ranges = _Freedom({}, {})
    room, seen = MAX_BO_DIMENSION, set()
    for name, time, reason in _list_suspects(scenario, explain(scenario, rollout)):
        if name in seen or (reason is None and ranges):
            continue
        seen.add(name)
        freedom = _Trajectory(scenario, rollout, replay, name, time).free()
        if 0 < freedom.dimension <= room:
            room -= freedom.dimension
            changes |= freedom.changes
            why = {"reason": reason or "want of any task at fault"}
            ranges |= {path: bounds | why for path, bounds in freedom.ranges.items()}
    if not ranges:
        raise InputError(
            f"names nothing to learn, and no task has a trajectory that takes a waypoint of up to "
            f"{MAX_BO_DIMENSION} numbers. A set_point or a taught one takes none. "
            "For example: {tasks.NAME.kp: {lower: 10, upper: 100}}",
            key="learning.parameters",
        )
    return changes | {"learning.parameters": ranges}


def _free_priorities(scenario: Scenario) -> dict[str, dict[str, Any]]:
    """Whoever gives tasks a priority has said what should vary."""
    return {
        f"tasks.{name}.priority.values": {
            "lower": min(-_PRIORITY_RANGE, *task.priority.values),
            "upper": max(_PRIORITY_RANGE, *task.priority.values),
            "reason": "the priority that the task has",
        }
        for name, task in scenario.tasks.items()
        if task.priority is not None
    }


def _list_suspects(
    scenario: Scenario, diagnosis: Diagnosis
) -> Iterator[tuple[str, float, str | None]]:
    """Yield tasks with a time of trouble and a reason. Those without one are a last resort."""
    coms = [name for name, task in scenario.tasks.items() if task.type == "com"]
    helpers = [name for name in coms if name not in scenario.goal_tasks]
    ranked = sorted(diagnosis.findings, key=lambda f: (f is not diagnosis.cause, -f.harm))
    for finding in ranked:
        reason = f"{finding.title}, from {finding.start:.2f} to {finding.end:.2f} s"
        is_of_footing = finding.kind in ("balance", "friction", "phase")
        if is_of_footing and coms:
            yield from ((name, finding.peak, reason) for name in coms)
            if finding is diagnosis.cause:
                return  # The other tasks were only dragged along.
            continue
        # Where the body stands decides what a limb can reach, whichever task is in its way.
        is_of_reach = finding.kind in ("conflict", "unreachable", "joint_limit")
        for name in helpers * is_of_reach + finding.tasks:
            yield name, finding.peak, reason
    for name in [*scenario.goal_tasks, *scenario.moving_tasks]:
        yield name, diagnosis.duration_s, None


class _Trajectory:
    """The one that a task followed at some time."""

    def __init__(
        self, scenario: Scenario, rollout: Rollout, replay: Replay, name: str, time: float
    ) -> None:
        self._scenario, self._rollout, self._name = scenario, rollout, name
        *_, cycle = replay.run(int(np.searchsorted(rollout.time, time)) + 1)
        self._task = replay.controller.task_set.tasks[name]
        self._motion = replay.servoing.situation.motions[name]
        self._planned_duration = replay.servoing.planned_duration
        self._support = rollout.support[: cycle.sample + 1]
        givers = [
            phase
            for phase in replay.servoing.phase_starts
            if (change := scenario.phases[phase].tasks.get(name)) and change.trajectory
        ]
        phase = givers[-1] if givers else None
        self._settings = build_plan(scenario).find_trajectory(name, phase)
        self._path = (f"phases.{phase}." if phase else "") + f"tasks.{name}.trajectory"
        self._is_relative = self._settings is None or self._settings.relative
        self._is_balancing = isinstance(self._task, ComTask) and rollout.has_balance
        self._origin = self._motion.sample(self._motion.start_time).position

    def free(self) -> _Freedom:
        """A centre of mass that only serves others may end anywhere. All else keeps its goal."""
        scenario, settings = self._scenario, self._settings
        is_judged = self._name in scenario.goal_tasks or (settings and not scenario.goal_tasks)
        if self._is_balancing and not is_judged:
            return self._free_goal()
        if (
            settings is None
            or settings.type in ("set_point", "taught")
            or not isinstance(self._task, MotionTask)
        ):
            return _Freedom({}, {})
        return self._free_waypoints()

    def _free_goal(self) -> _Freedom:
        if self._settings is not None:
            return _Freedom({}, self._bound("goal", self._settings.goal, _SQUAT))
        duration = _round(max(self._planned_duration, _SHORTEST_SHIFT))
        shift = {"type": "minimum_jerk", "relative": True, "goal": [0.0] * 3, "duration": duration}
        changes = {f"{self._path}.{key}": value for key, value in shift.items()}
        return _Freedom(changes, self._bound("goal", [0.0] * 3, _SQUAT))

    def _free_waypoints(self) -> _Freedom:
        settings, motion = self._settings, self._motion
        assert settings is not None
        changes: dict[str, Any] = {}
        waypoints, is_timed = settings.waypoints, isinstance(settings, TimedSettings)
        duration = getattr(settings, "duration", motion.end_time - motion.start_time)
        if not waypoints:
            halfway = motion.sample(motion.start_time + duration / 2).position
            if settings.type == "dmp":  # Its offsets come on top of the path through its waypoints.
                halfway = self._move(
                    self._origin, self._task.space.subtract(motion.goal, self._origin) / 2
                )
            waypoints = {_NEW_WAYPOINT: np.round(self._to_point(halfway), 5).tolist()}
            changes[f"waypoints.{_NEW_WAYPOINT}"] = waypoints[_NEW_WAYPOINT]
            # What would make the new waypoint change the motion.
            if settings.type == "minimum_jerk":
                changes["stops"] = False
            if getattr(settings, "length_scale", 0.0) is None:
                changes["length_scale"] = duration
        ranges: dict[str, dict[str, Any]] = {}
        for name, point in list(waypoints.items())[: MAX_BO_DIMENSION // len(self._task.axes)]:
            ranges |= self._bound(f"waypoints.{name}", point, _DIP)
        if is_timed and len(waypoints) == 1:
            (name,) = waypoints
            time = getattr(settings, "times", {}).get(name, duration / 2)
            if name not in getattr(settings, "times", {}):
                changes[f"times.{name}"] = time
            earliest, latest = time + _TIME_RANGE * (np.array([0.0, duration]) - time)
            ranges[f"{self._path}.times.{name}"] = {
                "lower": _round(earliest),
                "upper": _round(latest),
            }
        return _Freedom({f"{self._path}.{key}": value for key, value in changes.items()}, ranges)

    def _bound(self, key: str, point: list[float], sink: float) -> dict[str, dict[str, Any]]:
        """Return the ranges of a point's controlled coordinates."""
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
            return {f"{self._path}.{key}": {"lower": _round(lower), "upper": _round(upper)}}
        return {
            f"{self._path}.{key}.{axis}": {
                "lower": _round(lower[axis]),
                "upper": _round(upper[axis]),
            }
            for axis in task.axes
        }

    def _bound_over_support(self, path: Array, sink: float) -> Array:
        """The box spans each contact where it was taken up, and reaches no higher than the plan."""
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
