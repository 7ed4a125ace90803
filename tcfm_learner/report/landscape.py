"""What the trials say about the whole search box, by the same kind of model that `bo` learns."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr
from scipy.stats import sobol_indices, uniform

from tcfm_learner.optimizers import SearchSpace
from tcfm_learner.optimizers.base import Evidence
from tcfm_learner.study import Trial, find_best
from tcfm_learner.study.policy import join_values
from wbc_controller.core import Array, Mask

MIN_TRIALS = 4
_MAX_TRIALS = 200
"""Beyond this many, evenly spread ones stand for the rest: a fit grows with their cube."""

_SAMPLES = 2048
_CHUNK = 1024

Function = Callable[[Array], Array]
"""From points of the unit cube, shape (n, dimension), to values, shape (n,)."""


class Map(NamedTuple):
    """A quantity over the box.

    Attributes:
        name: What it is.
        predict: Gives it.
        importance: The share of its variance in which each parameter has a part, (dimension,).
    """

    name: str
    predict: Function
    importance: Array


class Landscape(NamedTuple):
    """The maps that a study's trials allow.

    Attributes:
        cost: Of a success, unless too few succeeded.
        failure: Its chance, unless all trials or none failed.
        trials: Those on which they rest.
        points: Where they lie in the unit cube, shape (trials, dimension).
        are_bad: Which of them count as failures, shape (trials,).
    """

    cost: Map | None
    failure: Map | None
    trials: Sequence[Trial]
    points: Array
    are_bad: Mask

    @property
    def maps(self) -> list[Map]:
        """Those that there are."""
        return [chart for chart in (self.cost, self.failure) if chart is not None]


def fit_landscape(trials: Sequence[Trial], space: SearchSpace, paths: Sequence[str]) -> Landscape:
    """Model the successes' cost, and the chance of a fall or, if none fell, of any failure."""
    from tcfm_learner.optimizers import surrogates

    kept = np.linspace(0, len(trials) - 1, min(len(trials), _MAX_TRIALS)).round().astype(int)
    trials = [trials[index] for index in sorted({*kept.tolist(), find_best(trials).number - 1})]
    points = np.array([space.to_unit(join_values(trial.parameters, paths)) for trial in trials])
    evidence = [Evidence(p, trial.score, False) for p, trial in zip(points, trials, strict=True)]

    def make_map(
        name: str, values: dict[int, float], shape: Callable[[Array, Array], Array]
    ) -> Map:
        with surrogates.reproducibly(np.random.default_rng(0)):
            model = surrogates.fit([evidence[index] for index in values], [*values.values()], None)

        def predict(at: Array) -> Array:
            with surrogates.reproducibly(np.random.default_rng(0)):
                chunks = np.array_split(at, len(at) // _CHUNK + 1)
                return np.concatenate([shape(*surrogates.make_predictor(model)(c)) for c in chunks])

        return Map(name, predict, compute_importance(predict, space.dimension))

    cost = failure = None
    costs = {i: np.log(t.cost) for i, t in enumerate(trials) if t.outcome == "success" and t.cost}
    if len(costs) >= MIN_TRIALS - 1 and len(set(costs.values())) > 1:
        cost = make_map("cost", costs, lambda mean, _: np.exp(mean))
    falls = [trial.outcome == "fell" for trial in trials]
    is_bad = falls if any(falls) else [not trial.score.acceptable for trial in trials]
    if any(is_bad) and not all(is_bad):
        name = "chance of a fall" if any(falls) else "chance of failure"
        labels = {index: 1.0 if bad else -1.0 for index, bad in enumerate(is_bad)}
        failure = make_map(name, labels, lambda mean, deviation: ndtr(mean / deviation))
    return Landscape(cost, failure, trials, points, np.array(is_bad))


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
