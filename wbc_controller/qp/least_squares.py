"""Hierarchical least squares (HLS): strict priorities by null space projection, unconstrained.

Mronga (2022), eq. 2.6 and appendix A. From x = 0 and P = I, each weighted level (A, y) applies a
damped pseudo-inverse, and then shrinks the null space projector P:

    A P = U diag(s) Vᵀ
    x ← x + V diag(s / (s² + λ²)) Uᵀ (y - A x)
    P ← P - V Vᵀ
"""

import math
from collections.abc import Iterable

import numpy as np

from wbc_controller.core import Array
from wbc_controller.qp.problem import CostRows, DampingRows

_RANK_TOLERANCE = 1e-9


def solve_levels(levels: Iterable[CostRows], mobility: Array, max_norm: float) -> Array:
    """Return the minimum-norm x that solves each level in the null space of the higher ones.

    Args:
        levels: Highest priority first. `DampingRows` among them apply to all later levels.
        mobility: Joint weights, shape (variables,). A larger one moves its variable more, and 0
            freezes it.
        max_norm: Each level is damped so that a unit residual changes x by at most this norm.
    """
    scaled = np.zeros(len(mobility))  # x = mobility * scaled.
    projector = np.eye(len(mobility))  # Onto the null space of the higher levels.
    damping_rows: list[tuple[Array, Array]] = []
    for level in levels:
        is_on = level.weight > 0  # A row of zeros would be damped like a singularity.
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
    """Return the least λ that keeps every gain within `max_norm`. Mronga (2022), eq. A.14."""
    threshold = 1 / max_norm
    if least_singular_value >= threshold:
        return 0.0
    if least_singular_value <= threshold / 2:
        return threshold / 2
    return math.sqrt(least_singular_value * (threshold - least_singular_value))
