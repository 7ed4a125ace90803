"""Minimum distance between the robot and the scene's objects."""

import numpy as np
import pinocchio as pin

from tcfm_learner.costs.constraints.base import ConstraintSettings, EpisodeConstraint
from tcfm_learner.rollouts import Rollout
from wbc_controller import InputError, Scenario
from wbc_controller.core import Array, located, setting, unknown_name
from wbc_controller.model.collisions.bodies import Body
from wbc_controller.model.collisions.parts import Part, Solid, match_names, wrap_parts
from wbc_controller.scenario import build_collision_model, build_model


class ClearanceSettings(ConstraintSettings):
    """Keeps robot parts clear of scene objects. Each pair is one limit, `PART.OBJECT`."""

    distance: float = setting("Minimum allowed distance.", 0.01, unit="m", gt=0)
    parts: list[str] | None = setting(
        "Links and `scene.robot_shapes`, by name or pattern. Default: all that move, unless "
        "there are `frames`.",
        None,
    )
    frames: list[str] = setting("Links or joints whose origins count as parts.", [])
    objects: list[str] | None = setting(
        "From `scene.objects`. Default: all. The floor is not among them.", None, min_length=1
    )


class Clearance(EpisodeConstraint):
    """Clearance constraint. Each object counts from when it appears, at its current position."""

    settings: ClearanceSettings
    unit = "m"

    def __init__(self, settings: ClearanceSettings, scenario: Scenario) -> None:
        super().__init__(settings, scenario)
        self._model = build_model(scenario)
        self._parts = self._list_parts()
        objects = scenario.scene.objects
        for name in settings.objects or ():
            if name not in objects:
                raise unknown_name("object", name, objects, key="objects")
        self._objects = {name: objects[name] for name in settings.objects or objects}
        if not self._objects:
            raise InputError("has nothing to keep clear of, as scene.objects is empty")
        if not self._parts:
            raise InputError("has no part of the robot; give `frames`, or scene.robot_shapes")

    def trace(self, rollout: Rollout) -> dict[str, Array]:
        """Return each pair's distance minus the minimum allowed, m."""
        distances = np.empty((len(rollout.time), len(self._parts), len(self._objects)))
        solids = [(solid, Body.of(solid)) for solid in self._objects.values()]
        for index, time in enumerate(rollout.time.tolist()):
            self._model.update(rollout.get_state(index))
            obstacles = [b.move(pin.SE3(np.eye(3), s.compute_shift(time))) for s, b in solids]
            for row, part in zip(distances[index], self._parts, strict=True):
                bodies = part.place(self._model)
                row[:] = [min(b.measure(o).min_distance for b in bodies) for o in obstacles]
        margins = distances - self.settings.distance
        return {
            f"{part.name}.{name}": np.where(rollout.time >= solid.appears, margins[:, i, j], np.inf)
            for i, part in enumerate(self._parts)
            for j, (name, solid) in enumerate(self._objects.items())
        }

    def _list_parts(self) -> list[Part]:
        model, settings, scenario = self._model, self.settings, self.scenario
        if scenario.has_solid_body:
            collisions = build_collision_model(scenario, model)
            parts = collisions.parts[: collisions.robot_count]
        else:
            links = scenario.collisions.links if scenario.collisions else []
            parts = wrap_parts(model, scenario.scene.robot_shapes, links)
        with located("parts"):
            names = match_names(settings.parts or [], [part.name for part in parts], "part")
        if settings.parts or settings.frames:
            parts = [part for part in parts if part.name in names]
        parts = [part for part in parts if part.joint]
        for name in settings.frames:
            with located("frames"):
                if name in (part.name for part in parts):
                    raise InputError(f"{name!r} is the name of another part already")
                parts.append(Part.attach(name, Solid.of([Body.point()]), model.tree, name))
        return parts
