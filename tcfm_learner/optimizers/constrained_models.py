"""GP surrogates of the cost and of each constraint, and the acquisition functions on them.

Like `surrogates`, this module imports torch, so optimisers import it only when they first need it.
"""

from collections import Counter
from collections.abc import Sequence

import numpy as np
import torch
from botorch.acquisition.analytic import LogExpectedImprovement, PosteriorStandardDeviation
from botorch.models import SingleTaskGP

from tcfm_learner.optimizers import surrogates
from tcfm_learner.optimizers.base import Observation, Prior
from tcfm_learner.optimizers.surrogates import LogProduct, Term, make_log_feasibility
from tcfm_learner.optimizers.trust_region import TrustRegion
from wbc_controller.core import Array

_MAX_TRIALS = 120
"""Size of the training set: the trials nearest the best, and some far ones to prevent repeats."""

_FAR_TRIALS = 40
_LOCAL_TRIALS_PER_PARAMETER = 3
_MAX_MODELLED = 12
"""Only this many limits, the most often violated, get a GP each. One more GP covers the rest."""


class ConstrainedModels:
    """Constrained Bayesian optimisation: maximises a utility times the probability of feasibility.

    A limit that no trial has violated is assumed to hold. Failures that have no margin, such as
    falls, share one GP on a failure label, as in `bo`.
    """

    def __init__(
        self,
        trials: Sequence[Observation],
        region: TrustRegion | None = None,
        prior: Prior | None = None,
    ) -> None:
        """Without a trust `region`, search the whole unit cube."""
        self._region, self._prior = region, prior
        self._violation_counts = Counter(
            name for trial in trials for name in trial.score.list_broken()
        )
        self._trials = _select(trials, region)
        self._completed = [trial for trial in self._trials if trial.score.has_lasted]

    def propose(
        self, criterion: str, random: np.random.Generator, others: Sequence[Array] = ()
    ) -> Array:
        """Return the maximiser of an acquisition function of Modugno (2017), in the unit cube.

        Args:
            criterion: Selects the utility. `PCS` (eq. 3.91): constant. `CV` (eq. 3.90): the cost's
                posterior standard deviation. `MCD` (eq. 3.92): the summed distance from `others`.
                `ECI` (eq. 3.77): the expected improvement on the best feasible success. `CV` and
                `ECI` fall back on `PCS` while they lack data.
            random: Seeds torch.
            others: Points in the unit cube, for `MCD`.
        """
        with surrogates.reproducibly(random):
            utility, limits = self._make_log_utility(criterion, others), self._fit_limits()
            terms = [*utility, *map(make_log_feasibility, limits)]
            point = surrogates.maximize(LogProduct(limits[0], terms, self._clip), is_quick=True)
        return point if self._region is None else self._region.from_local(point).clip(0.0, 1.0)

    def _make_log_utility(self, criterion: str, others: Sequence[Array]) -> list[Term]:
        def compute_log_distance(points: torch.Tensor) -> torch.Tensor:
            gaps = self._from_local(points) - torch.tensor(np.array(others))
            return (gaps.square().sum(dim=-1) + 1e-18).sqrt().sum(dim=-1).log()

        is_incumbent = [trial.score.acceptable and not trial.is_biased for trial in self._completed]
        if criterion == "ECI" and any(is_incumbent):
            model, costs = self._fit_cost()
            return [LogExpectedImprovement(model, float(costs[is_incumbent].min()), maximize=False)]
        if criterion == "CV" and self._completed:
            deviation = PosteriorStandardDeviation(self._fit_cost()[0])
            return [lambda points: deviation(points).log()]
        return [compute_log_distance] if criterion == "MCD" else []

    def _fit(self, trials: Sequence[Observation], values: Array) -> SingleTaskGP:
        return surrogates.fit(trials, values, self._prior, has_trend=True)

    def _fit_cost(self) -> tuple[SingleTaskGP, Array]:
        costs = surrogates.warp_costs(self._completed)
        return self._fit(self._completed, costs), costs

    def _fit_limits(self) -> list[SingleTaskGP]:
        """Return GPs whose outputs are all negative where a trial is feasible."""
        scores = [trial.score for trial in self._completed]
        names = [name for name, _ in self._violation_counts.most_common()]
        names = [name for name in names if scores and all(name in s.excesses for s in scores)]
        models = []
        if names:
            excesses = np.array([[score.excesses[name] for name in names] for score in scores])
            if len(names) > _MAX_MODELLED:
                often, seldom = np.hsplit(excesses, [_MAX_MODELLED])
                excesses = np.column_stack([often, seldom.max(axis=1)])
            models.append(self._fit(self._completed, excesses))

        labels = []
        for trial in self._trials:
            score, own = trial.score, set(trial.score.list_broken())
            is_explained = score.feasible or (bool(own) and own <= set(names))
            is_success = score.outcome == "success" and is_explained
            labels.append(surrogates.label_failure(score, is_success=is_success))
        if max(labels) > 0 or not models:
            models.append(self._fit(self._trials, np.array(labels)))
        return models

    def _from_local(self, points: torch.Tensor) -> torch.Tensor:
        if self._region is None:
            return points
        return torch.tensor(self._region.corner) + points @ torch.tensor(self._region.edges)

    def _clip(self, points: torch.Tensor) -> torch.Tensor:
        """Project local points onto the unit cube, where the trust region extends beyond it."""
        if self._region is None:
            return points
        corner, edges = map(torch.tensor, self._region)
        return (self._from_local(points).clamp(0.0, 1.0) - corner) @ torch.linalg.inv(edges)


def _select(trials: Sequence[Observation], region: TrustRegion | None) -> list[Observation]:
    """Return the training set. With a region: the trials in and near it, in local coordinates."""
    centre = min(trials, key=lambda trial: trial.score.rank).point
    if region is not None:
        centre = np.full(len(centre), 0.5)
        trials = [trial._replace(point=region.to_local(trial.point)) for trial in trials]
    kept = sorted(trials, key=lambda trial: float(np.linalg.norm(trial.point - centre)))
    if region is not None:
        least = _LOCAL_TRIALS_PER_PARAMETER * (len(centre) + 1)
        kept[least:] = [trial for trial in kept[least:] if abs(trial.point - centre).max() <= 1]
    if len(kept) > _MAX_TRIALS:
        del kept[_MAX_TRIALS - _FAR_TRIALS : -_FAR_TRIALS]
    return kept
