"""The interface of a task."""

import math
from abc import ABC, abstractmethod
from typing import Annotated, Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field

from wbc_controller.constraints import Formulation
from wbc_controller.core import Array, TypedSettings, setting
from wbc_controller.core.errors import InputError, located, quote, unknown_name
from wbc_controller.core.settings import MAX_WEIGHT, PerAxis
from wbc_controller.model.component import Component
from wbc_controller.qp import CostRows
from wbc_controller.tasks.motion_law import Tracker
from wbc_controller.tasks.references import Reference
from wbc_controller.tasks.space import Space
from wbc_controller.tasks.swing_twist import rotate_to_nearest, write_controlled_offset
from wbc_controller.tasks.targets import copy_target, parse_target
from wbc_controller.tasks.weights import Weights
from wbc_controller.trajectories import AnyTrajectory, PrioritySettings


class TaskSettings(TypedSettings):
    """A control objective, met as well as the other tasks and the constraints allow."""

    level: int = setting(
        "Strict priority. Level 2 acts in the null space of level 1, and so on.", 1, ge=1, le=100
    )
    weight: PerAxis = setting(
        "Soft priority within its level: the factor on its squared error, for all axes or each.",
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
        "Time over which a change of weight is ramped.", 0.2, unit="s", ge=0, live=True
    )
    tolerance: float | None = setting(
        "Error above which a diagnosis reports the task, in its own unit. Default: 0.02 for a "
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
        "Its reference motion. Default: hold the initial value.", None, live=True
    )

    @property
    def peak_weight(self) -> float:
        """The greatest entry of `weight`, by which tasks of one level are ranked."""
        return float(np.max(self.weight))


class Task(Component, ABC):
    """A control objective: the cost `Σ W_i (A_i x - b_i)²` on the QP's variables x.

    Create one of its subclasses, such as `FrameTask("hand", weight=10, level=1)`. Every task takes
    the keys `weight`, `level`, `axes`, `axis_weights`, `priority`, `ramp` and `trajectory`, and a
    `name`. A task without a target or a trajectory holds what it measures in its first cycle.

    A task is created without a robot. A controller then binds it, which calls `set_up` and sets the
    attributes from `formulation` on. A subclass of your own writes `set_up`, `measure` and
    `write_rows`; for a position-like quantity, subclass `MotionTask` instead.

    Attributes:
        needs_torques: Whether the task is unusable where the variables are velocities.
        settings: Its keys. Live changes replace them between two cycles.
        target: The target from `set_target`, with NaN for the coordinates never given.
        formulation: The plant, the QP's variables and the equation of motion.
        model: The robot.
        variables: The layout of x.
        space: The task space.
        axes: Indices of the controlled coordinates of that space.
        weighting: The weight of each axis.
        rows: A, b and W, with a row for each controlled coordinate.
        tracker: For a built-in motion task, the arrays from which a kernel writes those rows.
    """

    settings: TaskSettings
    tracker: Tracker | None = None
    usual_tolerance = 0.1
    needs_torques: ClassVar[bool] = True

    def __init__(
        self,
        settings: TaskSettings | None = None,
        name: str = "",
        dynamics: Formulation | None = None,
        **keys: Any,
    ) -> None:
        """Create a task from the keys that it has in a scenario.

        Args:
            settings: Those keys, if they have been validated already.
            name: Its name in the controller. Default: its frame, or else its type.
            dynamics: A formulation to bind it to at once.
            **keys: Such as `weight=1e-3` or `kp=[100, 100, 400]`.
        """
        if not isinstance(settings, TaskSettings | None):
            raise InputError(
                f"give each key by its name; got {quote(settings)}", source=type(self).__name__
            )
        self.settings, self.name = settings or self.parse_keys(keys), name
        self.target: Reference | None = None
        self._early_targets: list[list[Any]] = getattr(self, "_early_targets", [])
        if dynamics is not None:
            Task.bind(self, dynamics)

    def bind(self, formulation: Formulation) -> None:
        """Attach the task to a robot, and allocate its rows."""
        self.formulation, settings = formulation, self.settings
        self.model, self.variables = formulation.model, formulation.variables
        if self.needs_torques and self.variables.are_velocities:
            cause = f"{settings.type} needs torques, and the controller gives velocities"
            raise InputError(cause, key="type")
        self.space = self.set_up()
        self.check(settings)
        coordinates = self.space.coordinates
        for axis in settings.axes or ():
            if axis not in coordinates:
                raise unknown_name("axis", axis, coordinates, key="axes")
        self.axes = np.flatnonzero([axis in (settings.axes or coordinates) for axis in coordinates])
        self.rows = CostRows.zeros(f"tasks.{self.name}", self.count_rows(), self.variables.size)
        self.weighting = Weights()
        self.read_settings()
        neutral = np.ones(self.space.size + self.space.has_rotation)
        Task.compute_error(self, neutral, neutral)  # Compile or load its kernel.
        while self._early_targets:
            self.target = parse_target(self._early_targets.pop(0), self.target, self.space)

    def set_target(
        self,
        value: Any = None,
        *,
        position: Any = None,
        orientation: Any = None,
        velocity: ArrayLike | None = None,
        acceleration: ArrayLike | None = None,
    ) -> None:
        """Set what the task tracks whenever `Controller.step` is given no references.

        A position or an orientation that is left out keeps its earlier target or, at first, what
        the task measures in its first cycle. A pose that was only ever given a position holds its
        orientation at 1% of the weight, so that the position comes first. The target is not
        integrated between two calls.

        Args:
            value: The whole target: a `pin.SE3`, a 4 x 4 matrix, or a number for each coordinate.
            position: The linear coordinates: [x, y, z] in m, or joint positions in rad. A
                mapping sets some of them by name.
            orientation: [roll, pitch, yaw] in rad, a quaternion (x, y, z, w), or a rotation matrix.
            velocity: The feedforward velocity of each coordinate, in world axes. Default: zero.
            acceleration: The feedforward acceleration, in the same form. Default: zero.

        Raises:
            InputError: If one has the wrong size or is not finite. The old target then stays.
        """
        target = copy_target(value, position, orientation, velocity, acceleration)
        if hasattr(self, "rows"):
            with located(f"tasks.{self.name}"):
                self.target = parse_target(target, self.target, self.space)
        else:  # Its space is not known yet.
            self._early_targets.append(target)

    def tune(self, **keys: Any) -> None:
        """Change live keys, such as `kp` or `weight`, from the next cycle on.

        On a built-in task, `task.kp = 400` does the same.
        """
        settings = self.parse_keys(dict(self.settings) | keys)
        if self.lease is not None:
            with located(f"tasks.{self.name}"):
                if fixed := keys.keys() - self.list_tunable_keys():
                    raise InputError("cannot change in a running controller", key=min(fixed))
                self.check(settings)
        self.settings = settings

    @classmethod
    def list_tunable_keys(cls) -> set[str]:
        """Name the keys that `tune` can change in a running controller."""
        fields: Any = cls.Settings.model_fields
        live = {key for key in fields if (fields[key].json_schema_extra or {}).get("live")}
        return live - {"trajectory", "priority"}

    @property
    def tolerance(self) -> float:
        """The error above which the task counts as not met, in its own unit."""
        return self.settings.tolerance or self.usual_tolerance

    @property
    def stiffness(self) -> float:
        """The change in `rows.target` per unit of error. Always positive."""
        return 1.0

    @property
    def row_stiffness(self) -> Array:
        """The `stiffness` of each row, shape (rows,)."""
        return np.full(len(self.rows.target), self.stiffness)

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
        """Raise `InputError` if a per-axis setting does not match the size of the task space."""
        size, names = self.space.size, ", ".join(self.space.coordinates)
        for key in ("axis_weights", *settings.list_per_axis_keys()):
            if isinstance(given := getattr(settings, key), list) and len(given) != size:
                raise InputError(f"needs {size} numbers ({names}); got {len(given)}", key=key)

    def notice_settings(self) -> None:
        """Call `read_settings` if `settings` have been replaced."""
        if self._settings_read is not self.settings:
            self.read_settings()

    def read_settings(self) -> None:
        """Cache what depends only on `settings`."""
        self._settings_read = settings = self.settings
        is_listed = np.zeros(self.space.size)
        is_listed[self.axes] = 1.0
        self.weighting.retune(settings.weight, is_listed * np.array(settings.axis_weights or 1.0))
        self._is_on = np.sign(profile := self.weighting.profile)
        self._unit_profile = profile if (profile[self.axes] == 1).all() else None
        self._has_free_rotation = self.space.has_rotation and not self._is_on[-3:].all()

    def count_rows(self) -> int:
        """Return how many rows it has in the QP."""
        return len(self.axes)

    def write_weights(self, weight: float, emphasis: Array | None) -> None:
        """Write `rows.weight`, given a factor on each coordinate or None for ones."""
        self.rows.weight[:] = weight if emphasis is None else weight * emphasis[self.axes]

    def reset(self) -> None:
        """Forget all earlier cycles. A task with state of its own extends this."""
        self.weighting.reset()

    def compute_origin(self) -> Array:
        """Return the value from which a trajectory starts when the task is switched on."""
        return self.measure().copy()

    def compute_distance(self, wanted: Array) -> float:
        """Return how far the task's value is from `wanted`, on the controlled axes."""
        return math.hypot(*self.compute_error(wanted, self.measure()).tolist())

    def compute_error(self, wanted: Array, value: Array) -> Array:
        """Return the smallest offset from `value` to `wanted`, shape (controlled axes,)."""
        offset = np.empty(self.space.size)
        write_controlled_offset(wanted, value, self._is_on, offset)
        return offset.take(self.axes)

    def compute_steady_state_error(self, variables: Array) -> float:
        """Return the norm of the residual at a solution x over the stiffness: the error at rest."""
        errors = (self.rows.matrix @ variables - self.rows.target) / self.row_stiffness
        return math.hypot(*errors[self.rows.weight > 0].tolist())

    def update_weights(self, reference: Reference) -> bool:
        """Apply changed settings, and ramp the weights. Return whether they were at rest."""
        self.notice_settings()
        if self.weighting.rests_at(reference):
            return True
        time, duration = self.model.state.time, self._choose_ramp_time(reference)
        weight, factors = self.weighting.follow(reference, time, duration)
        self.write_weights(weight, None if factors is self._unit_profile else factors)
        return False

    def _choose_ramp_time(self, reference: Reference) -> float:
        return self.settings.ramp

    def update(self, reference: Reference, age: float) -> None:
        """Rewrite the task's part of the QP for the model's state."""
        self.update_weights(reference)
        if self._has_free_rotation:
            value, velocity, acceleration = (array.copy() for array in reference[:3])
            rotate_to_nearest(self.measure(), self._is_on, value, velocity, acceleration)
            reference = Reference(value, velocity, acceleration, *reference[3:])
        self.write_rows(reference, age)
