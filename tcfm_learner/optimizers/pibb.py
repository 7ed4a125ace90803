"""Policy improvement by black-box optimisation, PI-BB (Stulp and Sigaud, 2013)."""

from collections.abc import Sequence

import numpy as np

from tcfm_learner.costs import Score
from tcfm_learner.optimizers.base import Optimizer, OptimizerSettings, step_setting
from tcfm_learner.optimizers.space import SearchSpace
from wbc_controller.arrays import Array
from wbc_controller.settings import setting


class PibbSettings(OptimizerSettings):
    """PI-BB: moves to the cost-weighted mean of each batch. For the many parameters of a DMP."""

    step: float = step_setting(0.1)
    population: int = setting("Trials in a batch.", 15, ge=2, le=4096)
    eliteness: float = setting(
        "A batch's best trial weighs e to this power times as much as its worst.", 10.0, ge=0
    )
    decay: float = setting("Factor on the deviation after each batch.", 0.95, gt=0, le=1)


class Pibb(Optimizer):
    """Samples round a mean that starts at the original policy.

    Attributes:
        mean: That mean, in the unit cube.
    """

    Settings = PibbSettings
    settings: PibbSettings

    def __init__(self, settings: PibbSettings, space: SearchSpace, seed: int) -> None:
        super().__init__(settings, space, seed)
        self.mean = space.to_unit(space.start)
        self._deviation = settings.step

    @property
    def batch_size(self) -> int:
        """The population."""
        return self.settings.population

    def propose(self, random: np.random.Generator) -> list[Array]:
        """Return the mean itself, which nothing else would ever run, and draws round it."""
        batch = random.normal(self.mean, self._deviation, (self.batch_size, len(self.mean)))
        if len(self.points) > 1:  # At first it is the original policy.
            batch[0] = self.mean
        return list(batch.clip(0.0, 1.0))

    def finish_batch(self) -> None:
        """Move the mean."""
        weights = compute_weights(self.scores[-self.batch_size :], self.settings.eliteness)
        self.mean = weights @ np.array(self.points[-self.batch_size :])
        self._deviation *= self.settings.decay


def compute_weights(scores: Sequence[Score], eliteness: float) -> Array:
    """Return each trial's share in the new mean.

    A fall has none, as its cost would make all others look alike. If all fell, the shortfall stands
    in for the cost.
    """
    counts = np.array([score.has_lasted for score in scores])
    values = np.array([score.cost or 0.0 for score in scores])
    if not counts.any():
        counts, values = ~counts, np.array([score.shortfall for score in scores])
    least, spread = values[counts].min(), np.ptp(values[counts])
    weights = np.zeros(len(scores))
    weights[counts] = np.exp(-eliteness * (values[counts] - least) / (spread or 1.0))
    return np.array(weights / weights.sum())
