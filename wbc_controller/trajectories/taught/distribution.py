"""The distribution over trajectories that a GMR model or a ProMP predicts for one context.

Gaussian mixture regression (GMR) conditions on the phase and the context, and collapses the mixture
to one Gaussian (Mronga, 2022, eq. 4.9):

    μ = Σ_k h_k m_k
    Σ = Σ_k h_k (C_k + (m_k - μ) (m_k - μ)ᵀ)

A probabilistic movement primitive (ProMP) is `y(s) = Φ(s)ᵀ θ`. The same regression, on the context
alone, gives the Gaussian over its weights θ (Mronga, 2022, section 4.6).
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from wbc_controller.core import Array
from wbc_controller.trajectories.taught.contexts import Context
from wbc_controller.trajectories.taught.mixture import Mixture
from wbc_controller.trajectories.taught.model import PHASES, TaughtModel, compute_bases

_BEND_LENGTH = 0.15
"""The length scale of a via-point's local deformation, as a fraction of the duration."""


class Observation(NamedTuple):
    """One coordinate of a via-point: its phase, index, value and standard deviation."""

    phase: float
    coordinate: int
    value: float
    deviation: float


class Distribution(NamedTuple):
    """A Gaussian over trajectories, at S phases and O coordinates, which come in triples.

    Attributes:
        mean: Shape (S, O).
        blocks: The covariance of each triple, shape (S, O / 3, 3, 3).
        factors: Low-rank factors of the covariance across phases, shape (S, O, rank). The rank is 0
            for GMR.
    """

    mean: Array
    blocks: Array
    factors: Array

    def condition(self, observations: Sequence[Observation], slack: Array) -> "Distribution":
        """Return the distribution conditioned on via-points.

        A squared-exponential term lets each coordinate deform by about its `slack`, shape (O,).
        Without it, no via-point could leave the span of a few demonstrations.
        """
        phases, coordinates, values, deviations = map(np.array, zip(*observations, strict=True))
        each = np.arange(len(observations))
        picks = np.array([np.interp(phases, PHASES, row) for row in np.eye(len(PHASES))]).T

        def observe(series: Array) -> Array:
            return np.array(np.tensordot(picks, series, 1)[each, coordinates])

        variances = np.einsum("sbii->sbi", self.blocks).reshape(self.mean.shape)
        unexplained = (variances - np.sum(self.factors**2, axis=2)).clip(min=0.0)
        bends = np.sqrt(unexplained + slack**2)
        nearness = np.exp(-(((PHASES[:, None] - phases) / _BEND_LENGTH) ** 2) / 2)
        covariances = self.factors @ observe(self.factors).T  # With each observation.
        covariances[:, coordinates, each] += bends[:, coordinates] * nearness * observe(bends)
        gains = covariances @ np.linalg.pinv(observe(covariances) + np.diag(deviations**2))
        explained = np.einsum("sbir,sbjr->sbij", _split(gains), _split(covariances))
        mean = self.mean + gains @ (values - observe(self.mean))
        return Distribution(mean, self.blocks - explained, self.factors)


def regress(model: TaughtModel, context: Context) -> Distribution:
    """Return the model's prediction for a complete context."""
    of_kind = _regress_on_phase if model.kind == "gmr" else _regress_weights
    return of_kind(model.mixture, model.context_space.encode(context))


def _regress_on_phase(mixture: Mixture, inputs: Array) -> Distribution:
    """GMR, with the phase as the first input."""
    at_phases = np.tile(inputs, (len(PHASES), 1))
    at_phases[:, 0] = PHASES
    shares, means = mixture.regress(at_phases)
    mean = np.einsum("sk,sko->so", shares, means)
    within = _make_blocks(mixture.factors, mixture.variances)
    apart = np.sqrt(shares)[:, None] * (means - mean[:, None]).swapaxes(1, 2)
    blocks = np.tensordot(shares, within, 1) + _make_blocks(apart, np.zeros_like(mean))
    return Distribution(mean, blocks, np.zeros((*mean.shape, 0)))


def _regress_weights(mixture: Mixture, inputs: Array) -> Distribution:
    """ProMP: regress the basis weights on the context, and collapse them to one Gaussian."""
    (shares,), (means,) = mixture.regress(inputs[None])
    weights, bases = shares @ means, compute_bases()
    spreads = np.concatenate([mixture.factors, (means - weights)[:, :, None]], axis=2)
    spread = np.hstack(list(np.sqrt(shares)[:, None, None] * spreads))
    count = bases.shape[1]
    factors = np.tensordot(bases, spread.reshape(count, -1, spread.shape[1]), 1)
    variances = bases @ (shares @ mixture.variances).reshape(count, -1)
    return Distribution(
        bases @ weights.reshape(count, -1), _make_blocks(factors, variances), factors
    )


def _split(factors: Array) -> Array:
    return factors.reshape(len(factors), factors.shape[1] // 3, 3, factors.shape[2])


def _make_blocks(factors: Array, variances: Array) -> Array:
    """Return the diagonal blocks of `F @ F.T + diag(variances)`, for each F of a series."""
    triples = _split(factors)
    diagonals = variances.reshape(len(variances), -1, 3, 1) * np.eye(3)
    return np.array(triples @ triples.swapaxes(2, 3) + diagonals)
