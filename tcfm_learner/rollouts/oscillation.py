"""Find the joints that still shake at the end of an episode."""

from collections.abc import Mapping

import numpy as np

from tcfm_learner.rollouts.rollout import Rollout
from wbc_controller.core import Array, join_names

WINDOW = 2.0
"""How much of an episode's end is looked at, s."""

_LEAST_SPEED = 0.05
"""A swing counts from this speed, rad/s or m/s."""

_LEAST_REVERSALS = 4
_SPAN, _LEAST_SHARE = 0.5, 0.6
"""An oscillation lasts if it keeps this share of its speed from one such span (s) to the next."""


def find_oscillations(rollout: Rollout) -> dict[str, float]:
    """Return the peak speed of each such joint, rad/s or m/s, the fastest first.

    Where a reference itself goes to and fro, a joint has to do so three times as often.
    """
    age = rollout.time[-1] - rollout.time
    is_recent = age <= WINDOW
    is_last, is_before = age <= _SPAN, (age > _SPAN) & (age <= 2 * _SPAN)
    if not is_before.any():
        return {}
    asked = [
        _count_reversals(rates, np.abs(rates).max() / 10)
        for task in rollout.tasks.values()
        for rates in np.diff(task.reference[is_recent], axis=0).round(9).T
    ]
    least = max(_LEAST_REVERSALS, 3 * max(asked, default=0))
    found = {}
    speeds = rollout.velocity[:, -len(rollout.joint_names) :]
    for name, speed in zip(rollout.joint_names, speeds.T, strict=True):
        peak = float(np.abs(speed[is_last]).max())
        lasts = peak > max(_LEAST_SPEED, _LEAST_SHARE * np.abs(speed[is_before]).max())
        if lasts and _count_reversals(speed[is_recent], max(_LEAST_SPEED, peak / 4)) >= least:
            found[name] = peak
    return dict(sorted(found.items(), key=lambda item: -item[1]))


def describe_oscillations(oscillations: Mapping[str, float]) -> str:
    """Name the joints, of which there must be some, and their greatest speed."""
    return f"{join_names(oscillations)}, at up to {max(oscillations.values()):.2g} rad/s"


def _count_reversals(rates: Array, threshold: float) -> int:
    return int(np.count_nonzero(np.diff(np.sign(rates[np.abs(rates) > threshold]))))
