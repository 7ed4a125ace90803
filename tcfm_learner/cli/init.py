"""`tcfm init`: generate a starter scenario from a URDF."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from tcfm_learner.cli import options
from tcfm_learner.cli.output import print_result, warn


def command(
    urdf: Annotated[
        str, typer.Argument(metavar="URDF", help="A URDF or xacro file, by path or package://.")
    ],
    out: Annotated[Path, typer.Option(metavar="FILE", help="The scenario to write.")],
    floating: Annotated[
        bool, typer.Option("--floating", help="Use a floating base, and guess the feet.")
    ] = False,
    contacts: Annotated[
        list[str] | None,
        typer.Option("--contact", metavar="FRAME", help="A foot. It implies --floating."),
    ] = None,
    frame: Annotated[
        str | None,
        typer.Option("--frame", metavar="FRAME", help="End effector. Guessed on a fixed base."),
    ] = None,
    interface: Annotated[
        str | None,
        typer.Option(
            "--interface",
            metavar="NAME",
            help="What the drives accept: effort, velocity or position. "
            "Default: effort, or position for a URDF without inertias.",
        ),
    ] = None,
    arguments: options.XacroOption = None,
    force: options.ForceOption = False,
    as_json: options.JsonOption = False,
) -> None:
    """Write a scenario in which a robot balances or reaches, and test it in simulation."""
    from tcfm_learner.starter import write_starter
    from wbc_controller import load_scenario

    with options.reading_robot(urdf):
        starter = write_starter(
            urdf,
            out,
            floating=floating,
            contacts=contacts or [],
            frame=frame,
            interface=interface,
            xacro_arguments=options.read_assignments(arguments, source="--arg"),
            force=force,
        )
    warn(starter.warnings)
    feet, name = ", ".join(starter.contacts), shlex.quote(str(out))
    base = f"Feet: {feet}" if feet else "Base: fixed. For a legged robot, give --floating."
    lines = [f"Wrote {out}. Its episode succeeds in {starter.duration_s:.1f} s.", base]
    lines += [f"End effector: {starter.frame}"] if starter.frame else []
    chosen = load_scenario(out).robot.interface
    reason = ", as the URDF has no inertias" if chosen != (interface or "effort") else ""
    lines += [f"Interface: {chosen}{reason}. --interface chooses another."]
    lines += [f"Watch it: tcfm run {name} --view", f"Improve it: tcfm learn {name}"]
    result = {"scenario": str(out), "interface": chosen, **starter._asdict()}
    print_result(result, "\n".join(lines), as_json=as_json)
