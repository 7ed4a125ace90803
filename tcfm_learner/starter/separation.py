"""Move a start pose's links out of each other."""

from collections.abc import Collection

import numpy as np
import pinocchio as pin

from tcfm_learner.starter.kinematic_tree import KinematicTree
from tcfm_learner.starter.stance import Configuration
from wbc_controller import CollisionWorld, RobotState
from wbc_controller.core import Array

_TOO_CLOSE, _ROOM = 0.003, 0.02
"""Links that are closer than the first, m, are moved towards the second."""

_STEPS, _MAX_STEP, _DAMPING = 60, 0.05, 1e-4
_OFF_THE_STOPS = 0.06


class Separator:
    """Opens the narrow gaps between links, by damped least squares on their distances."""

    def __init__(self, robot: KinematicTree, kept: Collection[int]) -> None:
        """The joints with the indices `kept`, such as the legs', never move."""
        self._robot, self._world = robot, CollisionWorld(robot.model, floor=False)
        names, mimics = robot.model.joint_names, robot.model.mimics
        self._free = [n for n, name in enumerate(names) if n not in kept and name not in mimics]

    def separate(self, start: Configuration) -> Array:
        """Return joint positions near `start`. A pose that is clear stays as it is."""
        robot, model, world = self._robot, self._robot.model, self._world
        lower, upper = robot.compute_inner_range(_OFF_THE_STOPS)[:, self._free]
        base = pin.SE3ToXYZQUAT(start.root) if model.floating else []
        positions, parting = start.positions.copy(), set()
        for _ in range(_STEPS):
            model.update(RobotState(0.0, np.concatenate([base, positions]), model.start.velocity))
            gaps = world.find_gaps(_ROOM)
            parting |= {
                (gap.part.name, gap.other.name) for gap in gaps if gap.distance < _TOO_CLOSE
            }
            gaps = [gap for gap in gaps if (gap.part.name, gap.other.name) in parting]
            if not (gaps and self._free):
                break
            rows = np.array([gap.normal @ world.compute_motion(gap)[0] for gap in gaps])
            rows = rows[:, model.joint_velocities][:, self._free]
            missing = [_ROOM - gap.distance for gap in gaps]
            step = rows.T @ np.linalg.solve(rows @ rows.T + _DAMPING * np.eye(len(gaps)), missing)
            step *= _MAX_STEP / max(np.abs(step).max(), _MAX_STEP)
            positions[self._free] = (positions[self._free] + step).clip(lower, upper)
            positions = robot.pose(positions, start.root)
        return positions
