"""The reference generator that plays a plan, and takes goals while it runs."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from wbc_controller.core import InputError, located, unknown_name
from wbc_controller.model import RobotState
from wbc_controller.model.contacts import Contact, SlidingContact
from wbc_controller.servoing.goals.cartesian import PosePursuit, TwistPursuit
from wbc_controller.servoing.goals.checks import check_target, keeps_balance
from wbc_controller.servoing.goals.frames import express_target, express_twist
from wbc_controller.servoing.goals.goal import Goal, GoalFailure, GoalState, Pursuit
from wbc_controller.servoing.goals.joint_path import JointPath
from wbc_controller.servoing.goals.joints import JointPursuit, JointTolerances
from wbc_controller.servoing.goals.script import ScriptJudge
from wbc_controller.servoing.goals.task_motion import JerkLimitedMotion, SteeredTask
from wbc_controller.servoing.motion import Motion
from wbc_controller.servoing.phases import PhaseGenerator, Plan
from wbc_controller.servoing.settings import LiveGoalSettings
from wbc_controller.tasks import FrameTask, MotionTask, PostureTask, References, TaskSet
from wbc_controller.tasks.targets import copy_target, parse_target, read_rate

_REPLACED = "a new goal replaced it"
_FOLLOWING_WEIGHT = 0.1
"""A posture's least weight on a joint trajectory, if the QP's velocity weight would slow it."""


class GoalGenerator(PhaseGenerator):
    """Takes poses, twists and joint trajectories at any time, and says how each has ended.

        generator = GoalGenerator(controller.task_set, state)
        goal = generator.move_to("hand", position=[0.5, 0.0, 0.4])
        while not goal.is_done:
            state = robot.step(controller.step(state, generator.step(state)))

    A new goal cancels those of the same tasks, and goes on from their velocity and acceleration.
    One that is invalid raises `InputError`, and changes nothing. `build_servoing` returns a
    generator that also plays a scenario's scripted motion.

    Attributes:
        settings: The limits and tolerances of the goals from now on.
        script: The scripted motion as a goal, if there is one.
    """

    def __init__(
        self, task_set: TaskSet, start: RobotState, plan: Plan | None = None, **keys: Any
    ) -> None:
        """Begin at a measured state. `keys` are those of a scenario's `servoing.goals`."""
        super().__init__(task_set, plan or Plan.of_tasks(task_set), start)
        self.settings = LiveGoalSettings.parse(keys)
        self._pursuits: dict[str, Pursuit] = {}  # The latest of each task that has had a goal.
        self._running: list[Pursuit] = []
        self._judge = ScriptJudge(self, self._plan) if self._plan.list_scripted_tasks() else None
        self.script = None if self._judge is None else self._judge.goal
        self._is_playing = self._judge is not None

    def move_to(
        self,
        task: str,
        value: Any = None,
        *,
        position: Any = None,
        orientation: Any = None,
        frame: str | None = None,
    ) -> Goal:
        """Bring a task to rest at a target. A repeat of the executing target returns its goal.

        Args:
            task: The task's name.
            value: The whole target, with `position` and `orientation` as in `Task.set_target`.
            position: Default: that of the present goal.
            orientation: Default: that of the present goal.
            frame: `world`, or a link as it is now. Default: the task's `root`, or the world.
        """
        self._settle()  # The present goal may just have been cancelled.
        steered, motion = self._steer(task), self._motions[task]
        with located(f"tasks.{task}"):
            parts = copy_target(value, position, orientation, None, None)
            given = parse_target(parts, None, steered.task.space).value
            given = express_target(steered.task, given, frame)
            target = np.where(np.isnan(given), motion.goal, given)
            check_target(steered.task, target, self._list_supports())
        latest = self._pursuits.get(task)
        if isinstance(latest, PosePursuit) and latest.is_bound_for(target):
            return latest.goal
        return self._pursue(PosePursuit(steered, motion.sample(self.time), self.time, target))

    def move_at(self, task: str, twist: ArrayLike, *, frame: str | None = None) -> Goal:
        """Move a task at a velocity, for as long as the calls keep coming. They share one goal.

        Args:
            task: The task's name.
            twist: The velocity of each coordinate, m/s and rad/s. A pose's may omit the angular.
            frame: Whose axes it is in, as for `move_to`. It is always that of the task's point.
        """
        steered, latest = self._steer(task), self._pursuits.get(task)
        with located(f"tasks.{task}"):
            if keeps_balance(steered.task):
                raise InputError("keeps the balance, so it takes only targets")
            velocity = read_rate(twist, steered.task.space, "twist")
            velocity = express_twist(steered.task, velocity, frame)
        if isinstance(latest, TwistPursuit) and latest.take(velocity, self.time):
            self._motions.update(latest.motions)
            return latest.goal
        present = self._motions[task].sample(self.time)
        return self._pursue(TwistPursuit(steered, present, self.time, velocity))

    def follow(self, path: JointPath, tolerances: JointTolerances | None = None) -> Goal:
        """Follow a joint trajectory, with every task that its joints move."""
        active = {
            task: self._motions[name].sample(self.time)
            for name, task in self._tasks.items()
            if isinstance(task, MotionTask) and self._schedules[name].activation > 0
        }
        if not active:
            raise InputError("needs an active posture task")
        earlier = next((p for p in self._running if isinstance(p, JointPursuit)), None)
        tolerances = tolerances or JointTolerances()
        return self._pursue(
            JointPursuit(path, tolerances, active, self.settings, self.time, earlier)
        )

    def set_grasp(self, name: str, closed: bool) -> None:
        """Close or open a grasp, from the next step on."""
        if name not in self._grasps:
            raise unknown_name("grasp", name, self._grasps)
        self._grasps[name] = bool(closed)

    def set_pressing(self, name: str, pressing: bool) -> None:
        """Make or release a sliding contact. A release cancels the goals of its link's tasks."""
        contacts = self.task_set.plant.contacts.items()
        sliding = {key: each for key, each in contacts if isinstance(each, SlidingContact)}
        if name not in sliding:
            raise unknown_name("sliding contact", name, sliding)
        contact, was_pressing = sliding[name], self._contacts[name]
        self._contacts[name] = contact.is_pressing = bool(pressing)
        if pressing or not was_pressing:
            return
        for key, task in self._tasks.items():
            if isinstance(task, FrameTask) and contact in task.sliding_contacts:
                self._take_over({key}, f"{name} was released")
                # It has left its reference along the normal, so it holds where it is.
                self._motions[key] = Motion(None, task, task.compute_origin(), self.time)

    def interrupt(self, reason: str) -> None:
        """Abort every goal, and hold the robot where it is now, as after `Command.collision`."""
        for goal in self.list_executing():
            goal.abort(GoalFailure.INTERRUPTED, reason)
        if self._is_playing:
            self._end_script()
        self._running.clear()
        for name, task in self._tasks.items():
            self._motions[name] = Motion(None, task, task.compute_origin(), self.time)

    def find_pursuit(self, goal: Goal) -> Pursuit | None:
        """Return what pursues a goal, while that is executing."""
        return next((pursuit for pursuit in self._running if pursuit.goal is goal), None)

    def list_executing(self) -> list[Goal]:
        """Return the goals that have not ended, with any scripted motion first."""
        goals = [self.script, *(pursuit.goal for pursuit in self._running)]
        return [goal for goal in goals if goal and not goal.is_done]

    def compute_references(self) -> References:
        """Judge the goals at the model's state, and return the references."""
        for pursuit in self._running:
            if not pursuit.goal.is_done:
                pursuit.review(self.time)
        self._settle()
        references = super().compute_references()
        if self._judge and not self._judge.goal.is_done:
            self._judge.review(self, self.settings.patience)
        if self._running and self.task_set.formulation.variables.are_velocities:
            return self._raise_postures(references)
        return references

    def retune(self, plan: Plan, blend: float) -> None:
        """Fade into a changed plan, if that is still played. An ended script becomes a new goal."""
        if not self._is_playing:
            return
        motions = dict(self._motions)
        super().retune(plan, blend)
        if self.script and self.script.is_done and motions != self._motions:
            self._judge = ScriptJudge(self, plan)
            self.script = self._judge.goal

    def halt(self, references: References) -> References:
        """Return references at rest that hold each moving task at its measured value."""
        halted = super().halt(references)
        steered = {name for pursuit in self._running for name in pursuit.motions}
        tasks = (
            reference._replace(value=task.compute_origin()) if task.name in steered else reference
            for task, reference in zip(self._tasks.values(), halted.tasks, strict=True)
        )
        return halted._replace(tasks=tuple(tasks))

    def list_moved_tasks(self) -> list[str]:
        """Name the active motion tasks that the script moves."""
        return super().list_moved_tasks() if self._is_playing else []

    def _steer(self, name: str) -> SteeredTask:
        task = self.task_set.find_task(name)
        if not isinstance(task, MotionTask):
            raise InputError(f"a {task.settings.type} task takes no goal", key=f"tasks.{name}")
        if self._schedules[name].activation == 0:
            raise InputError("is switched off, so it takes no goal", key=f"tasks.{name}")
        return SteeredTask(task, self.settings)

    def _list_supports(self) -> list[Contact]:
        return [c for name, c in self.task_set.plant.contacts.items() if self._contacts[name]]

    def _take_over(self, tasks: set[str], reason: str) -> None:
        """Cancel whatever moves these tasks."""
        for earlier in self._running:
            if earlier.motions.keys() & tasks:
                earlier.goal.cancel(reason)
        if self.script and tasks & self._plan.list_scripted_tasks():
            self.script.cancel(reason)
        self._settle()
        if self._is_playing and tasks & self._plan.list_scripted_tasks():
            self._end_script()

    def _pursue(self, pursuit: Pursuit) -> Goal:
        self._take_over(set(pursuit.motions), _REPLACED)
        self._running.append(pursuit)
        self._pursuits.update(dict.fromkeys(pursuit.motions, pursuit))
        self._motions.update(pursuit.motions)
        return pursuit.goal

    def _settle(self) -> None:
        """Apply the pursuits' motions, and bring those to rest whose goals have failed."""
        for pursuit in self._running:
            if pursuit.goal.state in (GoalState.CANCELLED, GoalState.ABORTED):
                pursuit.stop(self.time)
            self._motions.update(pursuit.motions)
        self._running = [pursuit for pursuit in self._running if not pursuit.goal.is_done]
        if self._is_playing and self.script and self.script.state is GoalState.CANCELLED:
            self._end_script()

    def _end_script(self) -> None:
        """Begin no further phase, and brake what the script moves, at full weight."""
        assert self.script is not None
        self.script.cancel(_REPLACED)
        for name in self.list_moved_tasks():
            present = self._motions[name].sample(self.time)
            self._motions[name] = JerkLimitedMotion(self._steer(name), present, self.time)
        for schedule in self._schedules.values():
            schedule.priority = None
        self._waiting.clear()
        self._is_playing = False

    def _raise_postures(self, references: References) -> References:
        following = [p.motions for p in self._running if isinstance(p, JointPursuit)]
        tasks = list(references.tasks)
        for index, (name, task) in enumerate(self._tasks.items()):
            if isinstance(task, PostureTask) and any(name in motions for motions in following):
                needed = _FOLLOWING_WEIGHT / (task.settings.peak_weight or 1.0)
                tasks[index] = tasks[index]._replace(
                    activation=max(tasks[index].activation, needed)
                )
        return references._replace(tasks=tuple(tasks))
