"""The reference generator that follows trajectories through a sequence of phases."""

import math
from collections.abc import Mapping
from typing import NamedTuple, Self

from wbc_controller.core import located, unknown_name
from wbc_controller.model import RobotState
from wbc_controller.servoing.conditions import CONDITIONS, Condition, ConditionSettings, Situation
from wbc_controller.servoing.generator import ReferenceGenerator
from wbc_controller.servoing.motion import BaseMotion, Motion
from wbc_controller.servoing.schedule import WeightSchedule
from wbc_controller.servoing.settings import PhaseSettings
from wbc_controller.tasks import FrameTask, MotionTask, Reference, References, TaskSet, WrenchTask
from wbc_controller.trajectories import Priority, PrioritySettings, TrajectorySettings


class Plan(NamedTuple):
    """A scripted motion.

    Attributes:
        trajectories: Each task's initial trajectory.
        phases: The phases, in order.
        priorities: The time-varying priorities, by task.
        success: The conditions under which it has succeeded, once it has been played.
        time_limit: By when it should have, s.
    """

    trajectories: Mapping[str, TrajectorySettings | None]
    phases: Mapping[str, PhaseSettings]
    priorities: Mapping[str, PrioritySettings]
    success: Mapping[str, ConditionSettings] = {}
    time_limit: float = math.inf

    @classmethod
    def of_tasks(cls, task_set: TaskSet) -> Self:
        """Return the plan that the tasks' own keys give."""
        settings = {name: task.settings for name, task in task_set.tasks.items()}
        priorities = {name: task.priority for name, task in settings.items() if task.priority}
        return cls({name: task.trajectory for name, task in settings.items()}, {}, priorities)

    def list_scripted_tasks(self) -> set[str]:
        """Name the tasks that it moves or changes. With phases, any task may matter."""
        if self.phases:
            return {*self.trajectories}
        return {name for name, given in self.trajectories.items() if given} | {*self.priorities}

    def find_trajectory(self, task: str, phase: str | None) -> TrajectorySettings | None:
        """Return the trajectory that a phase gives a task, or else the task's initial one."""
        changed = None if phase is None else self.phases[phase].tasks[task].trajectory
        return changed or self.trajectories[task]


class PhaseGenerator(ReferenceGenerator):
    """A linear state machine over the phases of one episode. Its clock starts at `start`.

    Attributes:
        situation: The measured robot and the current motions.
        phase_starts: The start time of each phase so far, s since the start.
    """

    def __init__(self, task_set: TaskSet, plan: Plan, start: RobotState) -> None:
        super().__init__(task_set, start)
        self._plan, self._tasks = plan, task_set.tasks
        self._motions: dict[str, BaseMotion] = {}
        self._begun_by: dict[str, str] = {}  # The phase that gave a task its present motion.
        for name, task in self._tasks.items():
            with located(f"tasks.{name}.trajectory"):
                origin = task.compute_origin()
                self._motions[name] = Motion(plan.trajectories[name], task, origin, 0.0)
        self._schedules = {
            name: WeightSchedule(task, plan.priorities.get(name))
            for name, task in self._tasks.items()
        }
        self._contacts: dict[str, float] = {
            name: contact.settings.active for name, contact in task_set.plant.contacts.items()
        }
        self._grasps = {name: g.settings.closed for name, g in task_set.plant.grasps.items()}
        self._pressing = {  # The sliding contact of each task that presses on one, by its index.
            index: task.settings.contact
            for index, task in enumerate(self._tasks.values())
            if isinstance(task, WrenchTask) and task.slides
        }
        self.situation = Situation(task_set, self._motions)
        self.phase_starts: dict[str, float] = {}
        self._waiting = {name: self._prepare(name) for name in plan.phases}

    @property
    def in_last_phase(self) -> bool:
        """Whether every phase has begun."""
        return not self._waiting

    @property
    def planned_duration(self) -> float:
        """The latest end time of the current motions and priorities, s since the start."""
        plans: list[BaseMotion | Priority] = [*self._motions.values()]
        plans += [schedule.priority for schedule in self._schedules.values() if schedule.priority]
        return max((plan.end_time for plan in plans), default=0.0)

    @property
    def repeats(self) -> bool:
        """Whether any motion runs back and forth for ever."""
        return any(motion.repeats for motion in self._motions.values())

    def list_moved_tasks(self) -> list[str]:
        """Name the active motion tasks that a trajectory moves."""
        return [
            name
            for name, task in self._tasks.items()
            if isinstance(task, MotionTask)
            and self._schedules[name].activation > 0
            and self._plan.find_trajectory(name, self._begun_by.get(name))
        ]

    def hold(self, references: References) -> None:
        """Go on from these references, at rest, with their activations, contacts and grasps."""
        for (name, task), reference in zip(self._tasks.items(), references.tasks, strict=True):
            self._motions[name] = Motion(None, task, reference.value, self.time)
            self._schedules[name].activation = reference.activation
        self._contacts = dict(zip(self._contacts, references.contacts, strict=True))
        self._grasps = dict(zip(self._grasps, references.grasps, strict=True))

    def compute_references(self) -> References:
        """Begin the phases that are due, and return the references for the state's time."""
        time = self.situation.time = self.time
        for name, condition in list(self._waiting.items()):
            if not condition.check():
                break
            del self._waiting[name]
            self.phase_starts[name] = self.situation.phase_start = time
            self._begin(name, time)
        tasks = [
            Reference(*motion.sample(time), *self._schedules[name].sample(motion, time))
            for name, motion in self._motions.items()
        ]
        for index, contact in self._pressing.items():
            if not self._contacts[contact]:
                tasks[index] = tasks[index]._replace(activation=0.0)
        shares, grasps = tuple(self._contacts.values()), tuple(self._grasps.values())
        self.task_set.plant.adopt(shares, grasps)
        return References(self.model.state.time, tuple(tasks), shares, grasps)

    def measure_lag(self, references: References) -> float:
        """Return the greatest tracking error of a task with a trajectory, in that task's unit."""
        moved = self.list_moved_tasks()
        lags = [
            self._tasks[name].compute_distance(reference.value)
            for name, reference in zip(self._tasks, references.tasks, strict=True)
            if name in moved
        ]
        return max(lags, default=0.0)

    def halt(self, references: References) -> References:
        """Return references at rest that hold each task with a trajectory at its measured value.

        With time-varying priorities, any task may be moving the robot, and every weight may be too
        low to hold it. All motion tasks are then held, at their full weight.
        """
        at_rest, tasks, moved = references.at_rest(), [], self.list_moved_tasks()
        for (name, task), reference in zip(self._tasks.items(), at_rest.tasks, strict=True):
            if self._plan.priorities and isinstance(task, MotionTask):
                reference = reference._replace(value=task.compute_origin(), emphasis=None)
            elif name in moved:
                reference = reference._replace(value=task.compute_origin())
            tasks.append(reference)
        return at_rest._replace(tasks=tuple(tasks))

    def retune(self, plan: Plan, blend: float) -> None:
        """Switch to a plan with changed numbers, and fade each change in over `blend` (s).

        Raises:
            InputError: If a changed motion cannot be planned. The old plan then stays.
        """
        changed = {}
        for name, motion in self._motions.items():
            phase = self._begun_by.get(name)
            trajectory = plan.find_trajectory(name, phase)
            if trajectory != self._plan.find_trajectory(name, phase) and isinstance(motion, Motion):
                changed[name] = motion.change_into(trajectory, self.situation.time, blend)
        self._plan = plan
        self._motions.update(changed)
        for name, schedule in self._schedules.items():
            if (priority := schedule.priority) and plan.priorities[name] != priority.settings:
                schedule.priority = priority.fade_into(
                    plan.priorities[name], self.situation.time, blend
                )
        for name, condition in self._waiting.items():
            condition.settings = plan.phases[name].when

    def _prepare(self, name: str) -> Condition:
        """Check a phase now, so that a mistake in it cannot surface while the robot moves."""
        task_set, phase = self.task_set, self._plan.phases[name]
        with located(f"phases.{name}"):
            for contact in phase.contacts:
                task_set.plant.find_contact(contact, key=f"contacts.{contact}")
            for grasp in phase.grasps.keys() - self._grasps.keys():
                raise unknown_name("grasp", grasp, self._grasps, key=f"grasps.{grasp}")
            for task_name, change in phase.tasks.items():
                task = task_set.find_task(task_name, key=f"tasks.{task_name}")
                with located(f"tasks.{task_name}.trajectory"):
                    Motion(change.trajectory, task, task.compute_origin(), 0.0)
            with located("when"):
                return CONDITIONS.create(phase.when, self.situation)

    def _begin(self, phase_name: str, time: float) -> None:
        phase = self._plan.phases[phase_name]
        self._contacts.update(phase.contacts)
        self._grasps.update(phase.grasps)
        for name, change in phase.tasks.items():
            task = self._tasks[name]
            was_off = self._schedules[name].activation == 0
            lifts_off = isinstance(task, FrameTask) and any(
                contact.is_pressing and not self._contacts[contact.name]
                for contact in task.sliding_contacts
            )
            if was_off or change.trajectory is not None:
                trajectory = self._plan.find_trajectory(name, phase_name)
                if was_off or lifts_off:  # It has left its reference, so it starts where it is.
                    self._motions[name] = Motion(trajectory, task, task.compute_origin(), time)
                else:
                    self._motions[name] = self._motions[name].lead_into(trajectory, time)
                self._begun_by[name] = phase_name
            if change.activation is not None:
                self._schedules[name].activation = change.activation
