"""Solve the loop closure constraints φ(q) = 0 for the passive joints, by Newton's method.

With the constraint Jacobian split into actuated and passive columns, J = [J_a, J_p]:

    v_p = -J_p⁺ J_a v_a                   the transmission
    dv_p/dt = -J_p⁺ (J_a dv_a/dt + J̇ v)   whose second term is the drift
"""

import copy
import math
from collections.abc import Sequence
from functools import partial

import numpy as np
import pinocchio as pin

from wbc_controller.core import Array, Indices, InputError, join_names, kernel
from wbc_controller.core.kernels import (
    allocating_kernel,
    factorize,
    multiply_row,
    substitute_back,
    substitute_forward,
)
from wbc_controller.model.loops.paths import Cut, Paths, evaluate_loops

MAX_RESIDUAL = 1e-4
"""Closure tolerance, m. A redundant constraint holds only to the precision of the URDF."""

_RANK_TOLERANCE = 1e-4
_MAX_STEP, _STEP_TOLERANCE, _MAX_ITERATIONS = 0.2, 1e-11, 100
"""Steps are in rad. Limiting them keeps a mechanism in its assembly mode."""


class Closure:
    """The loop closure solver. Its joint vectors include the passive joints.

    Attributes:
        cuts: One for each loop.
        actuated: The indices of the actuated joints.
        passive: The indices of the passive joints.
        residual: The closure error along each constrained axis, m.
        transmission: Maps actuated to passive joint velocities, shape (passive, actuated).
        drift: Passive joint accelerations at zero actuator acceleration, shape (passive,).
    """

    def __init__(self, tree: pin.Model, twists: Array, cuts: list[Cut], passive: list[int]) -> None:
        """`twists` has each joint's linear and angular axis in its own frame, shape (joints, 6)."""
        self.cuts, self._paths = cuts, Paths.trace(tree, twists, cuts)
        self.passive = np.array(passive, dtype=np.intp)
        self.actuated = np.setdiff1d(np.arange(len(twists)), passive).astype(np.intp)
        self.residual = np.zeros(self._paths.rows.max() + 1)
        self.transmission = np.zeros((len(passive), len(self.actuated)))
        self.drift = np.zeros(len(passive))
        self._joint_count = len(twists)

    def assemble(self, positions: Array, given: Sequence[int], names: Sequence[str]) -> Array:
        """Return `positions` with the loops closed and the `given` joints kept, by continuation."""
        free = np.setdiff1d(self._paths.joints[self._paths.joints >= 0], given)
        closed = np.zeros_like(positions)
        for share in np.linspace(0.0, 1.0, 21):
            closed = np.where(np.isin(range(len(closed)), free), closed, share * positions)
            for _ in range(10):
                residual, jacobian = self._linearize(closed)
                step = np.linalg.lstsq(jacobian[:, free], -residual, _RANK_TOLERANCE)[0]
                closed[free] += step.clip(-_MAX_STEP, _MAX_STEP)
                if np.abs(step).max(initial=0.0) < _STEP_TOLERANCE:
                    break
        residual, jacobian = self._linearize(closed)
        if not np.abs(residual).max() <= MAX_RESIDUAL:
            raise InputError(
                f"the loops stay open by {np.abs(residual).max():.2g} m. Give only as many of a "
                "loop's joints as it has actuators, within their reach, and check its `position`.",
                key="start.joints",
            )
        self._check_mobility(jacobian, names)
        return closed

    def bind(self, positions: Array, speeds: Array) -> "partial[bool]":
        """Return `close(actuator_positions, actuator_speeds)`, which updates both arrays in place.

        `positions` must start with the loops closed. If `close` cannot close them, it leaves the
        arrays unchanged and returns False.
        """
        outputs = (self.residual, self.transmission, self.drift)
        return partial(
            _close, *self._paths, self.actuated, self.passive, positions, speeds, *outputs
        )

    def solve(self, positions: Array, actuator_positions: Array) -> None:
        """Update closed `positions` in place for new actuator positions. `self` is unchanged."""
        close, still = copy.deepcopy(self).bind(positions, 0 * positions), 0 * actuator_positions
        close(positions[self.actuated], still)  # Computes the tangent for the predictor.
        close(np.array(actuator_positions), still)

    def _linearize(self, positions: Array) -> tuple[Array, Array]:
        residual, drift = np.zeros((2, len(self.residual)))
        jacobian = np.zeros((len(residual), self._joint_count))
        twists = np.zeros((len(self._paths.joints), 6))
        evaluate_loops(
            *self._paths, positions, np.zeros_like(positions), twists, residual, jacobian, drift
        )
        return residual, jacobian

    def _check_mobility(self, jacobian: Array, names: Sequence[str]) -> None:
        _, sizes, directions = np.linalg.svd(jacobian[:, self.passive])
        rank = np.count_nonzero(sizes > _RANK_TOLERANCE)
        if rank < len(self.passive):
            loose = self.passive[np.abs(directions[rank:]).max(axis=0) > 0.05]
            cause = f"the loops do not hold {join_names(names[i] for i in loose)} at the start pose"
            advice = "Check each loop's axes, add a loop, or take a joint from the passive ones."
            raise InputError(f"{cause}. {advice}", key="robot.passive_joints")
        if (excess := np.linalg.matrix_rank(jacobian, _RANK_TOLERANCE) - rank) > 0:
            cause = f"the loops tie actuators to each other; make {excess} more passive"
            raise InputError(cause, key="robot.passive_joints")


@allocating_kernel
def _close(
    steps: Array,
    joints: Indices,
    rows: Indices,
    actuated: Indices,
    passive: Indices,
    positions: Array,
    speeds: Array,
    residual: Array,
    transmission: Array,
    passive_drift: Array,
    actuator_positions: Array,
    actuator_speeds: Array,
) -> bool:
    """Predictor-corrector continuation: follow the last solution's tangent, then Newton steps."""
    jacobian, drift = np.zeros((len(residual), len(positions))), np.empty(len(residual))
    twists, factor = np.empty((len(joints), 6)), np.empty((len(passive), len(passive)))
    trial, change, remaining = positions.copy(), np.empty(len(passive)), np.empty(len(actuated))
    slopes, is_closed = transmission.copy(), False
    for _ in range(_MAX_ITERATIONS):
        for index, joint in enumerate(actuated):
            remaining[index] = actuator_positions[index] - trial[joint]
        for index in range(len(passive)):
            change[index] = multiply_row(slopes, index, remaining)
        share = _take_step(trial, passive, change)
        for index, joint in enumerate(actuated):
            trial[joint] += share * remaining[index]

        evaluate_loops(steps, joints, rows, trial, speeds, twists, residual, jacobian, drift)
        if not _factorize_passive(jacobian, passive, factor):
            break
        _solve_passive(jacobian, passive, factor, residual, change)
        is_closed = share == 1.0 and _max_norm(change) < _STEP_TOLERANCE
        if is_closed or share < 1.0:
            for index, joint in enumerate(actuated):
                _solve_passive(jacobian, passive, factor, jacobian[:, joint], slopes[:, index])
        if is_closed:
            break
        _take_step(trial, passive, change)
    if not (is_closed and _max_norm(residual) <= MAX_RESIDUAL):
        return False

    for index, joint in enumerate(actuated):
        positions[joint], speeds[joint] = trial[joint], actuator_speeds[index]
    for index, joint in enumerate(passive):
        positions[joint], speeds[joint] = trial[joint], multiply_row(slopes, index, actuator_speeds)
        for column in range(len(actuated)):
            transmission[index, column] = slopes[index, column]
    evaluate_loops(steps, joints, rows, positions, speeds, twists, residual, jacobian, drift)
    _solve_passive(jacobian, passive, factor, drift, passive_drift)
    return True


@kernel
def _take_step(positions: Array, joints: Indices, change: Array) -> float:
    """Add `change`, scaled down to `_MAX_STEP` if necessary. Return the scale."""
    share = _MAX_STEP / max(_max_norm(change), _MAX_STEP)
    for index, joint in enumerate(joints):
        positions[joint] += share * change[index]
    return share


@kernel
def _max_norm(vector: Array) -> float:
    largest = 0.0
    for entry in vector:
        largest = math.inf if math.isnan(entry) else max(largest, abs(entry))
    return largest


@kernel
def _factorize_passive(jacobian: Array, passive: Indices, factor: Array) -> bool:
    """Write the Cholesky factor of `J.T @ J`, for the passive joints' columns."""
    for row in range(len(passive)):
        for column in range(row + 1):
            factor[row, column] = 0.0
    for equation in range(len(jacobian)):
        for row, joint in enumerate(passive):
            entry = jacobian[equation, joint]
            if entry != 0.0:  # Most joints are in other loops.
                for column in range(row + 1):
                    factor[row, column] += entry * jacobian[equation, passive[column]]
    return factorize(factor, len(factor))


@kernel
def _solve_passive(
    jacobian: Array, passive: Indices, factor: Array, effect: Array, motion: Array
) -> None:
    """Write `motion = -J_p⁺ effect`, given the Cholesky factor of J_pᵀ J_p."""
    for index in range(len(passive)):
        motion[index] = 0.0
    for equation, size in enumerate(effect):
        if size != 0.0:
            for index, joint in enumerate(passive):
                motion[index] -= jacobian[equation, joint] * size
    substitute_forward(factor, motion)
    substitute_back(factor, motion)
