"""Trim, time-align and resample demonstrations, and convert them to motion coordinates.

Demonstrations of one context are aligned by normalized arc length. Unlike dynamic time warping,
this needs no reference demonstration.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.spatial.transform import Rotation

from tcfm_learner.demonstrations.demonstration import Demonstration
from wbc_controller.core import Array, InputError
from wbc_controller.trajectories.taught.contexts import Context
from wbc_controller.trajectories.taught.model import PHASES, SEEN_FROM, TaughtMotion
from wbc_controller.trajectories.taught.reproduction import unwrap

ROTATION_SCALE = 0.1
"""Characteristic length that converts a rotation (rad) to a distance, m."""

_FINE = np.linspace(0.0, 1.0, 2000)
_SMOOTHING = 20
"""Width of the Gaussian filter, in steps of `_FINE`. Unfiltered noise would count as motion."""

_ONSET, _PADDING = 0.01, 0.13
"""Motion onset, as a fraction of the extent, and padding, as a fraction of the moving time."""

_LEAST_EXTENT = 1e-4
_TIME_WEIGHT = 0.1
"""Weight of time in the progress variable, which keeps it increasing during a pause."""


class Aligned(NamedTuple):
    """D demonstrations, resampled at the same S phases.

    Attributes:
        motions: Each frame in the world, then each pair's relative motion if one of the two has an
            orientation.
        coordinates: Positions (m) and rotation vectors (rad) of all motions, shape (D, S, O).
        contexts: The context of each demonstration.
        durations: Durations after trimming, s, shape (D,).
    """

    motions: list[TaughtMotion]
    coordinates: Array
    contexts: list[Context]
    durations: Array

    def select(self, chosen: Sequence[int]) -> "Aligned":
        """Return some of the demonstrations."""
        contexts = [self.contexts[index] for index in chosen]
        return Aligned(self.motions, self.coordinates[chosen], contexts, self.durations[chosen])


def prepare(demonstrations: Sequence[Demonstration]) -> Aligned:
    """Trim, align and resample demonstrations, which must be cleaned and have the same frames."""
    spans = [_find_motion(demonstration) for demonstration in demonstrations]
    samples: list[dict[str, Array]] = [{} for _ in demonstrations]
    for group in group_by_context([demonstration.context for demonstration in demonstrations]):
        progresses = [_measure_progress(demonstrations[i], spans[i]) for i in group]
        for index, shares in zip(group, _align(progresses), strict=True):
            start, end = spans[index]
            frames = interpolate(demonstrations[index], start + shares * (end - start))
            samples[index] = frames | _compute_relative(frames, list(demonstrations[0].frames))
    described = [
        _to_coordinates(name, np.array([each[name] for each in samples])) for name in samples[0]
    ]
    return Aligned(
        [motion for motion, _ in described],
        np.concatenate([coordinates for _, coordinates in described], axis=2),
        [demonstration.context for demonstration in demonstrations],
        np.array([end - start for start, end in spans]),
    )


def group_by_context(contexts: Sequence[Mapping[str, float | str]]) -> list[list[int]]:
    """Return the indices of equal contexts, with the groups in the order of their values."""
    groups = defaultdict(list)
    for index, context in enumerate(contexts):
        groups[tuple(sorted(context.items()))].append(index)
    return [groups[key] for key in sorted(groups)]


def interpolate(demonstration: Demonstration, times: Array) -> dict[str, Array]:
    """Return each frame's values at some times (s)."""
    frames = {}
    for name, values in demonstration.frames.items():
        frames[name] = np.column_stack([np.interp(times, demonstration.time, v) for v in values.T])
        if values.shape[1] == 7:
            frames[name][:, 3:] /= np.linalg.norm(frames[name][:, 3:], axis=1, keepdims=True)
    return frames


def _trace(demonstration: Demonstration, start: float, end: float) -> Array:
    """Return all frames as one smoothed curve in metres. A quaternion changes by half the angle."""
    frames = interpolate(demonstration, start + _FINE * (end - start))
    scale = np.repeat([1.0, 2 * ROTATION_SCALE], [3, 4])
    curve = np.hstack([values * scale[: values.shape[1]] for values in frames.values()])
    return np.array(gaussian_filter1d(curve, _SMOOTHING, axis=0, mode="nearest"))


def _find_motion(demonstration: Demonstration) -> tuple[float, float]:
    """Return the times at which the motion starts and ends, s."""
    first, last = demonstration.time[[0, -1]]
    curve, idle = _trace(demonstration, first, last), []
    for from_one_end in (curve, curve[::-1]):
        rest = from_one_end[:_SMOOTHING].mean(axis=0)
        furthest = np.maximum.accumulate(np.linalg.norm(from_one_end - rest, axis=1))
        if furthest[-1] < _LEAST_EXTENT:
            raise InputError("nothing moves in it", source=demonstration.source)
        idle.append(np.interp(_ONSET * furthest[-1], furthest, _FINE))
    padding = _PADDING * (1 - sum(idle))
    before, after = (max(share - padding, 0.0) * (last - first) for share in idle)
    return first + before, last - after


def _measure_progress(demonstration: Demonstration, span: tuple[float, float]) -> Array:
    """Return normalized arc length, blended with time, at each step of `_FINE`."""
    steps = np.linalg.norm(np.diff(_trace(demonstration, *span), axis=0), axis=1)
    arc_length = np.r_[0.0, np.cumsum(steps)]
    return np.array((1 - _TIME_WEIGHT) * arc_length / arc_length[-1] + _TIME_WEIGHT * _FINE)


def _align(progresses: list[Array]) -> list[Array]:
    """Return each demonstration's normalized times of reaching the mean progress at `PHASES`."""
    mean_time = np.mean([np.interp(_FINE, progress, _FINE) for progress in progresses], axis=0)
    mean_progress = np.interp(PHASES, mean_time, _FINE)
    return [np.interp(mean_progress, progress, _FINE) for progress in progresses]


def _compute_relative(frames: dict[str, Array], names: list[str]) -> dict[str, Array]:
    """Return each pair's relative motion, in whichever frame first has an orientation."""
    relative = {}
    for pair in combinations(names, 2):
        root, tip = pair if frames[pair[0]].shape[1] == 7 else pair[::-1]
        if frames[root].shape[1] == 7:
            to_root = Rotation.from_quat(frames[root][:, 3:]).inv()
            parts = [to_root.apply(frames[tip][:, :3] - frames[root][:, :3])]
            if frames[tip].shape[1] == 7:
                parts.append((to_root * Rotation.from_quat(frames[tip][:, 3:])).as_quat())
            relative[f"{tip}{SEEN_FROM}{root}"] = np.hstack(parts)
    return relative


def _to_coordinates(name: str, values: Array) -> tuple[TaughtMotion, Array]:
    """Use rotation vectors relative to the mean start, so that all begin on the same branch."""
    if values.shape[2] == 3:
        return TaughtMotion(name=name, reference=None), values
    reference = Rotation.from_quat(values[:, 0, 3:]).mean()
    rotvecs = [(Rotation.from_quat(each[:, 3:]) * reference.inv()).as_rotvec() for each in values]
    unwrapped = np.array([unwrap(each, np.zeros(3)) for each in rotvecs])
    motion = TaughtMotion(name=name, reference=reference.as_quat(canonical=True).tolist())
    return motion, np.concatenate([values[:, :, :3], unwrapped], axis=2)
