"""The control cycle that every control law shares: input checks, fallback and output limits."""

import dataclasses
import math
from abc import ABC, abstractmethod
from typing import Any, ClassVar

import numpy as np

from wbc_controller.constraints.contacts import SlidingConstraint
from wbc_controller.constraints.formulation import write_contacts
from wbc_controller.controllers.inputs import InputChecker
from wbc_controller.controllers.reflex import Reflex, ReflexSettings
from wbc_controller.controllers.sliding import Slider
from wbc_controller.controllers.spring_loads import SpringLoads
from wbc_controller.core import Array, Configurable, TypedSettings, load_kernel, setting
from wbc_controller.core.errors import SOFTWARE_FAULT, WbcError
from wbc_controller.core.kernels import sum_squares
from wbc_controller.model import UNUSABLE_STATE, Command, FailureCode, RobotState, Unwrapper
from wbc_controller.model.collisions import ObstacleSet
from wbc_controller.outputs import EffortOutput, OutputSettings, make_output
from wbc_controller.qp.solvers import load_kernels
from wbc_controller.servoing import PhaseGenerator, Plan, TargetGenerator
from wbc_controller.tasks import ImpedanceTask, PostureTask, References, TaskSet
from wbc_controller.tasks.impedance import list_springs

MAX_EXTRAPOLATION = 0.1
"""References older than this, in s, are held at rest rather than extrapolated."""

OPEN_LOOPS = "no pose closes the loops with the actuators where they are"


class ControllerSettings(ReflexSettings, OutputSettings, TypedSettings):
    """A control law."""

    type: str = setting("The control law: a built-in name, or `module:Class`.", "torque_qp")
    period: float = setting("Time between two commands.", 0.001, unit="s", ge=1e-4, le=0.1)
    max_jump: float = setting(
        "A joint that moves this much more between two states than its speed explains stops the "
        "robot. For a prismatic joint it is a fifth of this, in m.",
        0.1,
        unit="rad",
        gt=0,
        live=True,
    )


class ControlError(WbcError):
    """A control law has no solution in this cycle, so the fallback command is sent."""

    def __init__(self, cause: str, code: FailureCode = FailureCode.NO_SOLUTION) -> None:
        super().__init__(cause)
        self.code = code


class Controller(Configurable, ABC):
    """The control cycle: it checks the inputs, runs a control law, and limits the command.

    Create a `TorqueController` or a `VelocityController`, or call `build_controller(scenario)`.
    Then, in each cycle:

        command = controller.step(RobotState(time, q, v))

    Every controller takes the keys `period`, `max_torque_rate`, `max_acceleration`, `safe_damping`,
    `max_jump` and `on_collision`. For a control law of your own, subclass `WholeBodyController`.

    Attributes:
        gives_velocities: Whether the law gives joint velocities rather than torques.
        task_set: The tasks, bound to the formulation of the plant.
        tasks: Those tasks, by name.
        contacts: The plant's contacts, by name.
        model: The robot. Its `joint_names` give the order of a command.
        output: The stage that keeps commands within their limits.
        reflex: The collision detection, with its momentum observer, if it is on.
        is_relaxed: Whether any soft constraint had to be relaxed in the last cycle.
    """

    settings: ControllerSettings
    gives_velocities: ClassVar[bool] = False

    def __init__(self, settings: ControllerSettings, task_set: TaskSet) -> None:
        self.settings, self.task_set = settings, task_set
        self.formulation, self.tasks = task_set
        self.model, self._plant = task_set.model, task_set.plant
        self.contacts = self._plant.contacts
        self.output = make_output(settings, self.model, from_velocities=self.gives_velocities)
        self.is_relaxed = False
        self._contact_constraints = self.formulation.contact_constraints
        self._write_contacts = load_kernel(write_contacts, self.formulation)
        self._last_time, self._period = -math.inf, settings.period
        self._joint_shape = (len(self.model.joint_names),)
        self._inputs = InputChecker(task_set)
        self._unwrapper = Unwrapper(self.model, settings.max_jump)
        self._last_references: References | None = None
        self._targets: TargetGenerator | None = None
        self.reflex = Reflex.choose(settings, task_set, self.output)
        sliding = (c for c in self._contact_constraints if isinstance(c, SlidingConstraint))
        self._sliders = [Slider(constraint, task_set) for constraint in sliding]
        self._sensing = [
            n for n, t in self.tasks.items() if isinstance(t, ImpedanceTask) and t.sensor
        ]
        springs, self._spring_loads = list_springs(self.tasks.values()), None
        if springs and isinstance(self.output, EffortOutput):
            self._spring_loads = SpringLoads(springs, self.output)
        self._interacts = bool(self._sliders or self._sensing or springs or self._plant.belongings)
        self._grasps = tuple(grasp.settings.closed for grasp in self._plant.grasps.values())

    def step(self, state: RobotState, references: References | None = None) -> Command:
        """Run one control cycle. A state older than the last one begins a new episode.

        The angle of a continuous joint may be wrapped. After any other jump in position, only the
        fallback command is sent, until `reset`.

        Args:
            state: The measured state.
            references: From a reference generator. Without them, each task tracks its target.

        Returns:
            The control law's command, or the fallback with the reason in `failure` and `code`.

        Raises:
            InputError: If an array has the wrong shape. Invalid values never raise, except in the
                first state of a position-controlled robot.
        """
        state = self._inputs.check_state(state)
        if self._plant.lease.is_tuned:
            self.retune(self.settings)
        if references is not self._last_references and references is not None:
            references = self._inputs.check_references(references)
        if state.time < self._last_time:
            self.reset()
        self._period = self.formulation.period[0] = period = self._measure_period(state)
        if references is not self._last_references:
            self._take_references(state, references)
        state, output = self._unwrapper.unwrap(state), self.output
        if not self.model.update_if_usable(state):
            values = output.fall_back_blindly(state, period)
            return self._report(values, ControlError(UNUSABLE_STATE, FailureCode.INVALID_STATE))
        if references is None and self._targets is None:
            self._targets = TargetGenerator(self.task_set, state)
        try:
            command = output.make_command(output.follow(self._follow(references), period))
        except ControlError as error:
            return self._report(self.output.fall_back(self._plant, period), error)
        except Exception as error:  # A command must be sent, whatever a user's task raises.
            cause = f"{SOFTWARE_FAULT}{type(error).__name__}: {error}"
            fault = ControlError(cause, FailureCode.SOFTWARE_FAULT)
            return self._report(self.output.fall_back(self._plant, period), fault)
        if self.reflex is not None:
            command.collision = self.reflex.collision
        command.grasps = self._grasps
        return command

    def set_target(self, task: str, value: Any = None, **parts: Any) -> None:
        """Set a task's target by the task's name, with the arguments of `Task.set_target`."""
        self.task_set.find_task(task).set_target(value, **parts)

    def tune(self, task: str, **keys: Any) -> None:
        """Change a task's live keys by the task's name, as `Task.tune` does."""
        self.task_set.find_task(task).tune(**keys)

    def resume(self) -> None:
        """Follow the references again after a collision, wherever they are."""
        if self.reflex is not None:
            self.reflex.reset()

    def warm_up(self) -> None:
        """Compile or load every kernel, so that no cycle waits for one."""
        load_kernels()
        self.see(ObstacleSet(0.0, []))
        readings = {name: np.zeros(6) for name in self._sensing}
        start = dataclasses.replace(self.model.start, wrist_wrenches=readings)
        holding = Plan(dict.fromkeys(self.task_set.tasks), {}, {})
        self.step(start, PhaseGenerator(self.task_set, holding, start).compute_references())
        self.see(ObstacleSet(-math.inf, []))
        self.reset()

    def see(self, obstacles: ObstacleSet) -> None:
        """Update the obstacles from a point cloud. Without a collision world this does nothing."""
        if (collision_world := self._plant.collision_world) is not None:
            collision_world.see(obstacles)

    def reset(self) -> None:
        """Forget all earlier cycles, so that the next is like a new controller's first."""
        self._last_time = -math.inf
        self._last_references = self._targets = None
        self._unwrapper.reset()
        self.output.reset()
        self.resume()
        self._plant.belongings.reset()
        if self._spring_loads is not None:
            self._spring_loads.observer.reset()
        for constraint in self._contact_constraints:
            constraint.reset()
        for task in self.task_set.tasks.values():
            task.reset()

    def retune(self, settings: ControllerSettings) -> None:
        """Apply changed live settings of the controller, tasks, contacts and joint limits."""
        for constraint in self._contact_constraints:
            constraint.retune()
        for task in self.task_set.tasks.values():
            task.notice_settings()
        self.settings = self.output.settings = settings
        if self.reflex is not None:
            self.reflex.settings = settings
        self._unwrapper.max_jump, self._plant.lease.is_tuned = settings.max_jump, False

    def stop(self, state: RobotState) -> Array:
        """Return the safe stop, even for an invalid state: damping, zero velocity, or a hold."""
        state = self._unwrapper.unwrap(self._inputs.check_state(state))
        return self.output.stop(state, self.settings.safe_damping, self._measure_period(state))

    @abstractmethod
    def compute_command(self, references: References, age: float) -> Array:
        """Return the law's torques (N m) or velocities (rad/s), shape (joints,).

        The model and the contacts are already updated.

        Args:
            references: What each task should track.
            age: The time since the references were computed, s.

        Raises:
            ControlError: If the law has no solution.
        """

    def _report(self, values: Array, failure: ControlError) -> Command:
        command = self.output.make_command(values)
        command.failure, command.code, command.grasps = str(failure), failure.code, self._grasps
        return command

    def _measure_period(self, state: RobotState) -> float:
        """Return the time since the last state, s, but at least the nominal period."""
        if not math.isfinite(state.time):
            return self.settings.period
        elapsed, self._last_time = float(state.time - self._last_time), state.time
        return elapsed if self.settings.period < elapsed < math.inf else self.settings.period

    def _follow(self, references: References | None) -> Array:
        if references is None:
            assert self._targets is not None
            references = self._inputs.check_references(self._targets.compute_references())
        if self._contact_constraints:
            for index, constraint in enumerate(self._contact_constraints):
                constraint.engage(references.contacts[index], self._period)
            self._write_contacts(self.formulation)
        if self._unwrapper.jump:
            raise ControlError(self._unwrapper.jump, FailureCode.INVALID_STATE)
        age = float(self.model.state.time - references.time)
        if self._inputs.invalid_weight or not math.isfinite(age):
            cause = self._inputs.invalid_weight or "the time of the references is not finite"
            raise ControlError(cause, FailureCode.INVALID_REFERENCE)
        if self.model.loops and not self.model.loops.is_closed:
            raise ControlError(OPEN_LOOPS, FailureCode.INVALID_STATE)
        collision_world = self._plant.collision_world
        if collision_world and (
            cause := collision_world.describe_stale_obstacles(self.model.state.time)
        ):
            raise ControlError(cause, FailureCode.STALE_OBSTACLES)
        if age > MAX_EXTRAPOLATION:
            references, age = references.at_rest(), 0.0
        if age < 0:
            age = 0.0
        if self.reflex is not None:
            references = self.reflex.adapt(references)
        if self._interacts:
            references = self._interact(references, age)
        wanted = self.compute_command(references, age)
        if wanted.shape != self._joint_shape:
            raise ControlError(f"the control law gave an array of the shape {wanted.shape}")
        if not math.isfinite(sum_squares(wanted)):
            raise ControlError("the control law gave a value that is not finite")
        return wanted

    def _interact(self, references: References, age: float) -> References:
        """Check the wrist sensors, work the grasps and springs, and adapt to sliding contacts."""
        for name in self._sensing:
            if not np.isfinite(self.model.state.wrist_wrenches.get(name, np.nan)).all():
                cause = f"the wrist sensor of the {name} task gives no finite reading"
                raise ControlError(cause, FailureCode.INVALID_STATE)
        self._grasps = references.grasps
        self._plant.belongings.update(references.grasps)
        if self._spring_loads is not None:
            self._spring_loads.update()
        for slider in self._sliders:
            references = slider.adapt(references, age)
        return references

    def _take_references(self, state: RobotState, references: References | None) -> None:
        if references is not None:
            self._targets = None  # A task without a target will hold what they leave it at.
            self._unwrapper.unwrap(state)
            if self._unwrapper.has_wrapped:
                self._adopt_turns(references)
        self._last_references = references

    def _adopt_turns(self, references: References) -> None:
        """Where a posture reference starts or jumps, unwrap the joint to the reference's turn.

        A motion planned from a wrapped angle would otherwise undo all the turns made so far.
        """
        earlier = self._last_references
        for index, task in enumerate(self.task_set.tasks.values()):
            if isinstance(task, PostureTask) and references.tasks[index].activation > 0:
                value = references.tasks[index].value
                leaps = np.abs(value - (earlier.tasks[index].value if earlier else np.inf)) > np.pi
                self._unwrapper.adopt_turns(task.joints[leaps], value[leaps])
