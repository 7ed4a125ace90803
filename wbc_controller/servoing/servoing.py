"""Turn trajectories and phases into references."""

from collections.abc import Mapping

from wbc_controller.errors import located
from wbc_controller.model import RobotState
from wbc_controller.references import Reference, References
from wbc_controller.servoing.conditions import CONDITIONS, Condition, Situation
from wbc_controller.servoing.motion import Motion
from wbc_controller.servoing.settings import PhaseSettings
from wbc_controller.tasks import TaskSet


class Servoing:
    """Runs the phases of one episode. Its clock starts at the state it is given.

    Attributes:
        situation: The measured robot and the current motions.
        phase_starts: When each phase that has begun did so, s since the start.
    """

    def __init__(
        self, task_set: TaskSet, phases: Mapping[str, PhaseSettings], start: RobotState
    ) -> None:
        self._tasks = task_set.tasks
        self._model = task_set.dynamics.model
        self._model.update(start)
        self._start_time = start.time
        self._motions: dict[str, Motion] = {}
        for name, task in self._tasks.items():
            with located(f"tasks.{name}.trajectory"):
                origin = task.compute_origin()
                self._motions[name] = Motion(task.settings.trajectory, task.space, origin, 0.0)
        self._activations = {name: task.settings.activation for name, task in self._tasks.items()}
        self._contacts = {n: c.settings.active for n, c in task_set.dynamics.contacts.items()}
        self.situation = Situation(task_set, self._motions)
        self.phase_starts: dict[str, float] = {}
        self._waiting = [
            (name, phase, self._prepare(name, phase)) for name, phase in phases.items()
        ]

    @property
    def in_last_phase(self) -> bool:
        """Whether every phase has begun."""
        return not self._waiting

    @property
    def planned_duration(self) -> float:
        """When the last of the current motions plans to reach its goal, s since the start."""
        return max((motion.end_time for motion in self._motions.values()), default=0.0)

    def step(self, state: RobotState) -> References:
        """Begin the phases that are due, and return the references for the state's time."""
        self._model.update(state)
        time = self.situation.time = state.time - self._start_time
        while self._waiting and self._waiting[0][2].check():
            name, phase, _ = self._waiting.pop(0)
            self.phase_starts[name] = self.situation.phase_start = time
            self._begin(phase, time)
        tasks = tuple(
            Reference(*motion.sample(time), self._activations[name])
            for name, motion in self._motions.items()
        )
        return References(state.time, tasks, tuple(self._contacts.values()))

    def _prepare(self, name: str, phase: PhaseSettings) -> Condition:
        """Check a phase now, so that a mistake in it cannot surface while the robot moves."""
        task_set = self.situation.task_set
        with located(f"phases.{name}"):
            for contact in phase.contacts:
                task_set.dynamics.find_contact(contact, key=f"contacts.{contact}")
            for task_name, change in phase.tasks.items():
                task = task_set.find_task(task_name, key=f"tasks.{task_name}")
                with located(f"tasks.{task_name}.trajectory"):
                    Motion(change.trajectory, task.space, task.compute_origin(), 0.0)
            with located("when"):
                return CONDITIONS.create(phase.when, self.situation)

    def _begin(self, phase: PhaseSettings, time: float) -> None:
        self._contacts.update(phase.contacts)
        for name, change in phase.tasks.items():
            task = self._tasks[name]
            if self._activations[name] == 0:
                # It has drifted from its reference meanwhile, so it starts anew from where it is.
                trajectory = change.trajectory or task.settings.trajectory
                self._motions[name] = Motion(trajectory, task.space, task.compute_origin(), time)
            elif change.trajectory is not None:
                origin = self._motions[name].sample(time).position
                self._motions[name] = Motion(change.trajectory, task.space, origin, time)
            if change.activation is not None:
                self._activations[name] = change.activation
