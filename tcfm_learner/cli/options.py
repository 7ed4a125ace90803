"""The arguments that several commands share."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path
from typing import Annotated, Any, NoReturn

import typer

DEFAULT_PORT = 8080
_MAX_SIDE_BY_SIDE = 4
_SCENARIO_PATHS = {
    "simulator": "simulation.simulator",
    "window": "simulation.window",
    "budget": "learning.budget",
    "seed": "learning.seed",
    "robust": "learning.robust.models",
    "bootstrap": "learning.bootstrap.study",
}
"""The scenario setting that each flag overrides."""

ScenarioArgument = Annotated[
    str,
    typer.Argument(metavar="SCENARIO", help="A YAML file, a name from `tcfm list`, or a study."),
]
SetOption = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="PATH=VALUE", help="Change a value, as in tasks.com.kp=70."),
]
ParamsOption = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Apply a parameter file, such as best.yaml.")
]
SimulatorOption = Annotated[str | None, typer.Option(metavar="NAME", help="mujoco or gazebo.")]
WindowOption = Annotated[bool, typer.Option("--window", help="Open Gazebo's window.")]
RobustOption = Annotated[
    int | None, typer.Option(metavar="N", help="Also run each trial on N perturbed models.")
]
BootstrapOption = Annotated[
    Path | None, typer.Option(metavar="DIR", help="Search near this study's best parameters.")
]
OptimizerOption = Annotated[
    str | None,
    typer.Option(
        metavar="NAME",
        help="bo, cbo, cca, cmaes, cmaes_fixed, cmaes_adaptive, ga, hybrid, lcb or pibb.",
    ),
]
BudgetOption = Annotated[
    int | None, typer.Option(metavar="N", help="Number of trials, the original included.")
]
SeedOption = Annotated[
    int | None, typer.Option(metavar="S", help="The same seed gives the same trials.")
]
OutOption = Annotated[
    Path | None, typer.Option(metavar="DIR", help="Study folder. Default: a new one in studies/.")
]
ResumeOption = Annotated[
    bool, typer.Option("--resume", help="Resume the study in --out, or the latest one.")
]
XacroOption = Annotated[
    list[str] | None, typer.Option("--arg", metavar="NAME=VALUE", help="An argument of a xacro.")
]
ContextOption = Annotated[
    list[str] | None, typer.Option(metavar="NAME=VALUE", help="One value of the context.")
]
NamespaceOption = Annotated[str, typer.Option(metavar="NAME", help="ROS namespace of all nodes.")]
FolderArgument = Annotated[Path, typer.Argument(metavar="DIR", help="A study folder.")]
TrialsOption = Annotated[
    list[int] | None,
    typer.Option("--trial", metavar="N", help="A trial to show. Default: the first and the best."),
]
PortOption = Annotated[
    int, typer.Option(metavar="N", min=1, max=65000, help="Viewer port, or the next free one.")
]
ForceOption = Annotated[bool, typer.Option("--force", help="Overwrite an existing file.")]
JsonOption = Annotated[bool, typer.Option("--json", help="Print the result as one JSON object.")]


def refuse(source: str, cause: str) -> NoReturn:
    """Raise an `InputError` for a flag or an argument. The class is slow to import."""
    from wbc_controller.core import InputError

    raise InputError(cause, source=source) from None


def is_given(value: object) -> bool:
    """Return whether a flag was on the command line. The value 0 counts as given."""
    return value is not None and value is not False


def limit_side_by_side(trials: list[int] | None) -> list[int]:
    """Return the trials to show, or raise if too many are given to fit side by side."""
    if len(trials or []) > _MAX_SIDE_BY_SIDE:
        refuse("--trial", f"at most {_MAX_SIDE_BY_SIDE} fit side by side")
    return trials or []


def read_assignments(assignments: list[str] | None, *, source: str) -> dict[str, str]:
    """Parse an option's NAME=VALUE pairs. ROS's `NAME:=VALUE` is also accepted."""
    from wbc_controller.core import quote

    values = {}
    for assignment in assignments or []:
        name, sign, value = assignment.partition("=")
        if not sign:
            refuse(source, f"expected NAME=VALUE; got {quote(assignment)}")
        values[name.removesuffix(":")] = value
    return values


@contextmanager
def reading_robot(file: str) -> Iterator[None]:
    """Attribute an input error to `--arg` if a xacro argument caused it, else to the file."""
    from wbc_controller.core import InputError
    from wbc_controller.model.urdf.macros import XACRO_ARGUMENTS

    try:
        yield
    except InputError as error:
        if error.key.startswith(XACRO_ARGUMENTS):
            error.source, error.key = "--arg", ""
        error.source = error.source or file
        raise


def check_namespace(namespace: str) -> None:
    """Raise unless `namespace` is a valid ROS namespace."""
    from wbc_controller.core import quote

    if not re.fullmatch(r"/?([A-Za-z_]\w*(/|$))*", namespace, re.ASCII):
        cause = f"should be names of letters, digits and _, joined by /; got {quote(namespace)}"
        refuse("--namespace", cause)


def require_ros() -> None:
    """Raise, with installation advice, if rclpy is missing."""
    from wbc_controller import WbcError

    if find_spec("rclpy") is None:
        raise WbcError(
            "ROS 2 was not found. Source /opt/ros/jazzy/setup.bash or, on a machine without it, "
            "install its wheels by running this in the project's folder: pip install '.[ros]'"
        )


def collect_overrides(
    params: Path | None, assignments: list[str] | None, **flags: Any
) -> dict[str, Any]:
    """Return overrides by dotted path: the parameter file, then `--set`, then the flags."""
    from wbc_controller.ros.parameters.files import add_assignments, read_parameter_file
    from wbc_controller.scenario.overrides import Overrides, Source

    overrides = Overrides() if params is None else read_parameter_file(params)
    add_assignments(overrides, assignments or [], source="--set")
    for flag, value in flags.items():
        if is_given(value):
            setting = str(value.expanduser().resolve()) if isinstance(value, Path) else value
            overrides.add(_SCENARIO_PATHS[flag], setting, Source(f"--{flag}"))
    return overrides
