"""CMA-ES on the cost plus a penalty for broken limits (Modugno, 2017, 3.6.1 and 3.6.2)."""

import math
from abc import abstractmethod
from collections import deque
from collections.abc import Sequence

from tcfm_learner.costs.score import Rank, Score
from tcfm_learner.optimizers.base import step_setting
from tcfm_learner.optimizers.cmaes import Cmaes, CmaesSettings
from tcfm_learner.optimizers.space import SearchSpace
from wbc_controller.core import setting

_MAX_LOG_WEIGHT = 200.0


class PenaltySettings(CmaesSettings):
    """CMA-ES with a penalty."""

    step: float = step_setting(0.1)


class PenalizedCmaes(Cmaes):
    """Trials that lasted are ordered by cost, shortfall and penalty together. Falls come last."""

    @abstractmethod
    def compute_penalty(self, score: Score) -> float:
        """Return what a trial's limits add to its cost."""

    def rank(self, score: Score) -> Rank:
        """Return the sort key of a trial."""
        if score.cost is None or not score.has_lasted:
            return 1, *score.rank
        return 0, score.cost + score.shortfall + self.compute_penalty(score)


class FixedPenaltySettings(PenaltySettings):
    """CMA-ES with a fixed penalty. It settles a little beyond the limits that bind."""

    weight: float = setting("Factor on each squared excess, in the limit's own unit.", 1.0, gt=0)


class FixedPenalty(PenalizedCmaes):
    """The thesis's *vanilla* constraints."""

    settings: FixedPenaltySettings

    def compute_penalty(self, score: Score) -> float:
        """Return the weighted sum of the squared excesses."""
        broken = [max(excess, 0.0) for excess in score.excesses.values()]
        return self.settings.weight * sum(excess * excess for excess in broken)


class AdaptivePenaltySettings(PenaltySettings):
    """CMA-ES with a penalty on each limit that grows while too many trials break it."""

    tolerance: float = setting(
        "How far inside a limit its penalty begins, in the limit's own unit.", 1e-3, gt=0
    )


class AdaptivePenalty(PenalizedCmaes):
    """The method of Collange and others (2010), as the thesis gives it."""

    settings: AdaptivePenaltySettings

    def __init__(self, settings: AdaptivePenaltySettings, space: SearchSpace, seed: int) -> None:
        super().__init__(settings, space, seed)
        self._log_weights: dict[str, float] = {}
        self._lately_broken: deque[set[str]] = deque(maxlen=space.dimension + 2)

    def finish_batch(self) -> None:
        """Adapt the weights, and then breed."""
        self._adapt(self.scores[-self.batch_size :])
        super().finish_batch()

    def compute_penalty(self, score: Score) -> float:
        """Return the weighted sum of the squared depths into each tolerance and beyond."""
        total = 0.0
        for name, excess in score.excesses.items():
            depth = max(1 + excess / self.settings.tolerance, 0.0)
            total += math.exp(self._log_weights.get(name, 0.0)) * depth * depth
        return total

    def _adapt(self, generation: Sequence[Score]) -> None:
        names = dict.fromkeys(name for score in generation for name in score.excesses)
        for name in names:
            self._log_weights.setdefault(name, -math.log(len(names)))
        kept = {
            name: sum(score.excesses.get(name, 0.0) <= 0 for score in generation) / len(generation)
            for name in self._log_weights
        }
        self._lately_broken.append({name for name, share in kept.items() if share < 1})
        active = max(len(set().union(*self._lately_broken)), 1)
        target = (len(generation) * self.space.dimension) ** (-1 / active)
        for name, share in kept.items():
            changed = self._log_weights[name] + target - share
            self._log_weights[name] = min(max(changed, -_MAX_LOG_WEIGHT), _MAX_LOG_WEIGHT)
