"""The interface of a controller, and the checks that no control law can skip."""

import math
from abc import ABC, abstractmethod
from typing import ClassVar, NamedTuple

import numpy as np

from wbc_controller.controllers.inputs import InputChecker
from wbc_controller.core.arrays import Array
from wbc_controller.core.errors import SOFTWARE_FAULT, WbcError
from wbc_controller.core.kernels import sum_squares
from wbc_controller.core.settings import Configurable, TypedSettings, setting
from wbc_controller.model import UNUSABLE_STATE, RobotState, Unwrapper
from wbc_controller.model.collisions import ObstacleSet
from wbc_controller.outputs import OutputSettings, make_output
from wbc_controller.tasks import TaskSet
from wbc_controller.tasks.posture import PostureTask
from wbc_controller.tasks.references import References

MAX_EXTRAPOLATION = 0.1
"""References older than this, in s, are held at rest rather than extrapolated."""

OPEN_LOOPS = "no pose closes the loops with the actuators where they are"


class ControllerSettings(OutputSettings, TypedSettings):
    """A control law."""

    type: str = setting("Which one: a built-in name, or `module:Class`.", "torque_qp")
    period: float = setting("Time between two commands.", 0.001, unit="s", ge=1e-4, le=0.1)
    max_jump: float = setting(
        "How much further than its speed explains a joint may move between two states. More stops "
        "the robot. For a sliding joint it is a fifth of this, in m.",
        0.1,
        unit="rad",
        gt=0,
        live=True,
    )


class Command(NamedTuple):
    """The outcome of one cycle.

    Attributes:
        values: Torques (N m), velocities (rad/s) or positions (rad), as `robot.interface` says,
            shape (joints,). Always finite and within the limits.
        failure: Empty if the control law gave them; else why the safe command went out instead.
    """

    values: Array
    failure: str = ""


class ControlError(WbcError):
    """A control law has no answer for this cycle."""


class Controller(Configurable, ABC):
    """Turns a state and references into a command.

    Attributes:
        gives_velocities: Whether its law gives joint velocities rather than torques.
        model: The robot. Its `joint_names` give the order of a command.
        output: What keeps the commands safe.
        is_relaxed: Whether any bounds had to yield in the last cycle.
    """

    Settings = ControllerSettings
    gives_velocities: ClassVar[bool] = False

    def __init__(self, settings: ControllerSettings, task_set: TaskSet) -> None:
        self.settings = settings
        self.task_set = task_set
        self.model = task_set.dynamics.model
        self.output = make_output(settings, self.model)
        self.is_relaxed = False
        self._contacts = list(task_set.dynamics.contacts.values())
        self._last_time, self._period = -math.inf, settings.period
        self._joint_shape = (len(self.model.joint_names),)
        self._inputs = InputChecker(task_set)
        self._unwrapper = Unwrapper(self.model, settings.max_jump)
        self._last_references: References | None = None

    def step(self, state: RobotState, references: References) -> Command:
        """Run one control cycle. A state older than the last one begins a new episode.

        A continuous joint may be reported within one turn. After any other jump in position, only
        the safe command goes out, until `reset`.

        Raises:
            InputError: If an array has the wrong shape. Wrong values never raise, unless they are
                the first positions of a robot that takes positions.
        """
        state = self._inputs.check_state(state)
        references = self._inputs.check_references(references)
        if state.time < self._last_time:
            self.reset()
        self._period = period = self._measure_period(state)
        state = self._unwrap(state, references)
        if not self.model.accepts(state):
            return Command(self.output.fall_back_blindly(state, period), UNUSABLE_STATE)
        self.model.update(state)
        for contact, active in zip(self._contacts, references.contacts, strict=True):
            contact.engage(bool(active))
            contact.update()
        try:
            return Command(self.output.follow(self._follow(references), period))
        except ControlError as error:
            failure = str(error)
        except Exception as error:  # Whatever a user's own task raises, a command has to go out.
            failure = f"{SOFTWARE_FAULT}{type(error).__name__}: {error}"
        return Command(self.output.fall_back(self.task_set.dynamics, period), failure)

    def see(self, obstacles: ObstacleSet) -> None:
        """Take in the obstacles of a point cloud. A scenario without `collisions` ignores them."""
        if (collision_world := self.task_set.dynamics.collision_world) is not None:
            collision_world.see(obstacles)

    def reset(self) -> None:
        """Forget all earlier cycles, so that the next is like a new controller's first."""
        self._last_time = -math.inf
        self._last_references = None
        self._unwrapper.reset()
        self.output.reset()
        for contact in self._contacts:
            contact.reset()
        for task in self.task_set.tasks.values():
            task.reset()

    def retune(self, settings: ControllerSettings) -> None:
        """Take up changed live settings, and the model's present limits."""
        self.settings = self.output.settings = settings
        self._unwrapper.max_jump = settings.max_jump

    def stop(self, state: RobotState) -> Array:
        """Return the safe stop, whatever the state holds: damping, no velocity, or a hold."""
        state = self._unwrapper.unwrap(self._inputs.check_state(state))
        return self.output.stop(state, self.settings.safe_damping, self._measure_period(state))

    @abstractmethod
    def compute_command(self, references: References, age: float) -> Array:
        """Return the law's torques or velocities for the updated model, or raise `ControlError`."""

    def _measure_period(self, state: RobotState) -> float:
        """Return the time since the last state, s, as a robot may be slower than it should be."""
        if not math.isfinite(state.time):
            return self.settings.period
        elapsed, self._last_time = float(state.time - self._last_time), state.time
        return elapsed if self.settings.period < elapsed < math.inf else self.settings.period

    def _follow(self, references: References) -> Array:
        if self._unwrapper.jump:
            raise ControlError(self._unwrapper.jump)
        age = float(self.model.state.time - references.time)
        if not math.isfinite(age):
            raise ControlError("the time of the references is not finite")
        for task in references.tasks:
            if not 0 <= task.activation < math.inf:
                raise ControlError("a task's activation is negative or not finite")
            factors = () if task.emphasis is None else task.emphasis.tolist()
            if factors and not all(0 <= factor < math.inf for factor in factors):
                raise ControlError("a task's emphasis is negative or not finite")
        if self.model.loops and not self.model.loops.is_closed:
            raise ControlError(OPEN_LOOPS)
        collision_world = self.task_set.dynamics.collision_world
        if collision_world and (
            cause := collision_world.describe_stale_obstacles(self.model.state.time)
        ):
            raise ControlError(cause)
        if age > MAX_EXTRAPOLATION:
            references, age = references.at_rest(), 0.0
        wanted = self.compute_command(references, max(age, 0.0))
        if wanted.shape != self._joint_shape:
            raise ControlError(f"the control law gave an array of the shape {wanted.shape}")
        if not math.isfinite(sum_squares(wanted)):
            raise ControlError("the control law gave a value that is not finite")
        return wanted

    def _unwrap(self, state: RobotState, references: References) -> RobotState:
        unwrapped = self._unwrapper.unwrap(state)
        if self._unwrapper.has_wrapped and references is not self._last_references:
            self._adopt_turns(references)
            unwrapped = self._unwrapper.unwrap(state)
        self._last_references = references
        return unwrapped

    def _adopt_turns(self, references: References) -> None:
        """Where a posture's reference begins or leaps, take its count of turns for ours.

        A motion that was planned from a wrapped angle would otherwise undo the turns so far.
        """
        earlier = self._last_references
        for index, task in enumerate(self.task_set.tasks.values()):
            if isinstance(task, PostureTask) and references.tasks[index].activation > 0:
                value = references.tasks[index].value
                leaps = np.abs(value - (earlier.tasks[index].value if earlier else np.inf)) > np.pi
                self._unwrapper.adopt_turns(task.joints[leaps], value[leaps])
