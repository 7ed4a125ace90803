"""Random search: the baseline that tells whether a problem needs an optimiser at all."""

import numpy as np

from tcfm_learner.optimizers.base import Optimizer
from wbc_controller.core import Array


class RandomSearch(Optimizer):
    """Uniform samples of the search box, whatever the earlier trials gave."""

    resolution = 0.0

    def propose(self, random: np.random.Generator) -> list[Array]:
        """Return one sample."""
        return [random.uniform(size=self.space.dimension)]
