"""The interface of a controller, and the checks that no control law can skip."""

import math
from abc import ABC, abstractmethod
from typing import ClassVar, NamedTuple

from wbc_controller.arrays import Array
from wbc_controller.collisions import Sighting
from wbc_controller.errors import InputError, WbcError
from wbc_controller.kernels import sum_squares
from wbc_controller.model import UNUSABLE_STATE, RobotState
from wbc_controller.outputs import OutputSettings, make_output
from wbc_controller.references import References
from wbc_controller.settings import Configurable, TypedSettings, setting
from wbc_controller.tasks import TaskSet

MAX_EXTRAPOLATION = 0.1
"""References older than this, in s, are held at rest rather than extrapolated."""

OPEN_LOOPS = "no pose closes the loops with the actuators where they are"


class ControllerSettings(OutputSettings, TypedSettings):
    """A control law."""

    type: str = setting("Which one: a built-in name, or `module:Class`.", "torque_qp")
    period: float = setting("Time between two commands.", 0.001, unit="s", ge=1e-4, le=0.1)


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
        self._last_time = -math.inf
        self._joint_shape = (len(self.model.joint_names),)
        self._state_shapes = (self.model.start.configuration.shape, self.model.start.velocity.shape)
        self._reference_shapes = [
            (task.measure().shape, (task.space.size,), (task.space.size,))
            for task in task_set.tasks.values()
        ]
        self._checked_references: References | None = None

    def step(self, state: RobotState, references: References) -> Command:
        """Run one control cycle. A state older than the last one begins a new episode.

        Raises:
            InputError: If an array has the wrong shape. Wrong values never raise, unless they are
                the first positions of a robot that takes positions.
        """
        self._check_shapes(state, references)
        if state.time < self._last_time:
            self.reset()
        period = self._measure_period(state)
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
            failure = f"{type(error).__name__}: {error}"
        return Command(self.output.fall_back(self.task_set.dynamics, period), failure)

    def see(self, sighting: Sighting) -> None:
        """Take in the obstacles of a point cloud. A scenario without `collisions` ignores them."""
        if (surroundings := self.task_set.dynamics.surroundings) is not None:
            surroundings.see(sighting)

    def reset(self) -> None:
        """Forget all earlier cycles, so that the next is like a new controller's first."""
        self._last_time = -math.inf
        self.output.reset()
        for contact in self._contacts:
            contact.reset()
        for task in self.task_set.tasks.values():
            task.reset()

    def retune(self, settings: ControllerSettings) -> None:
        """Take up changed live settings, and the model's present limits."""
        self.settings = self.output.settings = settings

    def stop(self, state: RobotState) -> Array:
        """Return the safe stop, whatever the state holds: damping, no velocity, or a hold."""
        return self.output.stop(state, self.settings.safe_damping, self._measure_period(state))

    @abstractmethod
    def compute_command(self, references: References, age: float) -> Array:
        """Return the law's torques or velocities for the updated model, or raise `ControlError`."""

    def _measure_period(self, state: RobotState) -> float:
        """Return the time since the last state, s, as a robot may be slower than it should be."""
        if not math.isfinite(state.time):
            return self.settings.period
        elapsed, self._last_time = state.time - self._last_time, state.time
        return elapsed if self.settings.period < elapsed < math.inf else self.settings.period

    def _follow(self, references: References) -> Array:
        age = self.model.state.time - references.time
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
        surroundings = self.task_set.dynamics.surroundings
        if surroundings and (cause := surroundings.describe_blindness(self.model.state.time)):
            raise ControlError(cause)
        if age > MAX_EXTRAPOLATION:
            references, age = references.at_rest(), 0.0
        wanted = self.compute_command(references, max(age, 0.0))
        if wanted.shape != self._joint_shape:
            raise ControlError(f"the control law gave an array of the shape {wanted.shape}")
        if not math.isfinite(sum_squares(wanted)):
            raise ControlError("the control law gave a value that is not finite")
        return wanted

    def _check_shapes(self, state: RobotState, references: References) -> None:
        """Compiled code does not check its indices, so this does, once for each message."""
        given = (state.configuration.shape, state.velocity.shape)
        if given != self._state_shapes:
            raise InputError(
                f"the state has the shapes {given}; this robot needs {self._state_shapes}"
            )
        if state.torques is not None and state.torques.shape != self._joint_shape:
            raise InputError(f"the state's torques need the shape {self._joint_shape}")
        for wrench in state.wrenches.values():
            if wrench.shape != (6,):
                raise InputError("each of the state's wrenches needs the shape (6,)")
        if references is self._checked_references:
            return
        shapes = [(r.value.shape, r.velocity.shape, r.acceleration.shape) for r in references.tasks]
        if shapes != self._reference_shapes or len(references.contacts) != len(self._contacts):
            raise InputError(
                f"the references have the shapes {shapes} and {len(references.contacts)} contacts; "
                f"this scenario needs {self._reference_shapes} and {len(self._contacts)}"
            )
        for task in references.tasks:
            if task.emphasis is not None and task.emphasis.shape != task.velocity.shape:
                raise InputError("a reference's emphasis needs the shape of its velocity")
        self._checked_references = references
