"""Warnings about a scenario that is valid, but probably not what the user meant."""

from collections.abc import Iterator

import numpy as np

from wbc_controller.controllers import CONTROLLERS
from wbc_controller.core import join_names
from wbc_controller.model import Plant, RobotModel
from wbc_controller.model.contacts.point import PointSettings
from wbc_controller.model.description import Description
from wbc_controller.model.findings import Findings, describe_warnings
from wbc_controller.model.geometry import list_geometries
from wbc_controller.model.urdf.joints import NO_EFFORT, NO_ROOM
from wbc_controller.scenario.collision_warnings import find_collision_warnings
from wbc_controller.scenario.contact_warnings import find_contact_warnings
from wbc_controller.scenario.schema import Scenario
from wbc_controller.tasks import MotionSettings
from wbc_controller.tasks.wrench import WrenchSettings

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
            **({NO_EFFORT: []} if model.description.has_placeholder_inertias else {}),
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
    warnings += find_collision_warnings(scenario, plant)
    return warnings + list(find_contact_warnings(plant, scenario.scene))


def _find_control_warnings(scenario: Scenario, model: RobotModel) -> Iterator[str]:
    gains = {
        n: np.max(task.kp) for n, task in scenario.tasks.items() if isinstance(task, MotionSettings)
    }
    stiff = [name for name, gain in gains.items() if gain > _HIGHEST_VELOCITY_GAIN]
    if stiff and CONTROLLERS.find(scenario.controller.type).gives_velocities:
        yield f"tasks: velocity-level kp is in 1/s, so these may oscillate: {join_names(stiff)}"
    for name, task in scenario.tasks.items():
        if not isinstance(task, WrenchSettings):
            continue
        contact = scenario.contacts.get(task.contact)
        if isinstance(contact, PointSettings) and contact.weight and not model.floating:
            yield (
                f"tasks.{name}: the soft contact {task.contact} may lift off while it is pressed. "
                "To press and slide, give it `type: sliding`."
            )
    passive, law = model.passive.data, scenario.controller.type
    is_limited = np.isfinite([passive.lower, passive.upper, passive.velocity]).any()
    if is_limited and not scenario.has_qp:
        yield f"controller.type: {law} is no QP, so it does not keep the passive joints' limits"
