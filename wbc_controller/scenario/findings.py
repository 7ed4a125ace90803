"""Things that are allowed, but are probably not what the user meant."""

from collections.abc import Iterator

import numpy as np

from wbc_controller.collisions import Surroundings
from wbc_controller.constraints import Dynamics
from wbc_controller.errors import join_names
from wbc_controller.model import RobotModel
from wbc_controller.model.urdf import Description
from wbc_controller.model.urdf.findings import Findings, describe_warnings
from wbc_controller.model.urdf.geometry import list_geometries
from wbc_controller.model.urdf.joints import NO_ROOM
from wbc_controller.scenario.planning import list_context_warnings, reproduce_taught
from wbc_controller.scenario.schema import Scenario
from wbc_controller.tasks.avoidance import AvoidanceSettings

_FLOOR_TOLERANCE = 0.002
_MIMIC = "a mimic joint, kept in step by a torque of its own; if it has no motor, lock its leader"


def find_robot_warnings(model: RobotModel) -> list[str]:
    """Return what was repaired in a robot, and what is doubtful about it and its start pose."""
    data, start = model.joint_data, model.start.configuration[model.joint_positions]
    in_urdf = model.description.findings.warnings
    is_outside = (start < data.lower) | (start > data.upper)
    return describe_warnings(
        {
            **in_urdf,
            **model.find_missing_limits(),
            NO_ROOM: [name for name in in_urdf.get(NO_ROOM, []) if name in model.locked_positions],
            "starts outside its position limits": np.array(model.joint_names)[is_outside].tolist(),
            _MIMIC: list(model.mimics),
        }
    )


def find_mesh_warnings(description: Description) -> list[str]:
    """Return what keeps a robot from being drawn. It reads every mesh, which takes seconds."""
    from wbc_controller.meshes import load_meshes  # No node needs the mesh library.

    findings = Findings()
    list(load_meshes(description, "visual", findings))
    list_geometries(description, "collision", findings)
    return describe_warnings(findings.warnings)


def find_scenario_warnings(scenario: Scenario, dynamics: Dynamics) -> list[str]:
    """Return what is doubtful about a scenario, given its robot at the start pose."""
    warnings = list_context_warnings(reproduce_taught(scenario))
    if scenario.robot.floating and not any(c.active for c in scenario.contacts.values()):
        warnings.append("contacts: the base is floating, but no contact is active at the start")
    if scenario.robot.floating and not scenario.episode.fall:
        warnings.append("episode.fall: the base is floating, but nothing counts as a fall")
    if dynamics.surroundings is not None:
        doubts = _doubt_collisions(scenario, dynamics.surroundings)
        warnings += [f"collisions: {doubt}" for doubt in doubts]
    for name, contact in dynamics.contacts.items():
        depth = -contact.compute_corners()[:, 2].min(initial=0.0)
        if scenario.scene.floor and depth > _FLOOR_TOLERANCE:
            warnings.append(f"contacts.{name}: starts {depth:.3f} m below the floor")
    return warnings


def _doubt_collisions(scenario: Scenario, surroundings: Surroundings) -> Iterator[str]:
    clearance = surroundings.settings.clearance
    if pairs := [" with ".join(pair) for pair in surroundings.overlapping]:
        yield f"these overlap at the start, so they are not watched: {join_names(pairs)}"
    if clearance and (gaps := surroundings.find_gaps(clearance)):
        pairs = [f"{gap.part.name} with {gap.other}" for gap in gaps]
        yield f"these start within the clearance, and will be driven apart: {join_names(pairs)}"
    if not (clearance or any(isinstance(t, AvoidanceSettings) for t in scenario.tasks.values())):
        yield "has no effect without a clearance or an avoidance task"
