"""Write a starter scenario, and collect the warnings about it."""

import os
import shlex
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from tcfm_learner.core.saving import refuse_to_replace, saving
from tcfm_learner.starter.search import DraftResult, Planner, find_draft
from tcfm_learner.study.messages import describe_touches, describe_violations
from wbc_controller.core import InputError, located, unknown_name, validate
from wbc_controller.core.files import anchor_location
from wbc_controller.model import RobotSettings
from wbc_controller.model.description import Description
from wbc_controller.model.findings import describe_warnings
from wbc_controller.scenario import build_model
from wbc_controller.scenario.findings import find_robot_warnings

_INTERFACES = ("effort", "velocity", "position")


class Starter(NamedTuple):
    """What was chosen for a starter scenario.

    Attributes:
        contacts: The foot frames of a floating-base robot.
        frame: The end-effector frame, if any.
        duration_s: Time to success of the test episode, s.
        warnings: What was repaired or guessed, and what the URDF lacks.
    """

    contacts: list[str]
    frame: str | None
    duration_s: float
    warnings: list[str]


def write_starter(
    urdf: str | Path,
    path: str | Path,
    *,
    floating: bool = False,
    contacts: Sequence[str] = (),
    frame: str | None = None,
    interface: str | None = None,
    xacro_arguments: Mapping[str, str] | None = None,
    force: bool = False,
) -> Starter:
    """Write a scenario that has been run to success, as `tcfm init` does.

    Args:
        urdf: A URDF or xacro file, by path or `package://` address.
        path: The file to write.
        floating: Whether the base is floating. Naming `contacts` implies it.
        contacts: A frame on each foot. Default: guessed from the geometry.
        frame: The end-effector frame. Default: guessed on a fixed base, none on a floating base.
        interface: What the drives accept: `effort`, `velocity` or `position`. Default: `effort`,
            or `position` for a URDF without inertias.
        xacro_arguments: Values of xacro's `arg`s.
        force: Whether to overwrite an existing file.

    Raises:
        InputError: For bad input, or if no draft succeeds. The first draft is then still written.
    """
    path = Path(path)
    refuse_to_replace(path, force=force)
    with located(source=urdf):
        location = anchor_location(str(urdf), Path())
        section = {"urdf": location, "xacro_arguments": dict(xacro_arguments or {})}
        floating = floating or bool(contacts)
        description = validate(RobotSettings, section).read_description()
        section["interface"] = _choose_interface(description, interface, floating=floating)
        result = find_draft(Planner(section, floating, contacts, frame))
    location = _shorten(result.scenario.robot.urdf, path.parent)
    draft = replace(result.draft, robot=section | {"urdf": location})
    with saving(path) as file:
        file.write_text(draft.render(), encoding="utf-8")
    if not result.succeeded:
        raise InputError(_explain_failure(result, path), source=str(urdf))
    feet = [foot.link for foot in draft.feet]
    end_effector = draft.end_effector.link if draft.end_effector else None
    return Starter(feet, end_effector, result.rollout.summary.duration_s, _list_warnings(result))


def _choose_interface(description: Description, given: str | None, *, floating: bool) -> str:
    if given is not None and given not in _INTERFACES:
        with located(source="--interface"):
            raise unknown_name("interface", given, _INTERFACES)
    if not description.has_placeholder_inertias:
        return given or "effort"
    lack = f"no moving link of {description.path.name} has a mass"
    if floating:
        cause = f"balancing needs the centre of mass, and {lack}. Give each link an <inertial>."
        raise InputError(cause, source="--floating")
    if given == "effort":
        cause = f"effort needs inertias, and {lack}. Choose position or velocity."
        raise InputError(cause, source="--interface")
    return given or "position"


def _shorten(location: str, folder: Path) -> str:
    """Make a nearby URDF's path relative to the scenario, so that the two can move together."""
    if not os.path.isabs(location):
        return location
    relative = os.path.relpath(location, folder)
    is_near = Path(relative).parts.count("..") <= 2
    # Behind a symbolic link, `..` leads elsewhere.
    return relative if is_near and folder.resolve() == Path(os.path.abspath(folder)) else location


def _list_warnings(result: DraftResult) -> list[str]:
    guessed = [foot.link for foot in result.draft.feet if not foot.is_measured]
    own = {
        "the URDF shows no sole or wheel, so its size is a guess; measure it": guessed,
        "the URDF's effort limit cannot hold the robot, so it is lifted": result.draft.unlimited,
        "it overlaps another part in every pose that was tried, so that is allowed": list(
            result.draft.allowed
        ),
    }
    return describe_warnings(own) + find_robot_warnings(build_model(result.scenario))


def _explain_failure(result: DraftResult, path: Path) -> str:
    summary = result.rollout.summary
    touches = f" ({describe_touches(summary.touches)})" * bool(summary.touches)
    advice = "Check its --contact frames" if result.draft.feet else "Try another --frame"
    return (
        f"no scenario was found that succeeds within every limit. The first try is in {path}: "
        f"{summary.outcome} at {summary.duration_s:.2f} s ({summary.reason}); broken limits: "
        f"{describe_violations(summary.violations)}{touches}. {advice}, or see what happens with: "
        f"tcfm run {shlex.quote(str(path))} --view"
    )
