"""Hierarchical least squares: strict levels with no constraints (Mronga, 2022, appendix A)."""

import math
from collections.abc import Iterable

import numpy as np

from wbc_controller.core import Array
from wbc_controller.qp.problem import CostRows, DampingRows

_RANK_TOLERANCE = 1e-9


def solve_levels(levels: Iterable[CostRows], mobility: Array, max_norm: float) -> Array:
    """Return the least x that meets each level as well as those before it allow.

    Args:
        levels: The highest first. `DampingRows` among them act on all that follow.
        mobility: How readily each variable is used, shape (variables,). 0 freezes one.
        max_norm: A level is damped so that a residual of 1 adds no more than this to x.
    """
    scaled = np.zeros(len(mobility))  # x = mobility * scaled.
    projector = np.eye(len(mobility))  # Projects onto what the higher levels leave.
    damping_rows: list[tuple[Array, Array]] = []
    for level in levels:
        is_on = level.weight > 0  # A row of zeros would pass for a singularity.
        if not is_on.any():
            continue
        scale = np.sqrt(level.weight[is_on])
        matrix = scale[:, None] * level.matrix[is_on] * mobility
        target = scale * level.target[is_on]
        if isinstance(level, DampingRows):
            damping_rows.append((matrix, target))
            continue
        left, singular_values, right = np.linalg.svd(matrix @ projector, full_matrices=False)
        damping = compute_damping(float(singular_values[-1]), max_norm)
        rank = np.count_nonzero(singular_values > _RANK_TOLERANCE)
        left, singular_values, right = left[:, :rank], singular_values[:rank], right[:rank]
        if damping_rows:
            matrices, targets = zip((matrix, target), *damping_rows, strict=True)
            matrix, target = np.vstack(matrices), np.concatenate(targets)
            gram = projector @ matrix.T @ matrix @ projector + damping**2 * np.eye(len(projector))
            scaled += np.linalg.lstsq(gram, projector @ matrix.T @ (target - matrix @ scaled))[0]
        else:
            gains = singular_values / (singular_values**2 + damping**2)
            scaled += right.T @ (gains * (left.T @ (target - matrix @ scaled)))
        projector -= right.T @ right
    return mobility * scaled


def compute_damping(least_singular_value: float, max_norm: float) -> float:
    """Return the least damping that keeps every gain within `max_norm`."""
    threshold = 1 / max_norm
    if least_singular_value >= threshold:
        return 0.0
    if least_singular_value <= threshold / 2:
        return threshold / 2
    return math.sqrt(least_singular_value * (threshold - least_singular_value))
