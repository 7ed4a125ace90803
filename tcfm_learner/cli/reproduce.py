"""`tcfm reproduce`: a taught motion and its priorities, for a context."""

from pathlib import Path
from typing import Annotated, Any

import typer

from tcfm_learner.cli import options
from tcfm_learner.cli.output import print_result, warn


def command(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A model from `tcfm teach`.")],
    out: Annotated[Path, typer.Option(metavar="FILE", help="The CSV file to write.")],
    context: options.ContextOption = None,
    via: Annotated[
        list[str] | None,
        typer.Option(metavar="MOTION:PHASE=X,Y,Z", help="A via-point, at a phase from 0 to 1."),
    ] = None,
    duration: Annotated[
        float | None, typer.Option(metavar="S", help="Default: as in the demonstrations.")
    ] = None,
    force: options.ForceOption = False,
    as_json: options.JsonOption = False,
) -> None:
    """Write the motion and task priorities that a taught model predicts for a context."""
    from tcfm_learner.core.saving import refuse_to_replace
    from tcfm_learner.demonstrations import reproduce
    from tcfm_learner.demonstrations.writing import is_reproduction, write_reproduction

    refuse_to_replace(out, force=force or is_reproduction(out))
    values = options.read_assignments(context, source="--context")
    via_points = [_read_via(text) for text in via or []]
    reproduction = reproduce(folder, values, via=via_points, duration=duration)
    warn(reproduction.warnings)
    write_reproduction(out, reproduction)
    result = {
        "file": str(out),
        "context": reproduction.context,
        "duration_s": reproduction.time[-1],
        "motions": list(reproduction.values),
        "warnings": reproduction.warnings,
    }
    text = f"Wrote {out}: {', '.join(reproduction.values)}, over {reproduction.time[-1]:.2f} s."
    print_result(result, text, as_json=as_json)


def _read_via(text: str) -> dict[str, Any]:
    from wbc_controller.core import quote

    place, _, point = text.rpartition("=")
    motion, _, phase = place.rpartition(":")
    try:
        return {"motion": motion, "phase": float(phase), "point": [*map(float, point.split(","))]}
    except ValueError:
        cause = f"expected MOTION:PHASE=X,Y,Z, as in hand:0.5=0.3,0,0.6; got {quote(text)}"
        options.refuse("--via", cause)
