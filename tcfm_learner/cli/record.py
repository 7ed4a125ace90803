"""`tcfm record`: a demonstration, from the running graph."""

from pathlib import Path
from typing import Annotated

import typer

from tcfm_learner.cli import options
from tcfm_learner.cli.output import print_result, say


def command(
    scenario: options.ScenarioArgument,
    frames: Annotated[
        list[str], typer.Option("--frame", metavar="FRAME", help="A link or joint to record.")
    ],
    out: Annotated[Path, typer.Option(metavar="FILE", help="The CSV file to write.")],
    context: options.ContextOption = None,
    duration: Annotated[
        float | None,
        typer.Option(metavar="S", min=0.1, help="On the robot's clock. Default: until Ctrl-C."),
    ] = None,
    namespace: options.NamespaceOption = "",
    force: options.ForceOption = False,
    as_json: options.JsonOption = False,
) -> None:
    """Record the poses of some frames, for `tcfm teach`. No command is sent to the robot."""
    from tcfm_learner.core.saving import refuse_to_replace
    from tcfm_learner.demonstrations import Demonstration, write_demonstration
    from wbc_controller.core import located
    from wbc_controller.scenario import build_model, find_scenario, load_scenario, written_in
    from wbc_controller.trajectories.taught.contexts import read_context_value

    refuse_to_replace(out, force=force)
    options.check_namespace(namespace)
    with located(source="--context"):
        given = options.read_assignments(context, source="--context")
        context_values = {name.casefold(): read_context_value(text) for name, text in given.items()}
    with written_in(find_scenario(scenario)):
        loaded = load_scenario(scenario)
        model = build_model(loaded)
    with located(source="--frame"):
        tracked = {name: model.track(name) for name in frames}
    options.require_ros()
    from tcfm_learner.ros.recording import record_frames

    time, poses = record_frames(loaded, model, tracked, namespace, duration, say)
    write_demonstration(out, Demonstration(time, poses, context_values))
    result = {"file": str(out), "samples": len(time), "duration_s": time[-1]}
    print_result(result, f"Wrote {out}: {len(time)} samples, {time[-1]:.2f} s.", as_json=as_json)
