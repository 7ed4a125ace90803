"""Reproduction: a learned model's mean motion, and task priorities from its variance.

With `priorities: spread`, an axis has the weight factor `1 - σ² / max σ²` (Mronga, 2022, eq. 4.10).
The maximum is over the whole motion, separately for positions and rotations.
"""

from typing import NamedTuple

import numpy as np
import pinocchio as pin

from wbc_controller.core import Array, Indices, InputError, located
from wbc_controller.trajectories.taught.contexts import Context
from wbc_controller.trajectories.taught.distribution import Distribution, Observation, regress
from wbc_controller.trajectories.taught.model import PHASES, TaughtModel
from wbc_controller.trajectories.taught.settings import ReproductionSettings, ViaPoint

_FINEST = np.array([0.001, 0.005])
"""The noise floor of a demonstration's standard deviation, in m and in rad."""

_LEAST = 0.01
"""The least priority. At 0, the axis of greatest variance would drift without bound."""

_SLACK = 5 * _FINEST
_DURATION_RIDGE = 0.1


class Reproduction(NamedTuple):
    """A reproduced motion, at S samples. The dictionaries are keyed by the motion's name.

    Attributes:
        context: The context that was used, with its defaults filled in.
        time: s, shape (S,).
        values: Position (m), and a quaternion (x, y, z, w) if it rotates, shape (S, 3) or (S, 7).
        deviations: The standard deviation on each axis, m and rad, shape (S, 3) or (S, 6).
        priorities: From 0 to 1, of the same shapes as the deviations.
        warnings: About context values that were missing or outside the demonstrations.
    """

    context: Context
    time: Array
    values: dict[str, Array]
    deviations: dict[str, Array]
    priorities: dict[str, Array]
    warnings: list[str]


def compute_reproduction(model: TaughtModel, settings: ReproductionSettings) -> Reproduction:
    """Return a model's motions and priorities for a context and some via-points."""
    with located("context"):
        context, warnings = model.context_space.complete(settings.context)
    prior = posterior = regress(model, context)
    # For each coordinate, 0 if it is of a position and 1 if of a rotation.
    kinds = np.concatenate([np.arange(motion.size) // 3 for motion in model.motions])
    observations = []
    for name, via in settings.via.items():
        with located(f"via.{name}"):
            observations += _observe(model, prior.mean, via)
    if observations:
        posterior = prior.condition(observations, _SLACK[kinds])

    variances, finest = _compute_variances(posterior, kinds), _FINEST[kinds] ** 2
    if settings.priorities == "spread":
        prior_variances = _compute_variances(prior, kinds) if observations else variances
        greatest = np.array([prior_variances[:, kinds == kind].max(initial=0.0) for kind in (0, 1)])
        priorities = (1 - variances / np.maximum(greatest[kinds], 4 * finest)).clip(_LEAST, 1.0)
    elif settings.priorities == "precision":
        priorities = finest / np.maximum(variances, finest)
    else:
        priorities = np.ones_like(variances)

    parts = [model.find_motion(motion.name) for motion in model.motions]
    return Reproduction(
        context,
        PHASES * (settings.duration or _predict_duration(model, context)),
        {motion.name: motion.to_values(posterior.mean[:, own]) for motion, own in parts},
        {motion.name: np.sqrt(variances[:, own]) for motion, own in parts},
        {motion.name: priorities[:, own] for motion, own in parts},
        warnings,
    )


def _compute_variances(distribution: Distribution, kinds: Indices) -> Array:
    """Return the variances, with rotations mapped to the root's axes, as in a task's error."""
    blocks = distribution.blocks.copy()
    for triple in np.flatnonzero(kinds[::3]):
        turns = distribution.mean[:, 3 * triple : 3 * triple + 3]
        jacobians = np.array([pin.Jexp3(-turn) for turn in turns])
        blocks[:, triple] = jacobians @ blocks[:, triple] @ jacobians.swapaxes(1, 2)
    return np.array(np.einsum("sbii->sbi", blocks).reshape(len(blocks), -1).clip(min=0.0))


def _observe(model: TaughtModel, mean: Array, via: ViaPoint) -> list[Observation]:
    with located("motion"):
        motion, own = model.find_motion(via.motion)
    if len(via.point) not in (3, motion.size):
        cause = f"needs x, y and z{', and perhaps roll, pitch and yaw' * (motion.size > 3)}"
        raise InputError(f"{cause}; got {via.point}", key="point")
    values = list(via.point[:3])
    if len(via.point) > 3:
        reference = pin.Quaternion(np.array(motion.reference)).matrix()
        turn = pin.log3(pin.rpy.rpyToMatrix(*via.point[3:]) @ reference.T)
        expected = mean[round(via.phase * (len(PHASES) - 1)), own][3:]
        values += unwrap(turn[None], expected)[0].tolist()
    return [
        Observation(via.phase, own.start + index, value, via.deviation)
        for index, value in enumerate(values)
    ]


def unwrap(turns: Array, previous: Array) -> Array:
    """Return equivalent rotation vectors, shape (n, 3), each nearest to the one before."""
    unwrapped = np.empty_like(turns)
    for index, turn in enumerate(turns):
        angle = float(np.linalg.norm(turn))
        axis = turn / angle if angle > 1e-9 else previous / (np.linalg.norm(previous) or 1.0)
        laps = round((float(axis @ previous) - angle) / (2 * np.pi))
        unwrapped[index] = previous = (angle + 2 * np.pi * laps) * axis
    return unwrapped


def _predict_duration(model: TaughtModel, context: Context) -> float:
    """Ridge regression of the duration on the context, clipped to the demonstrated range."""
    inputs = np.array([model.context_space.encode(taught) for taught in model.contexts])
    lags, usual = inputs - inputs.mean(axis=0), model.durations.mean()
    gram = lags.T @ lags + _DURATION_RIDGE * np.eye(lags.shape[1])
    slope = np.linalg.solve(gram, lags.T @ (model.durations - usual))
    duration = usual + slope @ (model.context_space.encode(context) - inputs.mean(axis=0))
    return float(np.clip(duration, model.durations.min(), model.durations.max()))
