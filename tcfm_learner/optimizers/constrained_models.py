"""Models of the cost and of each limit, and where they would put the next trial.

Like `surrogates`, it imports torch, so optimisers import it only when they first need it.
"""

from collections import Counter
from collections.abc import Callable, Sequence

import numpy as np
import torch
from botorch.acquisition import AcquisitionFunction
from botorch.acquisition.analytic import (
    LogExpectedImprovement,
    LogProbabilityOfFeasibility,
    PosteriorStandardDeviation,
)
from botorch.models import SingleTaskGP

from tcfm_learner.optimizers import surrogates
from tcfm_learner.optimizers.base import Evidence, Prior
from tcfm_learner.optimizers.region import Region
from wbc_controller.core import Array

_MAX_TRIALS = 120
"""The models rest on this many: those nearest to the best and, lest they be repeated, some far."""

_FAR_TRIALS = 40
_LOCAL_TRIALS_PER_PARAMETER = 3
_MAX_MODELLED = 12
"""Of the limits, those that were broken most often. One more model stands for the rest."""

Term = Callable[[torch.Tensor], torch.Tensor]
"""The logarithm of a factor of the acquisition, at points of the shape (batch, 1, inputs)."""


class ConstrainedModels:
    """Each method returns the point that maximises a gain times the chance of being feasible.

    A limit that no trial has broken is taken to hold. Failures that have no margin, such as falls,
    share one model of a label, as in `bo`.
    """

    def __init__(
        self,
        trials: Sequence[Evidence],
        random: np.random.Generator,
        *,
        region: Region | None = None,
        prior: Prior | None = None,
    ) -> None:
        """Without a `region`, search the whole cube."""
        self._random, self._region, self._prior = random, region, prior
        self._broken = Counter(name for trial in trials for name in trial.score.list_broken())
        self._trials = _select(trials, region)
        self._whole = [trial for trial in self._trials if trial.score.has_lasted]

    def seek_feasible(self) -> Array:
        """The gain is constant: the thesis's PCS."""
        with surrogates.reproducibly(self._random):
            return self._maximize([])

    def explore(self) -> Array:
        """The gain is the doubt about the cost: its CV."""
        if not self._whole:
            return self.seek_feasible()
        with surrogates.reproducibly(self._random):
            model, _ = self._fit_cost()
            doubt = PosteriorStandardDeviation(model)
            return self._maximize([lambda points: doubt(points).log()])

    def spread_out(self, others: Array) -> Array:
        """The gain is the summed distance from some points, shape (n, dimension): its MCD."""

        def measure_distance(points: torch.Tensor) -> torch.Tensor:
            gaps = _leave_region(points, self._region) - torch.tensor(others)
            return (gaps.square().sum(dim=-1) + 1e-18).sqrt().sum(dim=-1).log()

        with surrogates.reproducibly(self._random):
            return self._maximize([measure_distance])

    def improve(self) -> Array:
        """The gain is the expected one on the best feasible success, if there is any: its ECI."""
        is_proven = [trial.score.acceptable and not trial.is_biased for trial in self._whole]
        if not any(is_proven):
            return self.seek_feasible()
        with surrogates.reproducibly(self._random):
            model, costs = self._fit_cost()
            gain = LogExpectedImprovement(model, float(costs[is_proven].min()), maximize=False)
            return self._maximize([gain])

    def _fit(self, trials: Sequence[Evidence], values: Array) -> SingleTaskGP:
        return surrogates.fit(trials, values, self._prior, has_trend=True)

    def _fit_cost(self) -> tuple[SingleTaskGP, Array]:
        costs = surrogates.warp_costs(self._whole)
        return self._fit(self._whole, costs), costs

    def _fit_limits(self) -> list[SingleTaskGP]:
        """Return models whose outputs should all be negative."""
        scores = [trial.score for trial in self._whole]
        names = [name for name, _ in self._broken.most_common()]
        names = [name for name in names if scores and all(name in s.excesses for s in scores)]
        models = []
        if names:
            excesses = np.array([[score.excesses[name] for name in names] for score in scores])
            if len(names) > _MAX_MODELLED:
                often, seldom = np.hsplit(excesses, [_MAX_MODELLED])
                excesses = np.column_stack([often, seldom.max(axis=1)])
            models.append(self._fit(self._whole, excesses))

        labels = []
        for trial in self._trials:
            score, own = trial.score, set(trial.score.list_broken())
            is_explained = score.feasible or (bool(own) and own <= set(names))
            is_fine = score.outcome == "success" and is_explained
            labels.append(surrogates.label_failure(score, is_fine=is_fine))
        if max(labels) > 0 or not models:
            models.append(self._fit(self._trials, np.array(labels)))
        return models

    def _maximize(self, gains: list[Term]) -> Array:
        limits = self._fit_limits()
        chances = [
            LogProbabilityOfFeasibility(m, dict.fromkeys(range(m.num_outputs), (None, 0.0)))
            for m in limits
        ]
        acquisition = _Product(limits[0], [*gains, *chances], self._region)
        point = surrogates.maximize(acquisition, in_haste=True)
        return point if self._region is None else self._region.from_local(point).clip(0.0, 1.0)


def _select(trials: Sequence[Evidence], region: Region | None) -> list[Evidence]:
    """Return the trials to model. With a region, those in and round it, in its coordinates."""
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


class _Product(AcquisitionFunction):
    """Where a region sticks out of the cube, it judges the cube's nearest point."""

    def __init__(self, model: SingleTaskGP, terms: list[Term], region: Region | None) -> None:
        super().__init__(model)
        self._terms, self._region = terms, region

    def forward(self, points: torch.Tensor) -> torch.Tensor:
        if self._region is not None:
            corner, edges = map(torch.tensor, self._region)
            inside = _leave_region(points, self._region).clamp(0.0, 1.0)
            points = (inside - corner) @ torch.linalg.inv(edges)
        return torch.stack([term(points) for term in self._terms]).sum(dim=0)


def _leave_region(points: torch.Tensor, region: Region | None) -> torch.Tensor:
    if region is None:
        return points
    return torch.tensor(region.corner) + points @ torch.tensor(region.edges)
