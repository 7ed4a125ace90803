"""`tcfm init`: a first scenario for a robot of one's own."""

import os
import shlex
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from tcfm_learner.cli import options
from tcfm_learner.cli.output import give_result, warn

if TYPE_CHECKING:
    from tcfm_learner.starter import Starter


def init(
    urdf: Annotated[
        str, typer.Argument(metavar="URDF", help="A URDF or xacro file, by path or package://.")
    ],
    out: Annotated[Path, typer.Option(metavar="FILE", help="The scenario to write.")],
    floating: Annotated[
        bool, typer.Option("--floating", help="The base is free. Its feet are guessed.")
    ] = False,
    contacts: Annotated[
        list[str] | None,
        typer.Option("--contact", metavar="FRAME", help="A foot. It implies --floating."),
    ] = None,
    frame: Annotated[
        str | None,
        typer.Option("--frame", metavar="FRAME", help="The hand. On a fixed base it is guessed."),
    ] = None,
    arguments: options.XacroOption = None,
    force: options.ForceOption = False,
    as_json: options.JsonOption = False,
) -> None:
    """Write a scenario in which a robot balances or reaches, and try it."""
    from tcfm_learner.saving import refuse_to_replace, saving
    from tcfm_learner.starter import Request, make_starter
    from wbc_controller.errors import InputError, located
    from wbc_controller.files import anchor_location

    refuse_to_replace(out, force=force)
    with located(source=urdf):
        location = anchor_location(urdf, Path())
        xacro_arguments = options.read_xacro_arguments(arguments)
        starter = make_starter(Request(location, xacro_arguments, floating, contacts or [], frame))
    robot = starter.draft.robot | {"urdf": _shorten(location, out.parent)}
    with saving(out) as file:
        file.write_text(replace(starter.draft, robot=robot).render(), encoding="utf-8")
    warnings = _list_warnings(starter)
    warn(warnings)
    if not starter.works:
        raise InputError(_explain_failure(starter, out), source=urdf)
    draft, name = starter.draft, shlex.quote(str(out))
    feet, hand = [foot.link for foot in draft.feet], draft.hand and draft.hand.link
    lines = [f"Wrote {out}. Its episode succeeds in {starter.rollout.summary.duration_s:.1f} s."]
    lines.append(f"Feet: {', '.join(feet)}" if feet else "Base: fixed. To stand, give --floating.")
    lines += [f"Hand: {hand}"] if hand else []
    lines += [f"Watch it: tcfm run {name} --view", f"Improve it: tcfm learn {name}"]
    result = {"scenario": str(out), "contacts": feet, "frame": hand, "warnings": warnings}
    give_result(result, "\n".join(lines), as_json=as_json)


def _shorten(location: str, folder: Path) -> str:
    """A nearby URDF is named from the scenario's folder, so that the two can move together."""
    if not os.path.isabs(location):
        return location
    relative = os.path.relpath(location, folder)
    is_near = Path(relative).parts.count("..") <= 2
    # Behind a symbolic link, `..` leads elsewhere.
    return relative if is_near and folder.resolve() == Path(os.path.abspath(folder)) else location


def _list_warnings(starter: "Starter") -> list[str]:
    from wbc_controller.model.urdf.findings import describe_warnings
    from wbc_controller.scenario import build_model
    from wbc_controller.scenario.findings import find_robot_warnings

    guessed = [foot.link for foot in starter.draft.feet if not foot.is_measured]
    own = {
        "the URDF shows no sole, so its size is a guess; measure it": guessed,
        "the URDF's effort limit cannot hold the robot, so it is lifted": starter.draft.unlimited,
    }
    return describe_warnings(own) + find_robot_warnings(build_model(starter.scenario))


def _explain_failure(starter: "Starter", out: Path) -> str:
    from tcfm_learner.study.wording import describe_violations

    summary = starter.rollout.summary
    advice = "Check its --contact frames" if starter.draft.feet else "Try another --frame"
    return (
        f"no scenario was found that succeeds within every limit. The first try is in {out}: "
        f"{summary.outcome} at {summary.duration_s:.2f} s ({summary.reason}); broken limits: "
        f"{describe_violations(summary.violations)}. {advice}, or see what happens with: "
        f"tcfm run {shlex.quote(str(out))} --view"
    )
