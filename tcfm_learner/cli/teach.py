"""`tcfm teach`: learning from demonstration."""

import os
import shlex
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from tcfm_learner.cli import options
from tcfm_learner.cli.output import format_fields, print_result

if TYPE_CHECKING:
    from tcfm_learner.demonstrations import Demonstration, TeachingResult


def command(
    files: Annotated[
        list[str],
        typer.Argument(
            metavar="FILE...",
            help="Tables (CSV, TSV, xlsx) or ROS bags, one for each demonstration, or folders. "
            "A NAME=VALUE among them sets a context for the files after it.",
        ),
    ],
    out: Annotated[Path, typer.Option(metavar="DIR", help="Folder for the model.")],
    model: Annotated[str, typer.Option(metavar="NAME", help="gmr or promp.")] = "gmr",
    frames: Annotated[
        list[str] | None,
        typer.Option("--frame", metavar="FRAME", help="A frame to learn. Default: all."),
    ] = None,
    ignored: Annotated[
        list[str] | None,
        typer.Option("--ignore", metavar="NAME", help="A context variable to leave out."),
    ] = None,
    max_gap: Annotated[
        float | None,
        typer.Option(metavar="S", min=1e-6, help="Longest sampling gap to interpolate."),
    ] = None,
    columns: Annotated[
        list[str] | None,
        typer.Option(
            "--column",
            metavar="NAME=TITLE",
            help="What a column means, by its title or number, as in 'hand.x (mm)=PosX'.",
        ),
    ] = None,
    up: Annotated[
        str | None, typer.Option(metavar="AXIS", help="The recordings' vertical axis: y or z.")
    ] = None,
    note: Annotated[str, typer.Option(metavar="TEXT", help="A note to store in the model.")] = "",
    force: options.ForceOption = False,
    as_json: options.JsonOption = False,
) -> None:
    """Learn a motion and its task priorities from demonstrations, by GMR or as a ProMP."""
    from tcfm_learner.core.saving import refuse_to_replace
    from tcfm_learner.demonstrations import teach
    from tcfm_learner.demonstrations.reading import read_all, read_demonstration
    from wbc_controller.trajectories.taught.model import MODEL_FILE

    refuse_to_replace(out / MODEL_FILE, force=force)
    mapping = options.read_assignments(columns, source="--column")
    read = partial(read_demonstration, frames=frames or [], max_gap=max_gap, columns=mapping, up=up)
    demos, context = [], dict[str, str]()
    for word in files:
        if _is_assignment(word):
            context |= options.read_assignments([word], source="FILE")
        else:
            demos += [replace(d, context=d.context | context) for d in read_all(Path(word), read)]
    if _is_assignment(files[-1]):
        options.refuse(files[-1], "a context goes before the files that it is for")
    demos = _drop_contexts(demos, ignored or [])
    fit = teach(demos, model, note)
    fit.save(out)
    result = {
        "model": model,
        "demonstrations": len(demos),
        "motions": [motion.name for motion in fit.model.motions],
        "contexts": fit.model.context_space.describe(),
        "components": len(fit.model.mixture.shares),
        "left_out_error_m": fit.error,
    }
    print_result(result, _describe(fit, out), as_json=as_json)


def _is_assignment(word: str) -> bool:
    return "=" in word and os.sep not in word and not os.path.exists(word)


def _drop_contexts(demos: list["Demonstration"], names: list[str]) -> list["Demonstration"]:
    from wbc_controller.core import unknown_name

    known = {name.casefold() for demonstration in demos for name in demonstration.context}
    dropped = {name.casefold() for name in names}
    for name in dropped - known:
        raise unknown_name("context", name, sorted(known), key="--ignore")
    kept = [{n: v for n, v in d.context.items() if n.casefold() not in dropped} for d in demos]
    return [replace(d, context=context) for d, context in zip(demos, kept, strict=True)]


def _describe(fit: "TeachingResult", out: Path) -> str:
    model = fit.model
    contexts = [
        f"{name} {' or '.join(map(str, values))}"
        if isinstance(values[0], str)
        else f"{name} {values[0]:g} to {values[1]:g}"
        for name, values in model.context_space.describe().items()
    ]
    error = "unknown" if fit.error is None else f"{1000 * fit.error:.1f} mm"
    fields = {
        "demonstrations": f"{len(model.contexts)}, of {model.durations.mean():.1f} s on average",
        "motions": ", ".join(motion.name for motion in model.motions),
        "contexts": "; ".join(contexts) or "none",
        "model": f"{model.kind}, of size {len(model.mixture.shares)}",
        "left-out error": error,
        "next": f"tcfm reproduce {shlex.quote(str(out))} --out motion.csv",
    }
    return format_fields(fields)
