"""A chronological list of what went wrong in an episode."""

from collections.abc import Iterator

import numpy as np
from scipy.ndimage import binary_erosion

from tcfm_learner.rollouts import Rollout
from tcfm_learner.rollouts.oscillation import WINDOW, describe_oscillations
from tcfm_learner.rollouts.touches import select_notable
from wbc_controller.core import Mask

_MAX_ERROR_FRACTION = 0.15
"""Tracking error to report, as a fraction of the task's initial distance to its goal."""

_NEAR_EDGE, _MAX_STEP = 0.006, 0.05
_LASTING_SAMPLES = 3
_JOINTS_NAMED = 2


def list_events(rollout: Rollout) -> list[str]:
    """Return one line for each kind of event, with the time of its first occurrence."""
    found = [
        (rollout.time[when.argmax()], text) for when, text in _detect_events(rollout) if when.any()
    ]
    touches = select_notable(rollout.summary.touches)
    found += [(t.time_s, f"{t.part} touches {t.other}, {t.describe_depth()}") for t in touches]
    if (felt := rollout.summary.collision_s) is not None:
        found.append((felt, "the controller feels a collision, and stops"))
    return [f"{time:.2f} s: {text}" for time, text in sorted(found)]


def _detect_events(rollout: Rollout) -> Iterator[tuple[Mask, str]]:
    for name, record in rollout.tasks.items():
        distance = record.goal_error[0]
        if np.any(record.reference != record.reference[0]) and distance > 0:
            limit = _MAX_ERROR_FRACTION * distance
            yield record.error > limit, f"task {name} is over {limit:.2g} from its reference"
    is_saturated = abs(rollout.torques) >= 0.999 * rollout.effort_limits
    saturated = np.flatnonzero(is_saturated.any(axis=0))
    for joint in sorted(saturated, key=lambda j: is_saturated[:, j].argmax())[:_JOINTS_NAMED]:
        yield is_saturated[:, joint], f"{rollout.joint_names[joint]} reaches its torque limit"
    if channels := rollout.summary.oscillations:
        is_recent = rollout.time >= rollout.time[-1] - WINDOW
        yield is_recent, f"an oscillation lasts to the end, in {describe_oscillations(channels)}"
    if rollout.has_balance:
        margins = rollout.compute_margins(rollout.compute_centre_of_pressure())
        # With non-coplanar contacts, as on a seat, the CoP may safely leave the support polygon.
        heights = np.ma.masked_invalid(rollout.support[:, :, 2])
        is_level = np.ma.filled(heights.ptp(axis=1) < _MAX_STEP, False)
        at_edge = binary_erosion(is_level & (margins < _NEAR_EDGE), np.ones(_LASTING_SAMPLES))
        yield at_edge, "the CoP reaches the edge of the support polygon"
        # Report only a final exit: the CoM may start outside (seated) or leave briefly (fast).
        is_outside = rollout.compute_margins(rollout.com) < 0
        stays_outside = np.logical_and.accumulate(is_outside[::-1])[::-1]
        yield stays_outside, "the CoM leaves the support polygon and stays outside"
