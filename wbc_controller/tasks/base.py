"""The interface of a task."""

import math
from abc import ABC, abstractmethod
from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field

from wbc_controller.constraints import Dynamics
from wbc_controller.core.arrays import Array
from wbc_controller.core.errors import InputError, unknown_name
from wbc_controller.core.ramps import WeightRamp
from wbc_controller.core.settings import MAX_WEIGHT, Configurable, TypedSettings, setting
from wbc_controller.qp import CostRows
from wbc_controller.tasks.references import Reference
from wbc_controller.tasks.rotation_axes import restrict_turn, turn_to_nearest
from wbc_controller.tasks.space import Space
from wbc_controller.trajectories import AnyTrajectory, PrioritySettings


class TaskSettings(TypedSettings):
    """Something that the robot should do, as well as the other tasks and the limits allow."""

    level: int = setting(
        "Its strict priority. Level 2 gets only the freedom that level 1 leaves, and so on.",
        1,
        ge=1,
        le=100,
    )
    weight: float = setting(
        "Its priority within its level: the factor on its squared error in the QP.",
        1.0,
        ge=0,
        le=MAX_WEIGHT,
        live=True,
    )
    priority: PrioritySettings | None = setting(
        "Varies the weight over time. Default: it is constant.", None, live=True
    )
    activation: float = setting("Factor on the weight, until a phase changes it.", 1.0, ge=0)
    ramp: float = setting(
        "Time over which a change of weight is spread.", 0.2, unit="s", ge=0, live=True
    )
    tolerance: float | None = setting(
        "Error from which a diagnosis finds fault, in the task's own unit. Default: 0.02 for a "
        "position, 5 for a force or torque, else 0.1.",
        None,
        gt=0,
        live=True,
    )
    axes: list[str] | None = setting(
        "Coordinates to control, such as [x, y] or [rz]. Default: all.", None, min_length=1
    )
    axis_weights: list[Annotated[float, Field(ge=0, le=MAX_WEIGHT)]] | None = setting(
        "Factor on the weight, for each of the task's coordinates. Default: ones.", None, live=True
    )
    trajectory: AnyTrajectory | None = setting(
        "Its motion. Default: stay at the start.", None, live=True
    )


class Task(Configurable, ABC):
    """A quantity to steer, as cost rows of the QP. Subclasses give `set_up` and the rest.

    Attributes:
        needs_torques: Whether its rows mean nothing on a robot that takes velocities.
        settings: Its part of the scenario. Live changes replace it between two cycles.
        dynamics: The robot with its contacts.
        model: The robot.
        space: Where its value lives.
        axes: Indices of the controlled coordinates of that space.
        rows: Its rows, one for each controlled coordinate.
    """

    Settings = TaskSettings
    usual_tolerance = 0.1
    needs_torques: ClassVar[bool] = True

    def __init__(self, settings: TaskSettings, name: str, dynamics: Dynamics) -> None:
        self.settings = settings
        self.dynamics = dynamics
        self.model = dynamics.model
        if self.needs_torques and self.model.takes_velocities:
            cause = f"{settings.type} needs torques, and robot.interface is {self.model.interface}"
            raise InputError(cause, key="type")
        self.space = self.set_up()
        self.check(settings)
        coordinates = self.space.coordinates
        for axis in settings.axes or ():
            if axis not in coordinates:
                raise unknown_name("axis", axis, coordinates, key="axes")
        self.axes = np.flatnonzero([axis in (settings.axes or coordinates) for axis in coordinates])
        self._find_free_axes()
        self.rows = CostRows.zeros(f"tasks.{name}", self.count_rows(), dynamics.width)
        self._weight = WeightRamp()
        self._weighed_by: TaskSettings | None = None  # The settings, if they alone did.

    @property
    def tolerance(self) -> float:
        """The error from which it has strayed."""
        return self.settings.tolerance or self.usual_tolerance

    @property
    def stiffness(self) -> float:
        """By how much `rows.target` changes with each unit of error. Always positive."""
        return 1.0

    @abstractmethod
    def set_up(self) -> Space:
        """Look up frames, joints and contacts, once, and return the task's space."""

    @abstractmethod
    def measure(self) -> Array:
        """Return the task's value at the model's state."""

    @abstractmethod
    def write_rows(self, reference: Reference, age: float) -> None:
        """Write `rows.matrix` and `rows.target` for a reference that is `age` seconds old."""

    def check(self, settings: TaskSettings) -> None:
        """Refuse settings that do not fit its space."""
        given, names = settings.axis_weights, ", ".join(self.space.coordinates)
        if given is not None and len(given) != self.space.size:
            cause = f"needs {self.space.size} numbers ({names}); got {len(given)}"
            raise InputError(cause, key="axis_weights")

    def count_rows(self) -> int:
        """Return how many rows it has in the QP."""
        return len(self.axes)

    def write_weights(self, weight: float, emphasis: Array | None) -> None:
        """Write `rows.weight`, given a factor on each coordinate or None for ones."""
        self.rows.weight[:] = weight if emphasis is None else weight * emphasis[self.axes]

    def reset(self) -> None:
        """Forget all earlier cycles. A task that remembers more extends this."""
        self._weight = WeightRamp()

    def compute_origin(self) -> Array:
        """Return the value from which a trajectory starts when the task is switched on."""
        return self.measure().copy()

    def compute_distance(self, wanted: Array) -> float:
        """Return how far the task's value is from `wanted`, on the controlled axes."""
        return math.hypot(*self.compute_error(wanted, self.measure()).tolist())

    def compute_error(self, wanted: Array, value: Array) -> Array:
        """Return the least offset from a value that meets `wanted`, shape (controlled axes,)."""
        offset = self.space.subtract(wanted, value)
        if self._has_free_rotation:
            offset[-3:], _ = restrict_turn(tuple(offset[-3:]), tuple(self._is_on[-3:]))
        return (offset * self._is_on)[self.axes]

    def compute_steady_state_error(self, variables: Array) -> float:
        """Return the error that the QP's solution x would leave in the end, if it stayed so."""
        residuals = (self.rows.matrix @ variables - self.rows.target)[self.rows.weight > 0]
        return math.hypot(*residuals.tolist()) / self.stiffness

    def update(self, reference: Reference, age: float) -> None:
        """Rewrite the task's part of the QP for the model's state."""
        settings = self.settings
        target = settings.weight * reference.activation
        emphasis = reference.emphasis
        is_constant = emphasis is None and self._weighed_by is settings
        if not (is_constant and self._weight.rests_at(target)):
            if self._is_on_by is not settings:
                self._find_free_axes()
            self._weighed_by = settings if emphasis is None else None
            if settings.axis_weights is not None:
                emphasis = np.multiply(settings.axis_weights, 1.0 if emphasis is None else emphasis)
            weight = self._weight.follow(target, self.model.state.time, settings.ramp)
            self.write_weights(weight, emphasis)
        if self._has_free_rotation:
            value, velocity, acceleration = (array.copy() for array in reference[:3])
            turn_to_nearest(self.measure(), self._is_on, value, velocity, acceleration)
            reference = Reference(value, velocity, acceleration, *reference[3:])
        self.write_rows(reference, age)

    def _find_free_axes(self) -> None:
        """An axis is free if it is left out, or has no weight."""
        self._is_on_by = settings = self.settings
        self._is_on = np.zeros(self.space.size)
        self._is_on[self.axes] = 1.0
        if settings.axis_weights is not None:
            self._is_on *= np.sign(settings.axis_weights)
        self._has_free_rotation = self.space.has_rotation and not self._is_on[-3:].all()
