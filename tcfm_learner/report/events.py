"""What went wrong in an episode, in the order in which it did."""

from collections.abc import Iterator

import numpy as np
from scipy.ndimage import binary_erosion

from tcfm_learner.rollouts import Rollout
from tcfm_learner.rollouts.oscillation import WINDOW, describe_oscillations
from wbc_controller.core import Mask

_STRAY_SHARE = 0.15
"""A task has strayed once its error is this share of the way that its reference goes."""

_NEAR_EDGE, _MAX_STEP = 0.006, 0.05
_LASTING_SAMPLES = 3
_JOINTS_NAMED = 2


def list_events(rollout: Rollout) -> list[str]:
    """Return a line for each kind of trouble, with the time at which it first came."""
    found = [(int(when.argmax()), text) for when, text in _watch(rollout) if when.any()]
    return [f"{rollout.time[index]:.2f} s: {text}" for index, text in sorted(found)]


def _watch(rollout: Rollout) -> Iterator[tuple[Mask, str]]:
    for name, record in rollout.tasks.items():
        way = record.goal_error[0]
        if np.any(record.reference != record.reference[0]) and way > 0:
            limit = _STRAY_SHARE * way
            yield record.error > limit, f"task {name} is over {limit:.2g} from its reference"
    is_spent = abs(rollout.torques) >= 0.999 * rollout.effort_limits
    spent = sorted(np.flatnonzero(is_spent.any(axis=0)), key=lambda j: is_spent[:, j].argmax())
    for joint in spent[:_JOINTS_NAMED]:
        yield is_spent[:, joint], f"{rollout.joint_names[joint]} reaches its torque limit"
    if shaking := rollout.summary.oscillations:
        is_recent = rollout.time >= rollout.time[-1] - WINDOW
        yield is_recent, f"an oscillation lasts to the end, in {describe_oscillations(shaking)}"
    if rollout.has_balance:
        margins = rollout.compute_margins(rollout.compute_centre_of_pressure())
        # Friction at another height, as on a seat, lets it lie outside with no harm.
        heights = np.ma.masked_invalid(rollout.support[:, :, 2])
        is_level = np.ma.filled(heights.ptp(axis=1) < _MAX_STEP, False)
        at_edge = binary_erosion(is_level & (margins < _NEAR_EDGE), np.ones(_LASTING_SAMPLES))
        yield at_edge, "the centre of pressure reaches the support's edge"
        # Only if it stays out: a seated robot may begin outside, and a quick one pass the edge.
        is_outside = rollout.compute_margins(rollout.com) < 0
        for_good = np.logical_and.accumulate(is_outside[::-1])[::-1]
        yield for_good, "the centre of mass is outside the support, for good"
