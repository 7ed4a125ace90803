"""Write a starter scenario, and say what its user should know."""

import os
import shlex
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from tcfm_learner.core.saving import refuse_to_replace, saving
from tcfm_learner.starter.search import Request, Tried, find_draft
from tcfm_learner.study.wording import describe_violations
from wbc_controller.core import InputError, located
from wbc_controller.core.files import anchor_location
from wbc_controller.model.findings import describe_warnings
from wbc_controller.scenario import build_model
from wbc_controller.scenario.findings import find_robot_warnings


class Starter(NamedTuple):
    """What was chosen for a starter scenario.

    Attributes:
        contacts: The frames on which it stands, if its base is free.
        frame: The one that reaches, if any.
        duration_s: How long its episode takes to succeed.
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
    xacro_arguments: Mapping[str, str] | None = None,
    force: bool = False,
) -> Starter:
    """Write a scenario that has been run to success, as `tcfm init` does.

    Args:
        urdf: A URDF or xacro file, by path or `package://` address.
        path: The file to write.
        floating: Whether the base is free. Naming `contacts` implies it.
        contacts: A frame on each foot. Without them, they are guessed.
        frame: The hand. Without it, it is guessed on a fixed base.
        xacro_arguments: Values of xacro's `arg`s.
        force: Whether to replace a file that is there.

    Raises:
        InputError: Also if no draft succeeds. The first is then written all the same.
    """
    path = Path(path)
    refuse_to_replace(path, force=force)
    with located(source=urdf):
        robot = {
            "urdf": anchor_location(str(urdf), Path()),
            "xacro_arguments": {**(xacro_arguments or {})},
        }
        tried = find_draft(Request(robot, floating or bool(contacts), list(contacts), frame))
    draft = replace(
        tried.draft, robot=robot | {"urdf": _shorten(tried.scenario.robot.urdf, path.parent)}
    )
    with saving(path) as file:
        file.write_text(draft.render(), encoding="utf-8")
    if not tried.works:
        raise InputError(_explain_failure(tried, path), source=str(urdf))
    feet, hand = [foot.link for foot in draft.feet], draft.hand.link if draft.hand else None
    return Starter(feet, hand, tried.rollout.summary.duration_s, _list_warnings(tried))


def _shorten(location: str, folder: Path) -> str:
    """A nearby URDF is named from the scenario's folder, so that the two can move together."""
    if not os.path.isabs(location):
        return location
    relative = os.path.relpath(location, folder)
    is_near = Path(relative).parts.count("..") <= 2
    # Behind a symbolic link, `..` leads elsewhere.
    return relative if is_near and folder.resolve() == Path(os.path.abspath(folder)) else location


def _list_warnings(tried: Tried) -> list[str]:
    guessed = [foot.link for foot in tried.draft.feet if not foot.is_measured]
    own = {
        "the URDF shows no sole or wheel, so its size is a guess; measure it": guessed,
        "the URDF's effort limit cannot hold the robot, so it is lifted": tried.draft.unlimited,
    }
    return describe_warnings(own) + find_robot_warnings(build_model(tried.scenario))


def _explain_failure(tried: Tried, path: Path) -> str:
    summary = tried.rollout.summary
    advice = "Check its --contact frames" if tried.draft.feet else "Try another --frame"
    return (
        f"no scenario was found that succeeds within every limit. The first try is in {path}: "
        f"{summary.outcome} at {summary.duration_s:.2f} s ({summary.reason}); broken limits: "
        f"{describe_violations(summary.violations)}. {advice}, or see what happens with: "
        f"tcfm run {shlex.quote(str(path))} --view"
    )
