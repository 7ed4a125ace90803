"""`tcfm check`: validate a scenario or a URDF."""

from pathlib import Path
from typing import Annotated

import typer

from tcfm_learner.cli import options
from tcfm_learner.cli.output import print_result, warn

_ROBOT_SUFFIXES = (".urdf", ".xacro", ".xml", ".sdf")
_BY_POSITION = {
    "robot.interface": "position",
    "controller.type": "velocity_qp",
    "tasks.posture.kp": 1,
}


def command(
    file: Annotated[
        str, typer.Argument(metavar="FILE", help="A scenario, by path or name, or a URDF or xacro.")
    ],
    arguments: options.XacroOption = None,
    as_json: options.JsonOption = False,
) -> None:
    """List all that is wrong with a scenario or a robot description, without running it."""
    from tcfm_learner.study import LearningScenario, check_scenario
    from wbc_controller.core import validate
    from wbc_controller.model.findings import describe_warnings
    from wbc_controller.model.urdf import inspect_urdf
    from wbc_controller.scenario import build_task_set, find_scenario, override, written_in
    from wbc_controller.scenario.collision_warnings import describe_pairs, find_start_warnings
    from wbc_controller.scenario.findings import find_mesh_warnings, find_warnings
    from wbc_controller.scenario.loading import load_as
    from wbc_controller.scenario.planning import list_context_warnings, reproduce_taught

    if is_robot := Path(file).suffix.lower() in _ROBOT_SUFFIXES:
        xacro_arguments = options.read_assignments(arguments, source="--arg")
        robot = {"urdf": file, "xacro_arguments": xacro_arguments}
        scenario = validate(LearningScenario, {"robot": robot, "tasks": {"posture": "posture"}})
        error_source = options.reading_robot(file)
    elif arguments:
        options.refuse("--arg", "is for a xacro; a scenario has robot.xacro_arguments")
    else:
        path = find_scenario(file)
        scenario, error_source = load_as(LearningScenario, path, {}), written_in(path)
    with error_source:
        urdf = inspect_urdf(scenario.robot.find_urdf(), scenario.robot.xacro_arguments)
        if urdf.findings.faults:  # The faults end the check, so print the warnings first.
            warn(describe_warnings(urdf.findings.warnings) + find_mesh_warnings(urdf))
        if is_robot and urdf.has_placeholder_inertias:
            scenario = override(scenario, _BY_POSITION)
        check_scenario(scenario)
    plant = build_task_set(scenario).plant
    model = plant.model
    warnings = find_warnings(scenario, plant) + find_mesh_warnings(model.description)
    warnings += [] if is_robot else find_start_warnings(scenario)
    warnings += list_context_warnings(reproduce_taught(scenario))
    lines = [f"warning: {warning}" for warning in warnings]
    lines += [] if is_robot else [describe_pairs(scenario, plant)]
    mass = None if model.description.has_placeholder_inertias else model.description.mass
    lines.append(f"{file} is valid. It {_describe_mass(mass)}, and moves these joints, in order:")
    lines.append(", ".join(model.joint_names))
    result = {"warnings": warnings, "joints": model.joint_names, "mass_kg": mass}
    print_result(result, "\n".join(lines), as_json=as_json)


def _describe_mass(mass: float | None) -> str:
    if mass is None:
        return "has no inertias"
    return f"weighs {mass:.1f} kg" if mass >= 1 else f"weighs {mass:.2g} kg"
