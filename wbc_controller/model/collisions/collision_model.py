"""The collision model: the parts of the robot and of the scene, and the pairs to watch.

The controller, the simulators and the judge of an episode all start from it.
"""

from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache
from itertools import combinations
from typing import NamedTuple

import numpy as np

from wbc_controller.core import Indices, Mask, located
from wbc_controller.core.array_cache import Arrays, load_or_compute
from wbc_controller.model.collisions.bodies import Body
from wbc_controller.model.collisions.parts import FLOOR, Part, fit_parts, match_names
from wbc_controller.model.collisions.proximity import Proximity
from wbc_controller.model.collisions.sampling import Relation, sample_relations
from wbc_controller.model.collisions.srdf import Srdf, read_srdf
from wbc_controller.model.description import Description
from wbc_controller.model.findings import Findings
from wbc_controller.model.robot import RobotModel
from wbc_controller.model.shapes import RobotShape, SceneObject
from wbc_controller.model.tree import build_tree

_START_GAP = 5e-4


class CollisionModel:
    """The parts, and what may touch what. A mask over pairs has the shape (parts, parts).

    Attributes:
        model: The robot.
        parts: The robot's added shapes and its links, then the objects, and last any floor.
        robot_count: How many of those are the robot's.
        objects: The scene's objects, by name.
        srdf: The SRDF that chose the pairs of links, if any.
        findings: Warnings about geometry that cannot be read, and so is not watched.
        can_touch: Mask of the pairs that can move into each other. A robot's part comes first.
        is_tight: Mask of those that only their meshes can tell apart.
        is_allowed: Mask of those that may touch.
    """

    def __init__(
        self,
        model: RobotModel,
        objects: Mapping[str, SceneObject],
        shapes: Mapping[str, RobotShape],
        *,
        floor: bool,
        allowed: Mapping[str, Sequence[str]] | None = None,
    ) -> None:
        """The arguments are `scene.objects`, `scene.robot_shapes`, and the keys of their names."""
        self.model, self.objects, self.findings = model, objects, Findings()
        self.parts = fit_parts(model.description, model.tree, shapes, self.findings)
        self.robot_count = own = len(self.parts)
        self.parts += [Part.fix(name, Body.of(solid)) for name, solid in objects.items()]
        self.parts += [Part.fix(FLOOR, Body.floor())] * floor
        self.srdf = read_srdf(model.settings.srdf, model.description)

        relations = np.full((len(self.parts),) * 2, Relation.JOINED, np.intp)
        relations[:own, :own] = _relate(_Robot.of(model, shapes))
        relations[:own, own:] = Relation.APART
        joints = np.array([part.joint for part in self.parts], np.intp)
        is_watched = relations <= Relation.TIGHT
        if self.srdf is not None:
            self._apply_srdf(self.srdf, is_watched, relations, len(shapes))
        for (tip, _), (root, _), _ in model.closure.cuts if model.closure else ():
            is_watched &= ~self.select_joints(tip, root)  # A loop closure is a joint too.
        self.can_touch: Mask = np.triu(is_watched & (joints[:, None] != joints))
        self.is_tight: Mask = self.can_touch & (relations != Relation.APART)
        self.is_allowed = self._read_allowed(allowed or {})

    def select_joints(self, joint: int, other: int) -> Mask:
        """Return the mask of the pairs of the robot's parts that two joints carry."""
        joints = np.array([part.joint for part in self.parts], np.intp)
        joints[self.robot_count :] = -1
        return _pair_up(joints == joint, joints == other)

    def find_solid_pairs(self) -> Mask:
        """Return the mask of the pairs that collide in simulation, on their bare hulls.

        The robot's own parts must start apart for that, or they would fly apart.
        """
        is_solid, own = self.can_touch & ~self.is_tight, self.robot_count
        pairs = np.argwhere(is_solid[:own, :own])
        self.model.update(self.model.start)
        bare = [part._replace(solid=part.solid.deflate()) for part in self.parts[:own]]
        distances = Proximity(self.model.joint_motion, bare, pairs).measure_pairs(_START_GAP)
        is_solid[tuple(pairs[distances < _START_GAP].T)] = False
        return is_solid

    def _apply_srdf(self, srdf: Srdf, is_watched: Mask, relations: Indices, first: int) -> None:
        """It overrules the sampling, except on links that are joined or nested."""
        links = [(n, self.parts[n].name.partition(" (")[0]) for n in range(first, self.robot_count)]
        for (one, link), (other, other_link) in combinations(links, 2):
            is_free = relations[one, other] <= Relation.NEVER
            is_watched[one, other] = is_free and not srdf.exempts(link, other_link)

    def _read_allowed(self, allowed: Mapping[str, Sequence[str]]) -> Mask:
        names = [part.name for part in self.parts]

        def select(patterns: Iterable[str]) -> Mask:
            return np.isin(
                names, match_names(list(patterns), names, "shape, object or link with geometry")
            )

        is_allowed = np.zeros_like(self.can_touch)
        for pattern, others in allowed.items():
            with located(f"collisions.allowed.{pattern}"):
                is_allowed |= _pair_up(select([pattern]), select(others))
        return is_allowed


def _pair_up(ones: Mask, others: Mask) -> Mask:
    return np.outer(ones, others) | np.outer(others, ones)


class _Robot(NamedTuple):
    """All that the relations depend on, as a key. The shapes are JSON, and the ranges are bytes."""

    description: Description
    shapes: tuple[tuple[str, str], ...]
    ranges: bytes

    @classmethod
    def of(cls, model: RobotModel, shapes: Mapping[str, RobotShape]) -> "_Robot":
        texts = [(name, shape.model_dump_json(exclude={"mass"})) for name, shape in shapes.items()]
        return cls(model.description, tuple(texts), model.compute_widest_ranges().tobytes())


@lru_cache(maxsize=8)  # Each episode builds its robot several times.
def _relate(robot: _Robot) -> Indices:
    description, tree = robot.description, build_tree(robot.description, floating=False)
    shapes = {name: RobotShape.model_validate_json(text) for name, text in robot.shapes}
    parts = fit_parts(description, tree, shapes, Findings())

    def sample() -> Arrays:
        ranges = np.frombuffer(robot.ranges).reshape(2, -1)
        return {"relations": sample_relations(description, tree, parts, len(shapes), ranges)}

    meshes = [part.solid.mesh.digest for part in parts if part.solid.mesh]
    key = f"relations {description.digest} {meshes} {robot.shapes} {robot.ranges.hex()}"
    return (load_or_compute(key, sample) if meshes else sample())["relations"]
