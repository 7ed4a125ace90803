"""Policy improvement by black-box optimisation, PI-BB (Stulp and Sigaud, 2013)."""

from collections.abc import Sequence

import numpy as np

from tcfm_learner.costs import Score
from tcfm_learner.optimizers.base import Optimizer, OptimizerSettings, step_setting
from wbc_controller.core import Array, setting

_WIDENING, _WIDEST = 2.0, 0.5
_PROGRESS = 0.95
"""A batch of falls makes progress if its shortfall is below this fraction of the best so far."""


class PibbSettings(OptimizerSettings):
    """PI-BB: cost-weighted averaging of each batch. For the many parameters of a DMP."""

    step: float = step_setting(0.1)
    population: int = setting("Trials in a batch.", 15, ge=2, le=4096)
    eliteness: float = setting(
        "Eliteness h: a batch's best trial weighs exp(h) times as much as its worst.", 10.0, ge=0
    )
    decay: float = setting("Decay of the step size per batch.", 0.95, gt=0, le=1)


class Pibb(Optimizer):
    """Cost-weighted averaging with isotropic Gaussian exploration: Lober (2017), eq. 5.27 and 5.28.

    Attributes:
        mean: The distribution's mean in the unit cube. It starts at the original policy.
    """

    resolution = 0.0
    settings: PibbSettings

    def begin(self) -> None:
        """Centre the distribution on the original policy."""
        self.mean = self.space.to_unit(self.space.start)
        self._deviation, self._widening = self.settings.step, 1.0

    @property
    def batch_size(self) -> int:
        """The population."""
        return self.settings.population

    def propose(self, random: np.random.Generator) -> list[Array]:
        """Return the mean, which would otherwise never be evaluated, and samples around it."""
        deviation = max(self._widening, 1.0) * self._deviation
        batch = random.normal(self.mean, deviation, (self.batch_size, len(self.mean)))
        if len(self.points) > 1:  # At first it is the original policy.
            batch[0] = self.mean
        return list(batch.clip(0.0, 1.0))

    def finish_batch(self) -> None:
        """Update the mean. While every trial falls without progress, widen the exploration."""
        count = self.batch_size
        earlier, scores = self.scores[:-count], self.scores[-count:]
        weights = compute_weights(scores, self.settings.eliteness)
        self.mean = weights @ np.array(self.points[-count:])
        lasted = [trial for trial in self.list_own_trials() if trial.score.has_lasted]
        if lasted:
            if not any(score.has_lasted for score in scores):
                self.mean = min(lasted, key=lambda trial: trial.score.rank).point
            self._deviation *= self.settings.decay
            self._widening = 1.0
        elif _find_least_shortfall(scores) >= _PROGRESS * _find_least_shortfall(earlier):
            self._widening = min(_WIDENING * self._widening, _WIDEST / self._deviation)


def _find_least_shortfall(scores: Sequence[Score]) -> float:
    return min(score.shortfall for score in scores)


def compute_weights(scores: Sequence[Score], eliteness: float) -> Array:
    """Return each trial's weight in the new mean, ∝ exp(-eliteness · normalised cost).

    A fall has zero weight, since its cost would flatten the normalisation. If every trial fell, the
    shortfall replaces the cost.
    """
    counts = np.array([score.has_lasted for score in scores])
    values = np.array([score.cost or 0.0 for score in scores])
    if not counts.any():
        counts, values = ~counts, np.array([score.shortfall for score in scores])
    least, spread = values[counts].min(), np.ptp(values[counts])
    weights = np.zeros(len(scores))
    weights[counts] = np.exp(-eliteness * (values[counts] - least) / (spread or 1.0))
    return np.array(weights / weights.sum())
