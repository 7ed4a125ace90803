"""Things that are allowed, but are probably not what the user meant."""

import numpy as np

from wbc_controller.constraints import Dynamics
from wbc_controller.model import RobotModel
from wbc_controller.model.joints import PLACEHOLDER_EFFORT, PLACEHOLDER_VELOCITY
from wbc_controller.scenario.schema import Scenario

_FLOOR_TOLERANCE = 0.002


def find_robot_warnings(model: RobotModel) -> list[str]:
    """Return what is doubtful about a robot and its start pose."""
    data, start = model.joint_data, model.start.configuration[model.joint_positions]
    mimics = [joint.get("name", "") for joint in model.description.findall("joint[mimic]")]
    inertias = model.mass_matrix.diagonal()[model.joint_velocities]
    findings = {
        "no real effort limit; set one in robot.joints": data.effort >= PLACEHOLDER_EFFORT,
        "no real velocity limit; set one in robot.joints": data.velocity >= PLACEHOLDER_VELOCITY,
        "starts outside its position limits": (start < data.lower) | (start > data.upper),
        "moves no mass; give it an armature": inertias <= 0,
        "a mimic joint, controlled as if free; lock it": np.isin(model.joint_names, mimics),
    }
    return [
        f"{', '.join(np.array(model.joint_names)[affected])}: {finding}"
        for finding, affected in findings.items()
        if affected.any()
    ]


def find_scenario_warnings(scenario: Scenario, dynamics: Dynamics) -> list[str]:
    """Return what is doubtful about a scenario, given its robot at the start pose."""
    warnings = []
    if scenario.robot.floating and not any(c.active for c in scenario.contacts.values()):
        warnings.append("contacts: the base is floating, but no contact is active at the start")
    if scenario.robot.floating and not scenario.episode.fall:
        warnings.append("episode.fall: the base is floating, but nothing counts as a fall")
    for name, contact in dynamics.contacts.items():
        depth = -contact.compute_corners()[:, 2].min()
        if scenario.scene.floor and depth > _FLOOR_TOLERANCE:
            warnings.append(f"contacts.{name}: starts {depth:.3f} m below the floor")
    return warnings
