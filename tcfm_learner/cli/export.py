"""`tcfm export`: stored trials for other tools."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from tcfm_learner.cli import options
from tcfm_learner.cli.output import print_result, warn

if TYPE_CHECKING:
    from tcfm_learner.report.reader import StudyReader
    from tcfm_learner.study import Trial

_FORMATS = ("csv", "mcap")


def command(
    folder: options.FolderArgument,
    trials: options.TrialsOption = None,
    kind: Annotated[
        str | None, typer.Option("--format", metavar="NAME", help="csv or mcap. Default: both.")
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="PATH",
            help="A folder, or a .csv or .mcap file for the best trial or one --trial. "
            "Default: export/ in the study.",
        ),
    ] = None,
    force: options.ForceOption = False,
    as_json: options.JsonOption = False,
) -> None:
    """Write trials as CSV, and as MCAP for `ros2 bag play` and Foxglove."""
    from tcfm_learner.core.saving import refuse_to_replace, saving
    from tcfm_learner.report.reader import StudyReader
    from tcfm_learner.report.tables import write_trials
    from tcfm_learner.study import StudyFolder
    from wbc_controller.core import InputError, unknown_name

    if kind not in (None, *_FORMATS):
        raise unknown_name("format", kind, _FORMATS, key="--format")
    reader = StudyReader(StudyFolder(folder))
    if out is not None and (suffix := out.suffix[1:].lower()) in _FORMATS:
        chosen = reader.choose(trials or [reader.best.number])
        if len(chosen) > 1 or kind not in (None, suffix):
            options.refuse("--out", "one file holds one trial in one format; give a folder")
        writers = {out: _make_writer(reader, chosen[0], suffix)}
    else:
        kinds, target = [kind] if kind else _FORMATS, out or folder / "export"
        if not kind:  # MCAP was not asked for by name, so a failure is only a warning.
            best = reader.best
            try:
                _make_writer(reader, best, "mcap")
            except InputError as error:
                warn([f"no MCAP is written: {error}"])
                kinds = ["csv"]
        writers = {
            target / f"trial_{trial.number:04d}.{each}": _make_writer(reader, trial, each)
            for trial in reader.choose(trials or [])
            for each in kinds
        }
        if "csv" in kinds:
            writers[target / "trials.csv"] = partial(write_trials, reader.trials)
    for path in writers:
        refuse_to_replace(path, force=force or out is None)
    for path, write in writers.items():
        with saving(path) as file:
            write(file)
    files = [str(path) for path in writers]
    print_result({"files": files}, "\n".join(files), as_json=as_json)


def _make_writer(reader: "StudyReader", trial: "Trial", kind: str) -> Callable[[Path], None]:
    from tcfm_learner.report.tables import write_episode
    from wbc_controller.core.errors import needing_extra

    rollout = reader.read_view(trial).rollout
    if kind == "csv":
        return partial(write_episode, rollout)
    with needing_extra("bags", "MCAP"):
        from tcfm_learner.report.bags import write_bag
    return partial(write_bag, reader.model, rollout)
