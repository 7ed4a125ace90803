"""One control cycle's QP as plain matrices, on which the metrics are defined."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from wbc_controller import Controller, InputError
from wbc_controller.controllers import QpController
from wbc_controller.core import Array, located, quote, unknown_name
from wbc_controller.qp import CostRows, EqualityRows, InequalityRows, Problem, Rows, make_solver
from wbc_controller.qp.reduction import solve_equalities
from wbc_controller.qp.solvers import CONTRADICTION

System = tuple[ArrayLike, ArrayLike]
"""A matrix of the shape (rows, n) and a vector of the shape (rows,)."""


@dataclass(frozen=True)
class Snapshot:
    """Tasks `E χ ≈ f` subject to `A χ = b` and `G χ <= h`.

    With torque control, χ = [dv/dt; joint torques; contact wrenches]. With velocity control, χ = v.

    Attributes:
        tasks: E and f of each task, by name.
        equalities: A and b, if any.
        inequalities: G and h, if any.
        weights: The weight of a task, or of each of its rows, by name. Default: 1.
        levels: The priority level of a task, by name. Default: 1, the highest.
        regularization: The Tikhonov weight on ‖χ‖², or one for each entry of χ.
    """

    tasks: Mapping[str, System]
    equalities: System | None = None
    inequalities: System | None = None
    weights: Mapping[str, ArrayLike] = field(default_factory=dict)
    levels: Mapping[str, int] = field(default_factory=dict)
    regularization: ArrayLike = 1e-8

    def __post_init__(self) -> None:
        if not self.tasks:
            raise InputError("needs at least one", key="tasks")
        for key, by_task in (("weights", self.weights), ("levels", self.levels)):
            for name in by_task.keys() - self.tasks.keys():
                raise unknown_name("task", name, self.tasks, key=key)
        for key in ("equalities", "inequalities"):
            with located(key):
                self.read(getattr(self, key))
        for name in self.tasks:
            self.make_rows(name)
        with located("regularization"):
            _read_weights(self.regularization, self.size)

    @classmethod
    def of(cls, controller: Controller) -> Self:
        """Copy the QP of a controller's last cycle. Damping and unweighted rows are left out."""
        if not isinstance(controller, QpController):
            raise InputError(f"{type(controller).__name__} solves no QP", key="controller.type")
        problem, variables = controller.problem, controller.formulation.variables
        motion = controller.formulation.equation_of_motion
        first = variables.motion.stop
        count = 0 if controller.gives_velocities else len(motion.torque_bias)
        torque_matrix, torque_bias = motion.torque_matrix[:count], motion.torque_bias[:count]

        def pad(array: Array) -> Array:
            return np.insert(array, np.full(count, first), 0.0, axis=-1)

        tasks, weights, levels = {}, {}, {}
        owners = problem.list_cost_owners()
        level_of = {block.name: level for block, level in zip(owners, problem.levels, strict=True)}
        for block in problem.blocks:
            if type(block) is CostRows and (is_on := block.weight > 0).any():
                name = block.name.removeprefix("tasks.")
                tasks[name] = pad(block.matrix[is_on]), block.target[is_on]
                weights[name], levels[name] = block.weight[is_on], int(level_of[block.name])

        torques = np.eye(variables.size + count)[first : first + count]
        # Inconsistent contact constraints are relaxed, so use the targets that were met.
        met = solve_equalities(problem.equalities)[:, -1]
        equalities = (
            np.vstack([pad(problem.equalities.matrix), torques - pad(torque_matrix)]),
            np.r_[problem.equalities.matrix @ met, torque_bias],
        )
        bounds = problem.inequalities
        matrix, shift = pad(bounds.matrix), np.zeros(len(bounds.matrix))
        on_torque = [controller.name_limit(row, True).kind == "torque" for row in range(len(shift))]
        matrix[on_torque], shift[on_torque] = torques, torque_bias
        limits = np.r_[bounds.upper + shift, -bounds.lower - shift]
        inequalities = np.vstack([matrix, -matrix])[limits < np.inf], limits[limits < np.inf]
        return cls(tasks, equalities, inequalities, weights, levels, pad(problem.regularization))

    def select(self, *names: str) -> Self:
        """Return a snapshot with only the named tasks."""
        for name in set(names) - self.tasks.keys():
            raise unknown_name("task", name, self.tasks)
        return replace(
            self,
            tasks={name: self.tasks[name] for name in names},
            weights={name: self.weights.get(name, 1.0) for name in names},
            levels={name: self.levels.get(name, 1) for name in names},
        )

    @property
    def size(self) -> int:
        """Length of χ."""
        matrix, _ = next(iter(self.tasks.values()))
        return int(np.atleast_2d(matrix).shape[1])

    def read(self, system: System | None) -> tuple[Array, Array]:
        """Validate a system, and return its matrix and vector as arrays. None has no rows."""
        if system is None:
            return np.empty((0, self.size)), np.empty(0)
        matrix, vector = np.array(system[0], float, ndmin=2), np.array(system[1], float, ndmin=1)
        if vector.ndim > 1 or matrix.shape != (len(vector), self.size):
            given = f"got {matrix.shape} and {vector.shape}"
            raise InputError(f"needs the shapes (rows, {self.size}) and (rows,); {given}")
        if not (np.isfinite(matrix).all() and np.isfinite(vector).all()):
            raise InputError("holds a number that is not finite")
        return matrix, vector

    def make_rows(self, task: str) -> CostRows:
        """Return a task's weighted cost rows."""
        with located(f"tasks.{task}"):
            matrix, target = self.read(self.tasks[task])
        with located(f"weights.{task}"):
            weights = _read_weights(self.weights.get(task, 1.0), len(target))
        return CostRows(task, matrix, target, weights)

    def solve(self, tasks: Sequence[CostRows], *, is_bounded: bool = False) -> Array | None:
        """Return the optimal χ subject to the equalities, and the inequalities if `is_bounded`."""
        blocks: list[Rows] = [*tasks, EqualityRows("equalities", *self.read(self.equalities))]
        if is_bounded:
            matrix, bound = self.read(self.inequalities)
            blocks.append(InequalityRows("bounds", matrix, np.full(len(bound), -np.inf), bound))
        levels = {task.name: self.levels.get(task.name, 1) for task in tasks}
        problem = Problem(blocks, _read_weights(self.regularization, self.size), levels)
        solution = make_solver(problem, ["daqp"]).solve()
        if solution.failure == CONTRADICTION:
            raise InputError("contradict each other", key="equalities")
        return solution.variables


def _read_weights(given: ArrayLike, count: int) -> Array:
    weights = np.array(given, dtype=float)
    if weights.shape not in ((), (count,)) or not np.all((weights >= 0) & (weights < np.inf)):
        raise InputError(f"needs a finite number from 0, or {count} of them; got {quote(given)}")
    return np.full(count, weights)
