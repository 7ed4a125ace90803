"""The collision world of scenario format 1, with which those scenarios keep their motion."""

from collections.abc import Iterable, Mapping

import numpy as np

from wbc_controller.core import InputError, Mask
from wbc_controller.model.collisions.bodies import Body
from wbc_controller.model.collisions.parts import Part, wrap_parts
from wbc_controller.model.collisions.proximity import Proximity
from wbc_controller.model.collisions.world import TOUCHING, CollisionWorld
from wbc_controller.model.contacts import Contact
from wbc_controller.model.shapes import RobotShape, SceneObject


class Format1World(CollisionWorld):
    """Has one coarse hull for a mesh, knows no floor, and lets the start pose choose the pairs.

    Attributes:
        touching: The pairs that are not avoided, as they start within 2 mm of each other.
    """

    is_format_1 = True

    def choose_pairs(
        self,
        objects: Mapping[str, SceneObject],
        shapes: Mapping[str, RobotShape],
    ) -> tuple[list[Part], list[Part], Mask]:
        """Watch each pair that is neither close in the tree nor touches at the start."""
        parts = wrap_parts(self.model, shapes, self.settings.links)
        if not parts:
            raise InputError("the robot has no geometry; give scene.robot_shapes", key="collisions")
        obstacles = [Part.fix(name, Body.of(objects[name])) for name in self.objects]
        every, own = [*parts, *obstacles], len(parts)
        is_watched = np.zeros((len(every),) * 2, dtype=bool)
        is_watched[:own, :own] = np.triu(self.select_distant(parts))
        is_watched[:own, own:] = [[part.joint > 0] for part in parts]
        self.model.update(self.model.start)
        pairs = np.argwhere(is_watched)
        distances = Proximity(self.model.joint_motion, every, pairs).measure_pairs(2 * TOUCHING)
        touching = pairs[distances <= TOUCHING]
        is_watched[tuple(touching.T)] = False
        self.touching = [(every[one].name, every[other].name) for one, other in touching]
        return parts, obstacles, is_watched

    def declare(self, contacts: Iterable[Contact]) -> None:
        """Contacts exempt nothing."""
