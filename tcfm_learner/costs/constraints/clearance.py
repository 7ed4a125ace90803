"""Distance between the robot and the scene's solids."""

import numpy as np
import pinocchio as pin

from tcfm_learner.costs.constraints.base import ConstraintSettings, EpisodeConstraint
from tcfm_learner.rollouts import Rollout
from wbc_controller import InputError, Scenario
from wbc_controller.arrays import Array
from wbc_controller.distances import Body, measure_distance
from wbc_controller.errors import located, unknown_name
from wbc_controller.scenario import build_model
from wbc_controller.settings import setting
from wbc_controller.simulation.solids import list_robot_shapes


class ClearanceSettings(ConstraintSettings):
    """Keeps parts of the robot off the scene's solids. Each pair is a limit, `PART.OBJECT`."""

    distance: float = setting("The least that is allowed.", 0.01, unit="m", gt=0)
    shapes: list[str] | None = setting(
        "Parts, from `scene.robot_shapes`. Default: all, unless there are `frames`.", None
    )
    frames: list[str] = setting("Links or joints whose origins count as parts.", [])
    objects: list[str] | None = setting(
        "From `scene.objects`. Default: all. The floor is not among them.", None, min_length=1
    )


class Clearance(EpisodeConstraint):
    """An object counts from the time at which it appears."""

    Settings = ClearanceSettings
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
        """Measure each pair at each sample."""
        tree, data = self._model.tree, self._model.tree.createData()
        obstacles = [Body.of(solid) for solid in self._objects.values()]
        distances = np.empty((len(rollout.time), len(self._parts), len(obstacles)))
        for sample, configuration in zip(distances, rollout.configuration, strict=True):
            pin.forwardKinematics(tree, data, configuration)
            for row, (joint, part) in zip(sample, self._parts.values(), strict=True):
                placed = part.move(data.oMi[joint])
                row[:] = [measure_distance(placed, obstacle) for obstacle in obstacles]
        margins = distances - self.settings.distance
        return {
            f"{part}.{name}": np.where(rollout.time >= solid.appears, margins[:, i, j], np.inf)
            for i, part in enumerate(self._parts)
            for j, (name, solid) in enumerate(self._objects.items())
        }

    def _list_parts(self) -> dict[str, tuple[int, Body]]:
        """Return each one's joint, and itself in that joint's frame."""
        model, settings, scene = self._model, self.settings, self.scenario.scene
        solids = dict(zip(scene.robot_shapes, list_robot_shapes(model, scene), strict=True))
        parts = {}
        for name in settings.shapes or ([] if settings.frames else solids):
            if name not in solids:
                raise unknown_name("robot shape", name, solids, key="shapes")
            parts[name] = solids[name].joint, Body.of(solids[name].shape).move(solids[name].holder)
        for name in settings.frames:
            with located("frames"):
                frame = model.tree.frames[model.find_frame(name)]
                if name in parts:
                    raise InputError(f"{name!r} is the name of another part already")
            parts[name] = frame.parentJoint, Body.point().move(frame.placement)
        return parts
