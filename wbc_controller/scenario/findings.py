"""Warnings about a scenario that is valid, but probably not what the user meant."""

from collections.abc import Iterator

import numpy as np

from wbc_controller.controllers import CONTROLLERS
from wbc_controller.core import InputError, join_names
from wbc_controller.model import Plant, RobotModel
from wbc_controller.model.collisions import CollisionWorld
from wbc_controller.model.collisions.format_1 import Format1World
from wbc_controller.model.collisions.settings import DEFAULT_CLEARANCE
from wbc_controller.model.description import Description
from wbc_controller.model.findings import Findings, describe_warnings
from wbc_controller.model.geometry import list_geometries
from wbc_controller.model.urdf.joints import NO_ROOM
from wbc_controller.scenario.building import build_collision_model, build_inspector, build_model
from wbc_controller.scenario.contact_warnings import find_contact_warnings
from wbc_controller.scenario.schema import Scenario
from wbc_controller.tasks import MotionSettings
from wbc_controller.tasks.avoidance import AvoidanceSettings

_HIGHEST_VELOCITY_GAIN = 25.0
_MIMIC = "a mimic joint, kept in step by a torque of its own; if it has no motor, lock its leader"
_OUTSIDE_SOFT = "starts outside the soft limits of its <safety_controller>"
_PAST_SOFT = "robot.joints lets it pass the URDF's soft limits, at which ros2_control may stop it"


def find_robot_warnings(model: RobotModel) -> list[str]:
    """Return warnings about a robot's URDF repairs, joint limits and start pose."""
    data, start = model.joint_data, model.start.configuration[model.joint_positions]
    in_urdf = model.description.findings.warnings
    is_outside = (start < data.lower) | (start > data.upper)
    soft_limits = model.description.soft_limits
    soft = np.array([soft_limits.get(name, (-np.inf, np.inf)) for name in model.joint_names]).T
    is_outside_soft = is_outside & ((start < soft[0]) | (start > soft[1]))
    names = np.array(model.joint_names)
    return describe_warnings(
        {
            **in_urdf,
            **model.find_missing_limits(),
            NO_ROOM: [name for name in in_urdf.get(NO_ROOM, []) if name in model.locked_positions],
            "starts outside its position limits": names[is_outside & ~is_outside_soft].tolist(),
            _OUTSIDE_SOFT: names[is_outside_soft].tolist(),
            _PAST_SOFT: names[(data.lower < soft[0]) | (data.upper > soft[1])].tolist(),
            _MIMIC: list(model.mimics),
        }
    )


def find_mesh_warnings(description: Description) -> list[str]:
    """Return warnings about missing or unreadable meshes. Loading them all takes seconds."""
    from wbc_controller.model.meshes import load_meshes  # No node needs the mesh library.

    findings = Findings()
    list(load_meshes(description, "visual", findings))
    list_geometries(description, "collision", findings)
    return describe_warnings(findings.warnings)


def find_warnings(scenario: Scenario, plant: Plant) -> list[str]:
    """Return a scenario's warnings, except for meshes. `plant` must be at its start pose."""
    warnings = find_robot_warnings(plant.model) + list(
        _find_control_warnings(scenario, plant.model)
    )
    if scenario.robot.floating and not any(c.active for c in scenario.contacts.values()):
        warnings.append("contacts: the base is floating, but no contact is active at the start")
    if scenario.robot.floating and not scenario.episode.fall:
        warnings.append("episode.fall: the base is floating, but nothing counts as a fall")
    if plant.collision_world is not None:
        texts = _find_collision_warnings(scenario, plant.collision_world)
        warnings += [f"collisions: {text}" for text in texts]
    warnings += _find_unwatched(scenario, plant.model)
    if touches := describe_start_touches(scenario):
        warnings.append(f"start: {touches}")
    return warnings + list(find_contact_warnings(plant, scenario.scene))


def describe_start_touches(scenario: Scenario) -> str:
    """Return which parts interpenetrate in the start pose, or "" if none do."""
    start = build_model(scenario).start.configuration
    touches = build_inspector(scenario).inspect(np.zeros(1), start[None]).touches
    pairs = [f"{t.part} is {1000 * t.depth_m:.1f} mm inside {t.other}" for t in touches]
    return join_names(pairs) if pairs else ""


def check_start(scenario: Scenario) -> None:
    """Refuse a start pose that interpenetrates. Format 1 only warns of one."""
    if scenario.has_solid_body and (touches := describe_start_touches(scenario)):
        advice = "Change the pose, or name a touch that is meant in collisions.allowed."
        raise InputError(f"{touches}. {advice}", key="start")


def _find_unwatched(scenario: Scenario, model: RobotModel) -> list[str]:
    if not scenario.has_solid_body:
        return []
    collisions = build_collision_model(scenario, model)
    links = [
        name.partition(" (")[0] for names in collisions.findings.warnings.values() for name in names
    ]
    if links:
        return [
            f"collisions: these pass through anything, as their geometry cannot be read: {join_names(links)}"
        ]
    return (
        []
        if collisions.robot_count
        else ["collisions: the robot has no geometry, so no touch is noticed"]
    )


def _find_control_warnings(scenario: Scenario, model: RobotModel) -> Iterator[str]:
    gains = {
        n: np.max(task.kp) for n, task in scenario.tasks.items() if isinstance(task, MotionSettings)
    }
    stiff = [name for name, gain in gains.items() if gain > _HIGHEST_VELOCITY_GAIN]
    if stiff and CONTROLLERS.find(scenario.controller.type).gives_velocities:
        yield f"tasks: velocity-level kp is in 1/s, so these may oscillate: {join_names(stiff)}"
    passive, law = model.passive.data, scenario.controller.type
    is_limited = np.isfinite([passive.lower, passive.upper, passive.velocity]).any()
    if is_limited and not scenario.has_qp:
        yield f"controller.type: {law} is no QP, so it does not keep the passive joints' limits"


def _find_collision_warnings(scenario: Scenario, collision_world: CollisionWorld) -> Iterator[str]:
    clearance = collision_world.settings.clearance
    has_task = any(isinstance(task, AvoidanceSettings) for task in scenario.tasks.values())
    if isinstance(collision_world, Format1World):
        if pairs := [" with ".join(pair) for pair in collision_world.touching]:
            yield f"these touch at the start, so they are not avoided: {join_names(pairs)}"
        if not (clearance or has_task):
            yield "has no effect without a clearance or an avoidance task"
    elif scenario.collisions and scenario.collisions.clearance and not scenario.has_qp:
        law = scenario.controller.type
        yield f"{law} has no QP, so it keeps no clearance. To accept that, set the clearance to null"
    # Some links of most robots are always closer than the default clearance.
    if clearance and clearance > DEFAULT_CLEARANCE * scenario.has_solid_body:
        if pairs := [
            f"{g.part.name} with {g.other.name}" for g in collision_world.find_gaps(clearance)
        ]:
            yield f"these start within the clearance, so they keep half their gap: {join_names(pairs)}"
    unknown = [name for name in scenario.scene.objects if name not in collision_world.objects]
    if unknown and collision_world.settings.objects is None and not scenario.cloud:
        yield f"these move, so they are not avoided without a cloud: {join_names(unknown)}"
