"""CMA-ES with penalty functions: Modugno (2017), sections 3.6.1 and 3.6.2."""

import math
from abc import abstractmethod
from collections import deque
from collections.abc import Sequence

from tcfm_learner.costs.score import Rank, Score
from tcfm_learner.optimizers.base import step_setting
from tcfm_learner.optimizers.cmaes import Cmaes, CmaesSettings
from wbc_controller.core import setting

_MAX_LOG_WEIGHT = 200.0


class PenaltySettings(CmaesSettings):
    """CMA-ES with a penalty."""

    step: float = step_setting(0.1)


class PenalizedCmaes(Cmaes):
    """CMA-ES that ranks by cost + shortfall + penalty. Falls and aborted trials rank last."""

    @abstractmethod
    def compute_penalty(self, score: Score) -> float:
        """Return the penalty for a trial's constraint violations."""

    def rank(self, score: Score) -> Rank:
        """Return the sort key of a trial."""
        if score.cost is None or not score.has_lasted:
            return 1, *score.rank
        return 0, score.cost + score.shortfall + self.compute_penalty(score)


class FixedPenaltySettings(PenaltySettings):
    """CMA-ES with a fixed quadratic penalty. It converges slightly outside active constraints."""

    weight: float = setting("Weight of each squared violation, in the limit's unit.", 1.0, gt=0)


class FixedPenalty(PenalizedCmaes):
    """The penalty weight · Σ max(g, 0)²: "vanilla constraints" in Modugno (2017)."""

    settings: FixedPenaltySettings

    def compute_penalty(self, score: Score) -> float:
        """Return the weighted sum of the squared violations."""
        broken = [max(excess, 0.0) for excess in score.excesses.values()]
        return self.settings.weight * sum(excess * excess for excess in broken)


class AdaptivePenaltySettings(PenaltySettings):
    """CMA-ES with a penalty weight per limit, which grows while too many trials violate it."""

    tolerance: float = setting(
        "How far inside a limit its penalty begins, in the limit's own unit.", 1e-3, gt=0
    )


class AdaptivePenalty(PenalizedCmaes):
    """The adaptive penalty of Collange et al. (2013), as given by Modugno (2017)."""

    settings: AdaptivePenaltySettings

    def begin(self) -> None:
        """Start with no weights. Each is created when its limit first appears."""
        self._log_weights: dict[str, float] = {}
        self._recently_violated: deque[set[str]] = deque(maxlen=self.space.dimension + 2)
        super().begin()

    def finish_batch(self) -> None:
        """Adapt the penalty weights, then update CMA-ES."""
        self._adapt(self.scores[-self.batch_size :])
        super().finish_batch()

    def compute_penalty(self, score: Score) -> float:
        """Return Σ w · max(1 + g / tolerance, 0)²."""
        total = 0.0
        for name, excess in score.excesses.items():
            depth = max(1 + excess / self.settings.tolerance, 0.0)
            total += math.exp(self._log_weights.get(name, 0.0)) * depth * depth
        return total

    def _adapt(self, generation: Sequence[Score]) -> None:
        names = dict.fromkeys(name for score in generation for name in score.excesses)
        for name in names:
            self._log_weights.setdefault(name, -math.log(len(names)))
        satisfied = {
            name: sum(score.excesses.get(name, 0.0) <= 0 for score in generation) / len(generation)
            for name in self._log_weights
        }
        self._recently_violated.append(
            {name for name, fraction in satisfied.items() if fraction < 1}
        )
        active = max(len(set().union(*self._recently_violated)), 1)
        target = (len(generation) * self.space.dimension) ** (-1 / active)
        for name, fraction in satisfied.items():
            changed = self._log_weights[name] + target - fraction
            self._log_weights[name] = min(max(changed, -_MAX_LOG_WEIGHT), _MAX_LOG_WEIGHT)
