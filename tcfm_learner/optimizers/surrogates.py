"""Gaussian processes and acquisition functions, on BoTorch.

Importing torch takes seconds, so optimisers import this module only when they first need it.
"""

import math
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress

import numpy as np
import torch
from botorch.acquisition import AcquisitionFunction, FixedFeatureAcquisitionFunction
from botorch.acquisition.analytic import LogExpectedImprovement, LogProbabilityOfFeasibility
from botorch.exceptions import ModelFittingError
from botorch.fit import fit_gpytorch_mll
from botorch.models import SingleTaskGP
from botorch.optim import optimize_acqf
from gpytorch.constraints import GreaterThan
from gpytorch.kernels import AdditiveKernel, Kernel, LinearKernel, RBFKernel, ScaleKernel
from gpytorch.likelihoods import GaussianLikelihood
from gpytorch.mlls import ExactMarginalLogLikelihood
from gpytorch.priors import LogNormalPrior
from numpy.typing import ArrayLike
from threadpoolctl import threadpool_limits

from tcfm_learner.costs import Score
from tcfm_learner.optimizers.base import Evidence, Prior
from wbc_controller.core import Array

_RESTARTS = 8
_RAW_SAMPLES = 512
_HASTE = {"maxiter": 25}
_LENGTH_SCALE, _LENGTH_SCALE_SPREAD = 0.4, 0.5
"""The prior's median, as a share of the cube's diagonal, and the deviation of its logarithm.

BoTorch's own prior is so wide that a handful of trials makes some parameter look irrelevant.
"""

_TREND_VARIANCE, _LEAST_NOISE = 4.0, 1e-6
"""As shares of the values' variance."""

_BIAS_VARIANCE, _BIAS_VARIANCE_SPREAD = 0.25, 1.0
"""Likewise for the variance of the difference between two robots, as a share of the values'."""


@contextmanager
def reproducibly(random: np.random.Generator) -> Iterator[None]:
    """Seed torch and keep it to one thread, leaving the caller's own settings as they were."""
    threads = torch.get_num_threads()
    with torch.random.fork_rng(devices=[]), threadpool_limits(1), warnings.catch_warnings():
        # With a handful of trials, notes on scaling and on restarts are routine.
        warnings.simplefilter("ignore")
        torch.manual_seed(int(random.integers(2**31)))
        torch.set_num_threads(1)
        try:
            yield
        finally:
            torch.set_num_threads(threads)


def warp_costs(trials: Sequence[Evidence]) -> Array:
    """Return the costs' logarithms, which are smoother, unless some cost has none."""
    costs = [trial.score.cost or 0.0 for trial in trials]
    return np.array([math.log(cost) for cost in costs] if min(costs) > 0 else costs)


def label_failure(score: Score, *, is_fine: bool) -> float:
    """Label a trial -1 if it is fine, else near +1: the higher, the further it fell short."""
    return -1.0 if is_fine else 0.5 + score.shortfall


def fit(
    trials: Sequence[Evidence], values: ArrayLike, prior: Prior | None, *, has_trend: bool = False
) -> SingleTaskGP:
    """Fit a GP with a squared-exponential kernel to a value for each trial, or one to each column.

    If some trials are biased, ours are the other robot's function plus a difference, which is
    a second GP. A last input then tells whose a trial is.

    Margins are smooth and nearly exact, and rise far beyond those that were seen. A model that
    `has_trend` fits its amplitude and expects little noise. As there are many such, it takes what
    one short search finds.
    """
    targets = torch.tensor(np.reshape(values, (len(trials), -1)), dtype=torch.float64)
    outputs = torch.Size(targets.shape[1:] if targets.shape[1] > 1 else [])
    points = torch.tensor(np.array([trial.point for trial in trials]))
    extent = np.ones(points.shape[1]) if prior is None else prior.extent
    kernel = _make_kernel(extent, outputs)
    if has_trend:
        kernel = ScaleKernel(kernel, batch_shape=outputs)
        kernel.outputscale = _TREND_VARIANCE
    if prior is not None and prior.is_biased:
        is_ours = torch.tensor([[not trial.is_biased] for trial in trials], dtype=torch.float64)
        points = torch.cat([points, is_ours], dim=1)
        kernel = kernel + _make_difference_kernel(extent, outputs)
    noise = None
    if has_trend:
        floor = GreaterThan(_LEAST_NOISE, initial_value=100 * _LEAST_NOISE)
        noise = GaussianLikelihood(noise_constraint=floor, batch_shape=outputs)
    model = SingleTaskGP(points, targets, likelihood=noise, covar_module=kernel)
    haste = {"optimizer_kwargs": {"options": _HASTE}, "warning_handler": lambda _: True}
    with suppress(ModelFittingError):  # The prior's own length scales will then do.
        likelihood = ExactMarginalLogLikelihood(model.likelihood, model)
        fit_gpytorch_mll(likelihood, **(haste if has_trend else {}))
    return model


def _make_kernel(extent: Array, outputs: torch.Size) -> Kernel:
    """Length scales are judged against the whole search box, of which the cube may be a part."""
    dimension = len(extent)
    medians = torch.tensor(_LENGTH_SCALE * math.sqrt(dimension) * extent)
    # Broadcast from one number, it would break BoTorch's second attempt after a failed fit.
    spreads = torch.full((dimension,), _LENGTH_SCALE_SPREAD, dtype=torch.float64)
    prior = LogNormalPrior(medians.log(), spreads)
    kernel = RBFKernel(dimension, outputs, active_dims=range(dimension), lengthscale_prior=prior)
    kernel.lengthscale = prior.mode
    return kernel


def _make_difference_kernel(extent: Array, outputs: torch.Size) -> Kernel:
    """It is zero unless both trials are ours, which the last input tells."""
    both_ours = LinearKernel(
        batch_shape=outputs,
        active_dims=[len(extent)],
        variance_prior=LogNormalPrior(math.log(_BIAS_VARIANCE), _BIAS_VARIANCE_SPREAD),
    )
    both_ours.variance = _BIAS_VARIANCE
    return both_ours * _make_kernel(extent, outputs)


def _is_biased(model: SingleTaskGP) -> bool:
    return isinstance(model.covar_module, AdditiveKernel)


def _as_ours(model: SingleTaskGP, points: Array) -> torch.Tensor:
    """Return a model's inputs for trials of ours, at points of the shape (n, dimension)."""
    return torch.tensor(np.c_[points, np.ones(len(points))] if _is_biased(model) else points)


def make_predictor(model: SingleTaskGP) -> Callable[[Array], tuple[Array, Array]]:
    """Return a function from points, shape (n, dimension), to means and standard deviations."""

    def predict(points: Array) -> tuple[Array, Array]:
        with torch.no_grad():
            posterior = model.posterior(_as_ours(model, points))
            return posterior.mean.numpy()[:, 0], posterior.variance.sqrt().numpy()[:, 0]

    return predict


def believe(model: SingleTaskGP, point: Array) -> tuple[SingleTaskGP, float]:
    """Return the model as if a trial at `point` had given what it expects, and that value.

    Its doubt about the place is then gone, so the batch's next trial goes elsewhere.
    """
    points = _as_ours(model, point[None])
    with torch.no_grad():
        expected = model.posterior(points).mean
        return model.condition_on_observations(points, expected), float(expected)


def maximize_improvement(
    objective: SingleTaskGP,
    best: float,
    count: int,
    constraint: SingleTaskGP | None = None,
    caution: float = 1.0,
) -> list[Array]:
    """Find `count` points where the objective is expected to fall furthest below `best`.

    With a `constraint`, that expectation is weighted by the chance that the constraint is
    negative, raised to the power `caution`. That chance rests on real trials alone.
    """
    batch: list[Array] = []
    for _ in range(count):
        if batch:
            objective, expected = believe(objective, batch[-1])
            best = min(best, expected)
        acquisition = LogExpectedImprovement(objective, best, maximize=False)
        if constraint is not None:
            acquisition = _WeightedByChance(acquisition, constraint, caution)
        batch.append(maximize(acquisition))
    return batch


def maximize_chance(constraint: SingleTaskGP, count: int) -> list[Array]:
    """Find `count` points where the constraint is most likely negative, if those before fail."""
    batch: list[Array] = []
    for _ in range(count):
        if batch:
            last, failed = _as_ours(constraint, batch[-1][None]), torch.ones(1, 1).double()
            constraint = constraint.condition_on_observations(last, failed)
        chance = LogProbabilityOfFeasibility(constraint, {0: (None, 0.0)})
        batch.append(maximize(chance))
    return batch


def maximize(acquisition: AcquisitionFunction, *, in_haste: bool = False) -> Array:
    """Return the point of the unit cube at which a trial of ours promises most."""
    dimension = acquisition.model.train_inputs[0].shape[-1]
    if _is_biased(acquisition.model):
        acquisition = FixedFeatureAcquisitionFunction(
            acquisition, dimension, [dimension - 1], [1.0]
        )
        dimension -= 1
    cube = torch.tensor([[0.0] * dimension, [1.0] * dimension], dtype=torch.float64)
    haste = {"options": dict(_HASTE), "retry_on_optimization_warning": False} if in_haste else {}
    point, _ = optimize_acqf(acquisition, cube, 1, _RESTARTS, _RAW_SAMPLES, **haste)
    return np.array(point.detach().numpy()[0])


class _WeightedByChance(AcquisitionFunction):
    def __init__(
        self, log_gain: AcquisitionFunction, constraint: SingleTaskGP, power: float
    ) -> None:
        super().__init__(log_gain.model)
        self._log_gain = log_gain
        self._log_chance = LogProbabilityOfFeasibility(constraint, {0: (None, 0.0)})
        self._power = power

    def forward(self, points: torch.Tensor) -> torch.Tensor:
        return self._log_gain(points) + self._power * self._log_chance(points)
