"""The `cma` library, set to be silent and to draw from a generator of our own."""

from typing import TYPE_CHECKING

import numpy as np

from wbc_controller.core import Array

if TYPE_CHECKING:
    from cma import CMAEvolutionStrategy


def start_strategy(
    mean: Array, step: float, random: np.random.Generator, population: int
) -> "CMAEvolutionStrategy":
    """Start CMA-ES in the unit cube."""
    from cma import CMAEvolutionStrategy  # It imports pyplot, which would slow every command.

    options = {
        "bounds": [0.0, 1.0],
        "randn": lambda *shape: random.standard_normal(shape),
        "seed": np.nan,  # Leaves NumPy's global generator alone.
        "maxstd": np.inf,  # Capping the spread fails in one dimension.
        "popsize": population,
        "verbose": -9,
    }
    return CMAEvolutionStrategy(np.clip(mean, 0.0, 1.0), step, options)
