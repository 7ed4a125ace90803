"""Fit a Gaussian mixture regression (GMR) model or a probabilistic movement primitive (ProMP).

See Mronga (2022), sections 4.4 and 4.6. Unlike there, the GMR model takes the phase as an input.
"""

import math
import warnings

import numpy as np
from sklearn.exceptions import ConvergenceWarning
from sklearn.mixture import BayesianGaussianMixture, GaussianMixture

from tcfm_learner.demonstrations.preparation import ROTATION_SCALE, Aligned, group_by_context
from wbc_controller.core import Array
from wbc_controller.trajectories.taught.contexts import ContextSpace
from wbc_controller.trajectories.taught.mixture import Mixture
from wbc_controller.trajectories.taught.model import PHASES, compute_bases

_MAX_ROWS, _MAX_FEATURES, _MAX_RANK = 2000, 8, 12
_LEAST_WEIGHT = 1e-3
"""A component with a smaller mixing weight is dropped."""

_CONTEXT_WIDTH, _PHASE_WIDTH = 0.15, 0.004
"""Standard deviations added to a component's inputs, to interpolate between contexts."""

_SHRINKAGE = 1e-3
"""Ridge on the context inputs. With less variance than this, a slope shrinks to its prior."""

_PHASE_SCALE, _CONTEXT_SCALE, _REG_STD = 15.0, 0.1, 0.1
"""Scales for clustering, in standard deviations of the motion.

They are the length of the whole phase, the length of half a context's range, and the covariance
regularization.
"""


def fit_gmr(aligned: Aligned, size: int) -> Mixture:
    """Fit a Dirichlet-process mixture of at most `size` components to phase, context and motion."""
    count, samples, _ = aligned.coordinates.shape
    inputs = np.repeat(_encode(aligned), samples, axis=0)
    inputs[:, 0] = np.tile(PHASES, count)
    outputs = aligned.coordinates.reshape(len(inputs), -1)
    scales = np.r_[_PHASE_SCALE, np.full(inputs.shape[1] - 1, _CONTEXT_SCALE)]
    metric, shapes = _compute_metric(aligned), _remove_trends(aligned).reshape(outputs.shape)
    points = np.hstack([inputs * scales, _project_pca(shapes * metric)])
    stride = math.ceil(len(points) / _MAX_ROWS)
    while math.gcd(stride, samples) > 1:  # Sample other phases in each demonstration.
        stride += 1
    mixture = BayesianGaussianMixture(
        n_components=size,
        weight_concentration_prior=size,
        mean_precision_prior=1e-3,
        covariance_prior=_REG_STD**2 * np.eye(points.shape[1]),
        reg_covar=_REG_STD**2,
        max_iter=30,
        random_state=0,
    )
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        mixture.fit(points[::stride])
    return _fit_components(inputs, outputs, mixture.predict_proba(points), metric)


def fit_promp(aligned: Aligned, size: int) -> Mixture:
    """Fit basis weights to each demonstration, and a `size`-component GMM to the weights."""
    bases, inputs = compute_bases(), _encode(aligned)
    # Penalize second differences of the weights. A plain ridge would pull towards the origin.
    second_diff = np.diff(np.eye(bases.shape[1]), 2, axis=0)
    fit = np.linalg.solve(bases.T @ bases + 1e-3 * second_diff.T @ second_diff, bases.T)
    weights = (fit @ aligned.coordinates).reshape(len(inputs), -1)
    metric, resp = np.tile(_compute_metric(aligned), bases.shape[1]), np.ones((len(inputs), 1))
    if size > 1:
        points = np.hstack([_CONTEXT_SCALE * inputs, _project_pca(weights * metric)])
        gmm = GaussianMixture(
            size, covariance_type="spherical", reg_covar=_REG_STD**2, random_state=0
        )
        with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
            resp = gmm.fit(points).predict_proba(points)
    return _fit_components(inputs, weights, resp, metric)


def _encode(aligned: Aligned) -> Array:
    space = ContextSpace(aligned.contexts)
    return np.array([space.encode(context) for context in aligned.contexts])


def _compute_metric(aligned: Aligned) -> Array:
    """Return the factor that turns each coordinate into metres."""
    return np.concatenate([np.repeat([1.0, ROTATION_SCALE], 3)[: m.size] for m in aligned.motions])


def _remove_trends(aligned: Aligned) -> Array:
    """Return the coordinates minus their linear regression on the numeric context variables.

    Each component regresses on those variables anyway. Left in, the trend would give each
    demonstrated value its own components, and the prediction would jump between them.
    """
    inputs, coordinates = _encode(aligned), aligned.coordinates.copy()
    words = [{n: v for n, v in each.items() if isinstance(v, str)} for each in aligned.contexts]
    for group in group_by_context(words):
        offsets, values = inputs[group] - inputs[group].mean(axis=0), coordinates[group]
        coordinates[group] -= np.tensordot(offsets @ np.linalg.pinv(offsets, 1e-6), values, 1)
    return coordinates


def _project_pca(outputs: Array) -> Array:
    """Return principal components with one common scale. Whitening would amplify the noise."""
    centred = outputs - outputs.mean(axis=0)
    directions = np.linalg.svd(centred, full_matrices=False)[2][:_MAX_FEATURES]
    features = centred @ directions.T
    return np.array(features / (np.sqrt(np.sum(features.var(axis=0))) or 1.0))


def _fit_components(inputs: Array, outputs: Array, resp: Array, metric: Array) -> Mixture:
    """Fit a linear regression per component, weighted by the responsibilities `resp`.

    scikit-learn's covariances are not used, since their priors would count as demonstrated
    variance.
    """
    widening = np.diag(np.r_[_PHASE_WIDTH, np.full(inputs.shape[1] - 1, _CONTEXT_WIDTH)] ** 2)
    components = []
    for own in resp.T[resp.mean(axis=0) > _LEAST_WEIGHT]:
        weights = own / own.sum()
        centre, mean = weights @ inputs, weights @ outputs
        offsets = inputs - centre
        width = (weights * offsets.T) @ offsets + widening
        # The prior slope comes from all samples near this phase, for single-context components.
        kernel = np.exp(-(offsets[:, 0] ** 2) / (2 * width[0, 0]))
        slope = _regress(inputs, outputs, kernel / kernel.sum(), np.zeros((len(mean), len(centre))))
        slope = _regress(inputs, outputs, weights, slope)
        is_own = weights > 1e-6 * weights.max()
        residuals = np.sqrt(weights[is_own, None]) * (outputs - mean - offsets @ slope.T)[is_own]
        components.append((own.mean(), centre, width, mean, slope, *_factorise(residuals, metric)))
    return Mixture(**dict(zip(Mixture.model_fields, zip(*components, strict=True), strict=True)))


def _regress(inputs: Array, outputs: Array, weights: Array, prior: Array) -> Array:
    """Return the slope of a weighted ridge regression towards `prior`, shape (outputs, inputs)."""
    offsets, changes = inputs - weights @ inputs, outputs - weights @ outputs
    ridge = np.diag(np.r_[1e-9, np.full(inputs.shape[1] - 1, _SHRINKAGE)])
    gram, moments = (weights * offsets.T) @ offsets, (weights * offsets.T) @ changes
    return np.array(np.linalg.solve(gram + ridge, moments + ridge @ prior.T).T)


def _factorise(residuals: Array, metric: Array) -> tuple[Array, Array]:
    """Approximate `residuals.T @ residuals` as low rank plus diagonal: factors, variances."""
    _, sizes, directions = np.linalg.svd(residuals * metric, full_matrices=False)
    rank = min(_MAX_RANK, len(metric))
    factors = (directions[:rank].T * sizes[:rank]) / metric[:, None]
    factors = np.pad(factors, ((0, 0), (0, rank - factors.shape[1])))
    return factors, (np.sum(residuals**2, axis=0) - np.sum(factors**2, axis=1)).clip(min=0.0)
