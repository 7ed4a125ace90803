"""Gaussian processes and acquisition functions, on BoTorch.

Importing torch takes seconds, so optimisers import this module only when they first need it.
"""

import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress

import numpy as np
import torch
from botorch.acquisition import AcquisitionFunction
from botorch.acquisition.analytic import LogConstrainedExpectedImprovement, LogExpectedImprovement
from botorch.exceptions import ModelFittingError
from botorch.fit import fit_gpytorch_mll
from botorch.models import ModelListGP, SingleTaskGP
from botorch.optim import optimize_acqf
from gpytorch.mlls import ExactMarginalLogLikelihood
from threadpoolctl import threadpool_limits

from wbc_controller.arrays import Array

_RESTARTS = 8
_RAW_SAMPLES = 512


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


def fit(points: Sequence[Array], values: Sequence[float]) -> SingleTaskGP:
    """Fit a GP with a squared-exponential kernel to values at points of the unit cube."""
    targets = torch.tensor(values, dtype=torch.float64).unsqueeze(-1)
    model = SingleTaskGP(torch.tensor(np.array(points)), targets)
    with suppress(ModelFittingError):  # The prior's own length scales will then do.
        fit_gpytorch_mll(ExactMarginalLogLikelihood(model.likelihood, model))
    return model


def make_predictor(model: SingleTaskGP) -> Callable[[Array], tuple[Array, Array]]:
    """Return a function from points, shape (n, dimension), to means and standard deviations."""

    def predict(points: Array) -> tuple[Array, Array]:
        with torch.no_grad():
            posterior = model.posterior(torch.tensor(points))
            return posterior.mean.numpy()[:, 0], posterior.variance.sqrt().numpy()[:, 0]

    return predict


def maximize_improvement(
    objective: SingleTaskGP, best: float, constraint: SingleTaskGP | None = None
) -> Array:
    """Find where the objective is expected to fall furthest below `best`.

    With a `constraint`, that expectation is weighted by the chance that it is negative.
    """
    acquisition: AcquisitionFunction
    if constraint is None:
        acquisition = LogExpectedImprovement(objective, best, maximize=False)
    else:
        both = ModelListGP(objective, constraint)
        acquisition = LogConstrainedExpectedImprovement(
            both, best, objective_index=0, constraints={1: (None, 0.0)}, maximize=False
        )
    dimension = objective.train_inputs[0].shape[-1]
    cube = torch.tensor([[0.0] * dimension, [1.0] * dimension], dtype=torch.float64)
    point, _ = optimize_acqf(acquisition, cube, 1, _RESTARTS, _RAW_SAMPLES)
    return np.array(point.detach().numpy()[0])
