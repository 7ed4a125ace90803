"""Trim, align and resample demonstrations, and express them as the coordinates of motions."""

from collections import defaultdict
from collections.abc import Sequence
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

LEVER = 0.1
"""A turn counts as the way that a point at this distance goes, m."""

_FINE = np.linspace(0.0, 1.0, 2000)
_SMOOTHING = 20
"""In fine steps. Without it, noise would pass for motion."""

_ONSET, _PADDING = 0.01, 0.13
"""A motion is under way once it has gone this share of its extent. A smooth one began this share of
that time earlier."""

_LEAST_EXTENT = 1e-4
_TIME_SHARE = 0.1
"""Of the progress, so that it goes on through a pause."""


class Prepared(NamedTuple):
    """D demonstrations at the same S phases.

    Attributes:
        motions: Each frame in the world, and then each seen from each other that turns.
        coordinates: Those of all motions, shape (D, S, O).
        contexts: Of each demonstration.
        durations: Once trimmed, s, shape (D,).
    """

    motions: list[TaughtMotion]
    coordinates: Array
    contexts: list[Context]
    durations: Array

    def select(self, chosen: Sequence[int]) -> "Prepared":
        """Return some of the demonstrations."""
        contexts = [self.contexts[index] for index in chosen]
        return Prepared(self.motions, self.coordinates[chosen], contexts, self.durations[chosen])


def prepare(demonstrations: Sequence[Demonstration]) -> Prepared:
    """Take clean demonstrations of the same frames."""
    spans = [_find_motion(demonstration) for demonstration in demonstrations]
    samples: list[dict[str, Array]] = [{} for _ in demonstrations]
    for group in group_by_context([demonstration.context for demonstration in demonstrations]):
        progresses = [_measure_progress(demonstrations[i], spans[i]) for i in group]
        for index, shares in zip(group, _align(progresses), strict=True):
            start, end = spans[index]
            frames = interpolate(demonstrations[index], start + shares * (end - start))
            samples[index] = frames | _relate(frames, list(demonstrations[0].frames))
    described = [_describe(name, np.array([each[name] for each in samples])) for name in samples[0]]
    return Prepared(
        [motion for motion, _ in described],
        np.concatenate([coordinates for _, coordinates in described], axis=2),
        [demonstration.context for demonstration in demonstrations],
        np.array([end - start for start, end in spans]),
    )


def group_by_context(contexts: Sequence[Context]) -> list[list[int]]:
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
    """Return all frames as one smooth curve in metres. A quaternion moves by half of its angle."""
    frames = interpolate(demonstration, start + _FINE * (end - start))
    scale = np.repeat([1.0, 2 * LEVER], [3, 4])
    curve = np.hstack([values * scale[: values.shape[1]] for values in frames.values()])
    return np.array(gaussian_filter1d(curve, _SMOOTHING, axis=0, mode="nearest"))


def _find_motion(demonstration: Demonstration) -> tuple[float, float]:
    """Return when it starts and ends, s."""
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
    """Return the share of its way that is done at each fine step."""
    steps = np.linalg.norm(np.diff(_trace(demonstration, *span), axis=0), axis=1)
    way = np.r_[0.0, np.cumsum(steps)]
    return np.array((1 - _TIME_SHARE) * way / way[-1] + _TIME_SHARE * _FINE)


def _align(progresses: list[Array]) -> list[Array]:
    """Return the shares of its time at which each is as far on as they all are, on average."""
    usual_time = np.mean([np.interp(_FINE, progress, _FINE) for progress in progresses], axis=0)
    usual_progress = np.interp(PHASES, usual_time, _FINE)
    return [np.interp(usual_progress, progress, _FINE) for progress in progresses]


def _relate(frames: dict[str, Array], names: list[str]) -> dict[str, Array]:
    """Either frame of a pair may be the root of a task. The first is taken, if it turns."""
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


def _describe(name: str, values: Array) -> tuple[TaughtMotion, Array]:
    """Rotations count from the mean start, so that all demonstrations begin on one branch."""
    if values.shape[2] == 3:
        return TaughtMotion(name=name, reference=None), values
    reference = Rotation.from_quat(values[:, 0, 3:]).mean()
    turns = [(Rotation.from_quat(each[:, 3:]) * reference.inv()).as_rotvec() for each in values]
    unwrapped = np.array([unwrap(each, np.zeros(3)) for each in turns])
    motion = TaughtMotion(name=name, reference=reference.as_quat(canonical=True).tolist())
    return motion, np.concatenate([values[:, :, :3], unwrapped], axis=2)
