"""The interface of a controller, and the checks that no control law can skip."""

import math
from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from wbc_controller.arrays import Array
from wbc_controller.controllers.safe_torque import Damper, compute_holding_torques
from wbc_controller.errors import InputError, WbcError
from wbc_controller.kernels import clip, kernel, sum_squares
from wbc_controller.model import UNUSABLE_STATE, RobotState
from wbc_controller.references import References
from wbc_controller.settings import Configurable, TypedSettings, setting
from wbc_controller.tasks import TaskSet

MAX_EXTRAPOLATION = 0.1
"""References older than this, in s, are held at rest rather than extrapolated."""


class ControllerSettings(TypedSettings):
    """A control law."""

    type: str = setting("Which one: a built-in name, or `module:Class`.", "torque_qp")
    period: float = setting("Time between two commands.", 0.001, unit="s", ge=1e-4, le=0.1)
    safe_damping: float = setting(
        "Rate at which the safe torque slows the joints.", 10.0, unit="1/s", ge=0, live=True
    )
    max_torque_rate: float = setting(
        "How fast any joint's torque may change.", 1000.0, unit="N m/s", gt=0, live=True
    )


class Command(NamedTuple):
    """The outcome of one cycle.

    Attributes:
        torques: N m, shape (joints,). Always finite and within the effort and rate limits.
        failure: Empty if the control law gave them; else why the safe torque went out instead.
    """

    torques: Array
    failure: str = ""


class _Rise(NamedTuple):
    origin: Array
    start: float
    duration: float


class ControlError(WbcError):
    """A control law has no torques for this cycle."""


class Controller(Configurable, ABC):
    """Turns a state and references into joint torques.

    Attributes:
        model: The robot. Its `joint_names` give the order of the torques.
        is_relaxed: Whether the joint limits' bounds had to yield in the last cycle.
    """

    Settings = ControllerSettings

    def __init__(self, settings: ControllerSettings, task_set: TaskSet) -> None:
        self.settings = settings
        self.task_set = task_set
        self.model = task_set.dynamics.model
        self.is_relaxed = False
        self._contacts = list(task_set.dynamics.contacts.values())
        self._effort = self.model.joint_data.effort
        self._damper = Damper(self.model)
        self._last_time = -math.inf
        self._last_torques = np.zeros(len(self._effort))
        self._has_last = False
        self._state_shapes = (self.model.start.configuration.shape, self.model.start.velocity.shape)
        self._reference_shapes = [
            (task.measure().shape, (task.space.size,), (task.space.size,))
            for task in task_set.tasks.values()
        ]
        self._checked_references: References | None = None
        self._rise: _Rise | None = None

    def step(self, state: RobotState, references: References) -> Command:
        """Run one control cycle. A state older than the last one begins a new episode.

        Raises:
            InputError: If an array has the wrong shape. Wrong values never raise.
        """
        self._check_shapes(state, references)
        if state.time < self._last_time:
            self.reset()
        period = self._measure_period(state)
        torques, failure = self._compute_command(state, references, period)
        if self._rise is not None:
            torques = self._blend_in(torques, self._rise)
        return Command(self._limit(torques, period), failure)

    def reset(self) -> None:
        """Forget all earlier cycles, so that the next is like a new controller's first."""
        self._last_time, self._has_last, self._rise = -math.inf, False, None
        for contact in self._contacts:
            contact.reset()
        for task in self.task_set.tasks.values():
            task.reset()

    def rise_from(self, torques: Array, time: float, duration: float) -> None:
        """Go on as if the last command had been `torques` (N m). A first is otherwise free.

        From `time` on, the commands pass from there to the control law's over `duration` (s).
        """
        origin = np.clip(np.nan_to_num(torques, nan=0.0), -self._effort, self._effort)
        self._last_torques[:], self._has_last = origin, True
        self._rise = _Rise(origin, time, duration) if duration > 0 else None

    @property
    def is_rising(self) -> bool:
        """Whether the commands are still on their way to the control law's."""
        return self._rise is not None

    def retune(self, settings: ControllerSettings) -> None:
        """Take up changed live settings, and the model's present limits."""
        self.settings = settings

    def damp(self, state: RobotState) -> Array:
        """Return torques (N m) that only slow the joints, whatever the state holds."""
        return self._brake(state, self._measure_period(state))

    @abstractmethod
    def compute_torques(self, references: References, age: float) -> Array:
        """Apply the control law to the updated model, or raise `ControlError`."""

    def _measure_period(self, state: RobotState) -> float:
        """Return the time since the last state, s, as a robot may be slower than it should be."""
        if not math.isfinite(state.time):
            return self.settings.period
        elapsed, self._last_time = state.time - self._last_time, state.time
        return elapsed if self.settings.period < elapsed < math.inf else self.settings.period

    def _brake(self, state: RobotState, period: float) -> Array:
        return self._damper.compute_torques(state.velocity, self.settings.safe_damping, period)

    def _compute_command(self, state: RobotState, references: References, period: float) -> Command:
        if not self.model.accepts(state):
            return Command(self._brake(state, period), UNUSABLE_STATE)
        self.model.update(state)
        for contact, active in zip(self._contacts, references.contacts, strict=True):
            contact.engage(bool(active))
            contact.update()
        try:
            return Command(self._leave_out_gravity(self._follow(references)))
        except ControlError as error:
            failure = str(error)
        except Exception as error:  # Whatever a user's own task raises, a torque has to go out.
            failure = f"{type(error).__name__}: {error}"
        holding = compute_holding_torques(self.task_set.dynamics)
        holding = np.where(np.isfinite(holding), holding, 0.0)
        return Command(self._leave_out_gravity(holding + self._brake(state, period)), failure)

    def _leave_out_gravity(self, torques: Array) -> Array:
        """The effort limits hold for the sum too, where the drives add to a command."""
        if not self.model.adds_gravity:
            return torques
        return np.clip(torques, -self._effort, self._effort) - self.model.compute_added_torques()

    def _blend_in(self, torques: Array, rise: _Rise) -> Array:
        share = max((self._last_time - rise.start) / rise.duration, 0.0)
        if not share < 1:
            self._rise = None
            return torques
        return rise.origin + share * (np.clip(torques, -self._effort, self._effort) - rise.origin)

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
        if age > MAX_EXTRAPOLATION:
            references, age = references.at_rest(), 0.0
        torques = self.compute_torques(references, max(age, 0.0))
        if torques.shape != self._effort.shape:
            raise ControlError(f"the control law gave torques of the shape {torques.shape}")
        if not math.isfinite(sum_squares(torques)):
            raise ControlError("the control law gave a torque that is not finite")
        return torques

    def _check_shapes(self, state: RobotState, references: References) -> None:
        """Compiled code does not check its indices, so this does, once for each message."""
        given = (state.configuration.shape, state.velocity.shape)
        if given != self._state_shapes:
            raise InputError(
                f"the state has the shapes {given}; this robot needs {self._state_shapes}"
            )
        if state.torques is not None and state.torques.shape != self._effort.shape:
            raise InputError(f"the state's torques need the shape {self._effort.shape}")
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

    def _limit(self, torques: Array, period: float) -> Array:
        """Bound the change since the last cycle, if there was one, and then the size."""
        max_change = self.settings.max_torque_rate * period if self._has_last else math.inf
        _follow_within_limits(torques, max_change, self._effort, self._last_torques)
        self._has_last = True
        return self._last_torques.copy()


@kernel
def _follow_within_limits(wanted: Array, max_change: float, effort: Array, torques: Array) -> None:
    for joint, last in enumerate(torques):
        reachable = min(max(wanted[joint], last - max_change), last + max_change)
        torques[joint] = clip(reachable, effort[joint])
