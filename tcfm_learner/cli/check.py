"""`tcfm check`: validate a scenario or a URDF."""

from pathlib import Path
from typing import Annotated

import typer

from tcfm_learner.cli import options
from tcfm_learner.cli.output import give_result

_ROBOT_SUFFIXES = (".urdf", ".xacro", ".xml")


def check(
    file: Annotated[
        str, typer.Argument(metavar="FILE", help="A scenario, by path or name, or a URDF or xacro.")
    ],
    as_json: options.JsonOption = False,
) -> None:
    """Validate a scenario or a robot description without running it."""
    from tcfm_learner.study import LearningScenario, check_scenario
    from wbc_controller.errors import located
    from wbc_controller.scenario import build_task_set
    from wbc_controller.scenario.findings import find_robot_warnings, find_scenario_warnings
    from wbc_controller.scenario.loading import find_scenario, load_as

    if Path(file).suffix.lower() in _ROBOT_SUFFIXES:
        path = Path(file)
        bare = {"robot": {"urdf": file}, "tasks": {"posture": {"type": "posture"}}}
        scenario = LearningScenario.model_validate(bare)
    else:
        path = find_scenario(file)
        scenario = load_as(LearningScenario, path, {})
    with located(source=path):
        check_scenario(scenario)
    dynamics = build_task_set(scenario).dynamics
    model = dynamics.model
    warnings = find_robot_warnings(model) + find_scenario_warnings(scenario, dynamics)
    lines = [f"warning: {warning}" for warning in warnings]
    lines.append(f"{file} is valid. It moves {model.mass:.1f} kg with these joints, in order:")
    lines.append(", ".join(model.joint_names))
    result = {"warnings": warnings, "joints": model.joint_names}
    give_result(result, "\n".join(lines), as_json=as_json)
