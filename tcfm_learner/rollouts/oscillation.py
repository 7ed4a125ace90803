"""Detect sustained joint oscillation at the end of an episode."""

from collections.abc import Mapping

import numpy as np

from tcfm_learner.rollouts.rollout import Rollout
from wbc_controller.core import Array, join_names

WINDOW = 2.0
"""Length of the final window that is analysed, s."""

_MIN_SPEED = 0.05
"""Speeds below this threshold are ignored, rad/s or m/s."""

_MIN_REVERSALS = 4
_SPAN, _MIN_DECAY_RATIO = 0.5, 0.6
"""An oscillation is sustained if its peak speed keeps this ratio between consecutive spans, s."""


def find_oscillations(rollout: Rollout) -> dict[str, float]:
    """Return the peak speed of each oscillating joint, rad/s or m/s, the fastest first.

    If a task reference oscillates too, a joint must reverse three times as often to count.
    """
    age = rollout.time[-1] - rollout.time
    is_recent = age <= WINDOW
    is_last, is_before = age <= _SPAN, (age > _SPAN) & (age <= 2 * _SPAN)
    if not is_before.any():
        return {}
    commanded = [
        _count_reversals(rates, np.abs(rates).max() / 10)
        for task in rollout.tasks.values()
        for rates in np.diff(task.reference[is_recent], axis=0).round(9).T
    ]
    required = max(_MIN_REVERSALS, 3 * max(commanded, default=0))
    found = {}
    speeds = rollout.velocity[:, -len(rollout.joint_names) :]
    for name, speed in zip(rollout.joint_names, speeds.T, strict=True):
        peak = float(np.abs(speed[is_last]).max())
        persists = peak > max(_MIN_SPEED, _MIN_DECAY_RATIO * np.abs(speed[is_before]).max())
        if persists and _count_reversals(speed[is_recent], max(_MIN_SPEED, peak / 4)) >= required:
            found[name] = peak
    return dict(sorted(found.items(), key=lambda item: -item[1]))


def describe_oscillations(oscillations: Mapping[str, float]) -> str:
    """List the joints (at least one) and their peak speed."""
    return f"{join_names(oscillations)}, at up to {max(oscillations.values()):.2g} rad/s"


def _count_reversals(rates: Array, threshold: float) -> int:
    return int(np.count_nonzero(np.diff(np.sign(rates[np.abs(rates) > threshold]))))
