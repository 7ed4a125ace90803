"""Fit the mixture of a GMR model or of a ProMP (Mronga, 2022, sections 4.4 and 4.6)."""

import math
import warnings

import numpy as np
from sklearn.exceptions import ConvergenceWarning
from sklearn.mixture import BayesianGaussianMixture, GaussianMixture

from tcfm_learner.demonstrations.preparation import LEVER, Prepared, group_by_context
from wbc_controller.core import Array
from wbc_controller.trajectories.taught.contexts import Context, ContextSpace
from wbc_controller.trajectories.taught.mixture import Mixture
from wbc_controller.trajectories.taught.model import PHASES, compute_bases

_MAX_ROWS, _MAX_FEATURES, _MAX_RANK = 2000, 8, 12
_LEAST_WEIGHT = 1e-3
"""Share of the samples under which a component is dropped."""

_CONTEXT_WIDTH, _PHASE_WIDTH = 0.15, 0.004
"""Added to a component's deviation on each input, so that it reaches the contexts in between."""

_SHRINKAGE = 1e-3
"""Variance of a context's input under which a component cannot tell its slope by itself."""

_PHASE_SCALE, _CONTEXT_SCALE, _BLUR = 15.0, 0.1, 0.1
"""How samples are grouped, in standard deviations of the motion: the length of the whole duration,
that of half a context's range, and the finest detail."""


def fit_gmr(prepared: Prepared, size: int) -> Mixture:
    """Fit a Dirichlet-process mixture of at most `size` components to phase, context and motion."""
    count, samples, _ = prepared.coordinates.shape
    inputs = np.repeat(_encode(prepared), samples, axis=0)
    inputs[:, 0] = np.tile(PHASES, count)
    outputs = prepared.coordinates.reshape(len(inputs), -1)
    scales = np.r_[_PHASE_SCALE, np.full(inputs.shape[1] - 1, _CONTEXT_SCALE)]
    levers, shapes = _list_levers(prepared), _remove_trends(prepared).reshape(outputs.shape)
    points = np.hstack([inputs * scales, _find_features(shapes * levers)])
    stride = math.ceil(len(points) / _MAX_ROWS)
    while math.gcd(stride, samples) > 1:  # Or all demonstrations would give the same phases.
        stride += 1
    mixture = BayesianGaussianMixture(
        n_components=size,
        weight_concentration_prior=size,
        mean_precision_prior=1e-3,
        covariance_prior=_BLUR**2 * np.eye(points.shape[1]),
        reg_covar=_BLUR**2,
        max_iter=30,
        random_state=0,
    )
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        mixture.fit(points[::stride])
    return _fit_components(inputs, outputs, mixture.predict_proba(points), levers)


def fit_promp(prepared: Prepared, size: int) -> Mixture:
    """Fit each demonstration's weights, and a mixture of `size` components to those."""
    bases, inputs = compute_bases(), _encode(prepared)
    # Bends in the weights are penalised, where a plain ridge would pull the motion to the origin.
    bends = np.diff(np.eye(bases.shape[1]), 2, axis=0)
    fit = np.linalg.solve(bases.T @ bases + 1e-3 * bends.T @ bends, bases.T)
    weights = (fit @ prepared.coordinates).reshape(len(inputs), -1)
    levers, shares = np.tile(_list_levers(prepared), bases.shape[1]), np.ones((len(inputs), 1))
    if size > 1:
        points = np.hstack([_CONTEXT_SCALE * inputs, _find_features(weights * levers)])
        mixture = GaussianMixture(
            size, covariance_type="spherical", reg_covar=_BLUR**2, random_state=0
        )
        with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
            shares = mixture.fit(points).predict_proba(points)
    return _fit_components(inputs, weights, shares, levers)


def _encode(prepared: Prepared) -> Array:
    space = ContextSpace(prepared.contexts)
    return np.array([space.encode(context) for context in prepared.contexts])


def _list_levers(prepared: Prepared) -> Array:
    """Return the factor that turns each coordinate into metres."""
    return np.concatenate([np.repeat([1.0, LEVER], 3)[: m.size] for m in prepared.motions])


def _remove_trends(prepared: Prepared) -> Array:
    """Return the coordinates without what the numbers of the context explain linearly.

    Each component regresses on those anyway. Left in, they would give each taught value components
    of its own, between which the model would jump.
    """
    inputs, coordinates = _encode(prepared), prepared.coordinates.copy()
    words: list[Context] = [
        {n: v for n, v in each.items() if isinstance(v, str)} for each in prepared.contexts
    ]
    for group in group_by_context(words):
        lags, shown = inputs[group] - inputs[group].mean(axis=0), coordinates[group]
        coordinates[group] -= np.tensordot(lags @ np.linalg.pinv(lags, 1e-6), shown, 1)
    return coordinates


def _find_features(outputs: Array) -> Array:
    """Return the main directions, at one scale for all, so that noise is not blown up."""
    centred = outputs - outputs.mean(axis=0)
    directions = np.linalg.svd(centred, full_matrices=False)[2][:_MAX_FEATURES]
    features = centred @ directions.T
    return np.array(features / (np.sqrt(np.sum(features.var(axis=0))) or 1.0))


def _fit_components(inputs: Array, outputs: Array, shares: Array, levers: Array) -> Mixture:
    """Regress within each component, given each sample's share in it.

    The library's own covariances hold its priors, which would pass for spread.
    """
    widening = np.diag(np.r_[_PHASE_WIDTH, np.full(inputs.shape[1] - 1, _CONTEXT_WIDTH)] ** 2)
    components = []
    for own in shares.T[shares.mean(axis=0) > _LEAST_WEIGHT]:
        weights = own / own.sum()
        centre, mean = weights @ inputs, weights @ outputs
        lags = inputs - centre
        width = (weights * lags.T) @ lags + widening
        # A component that has seen one context alone takes its slope from all at the same phase.
        alike = np.exp(-(lags[:, 0] ** 2) / (2 * width[0, 0]))
        slope = _regress(inputs, outputs, alike / alike.sum(), np.zeros((len(mean), len(centre))))
        slope = _regress(inputs, outputs, weights, slope)
        is_own = weights > 1e-6 * weights.max()
        residuals = np.sqrt(weights[is_own, None]) * (outputs - mean - lags @ slope.T)[is_own]
        components.append((own.mean(), centre, width, mean, slope, *_factorise(residuals, levers)))
    return Mixture(**dict(zip(Mixture.model_fields, zip(*components, strict=True), strict=True)))


def _regress(inputs: Array, outputs: Array, weights: Array, prior: Array) -> Array:
    """Return the slope, shape (outputs, inputs). Where the inputs hardly vary, it is the prior."""
    lags, changes = inputs - weights @ inputs, outputs - weights @ outputs
    ridge = np.diag(np.r_[1e-9, np.full(inputs.shape[1] - 1, _SHRINKAGE)])
    gram, moments = (weights * lags.T) @ lags, (weights * lags.T) @ changes
    return np.array(np.linalg.solve(gram + ridge, moments + ridge @ prior.T).T)


def _factorise(residuals: Array, levers: Array) -> tuple[Array, Array]:
    """Return the main factors of `residuals.T @ residuals`, and the variances that they leave."""
    _, sizes, directions = np.linalg.svd(residuals * levers, full_matrices=False)
    rank = min(_MAX_RANK, len(levers))
    factors = (directions[:rank].T * sizes[:rank]) / levers[:, None]
    factors = np.pad(factors, ((0, 0), (0, rank - factors.shape[1])))
    return factors, (np.sum(residuals**2, axis=0) - np.sum(factors**2, axis=1)).clip(min=0.0)
