"""Judge an episode for touches: the robot against itself, the scene and the floor."""

from collections.abc import Mapping, Sequence

from tcfm_learner.rollouts.rollout import Rollout
from wbc_controller.core import Mask
from wbc_controller.model.collisions.inspection import Inspector, Motion, Touch

_LIMITS = ("collision.self", "collision.scene", "collision.floor")


def select_collision_limits(values: Mapping[str, float]) -> dict[str, float]:
    """Return those margins or violations that belong to the collision limits."""
    return {name: value for name, value in values.items() if name in _LIMITS}


def select_notable(touches: Sequence[Touch]) -> list[Touch]:
    """Return the first touch and, if that is another, the deepest."""
    deepest = max(touches, key=lambda touch: touch.depth_m, default=None)
    return [touch for index, touch in enumerate(touches) if index == 0 or touch is deepest]


def judge_touches(
    rollout: Rollout, is_in_use: Mask, inspector: Inspector, *, are_violations: bool
) -> None:
    """Add the robot's least clearance and its touches to the rollout's summary.

    `is_in_use` says which contacts are active, shape (samples, contacts).
    """
    motion = Motion(
        rollout.time, rollout.configuration, rollout.velocity, is_in_use, rollout.objects
    )
    summary, found = rollout.summary, inspector.inspect(motion)
    summary.self_clearance_m, summary.touches = found.self_clearance, found.touches
    if are_violations:
        margins = {f"collision.{against}": margin for against, margin in found.margins.items()}
        summary.margins |= margins
        summary.violations |= {name: -margin for name, margin in margins.items() if margin < 0}
