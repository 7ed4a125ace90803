"""The compiled loops of `TaskDamping`, over the rows of a task and the joints."""

import math

from wbc_controller.core import Array, Indices, Mask, kernel
from wbc_controller.core.kernels import clip

_RETREAT = 1.0
"""The longest step towards the initial configuration, rad."""


@kernel
def measure_curvature(
    matrix: Array,
    weight: Array,
    error: Array,
    axes: Indices,
    residuals: Array,
    first_rotation_row: int,
    is_sliding: Mask,
    moves_task: Mask,
) -> tuple[float, float]:
    """Return the weighted unmet error times its lever, and the peak weight. Set `moves_task`."""
    total = heaviest = 0.0
    for first, stop in (
        (0, first_rotation_row),
        (first_rotation_row, len(matrix)),
    ):  # Position, then orientation.
        squared_error = squared_residual = squared_lever = 0.0
        for row in range(first, stop):
            squared_error += (weight[row] * error[axes[row]]) ** 2
            squared_residual += (weight[row] * residuals[row]) ** 2
            heaviest = max(heaviest, weight[row])
        for joint in range(len(moves_task)):
            squared_column = 0.0
            for row in range(first, stop):
                squared_column += matrix[row, joint] ** 2
            # No tolerance: a wrist that only spins the tool is in the chain, and can hit things.
            moves_task[joint] |= squared_column > 0
            if not is_sliding[joint]:
                squared_lever = max(squared_lever, squared_column)
        total += math.sqrt(min(squared_error, squared_residual) * squared_lever)
    return total, heaviest


@kernel
def write_damping(
    positions: Array,
    velocities: Array,
    home: Array,
    held: Array,
    nudge: Array,
    moves_task: Mask,
    nudge_share: float,
    damping: float,
    holding: float,
    is_total: bool,
    retreat: float,
    kp: float,
    kd: float,
    weight: Array,
    target: Array,
) -> None:
    """Merge the damping and the hold, each a weighted PD law, into one row per joint."""
    for joint, position in enumerate(positions):
        own_damping = damping if moves_task[joint] else 0.0
        held_share = holding / (own_damping + holding) if holding > 0 else 0.0
        drift = nudge_share * nudge[joint] + retreat * clip(home[joint] - position, _RETREAT)
        offset = drift + held_share * (held[joint] - position - drift)
        weight[joint] = own_damping + holding if moves_task[joint] or is_total else 0.0
        target[joint] = kp * offset - kd * velocities[joint]


@kernel
def measure_step(
    matrix: Array,
    weight: Array,
    error: Array,
    axes: Indices,
    solution: Array,
    damping_target: Array,
    damping_weight: Array,
    kp: float,
    step: Array,
) -> tuple[float, float, float]:
    """Write the joint step of a solution, and return what `measure_progress` does."""
    cost = gain = travel = 0.0
    for joint in range(len(step)):
        step[joint] = (solution[joint] - damping_target[joint]) / kp
        if damping_weight[joint] > 0:
            travel = max(travel, abs(step[joint]))
    for row, axis in enumerate(axes):
        cost += weight[row] * error[axis] ** 2
        for joint in range(len(step)):
            gain += weight[row] * error[axis] * matrix[row, joint] * step[joint]
    return cost, gain, travel
