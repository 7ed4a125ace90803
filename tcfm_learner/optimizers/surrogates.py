"""Gaussian process (GP) surrogates and acquisition functions, on BoTorch.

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
from tcfm_learner.optimizers.base import Observation, Prior
from wbc_controller.core import Array

Term = Callable[[torch.Tensor], torch.Tensor]
"""A function of points of shape (batch, 1, inputs)."""

_RESTARTS = 8
_RAW_SAMPLES = 512
_QUICK_SEARCH = {"maxiter": 25}
_LENGTH_SCALE, _LENGTH_SCALE_SPREAD = 0.4, 0.5
"""Log-normal length scale prior: its median over the cube's diagonal, and its log-deviation.

BoTorch's default prior is so wide that a few trials can make a parameter look irrelevant.
"""

_TREND_VARIANCE, _NOISE_FLOOR = 4.0, 1e-6
"""Initial output scale and noise floor, relative to the variance of the targets."""

_BIAS_VARIANCE, _BIAS_VARIANCE_SPREAD = 0.25, 1.0
"""Log-normal prior on the relative variance of the discrepancy GP: median and log-deviation."""


@contextmanager
def reproducibly(random: np.random.Generator) -> Iterator[None]:
    """Seed torch and keep it to one thread, leaving the caller's own settings as they were."""
    threads = torch.get_num_threads()
    with torch.random.fork_rng(devices=[]), threadpool_limits(1), warnings.catch_warnings():
        # With a handful of trials, warnings on scaling and on restarts are routine.
        warnings.simplefilter("ignore")
        torch.manual_seed(int(random.integers(2**31)))
        torch.set_num_threads(1)
        try:
            yield
        finally:
            torch.set_num_threads(threads)


def warp_costs(trials: Sequence[Observation]) -> Array:
    """Return the log costs, which are smoother, or the raw costs if any is not positive."""
    costs = [trial.score.cost or 0.0 for trial in trials]
    return np.array([math.log(cost) for cost in costs] if min(costs) > 0 else costs)


_HARD_TOUCH = 0.002
"""A touch this deep, m, counts half as much as any can. Solid links seldom go deeper."""


def label_failure(score: Score, *, is_success: bool) -> float:
    """Return the failure GP's target: -1 for a success, else from 0.5 up, the worse it was."""
    touch = score.penetration / (score.penetration + _HARD_TOUCH)
    return -1.0 if is_success else 0.5 + score.shortfall + touch / 2


def fit(
    trials: Sequence[Observation],
    values: ArrayLike,
    prior: Prior | None,
    *,
    has_trend: bool = False,
) -> SingleTaskGP:
    """Fit a GP with a squared-exponential ARD kernel to `values`, or one GP to each column.

    With a biased prior, the model is multi-fidelity: this robot's function is the other robot's
    plus a discrepancy GP. An extra input is then 1 for this robot's trials, and 0 for the other's.

    `has_trend` suits constraint margins, which are smooth, nearly noise-free, and extrapolate far
    beyond the data. It fits the output scale and allows very low noise. As there are many margins,
    it also limits the hyperparameter search to a few iterations.
    """
    targets = torch.tensor(np.reshape(values, (len(trials), -1)), dtype=torch.float64)
    outputs = torch.Size(targets.shape[1:] if targets.shape[1] > 1 else [])
    points = torch.tensor(np.array([trial.point for trial in trials]))
    extent = np.ones(points.shape[1]) if prior is None else prior.extent
    kernel, noise = _make_kernel(extent, outputs), None
    if has_trend:
        kernel = ScaleKernel(kernel, batch_shape=outputs)
        kernel.outputscale = _TREND_VARIANCE
        floor = GreaterThan(_NOISE_FLOOR, initial_value=100 * _NOISE_FLOOR)
        noise = GaussianLikelihood(noise_constraint=floor, batch_shape=outputs)
    if prior is not None and prior.is_biased:
        is_ours = torch.tensor([[not trial.is_biased] for trial in trials], dtype=torch.float64)
        points = torch.cat([points, is_ours], dim=1)
        kernel = kernel + _make_discrepancy_kernel(extent, outputs)
    model = SingleTaskGP(points, targets, likelihood=noise, covar_module=kernel)
    options = {"optimizer_kwargs": {"options": _QUICK_SEARCH}, "warning_handler": lambda _: True}
    with suppress(ModelFittingError):  # Fall back on the prior's length scales.
        likelihood = ExactMarginalLogLikelihood(model.likelihood, model)
        fit_gpytorch_mll(likelihood, **(options if has_trend else {}))
    return model


def _make_kernel(extent: Array, outputs: torch.Size) -> Kernel:
    """Return an RBF kernel whose length scale prior refers to the full search box."""
    dimension = len(extent)
    medians = torch.tensor(_LENGTH_SCALE * math.sqrt(dimension) * extent)
    # Broadcast from one number, it would break BoTorch's second attempt after a failed fit.
    spreads = torch.full((dimension,), _LENGTH_SCALE_SPREAD, dtype=torch.float64)
    prior = LogNormalPrior(medians.log(), spreads)
    kernel = RBFKernel(dimension, outputs, active_dims=range(dimension), lengthscale_prior=prior)
    kernel.lengthscale = prior.mode
    return kernel


def _make_discrepancy_kernel(extent: Array, outputs: torch.Size) -> Kernel:
    """Return the discrepancy kernel, which is zero unless both trials ran on this robot."""
    both_ours = LinearKernel(
        batch_shape=outputs,
        active_dims=[len(extent)],
        variance_prior=LogNormalPrior(math.log(_BIAS_VARIANCE), _BIAS_VARIANCE_SPREAD),
    )
    both_ours.variance = _BIAS_VARIANCE
    return both_ours * _make_kernel(extent, outputs)


def _is_biased(model: SingleTaskGP) -> bool:
    return isinstance(model.covar_module, AdditiveKernel)


def _make_inputs(model: SingleTaskGP, points: Array) -> torch.Tensor:
    """Return the GP's inputs for trials on this robot, at points of shape (n, dimension)."""
    return torch.tensor(np.c_[points, np.ones(len(points))] if _is_biased(model) else points)


def make_predictor(model: SingleTaskGP) -> Callable[[Array], tuple[Array, Array]]:
    """Return a function from points, shape (n, dimension), to means and standard deviations."""

    def predict(points: Array) -> tuple[Array, Array]:
        with torch.no_grad():
            posterior = model.posterior(_make_inputs(model, points))
            return posterior.mean.numpy()[:, 0], posterior.variance.sqrt().numpy()[:, 0]

    return predict


def condition_on_mean(model: SingleTaskGP, point: Array) -> tuple[SingleTaskGP, float]:
    """Kriging believer: condition the GP on its posterior mean at `point`.

    Return the new GP and that mean. The variance there vanishes, so the batch's next trial goes
    elsewhere.
    """
    points = _make_inputs(model, point[None])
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
    """Return `count` maximisers of the expected improvement below `best`, by kriging believer.

    With a `constraint` GP, EI is weighted by P(constraint ≤ 0)^caution. That GP is conditioned on
    real trials only.
    """
    batch: list[Array] = []
    feasibility = None if constraint is None else make_log_feasibility(constraint)
    for _ in range(count):
        if batch:
            objective, expected = condition_on_mean(objective, batch[-1])
            best = min(best, expected)
        acquisition = LogExpectedImprovement(objective, best, maximize=False)
        if feasibility is not None:
            acquisition = LogProduct(objective, [acquisition, lambda x: caution * feasibility(x)])
        batch.append(maximize(acquisition))
    return batch


def maximize_feasibility(constraint: SingleTaskGP, count: int) -> list[Array]:
    """Return `count` maximisers of P(constraint ≤ 0).

    Constant liar: each point assumes that the batch's earlier points fail.
    """
    batch: list[Array] = []
    for _ in range(count):
        if batch:
            last, failed = _make_inputs(constraint, batch[-1][None]), torch.ones(1, 1).double()
            constraint = constraint.condition_on_observations(last, failed)
        batch.append(maximize(make_log_feasibility(constraint)))
    return batch


def maximize(acquisition: AcquisitionFunction, *, is_quick: bool = False) -> Array:
    """Return the acquisition's maximiser in the unit cube, for a trial on this robot."""
    dimension = acquisition.model.train_inputs[0].shape[-1]
    if _is_biased(acquisition.model):
        dimension -= 1
        acquisition = FixedFeatureAcquisitionFunction(
            acquisition, dimension + 1, [dimension], [1.0]
        )
    cube = torch.tensor([[0.0] * dimension, [1.0] * dimension], dtype=torch.float64)
    options = (
        {"options": dict(_QUICK_SEARCH), "retry_on_optimization_warning": False} if is_quick else {}
    )
    point, _ = optimize_acqf(acquisition, cube, 1, _RESTARTS, _RAW_SAMPLES, **options)
    return np.array(point.detach().numpy()[0])


def make_log_feasibility(model: SingleTaskGP) -> AcquisitionFunction:
    """Return the log probability that every output of a GP is at most 0."""
    return LogProbabilityOfFeasibility(model, dict.fromkeys(range(model.num_outputs), (None, 0.0)))


class LogProduct(AcquisitionFunction):
    """A product of acquisition functions, as a sum of logarithms, after an input transform."""

    def __init__(self, model: SingleTaskGP, terms: list[Term], transform: Term = lambda x: x):
        super().__init__(model)
        self._terms, self._transform = terms, transform

    def forward(self, points: torch.Tensor) -> torch.Tensor:
        """Evaluate at points of shape (batch, 1, inputs)."""
        points = self._transform(points)
        return torch.stack([term(points) for term in self._terms]).sum(dim=0)
