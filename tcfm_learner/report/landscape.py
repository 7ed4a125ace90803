"""Gaussian-process models of a study's cost and failure probability, and their Sobol indices.

The GP is the surrogate model that the `bo` optimizer uses.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr
from scipy.stats import sobol_indices, uniform

from tcfm_learner.optimizers import SearchSpace
from tcfm_learner.optimizers.base import Observation
from tcfm_learner.study import Trial, find_best
from tcfm_learner.study.policy import join_values
from wbc_controller.core import Array, Mask

MIN_TRIALS = 4
_MAX_TRIALS = 200
"""Larger studies are subsampled evenly, because fitting a GP takes O(n³) time."""

_SAMPLES = 2048
_CHUNK = 1024

Function = Callable[[Array], Array]
"""From points of the unit cube, shape (n, dimension), to values, shape (n,)."""


class Surface(NamedTuple):
    """A predicted quantity over the search space.

    Attributes:
        name: Label of the quantity.
        predict: Evaluates the quantity on the unit cube.
        importance: Total Sobol index of each parameter, shape (dimension,).
    """

    name: str
    predict: Function
    importance: Array


class Landscape(NamedTuple):
    """The response surfaces fitted to a study's trials.

    Attributes:
        cost: Cost of a successful trial. None if too few succeeded.
        failure: Probability of failure. None if all trials failed, or none did.
        trials: The trials used in the fits.
        points: Their parameters in the unit cube, shape (trials, dimension).
        are_bad: Which trials count as failures, shape (trials,).
    """

    cost: Surface | None
    failure: Surface | None
    trials: Sequence[Trial]
    points: Array
    failed: Mask

    @property
    def maps(self) -> list[Surface]:
        """The surfaces that could be fitted."""
        return [surface for surface in (self.cost, self.failure) if surface is not None]


def fit_landscape(trials: Sequence[Trial], space: SearchSpace, paths: Sequence[str]) -> Landscape:
    """Fit the log cost of successes, and the probability of a fall (else of any failure)."""
    from tcfm_learner.optimizers import surrogates

    kept = np.linspace(0, len(trials) - 1, min(len(trials), _MAX_TRIALS)).round().astype(int)
    trials = [trials[index] for index in sorted({*kept.tolist(), find_best(trials).number - 1})]
    points = np.array([space.to_unit(join_values(trial.parameters, paths)) for trial in trials])
    evidence = [Observation(p, trial.score, False) for p, trial in zip(points, trials, strict=True)]

    def fit_surface(name: str, values: dict[int, float], link: Callable[..., Array]) -> Surface:
        """Fit a GP to values by trial index. `link` takes the posterior mean and deviation."""
        with surrogates.reproducibly(np.random.default_rng(0)):
            model = surrogates.fit([evidence[index] for index in values], [*values.values()], None)

        def predict(at: Array) -> Array:
            with surrogates.reproducibly(np.random.default_rng(0)):
                chunks = np.array_split(at, len(at) // _CHUNK + 1)
                return np.concatenate([link(*surrogates.make_predictor(model)(c)) for c in chunks])

        return Surface(name, predict, compute_importance(predict, space.dimension))

    cost = failure = None
    costs = {i: np.log(t.cost) for i, t in enumerate(trials) if t.outcome == "success" and t.cost}
    if len(costs) >= MIN_TRIALS - 1 and len(set(costs.values())) > 1:
        cost = fit_surface("cost", costs, lambda mean, _: np.exp(mean))
    falls = [trial.outcome == "fell" for trial in trials]
    has_failed = falls if any(falls) else [not trial.score.acceptable for trial in trials]
    if any(has_failed) and not all(has_failed):
        name = "chance of a fall" if any(falls) else "chance of failure"
        labels = {index: 1.0 if bad else -1.0 for index, bad in enumerate(has_failed)}
        failure = fit_surface(name, labels, lambda mean, deviation: ndtr(mean / deviation))
    return Landscape(cost, failure, trials, points, np.array(has_failed))


def compute_importance(function: Function, dimension: int) -> Array:
    """Return each parameter's total Sobol index over the unit cube, from 0 to 1."""
    if dimension == 1:
        return np.ones(1)
    indices = sobol_indices(
        func=lambda points: function(points.T)[None],
        n=_SAMPLES,
        dists=dimension * [uniform()],
        random_state=np.random.default_rng(0),
    )
    return np.array(indices.total_order.clip(0.0, 1.0))
