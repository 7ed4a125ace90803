"""Collision avoidance by a repulsive field (Mronga, 2022, section 5.1)."""

import numpy as np

from wbc_controller.core import Array, InputError, located, setting
from wbc_controller.model import RobotState
from wbc_controller.model.collisions import Gap
from wbc_controller.model.collisions.parts import match_names
from wbc_controller.tasks.repulsive import DISTANCE, FAR, Gaps, RepulsiveSettings, RepulsiveTask
from wbc_controller.tasks.space import Space


class AvoidanceSettings(RepulsiveSettings):
    """Repels each part from the nearest body in `collisions`, and damps its sideways motion."""

    parts: list[str] = setting("Parts to repel, by name or pattern.", ["*"], min_length=1)


class AvoidanceTask(RepulsiveTask):
    """Collision avoidance by a repulsive field (Mronga, 2022, eq. 5.1 to 5.3).

        avoid = AvoidanceTask(reach=0.2, kp=0.5, parts=["*hand*"])

    Each part's closest point, at the distance d along the normal n, tracks the velocity `kp S(d) n`
    with the weight factor `1 - d / reach`. S is a sigmoid that falls from 1 to 0 over `reach`. The
    controller needs a `collision_world`. The field guarantees no distance; the collision world's
    `clearance` constrains one.

    Main keys: `parts`, `reach` (m), `kp` (m/s), `kd` and `max_speed`.
    """

    settings: AvoidanceSettings
    _measured: tuple[RobotState, float] | None = None

    def set_up(self) -> Space:
        """Find the parts."""
        if self.formulation.plant.collision_world is None:
            raise InputError("needs a `collisions` section, if only an empty one", key="type")
        self._collision_world = self.formulation.plant.collision_world
        names = [part.name for part in self._collision_world.parts if part.joint]
        self._collision_world.warm_up()
        with located("parts"):
            self._parts = match_names(self.settings.parts, names, "part")
        return DISTANCE

    def count_rows(self) -> int:
        """Return three times the number of parts."""
        return 3 * len(self._parts)

    def measure(self) -> Array:
        """Return the least distance, even beyond `reach`, m. It is cached for each state."""
        if self._measured is None or self._measured[0] is not self.model.state:
            distances = (gap.distance for gap in self._find_nearest(FAR).values())
            self._measured = self.model.state, min(distances, default=FAR)
        return np.array([self._measured[1]])

    def compute_gaps(self) -> Gaps:
        """Return three rows per part. A part with nothing in reach has an infinite distance."""
        count, velocity = self.count_rows(), self.model.velocity
        jacobian = np.zeros((count, len(velocity)))
        gaps = Gaps(np.full(count, np.inf), np.zeros(count), jacobian, np.zeros(count))
        nearest = self._find_nearest(self.settings.reach)
        for index, name in enumerate(self._parts):
            if gap := nearest.get(name):
                own = slice(3 * index, 3 * index + 3)
                gaps.distances[own], gaps.directions[own] = gap.distance, gap.normal
                gaps.jacobian[own], gaps.drift[own] = self._collision_world.compute_motion(gap)
        return gaps

    def _find_nearest(self, reach: float) -> dict[str, Gap]:
        nearest: dict[str, Gap] = {}
        for gap in self._collision_world.find_gaps(reach, self._parts):
            for part in (gap.part, gap.other):
                if part.joint and part.name in self._parts:
                    nearest.setdefault(part.name, gap)
        return nearest
