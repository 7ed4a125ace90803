"""Judge a scripted motion, so that it ends as any other goal does."""

from contextlib import suppress

import numpy as np

from wbc_controller.core import InputError
from wbc_controller.servoing.conditions import CONDITIONS
from wbc_controller.servoing.goals.goal import Goal, GoalFailure
from wbc_controller.servoing.phases import PhaseGenerator, Plan
from wbc_controller.tasks import PostureTask

_STILL = 0.02
"""A robot whose joints are all slower than this, rad/s, gets no nearer to its goal."""


class ScriptJudge:
    """Once the plan has been played, its `success` conditions decide, or else the tolerances.

    Attributes:
        goal: The scripted motion as a goal.
    """

    def __init__(self, generator: PhaseGenerator, plan: Plan) -> None:
        self.goal, self._time_limit = Goal("the scripted motion"), plan.time_limit
        self._conditions = {}
        for name, condition in plan.success.items():
            with suppress(InputError):  # An episode reports that. A user's own loop needs none.
                self._conditions[name] = CONDITIONS.create(condition, generator.situation)
        self._longest_hold = max((c.hold for c in plan.success.values()), default=0.0)
        self._last_moved = 0.0

    def review(self, generator: PhaseGenerator, patience: float) -> None:
        """Succeed, or abort once the robot has rested for `patience` (s) or the time is up."""
        time, model = generator.time, generator.model
        if generator.repeats or (overtime := time - generator.planned_duration) < 0:
            self._last_moved = time
            return
        is_late = time > self._time_limit and overtime > patience
        if not generator.in_last_phase:
            if is_late:
                self.goal.abort(GoalFailure.OFF_PATH, "the last phase never began")
            return
        if np.abs(model.velocity[model.joint_velocities]).max() > _STILL:
            self._last_moved = time
        unmet = [name for name, condition in self._conditions.items() if not condition.check()]
        errors = _describe_errors(generator)
        if not (unmet if self._conditions else errors):
            self.goal.succeed()
        elif is_late or time - self._last_moved > patience + self._longest_hold:
            failed = [f"{name} is not met" for name in unmet]
            self.goal.abort(GoalFailure.OFF_GOAL, ", and ".join(errors + failed))


def _describe_errors(generator: PhaseGenerator) -> list[str]:
    """Name the moved tasks that miss their goals. A posture counts only if nothing else moves."""
    moved = [generator.task_set.tasks[name] for name in generator.list_moved_tasks()]
    errors = []
    for task in [task for task in moved if not isinstance(task, PostureTask)] or moved:
        distance = task.compute_distance(generator.situation.motions[task.name].goal)
        if distance > task.tolerance:
            errors.append(f"{task.name} stays {distance:.3g} from its goal")
    return errors
